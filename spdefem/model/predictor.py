"""The map from the latent vector to the linear predictor."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.model.coupling import Form, Pooling
from spdefem.model.remainder import Remainder
from spdefem.priors import Values


@dataclass(frozen=True, eq=False)
class Predictor:
    """η = A(θ) x + offset, with A(θ) = A₀ + Σⱼ βⱼ Aⱼ for the scales βⱼ of copied effects.

    `matrix` is A₀ with sorted rows, on the union of all the patterns; `scaled` holds each Aⱼ's entries on it.
    `remainders` hold what a field adds between its vertices and far from the data. Coefficients that are part of θ
    move the offset, and `moving` holds its derivative in each.
    """

    matrix: sparse.csr_array
    offset: Array
    scaled: Mapping[str, Array] = field(default_factory=dict)
    remainders: tuple[Remainder, ...] = ()
    moving: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, pieces: Mapping[str | None, Any], offset: Array | None = None) -> "Predictor":
        """From A₀ (under the key None) and the Aⱼ (under their hyperparameters' names)."""
        shape = pieces[None].shape
        offset = np.zeros(shape[0]) if offset is None else offset
        if len(pieces) == 1:
            matrix = sparse.csr_array(pieces[None])
            matrix.sum_duplicates()
            return cls(matrix, offset)
        triplets = {name: sparse.coo_array(piece) for name, piece in pieces.items()}
        where = tuple(np.concatenate([each.coords[axis] for each in triplets.values()]) for axis in (0, 1))

        def on_union(wanted: str | None) -> sparse.csr_array:
            entries = np.concatenate([each.data * (name == wanted) for name, each in triplets.items()])
            return sparse.coo_array((entries, where), shape=shape).tocsr()  # keeps explicit zeros

        return cls(on_union(None), offset, {name: on_union(name).data for name in pieces if name is not None})

    @classmethod
    def stacked(cls, designs: Sequence["Predictor"]) -> "Predictor":
        """The rows of several designs, one after another, without their remainders."""
        if len(designs) == 1:
            return replace(designs[0], remainders=())
        names = dict.fromkeys([None, *(name for design in designs for name in design.scaled)])
        pieces = {name: sparse.vstack([design.piece(name) for design in designs], format="csr") for name in names}
        moving = {
            name: np.concatenate([each.moving.get(name, np.zeros(len(each))) for each in designs])
            for name in dict.fromkeys(name for design in designs for name in design.moving)
        }
        return replace(cls.of(pieces, np.concatenate([design.offset for design in designs])), moving=moving)

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def __call__(self, values: Values, latent: Array) -> Array:
        """A x + offset; with a row for each column of `latent` if it has several, when a scale may vary by column."""
        if not any(np.ndim(values[name]) for name in self.scaled):
            return _applied(self.matrix_at(values), latent) + self.offset_at(values)
        shares = (np.reshape(values[name], (-1, 1)) * _applied(self.piece(name), latent) for name in self.scaled)
        return sum(shares, _applied(self.matrix, latent) + self.offset_at(values))

    def __add__(self, other: "Predictor") -> "Predictor":
        """The sum of their latent terms."""
        return Predictor.of(
            {name: self.piece(name) + other.piece(name) for name in (None, *self.scaled, *other.scaled)}
        )

    def offset_at(self, values: Values) -> Array:
        return sum((np.multiply.outer(values[name], each) for name, each in self.moving.items()), self.offset)

    def piece(self, name: str | None) -> sparse.csr_array:
        """A₀, or the derivative of A in a hyperparameter."""
        return self.matrix if name is None else self._with(self.scaled.get(name, np.zeros(self.matrix.nnz)))

    def matrix_at(self, values: Values) -> sparse.csr_array:
        """A(θ)."""
        if not self.scaled:
            return self.matrix
        return self._with(self.matrix.data + sum(values[name] * entries for name, entries in self.scaled.items()))

    def take(self, rows: Any) -> "Predictor":
        """Some of the rows."""
        taken = Predictor.of({name: self.piece(name)[rows] for name in (None, *self.scaled)}, self.offset[rows])
        moving = {name: each[rows] for name, each in self.moving.items()}
        return replace(taken, remainders=tuple(each.take(rows) for each in self.remainders), moving=moving)

    def _with(self, entries: Array) -> sparse.csr_array:
        return sparse.csr_array((entries, self.matrix.indices, self.matrix.indptr), shape=self.matrix.shape)


@dataclass(frozen=True, eq=False)
class Composite:
    """The linear `predictors` of some observations, and the `form` in which they give η and the family's parameters."""

    predictors: tuple[Predictor, ...]
    form: Form

    @classmethod
    def of(cls, design: "Design") -> "Composite":
        return design if isinstance(design, Composite) else cls((design,), Form())

    def pooled(self, pooling: Pooling) -> "Composite":
        """With its rows as the cells of areas, which average out what varies between the nodes."""
        return replace(self.at_nodes(), form=replace(self.form, pooling=pooling))

    def at_nodes(self) -> "Composite":
        """Without what varies between the nodes, which a likelihood never sees."""
        return replace(self, predictors=tuple(replace(each, remainders=()) for each in self.predictors))

    def __len__(self) -> int:
        return len(self.predictors[0] if self.form.pooling is None else self.form.pooling)

    def __call__(self, values: Values, latent: Array) -> Array:
        """η, as from a `Predictor`."""
        return self.form.eta([each(values, latent) for each in self.predictors])

    @property
    def size(self) -> int:
        """The number of linear combinations."""
        return sum(map(len, self.predictors))

    def latent(self, names: Collection[str]) -> bool:
        """Whether any of these named predictors depends on the latent field."""
        return any(each.matrix.nnz for name, each in zip(self.form.names, self.predictors[1:]) if name in names)

    def take(self, observations: Any) -> "Composite":
        rows, form = self.form.take(observations)
        return Composite(tuple(each.take(rows) for each in self.predictors), form)


Design = Predictor | Composite


def _applied(matrix: sparse.csr_array, latent: Array) -> Array:
    """(A x)ᵀ. SciPy would copy all of an x that is not in row order, so the nodes that are needed are taken first."""
    if latent.flags.c_contiguous:
        return (matrix @ latent).T
    used = np.unique(matrix.indices)
    return (matrix[:, used] @ latent[used]).T
