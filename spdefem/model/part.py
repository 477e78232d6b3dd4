"""One formula with its data and likelihood: a whole model, or one part of a joint model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._errors import InputError, name_rows, suggest
from spdefem.effects import Copy, Effect
from spdefem.model.coefficients import Coefficients
from spdefem.model.columns import Columns, uses_of
from spdefem.model.defaults import Defaults
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import Formula
from spdefem.model.likelihood import Likelihood
from spdefem.model.observed import Observed


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """The checked input of one likelihood, as made by `regression_part`, `cox_part` or `pattern_part`."""

    text: str
    formula: Formula
    effects: Mapping[str, Effect | Copy]
    observed: Observed
    #: One row for each term of the log-likelihood, and the same rows of the bare effects' projectors.
    table: pd.DataFrame
    projectors: Mapping[str, sparse.csr_array]
    likelihood: Likelihood
    fixed: FixedEffects
    coefficients: Coefficients
    #: The size of typical variation in the predictor, to which default priors are scaled.
    scale: float
    defaults: Defaults
    #: ``builder(**arguments, defaults=defaults)`` makes this part again.
    builder: Callable[..., "Part"]
    arguments: Mapping[str, Any]

    @property
    def data(self) -> pd.DataFrame:
        """The user's rows."""
        return self.observed.data

    @property
    def description(self) -> str:
        return self.observed.describe(self.likelihood)

    @property
    def predictor_columns(self) -> list[str]:
        """The columns of the user's data that the right side of the formula reads."""
        expressions = [*self.formula.offsets, *(each for call in self.formula.calls for each in call.expressions)]
        names = [*self.fixed.columns, *(name for each in expressions for name in each.columns(self.table))]
        return [name for name in dict.fromkeys(names) if name in self.data.columns]

    @cached_property
    def columns(self) -> Columns:
        """What each column that the formula reads was in the fit."""
        table = self.data if self.observed.independent else self.table
        return Columns.of(table, uses_of(self.formula, self.effects, table))

    def columns_for(self, terms: Collection[str] | None) -> Columns:
        """Those that a prediction of these terms reads. A single coefficient needs the whole design."""
        fixed = {*self.fixed.names, *self.fixed.terms} - {"Intercept", "1"}
        return self.columns.for_terms(terms and {"fixed" if name in fixed else name for name in terms})

    def rebuilt(self, **changes: Any) -> "Part":
        """With some arguments changed."""
        return self.builder(**{**self.arguments, "defaults": self.defaults, **changes}) if changes else self

    def with_effects(self, effects: Mapping[str, Effect]) -> "Part":
        """With these in place of any effects of the same names that it has or copies."""
        if not effects.keys() & {each.name if isinstance(each, Copy) else name for name, each in self.effects.items()}:
            return self
        if (changes := self.observed.changes_with(effects, self.arguments)) is not None:
            return self.rebuilt(**changes)
        given, own = (
            {k: effects.get(k, v) for k, v in each.items()} for each in (self.arguments["effects"], self.effects)
        )
        return replace(self, effects=own, arguments={**self.arguments, "effects": given})


def checked_projectors(formula: Formula, projectors: Any, rows: int) -> dict[str, sparse.csr_array]:
    """The matrices of the effects that the formula names without arguments."""
    bare, found = [call.name for call in formula.calls if call.arguments is None], {}
    for name, matrix in as_dict(projectors, "projectors").items():
        if name not in bare:
            raise InputError(
                f"`projectors` names {name!r}, which is no bare effect in the formula. {suggest(name, bare)}"
            )
        try:
            found[name] = matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"The projector of {name!r} must be a matrix, got {matrix!r:.80}.") from error
        if matrix.ndim != 2 or matrix.shape[0] != rows:
            raise InputError(f"The projector of {name!r} has shape {matrix.shape}, but the data has {rows} rows.")
        if (bad := ~np.isfinite(abs(matrix).sum(axis=1))).any():
            raise InputError(f"The projector of {name!r} is missing or infinite in {name_rows(bad)}.")
    return found


def as_dict(mapping: Any, argument: str) -> dict[str, Any]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise InputError(f"`{argument}` must be a dict from names to {argument}, got {type(mapping).__name__}.")
    return dict(mapping or {})


def checked_effects(effects: Any) -> dict[str, Effect | Copy]:
    found = as_dict(effects, "effects")
    for name, effect in found.items():
        if not isinstance(name, str) or not name.isidentifier() or name in ("offset", "family", "fixed"):
            raise InputError(f"{name!r} cannot name an effect. Use a plain word other than offset, family and fixed.")
        if not isinstance(effect, Effect | Copy):
            raise InputError(f"effects[{name!r}] must be an effect such as spde.Matern(mesh), got {effect!r}.")
    return found
