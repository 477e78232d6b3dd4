"""What an effect is: a Gaussian Markov field with hyperparameters, and a map from data columns to its nodes."""

from functools import cached_property
from typing import Any

import pandas as pd
from scipy import sparse

from spdefem._arguments import flag
from spdefem._errors import InputError, suggest
from spdefem._overrides import built_in_base, defining_class
from spdefem._types import Array, Seed
from spdefem.effects._domain import Domain, Knots
from spdefem.effects._structure import MatrixStructure, Structure
from spdefem.gmrf import GMRF
from spdefem.mesh import Mesh
from spdefem.priors import Hyperparameter, Values


class Effect:
    """A latent Gaussian effect x ~ N(0, Q(θ)⁻¹), which adds A x to the linear predictor.

    Your own effect defines `hyperparameters`, `precision` and `projector`. Everything else has a default.
    """

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        """The hyperparameters θ by name, with default priors for an effect of size `scale`."""
        return {}

    def precision(self, *args: Any, **values: float) -> sparse.csc_array:
        """Q(θ) at the hyperparameter values given by name; those held fixed may be left out."""
        if type(self)._build_structure is Effect._build_structure:
            raise NotImplementedError(f"{type(self).__name__} must define `precision`.")
        if args:
            raise InputError(f"Give hyperparameters by name: {', '.join(self.hyperparameters())}.")
        if self._departs:
            return self._parent_precision(values)
        return self._structure.pattern.matrix(self._structure.entries(self._complete(values)))

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        """A: one row for each row of `columns`, which holds the arguments of the effect's call in the formula."""
        raise InputError(
            f"{type(self).__name__} has no projector: use its bare name in the formula and pass `projectors=`."
        )

    def bind(self, columns: pd.DataFrame) -> "Effect":
        """This effect with whatever it learns from the data (levels, knots, times) filled in."""
        return self

    def extend(self, columns: pd.DataFrame) -> "Effect":
        """This bound effect with nodes added for new levels or times, or itself if it needs none.

        The distribution of the old nodes must not change. The new ones may stand anywhere among them.
        """
        return self

    def constraints(self) -> Any:
        """A matrix C with independent rows, for the hard constraints C x = 0; or None."""
        return None

    def null_space(self) -> Any:
        """A matrix whose columns span the null space of Q, the same for every θ; or None."""
        return None

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self._structure.pattern.n

    def gmrf(self, **values: float) -> GMRF:
        """The distribution of the nodes at the hyperparameter values given by name."""
        precision = self.precision(**self._complete(values))
        return GMRF(precision, constraints=self.constraints(), null_space=self.null_space())

    def simulate(self, n: int = 1, seed: Seed = None, **values: float) -> Array:
        """`n` draws of the effect, one a row, with a column for each row of its table in ``fit.effects``."""
        draws, readout = self.gmrf(**values).sample(n, seed), self._readout()
        return draws if readout is None else (readout @ draws.T).T

    @cached_property
    def _structure(self) -> Structure:
        return Effect._build_structure(self) if self._departs else self._build_structure()

    @property
    def _departs(self) -> bool:
        """Whether this is a subclass of a built-in effect that changes what the parent's fast structure assumes."""
        parent = defining_class(type(self), "_build_structure")
        defining = ("precision", "constraints", "null_space")
        return parent is not Effect and any(getattr(type(self), name) is not getattr(parent, name) for name in defining)

    @cached_property
    def _parent(self) -> "Effect":
        """The built-in effect with the same settings."""
        parent: Effect = object.__new__(built_in_base(type(self)))
        vars(parent).update(self.__getstate__())
        return parent

    def _parent_precision(self, values: Values) -> sparse.csc_array:
        """What ``super().precision(…)`` gives such a subclass, which may pass its added hyperparameters along."""
        own, theirs = self.hyperparameters(), self._parent.hyperparameters()
        held = {name: each.given for name, each in own.items() if each.fixed}
        return self._parent.precision(**{k: v for k, v in {**held, **values}.items() if k in theirs or k not in own})

    def _build_structure(self) -> Structure:
        """Q(θ) on its fixed pattern. Built-in effects define this in place of `precision`."""
        return MatrixStructure(self.precision, self.hyperparameters(), self.constraints(), self.null_space())

    @property
    def _domain(self) -> Domain:
        """Where the effect lives. A user's own effect says so with an attribute `mesh` or `knots`."""
        mesh = getattr(self, "mesh", None)
        return Domain.on(mesh) if isinstance(mesh, Mesh) else Domain(knots=(Knots(getattr(self, "knots", None)),))

    def _readout(self) -> sparse.csr_array | None:
        """The map from nodes to the values that users see, if those are not the nodes themselves."""
        return None

    def _labels(self) -> pd.Index:
        """The index of the effect's table."""
        readout = self._readout()
        return pd.RangeIndex(self.size if readout is None else readout.shape[0])

    def _report(self, values: Values) -> dict[str, Any]:
        """The hyperparameters that users see, from those that are estimated. Values may be arrays of draws."""
        return dict(values)

    def _doubts(self, values: Values) -> list[str]:
        """What is doubtful about the effect at these posterior medians, each with its remedy."""
        return []

    def _complete(self, values: Values) -> dict[str, float]:
        """Checked values for all hyperparameters, with fixed ones filled in."""
        known, owner = self.hyperparameters(), type(self).__name__
        if unknown := [name for name in values if name not in known]:
            raise InputError(f"{owner} has no hyperparameter {unknown[0]!r}. {suggest(unknown[0], known)}")
        complete = {name: each.given for name, each in known.items() if each.fixed} | dict(values)
        if missing := [name for name in known if name not in complete]:
            raise InputError(f"{owner} needs a value for {', '.join(missing)}: pass {missing[0]}=<number>.")
        for name, value in complete.items():
            known[name].check_value(name, value)
        return {name: float(value) for name, value in complete.items()}

    def _check_settings(self) -> None:
        for name, field in getattr(self, "__dataclass_fields__", {}).items():
            if field.type is bool:
                flag(getattr(self, name), name)
        for name, each in self.hyperparameters().items():
            each.check(name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_structure", "_parent")}
