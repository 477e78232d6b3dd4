"""Independent copies of an effect that share their hyperparameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._types import Array
from spdefem.effects._base import Effect
from spdefem.effects._domain import Domain
from spdefem.effects._iid import IID
from spdefem.effects._kronecker import HeldStructure, KroneckerStructure, require_room_for_product
from spdefem.effects._levels import product_keys, row_kronecker
from spdefem.effects._structure import Structure
from spdefem.effects._subgrid import Subgrid
from spdefem.priors import Hyperparameter, Values


@dataclass(frozen=True, eq=False)
class Replicated(Effect):
    """What ``replicate=`` makes of an effect: Q = I ⊗ Q_effect. The last column says which copy a row belongs to."""

    effect: Effect
    copies: IID = IID()

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        return self.effect.hyperparameters(scale)

    def bind(self, columns: pd.DataFrame) -> Effect:
        return replace(
            self, effect=self.effect.bind(columns.iloc[:, :-1]), copies=self.copies.bind(columns.iloc[:, -1:])
        )

    def extend(self, columns: pd.DataFrame) -> Effect:
        effect, copies = self.effect._extended(columns.iloc[:, :-1]), self.copies.extend(columns.iloc[:, -1:])
        return self if effect is self.effect and copies is self.copies else Replicated(effect, copies)

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        inner = sparse.csr_array(self.effect.projector(columns.iloc[:, :-1]))
        return row_kronecker(self.copies.projector(columns.iloc[:, -1:]), inner)

    def constraints(self) -> Any:
        return self._for_each_copy(self.effect.constraints())

    def null_space(self) -> Any:
        return self._for_each_copy(self.effect.null_space())

    @property
    def _domain(self) -> Domain:
        return self.effect._domain.layered()

    def _shortfall(self, columns: pd.DataFrame) -> Subgrid:
        return self._layered(self.effect._shortfall, columns)

    def _subgrid(self, columns: pd.DataFrame) -> Subgrid | None:
        return self._layered(self.effect._subgrid, columns) if self._domain.continuous else None

    def _layered(self, inner: Callable[[pd.DataFrame], Any], columns: pd.DataFrame) -> Subgrid:
        return inner(columns.iloc[:, :-1]).in_layers(columns.iloc[:, -1:])

    def _readout(self) -> sparse.csr_array | None:
        return self._for_each_copy(self.effect._readout())

    def _labels(self) -> pd.Index:
        return product_labels(self.copies._labels(), self.effect._labels())

    def _node_keys(self) -> Array:
        return product_keys(self.copies._node_keys(), self.effect._node_keys())

    def _call_labels(self) -> pd.Index:
        return product_labels(self.copies._labels(), self.effect._call_labels())

    def _report(self, values: Values) -> dict[str, Any]:
        return self.effect._report(values)

    def _doubts(self, values: Values) -> list[str]:
        return self.effect._doubts(values)

    def _build_structure(self) -> Structure:
        identity = HeldStructure(self.copies._structure, sigma=1.0)
        require_room_for_product(
            identity,
            self.effect._structure,
            "An effect with {:,} replicates of {:,} nodes",
            "Check that `replicate=` names a column with few levels, or use a coarser mesh (a larger `max_edge`).",
        )
        return KroneckerStructure(identity, self.effect._structure, self.constraints(), self.null_space())

    def _for_each_copy(self, matrix: Any) -> Any:
        if matrix is None:
            return None
        return sparse.csr_array(sparse.kron(sparse.eye_array(self.copies.size), sparse.csr_array(matrix), format="csr"))


def product_labels(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """The labels of a Kronecker product's nodes."""
    slow, fast = outer.repeat(len(inner)), inner.take(np.tile(np.arange(len(inner)), len(outer)))
    return pd.MultiIndex.from_arrays(
        [index.get_level_values(k) for index in (slow, fast) for k in range(index.nlevels)]
    )
