"""The part in which each row of a table is one observation."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.effects import Copy, Effect
from spdefem.families import Family, Hurdle, Ordinal, as_family, without_rounding
from spdefem.model.basis import conditioned_basis
from spdefem.model.coefficients import Coefficients
from spdefem.model.columns import Columns, read_for_fit, uses_of
from spdefem.model.defaults import CURRENT, Defaults
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import Formula, parse_formula
from spdefem.model.likelihood import Likelihood
from spdefem.model.named import checked_predictors, modelled_parameters, named_predictors, priors_of
from spdefem.model.observed import Observed, Rows
from spdefem.model.part import Part, as_dict, checked_effects, checked_projectors
from spdefem.model.sizes import unmeasured_leverages
from spdefem.model.table import as_table, column, is_text, numbers
from spdefem.model.weights import read_weights, require_weights


def regression_part(
    formula: str,
    data: Any,
    family: str | Family = "gaussian",
    effects: Mapping[str, Effect | Copy] | None = None,
    priors: Mapping[str, Any] | None = None,
    projectors: Mapping[str, Any] | None = None,
    defaults: Defaults = CURRENT,
    weights: Any = None,
    predictors: Mapping[str, str] | None = None,
) -> Part:
    """`Model` describes the arguments."""
    family = as_family(family)
    effects = checked_effects(effects)
    priors = as_dict(priors, "priors")
    data = as_table(data).copy()
    predictors = checked_predictors(predictors, effects, data, family.hyperparameters())
    parsed = parse_formula(formula, effects, defaults.edition, predictors, data, _twin_of(family, effects))
    effects = parsed.with_implied(effects)
    data, table = read_table(data, parsed, effects)
    projectors = checked_projectors(parsed, projectors, len(table))
    refuse_unused(effects, parsed)
    weights = weights if weights is None or isinstance(weights, str) else read_weights(weights, table)
    likelihood = observe(formula, parsed, table, family, weights)
    arguments = {"formula": formula, "data": data, "family": likelihood.family, "effects": effects, "priors": priors}
    arguments |= {"projectors": projectors, "weights": weights, "predictors": predictors}
    return assembled(parsed, Rows(data, projectors), table, likelihood, regression_part, arguments, defaults)


def _twin_of(family: Family, effects: Collection[str]) -> str | None:
    """The parameter whose predictor by default repeats the formula."""
    if not isinstance(family, Hurdle):
        return None
    if "presence" in effects:
        raise InputError(f"{type(family).__name__} has a predictor 'presence'. Give your effect another name.")
    return "presence"


def read_table(data: pd.DataFrame, formula: Formula, effects: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data as results return them, and with their points as the model has them."""
    if len(data) == 0:
        raise InputError("`data` has no rows.")
    uses = uses_of(formula, effects, data)
    data = read_for_fit(data, uses)
    return data, Columns.of(data, uses).placed(data)


def assembled(
    formula: Formula,
    observed: Observed,
    table: pd.DataFrame,
    likelihood: Likelihood,
    builder: Callable[..., Part],
    arguments: Mapping[str, Any],
    defaults: Defaults,
) -> Part:
    """A part whose terms are whole observations, once its fixed effects are coded and its priors scaled."""
    likelihood = likelihood.modelling(modelled_parameters(formula, likelihood, table))
    rows, form = observed.form.take(likelihood.rows)
    fixed = FixedEffects(formula.fixed, table)
    formula.learn(table)
    check_table(formula, table, fixed, rows)
    sizes = likelihood.prior_scales(form.eta([formula.offset(table)[rows]]))
    level, scale, spread = (each / observed.form.growth for each in sizes)
    shares = None if likelihood.weights is None or form.pooling else likelihood.weights / likelihood.weights.sum()
    priors, scales = arguments["priors"], defaults.coefficient_scales or (level, spread)
    parameters = likelihood.modelled_priors(scale, defaults.edition)
    own_shares = shares
    if likelihood.has_presence and not form.pooling:
        own_shares = _size_shares(fixed, likelihood, scales[1] / scale)
    return Part(
        text=arguments["formula"],
        formula=formula,
        effects=arguments["effects"],
        observed=observed,
        table=table,
        projectors=observed.projectors,
        likelihood=likelihood,
        fixed=fixed,
        coefficients=Coefficients(
            fixed.names, fixed.matrix[rows], priors_of("", formula, priors), scales, defaults.edition, own_shares
        ),
        scale=scale,
        defaults=defaults,
        builder=builder,
        arguments=arguments,
        named=named_predictors(formula, table, rows, shares, parameters, priors, (level, scale), defaults.edition),
    )


def _size_shares(fixed: FixedEffects, likelihood: Likelihood, spread: float) -> Array:
    """The prior is as for the positive rows alone. Where they say nothing, its sd is 1 scale and not `spread`."""
    matrix, positive = fixed.matrix[likelihood.rows], likelihood.y > 0
    counts = likelihood.counts * positive
    return counts / counts.sum() + spread**2 * unmeasured_leverages(
        conditioned_basis(matrix, fixed.names).design, positive
    )


def refuse_unused(effects: Collection[str], formula: Formula) -> None:
    if unused := [name for name in effects if all(call.name != name for call in formula.calls)]:
        if not unused[0].isidentifier():
            implied = f", or one of {', '.join(map(repr, formula.implied))}" if formula.implied else ""
            raise InputError(f"{unused[0]!r} cannot name an effect. Use a plain word{implied}.")
        raise InputError(f"The formula never uses the effect {unused[0]!r}. Add `+ {unused[0]}(…)`, or drop it.")


def check_table(formula: Formula, table: pd.DataFrame, fixed: FixedEffects, rows: Array) -> None:
    """Mistakes that would give a fit, though not the one that was meant. `rows` are those with a response."""
    response = formula.response
    if response is not None and str(response) in map(str, fixed.expressions):
        raise InputError(f"The response {response} is on both sides of the formula. Drop it from the right.")
    for name in fixed.levels if len(rows) < len(table) else ():
        values = table[name]
        if (unseen := ~values.isin(values.iloc[rows].unique())).any() and name in fixed.terms:
            raise InputError(
                f"The level {values[unseen].tolist()[0]!r} of column {name!r} has no row with a response, so its "
                f"coefficient cannot be estimated. Drop {name_rows(unseen, values.index)}, or use an IID effect."
            )


def coefficient_prior(
    formula: Formula,
    table: pd.DataFrame,
    fixed: FixedEffects,
    likelihood: Likelihood,
    priors: Mapping[str, Any],
    defaults: Defaults,
) -> tuple[float, Coefficients]:
    """For a pattern: the size of typical variation in the predictor, and the prior that is scaled to it."""
    level, scale, spread = likelihood.prior_scales(formula.offset(table)[likelihood.rows])
    scales = defaults.coefficient_scales or (level, spread)
    shares = pattern_shares(likelihood)
    return scale, Coefficients(fixed.names, fixed.matrix[likelihood.rows], priors, scales, defaults.edition, shares)


def pattern_shares(likelihood: Likelihood) -> Array:
    """A pattern's points count for half and its window for half, however the nodes of the integral fell."""
    shares = sum(each / each.sum() for each in (likelihood.y, likelihood.columns["weight"]) if each.any())
    return shares / np.sum(shares)


def observe(text: str, formula: Formula, table: pd.DataFrame, family: Family, weights: Any = None) -> Likelihood:
    """Of the rows that have a response and any weight."""
    response = formula.response
    if response is None:
        raise InputError(f"The formula {text!r} has no response. Write it before the ~.")
    values, what = response.evaluate(table), f"The response {str(response)!r}"
    y = _ranks(values, what) if isinstance(family, Ordinal) else numbers(values, what)
    missing = np.zeros(len(y), bool)
    for name in response.columns(table):
        missing |= column(table, name).isna().to_numpy()
    if (bad := ~np.isfinite(y) & ~missing).any():
        raise InputError(
            f"The response {response} is undefined or infinite in {name_rows(bad, table.index)}. "
            "Change the transformation, or set those values to NaN to leave them out."
        )
    rows = np.flatnonzero(np.isfinite(y) & ~missing)
    if len(rows) == 0:
        raise InputError(f"The response {response} is missing in every row, so there is nothing to fit.")
    counts = None if weights is None else read_weights(weights, table)
    if counts is not None:
        require_weights(counts, np.isfinite(y) & ~missing, weights, table.index)
        rows = rows[counts[rows] > 0]
    if isinstance(family, Ordinal) and family.levels is None and isinstance(values.dtype, pd.CategoricalDtype):
        family = replace(family, levels=np.sort(_ranks(pd.Series(values.cat.categories, dtype=values.dtype), what)))
    found = Likelihood.of_table(family, table, without_rounding(y[rows]) if family.discrete else y[rows], rows)
    return found if counts is None else found.weighted(counts[rows])


def _ranks(values: pd.Series, what: str) -> Array:
    """Ordered labels as 0, 1, …. Numbers stay as they are, if they are in their own order."""
    if not is_text(values):
        return numbers(values, what)
    if isinstance(values.dtype, pd.CategoricalDtype):
        categories = values.cat.categories
        if categories.dtype.kind in "iuf" and (categories.is_monotonic_increasing or not values.cat.ordered):
            return numbers(values, what)
        if values.cat.ordered:
            return np.where(values.isna(), np.nan, values.cat.codes)
    raise InputError(
        f"{what} holds labels that have no order. Give it one, as in "
        "pandas.Categorical(column, ['low', 'middle', 'high'], ordered=True)."
    )
