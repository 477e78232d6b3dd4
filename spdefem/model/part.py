"""One formula with its data and likelihood: a whole model, or one part of a joint model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._errors import InputError, name_rows, suggest
from spdefem.effects import Copy, Effect
from spdefem.model.coefficients import Coefficients
from spdefem.model.columns import Columns, Use, uses_of
from spdefem.model.defaults import Defaults
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import Call, Formula
from spdefem.model.likelihood import Likelihood
from spdefem.model.named import Named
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
    named: Mapping[str, Named] = field(default_factory=dict)

    @property
    def noise_scale(self) -> float:
        """`scale`, in the unit of the η that the family gets."""
        return self.scale * self.observed.form.growth

    @property
    def coupled(self) -> bool:
        """Whether a term of its likelihood depends on several linear predictors."""
        return bool(self.named) or self.observed.form.pooling is not None

    @property
    def halved(self) -> bool:
        """Whether it is a hurdle model that can be fitted as two likelihoods with one predictor each."""
        if not self.likelihood.factorises or list(self.named) != ["presence"]:
            return False
        sources = {name: each.name if isinstance(each, Copy) else name for name, each in self.effects.items()}
        size, presence = ({sources[c.name] for c in self.formula.calls if c.predictor == k} for k in ("", "presence"))
        return not size & presence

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
        names = [
            name for fixed in (self.fixed, *(each.fixed for each in self.named.values())) for name in fixed.columns
        ]
        names += [name for each in self.formula.unfixed for name in each.columns(self.table)]
        given = self.table if self.observed.averaged and self.observed.independent else self.data
        return [name for name in dict.fromkeys(names) if name in given.columns]

    @cached_property
    def columns(self) -> Columns:
        """What each column that the formula reads was in the fit."""
        table = self.table if self.observed.averaged else self.data
        return Columns.of(table, uses_of(self.formula, self.effects, table))

    def named_for(self, terms: Collection[str] | None, parameters: bool = False) -> list[str]:
        """The named predictors behind a prediction of these terms, with or without the family's `parameters`."""
        curved = self.formula.curved_names if terms is None or "nonlinear" in terms else []
        modelled = self.likelihood.modelled if parameters else ()
        return [name for name in self.named if name in (*curved, *modelled, *(terms or ()))]

    def linear_calls(self, terms: Collection[str] | None) -> list[Call]:
        """Those that such a prediction sums. An effect that only named predictors call can be asked for too."""
        own = [call for call in self.formula.calls if not call.predictor]
        if terms is None:
            return own
        others = [call for call in self.formula.calls if all(call.name != each.name for each in own)]
        return [call for call in (*own, *others) if call.name in terms]

    def calls_for(self, terms: Collection[str] | None, parameters: bool = False) -> list[Call]:
        """All those that it needs."""
        named = self.named_for(terms, parameters)
        return [*self.linear_calls(terms), *(call for call in self.formula.calls if call.predictor in named)]

    def columns_for(self, terms: Collection[str] | None, parameters: bool = False) -> Columns:
        """Those that it reads. A single coefficient needs the whole design."""
        fixed = {*self.fixed.names, *self.fixed.terms} - {"Intercept", "1"}
        own = terms and {"fixed" if name in fixed else name for name in terms}
        named, calls = (
            self.named_for(terms, parameters),
            {(call.predictor, call.name) for call in self.linear_calls(terms)},
        )

        def wanted(use: Use) -> bool:
            if use.predictor:
                return use.predictor in named or (use.predictor, use.term) in calls
            return use.term is not None and (own is None or use.term in own)

        return self.columns.used_by(wanted)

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
    """A name such as ``s(x)`` or ``presence.field`` replaces an effect that the formula implies."""
    found = as_dict(effects, "effects")
    for name, effect in found.items():
        if (
            not isinstance(name, str)
            or not (name.isidentifier() or {*".(|"} & {*name})
            or name in ("offset", "family", "fixed")
        ):
            raise InputError(f"{name!r} cannot name an effect. Use a plain word other than offset, family and fixed.")
        if not isinstance(effect, Effect | Copy):
            raise InputError(f"effects[{name!r}] must be an effect such as spde.Matern(mesh), got {effect!r}.")
    return found
