"""Named predictors: those of a family's parameters, and those in non-linear terms."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows, suggest
from spdefem._types import Array
from spdefem.model.coefficients import Coefficients
from spdefem.model.coupling import Curve, Form
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import Formula
from spdefem.model.likelihood import Likelihood, ParameterPrior
from spdefem.priors import Interval

_EXPONENT_SPREAD = 10.0
_VAGUE = 100.0  # times the largest size that a predictor's unit could plausibly have
_RESERVED = ("offset", "nonlinear", "family", "fixed", "Intercept")


@dataclass(frozen=True, eq=False)
class Named:
    """A named predictor's fixed effects and their prior.

    Attributes
    ----------
    scale
        The size of typical variation in it, to which the default priors of its effects are scaled.
    interval
        That of the family's parameter which it models, if it models one.
    level
        Where the search starts, for a parameter.
    """

    fixed: FixedEffects
    coefficients: Coefficients
    scale: float
    interval: Interval | None = None
    level: float = 0.0


def checked_predictors(
    predictors: Any, effects: Mapping[str, Any], table: pd.DataFrame, parameters: Collection[str] = ()
) -> dict[str, str]:
    """The family's `parameters` stand in no formula, so columns may have their names."""
    if predictors is not None and not isinstance(predictors, Mapping):
        raise InputError("`predictors` must be a dict from names to formulas, as in {'sigma': '~ depth'}.")
    for name, text in (predictors or {}).items():
        if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
            raise InputError(f"{name!r} cannot name a predictor. Use a plain word other than {', '.join(_RESERVED)}.")
        if (name in table.columns and name not in parameters) or name in effects:
            other = "an effect" if name in effects else "a column of the data"
            raise InputError(f"{name!r} is both a predictor and {other}. Rename one of them.")
        if not isinstance(text, str) or "~" not in text:
            raise InputError(f"predictors[{name!r}] must be a one-sided formula such as '~ 1', got {text!r:.80}.")
    return dict(predictors or {})


def modelled_parameters(formula: Formula, likelihood: Likelihood, table: pd.DataFrame) -> list[str]:
    """Those of the family that have a predictor, once every predictor is known to be both defined and used."""
    known = likelihood.hyperparameters()
    for term in formula.nonlinear:
        read = [name for each in term.data.values() for name in each.columns(table)]
        if unknown := [name for name in read if name not in table.columns]:
            raise InputError(
                f"{term} uses {unknown[0]!r}, which is neither a column nor a predictor. Define it, as in "
                f"predictors={{{unknown[0]!r}: '~ 1'}}. {suggest(unknown[0], [*formula.named, *table.columns])}"
            )
        if not term.names:
            raise InputError(f"{term} uses no predictor. Write I(…) for a covariate, or offset(…) for a known term.")
    read = [name for own in formula.named.values() for term in own.fixed for name in map(str, term.factors)]
    if formula.response is not None and str(formula.response) in read:
        raise InputError(f"The response {formula.response} stands in a predictor too. Drop it from there.")
    for name in formula.named:
        if name not in known and name not in formula.curved_names:
            has = f"whose parameters are {', '.join(known)}" if known else "which has none as it is set up"
            raise InputError(
                f"The predictor {name!r} is never used. It stands in no nonlinear(…) term, and is no parameter of "
                f"the family {likelihood.name}, {has}."
            )
        if name in known and known[name].given is not None and name not in formula.curved_names:
            raise InputError(
                f"The family's {name} has a predictor, so it takes no value or prior of its own. Leave that out, and "
                f"give priors to its coefficients, as in priors={{'{name}.Intercept': Normal(0, 1)}}."
            )
    if both := [name for name in formula.curved_names if name in known]:
        raise InputError(
            f"{both[0]!r} is a parameter of the family {likelihood.name}. Give the predictor another name."
        )
    return [name for name in formula.named if name in known]


def priors_of(name: str, formula: Formula, priors: Mapping[str, Any]) -> dict[str, Any]:
    """Those of one named predictor under their short names, or for "" those of the formula itself."""
    if bare := [key for key in priors if key in formula.named]:
        raise InputError(
            f"`priors` names the predictor {bare[0]!r}. Name a coefficient of it, as '{bare[0]}.Intercept'."
        )
    owners = {key: str(key).partition(".")[0] for key in priors}
    if not name:
        return {key: each for key, each in priors.items() if owners[key] not in formula.named}
    own = {key.removeprefix(f"{name}."): each for key, each in priors.items() if owners[key] == name}
    return {key: each for key, each in priors.items() if key == "*"} | own


def named_predictors(
    formula: Formula,
    table: pd.DataFrame,
    rows: Array,
    shares: Array | None,
    parameters: Mapping[str, ParameterPrior],
    priors: Mapping[str, Any],
    scales: tuple[float, float],
    edition: int,
) -> dict[str, Named]:
    """`rows` are those in the likelihood, with their `shares`. `scales` holds η's level and its typical variation."""
    found = {}
    curve = Curve.at(formula.nonlinear, table) if formula.nonlinear else None
    for name, own in formula.named.items():
        fixed, interval, level, spread = FixedEffects(own.fixed, table), None, 0.0, _EXPONENT_SPREAD
        if name in parameters:
            interval, level, spread = parameters[name]
            level -= float(own.offset(table)[rows].mean())
        elif curve is not None and not _has_no_unit(formula, name):
            spread = _VAGUE * _largest_size(curve.take(rows), scales)
        prior = Coefficients(
            fixed.names, fixed.matrix[rows], priors_of(name, formula, priors), (level, spread), edition, shares
        )
        found[name] = Named(fixed, prior, 1.0, interval, level)
    return (
        found
        if curve is None
        else _scaled_to_the_curve(found, formula, Form(tuple(found), curve), table, rows, scales[1])
    )


def _has_no_unit(formula: Formula, name: str) -> bool:
    return all(term.has_no_unit(name) for term in formula.nonlinear)


def _largest_size(curve: Curve, scales: tuple[float, float]) -> float:
    """A predictor may have the unit of η or of a column, or be a rate in either."""
    sizes = [each for values in curve.data.values() if (each := _size(values))]
    inverse = 1 / min([1.0, *sizes])
    return max([1.0, *sizes, inverse]) * max(1.0, abs(scales[0]) + scales[1])


def _scaled_to_the_curve(
    named: dict[str, Named], formula: Formula, form: Form, table: pd.DataFrame, rows: Array, scale: float
) -> dict[str, Named]:
    """A predictor with a unit varies by as much as would explain the variation in η."""
    starts = [
        each.fixed.matrix @ (each.coefficients.transform @ each.coefficients.mean) + formula.named[name].offset(table)
        for name, each in named.items()
    ]
    with np.errstate(all="ignore"):
        jet = form.jet(np.array([np.zeros(len(table)), *starts]))
        bad = ~np.isfinite(jet.value + jet.second.sum(axis=(0, 1)) + jet.first.sum(axis=0))
    if (bad := bad & np.isin(np.arange(len(table)), rows)).any():
        raise InputError(
            f"{' + '.join(map(str, formula.nonlinear))} or its derivative is not finite in "
            f"{name_rows(bad, table.index)} where the search starts, which is at the means of the predictors' priors: "
            "by default 0. Write exp(a) for a predictor a that must be positive, give its intercept a prior, or drop "
            "those rows."
        )
    for place, (name, each) in enumerate(named.items(), 1):
        if each.interval is None and not _has_no_unit(formula, name):
            named[name] = Named(each.fixed, each.coefficients, scale / (_size(jet.first[place, rows]) or scale))
    return named


def _size(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if len(finite) else 0.0
