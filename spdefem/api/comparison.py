"""Several fits' criteria in one table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.api.fit import Fit
from spdefem.model import Part


def compare(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    """A row for each of several fits of the same observations, with the best predictions first.

    The columns are ``log_marginal_likelihood``, ``dic``, ``effective_parameters``, ``waic`` and ``elpd_loo``, the sum
    of log CPO; ``elpd_difference`` from the best fit, with its standard error ``difference_se``; and the number of
    ``unreliable`` rows in `Fit.loo`. A criterion that the models do not have is NaN.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('`fits` must be a dict from names to fits, as in {"spatial": fit, "plain": other}.')
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(f"fits[{name!r}] must be a fit, as from model.fit(); got {type(fit).__name__}.")
    first = next(iter(fits))
    for name, fit in fits.items():
        _require_same_responses(fits[first].model._parts, fit.model._parts, f"{first!r} and {name!r}")
    keys = list(fits[first].model._parts)
    found = [_criteria(fit, keys) for fit in fits.values()]
    table = pd.DataFrame([row for row, _ in found], index=list(fits))
    losses = (-table["elpd_loo"], table["waic"], table["dic"])
    order = np.argsort(next((loss for loss in losses if loss.notna().all()), losses[-1]).to_numpy(), kind="stable")
    gaps = [terms - found[order[0]][1] for _, terms in found]
    counts = _counts(fits[first], keys, gaps[0])
    table.insert(5, "elpd_difference", [counts @ each for each in gaps])
    table.insert(6, "difference_se", [np.sqrt(counts @ (each - counts @ each / counts.sum()) ** 2) for each in gaps])
    return table.iloc[order]


def _criteria(fit: Fit, keys: list[str]) -> tuple[dict[str, float], Array]:
    """A fit's row of the table, and the log CPO of each observation."""
    observed = [part.observed for part in fit.model._parts.values()]
    termwise = all(each.termwise for each in observed)
    log_cpo, reliable = np.hstack([_leave_one_out(fit, key) for key in keys]) if termwise else np.full((2, 1), np.nan)
    row = {
        "log_marginal_likelihood": fit.log_marginal_likelihood,
        "dic": fit.dic,
        "effective_parameters": fit.effective_parameters,
        "waic": fit.waic if all(each.independent for each in observed) else np.nan,
        "elpd_loo": _counts(fit, keys, log_cpo) @ log_cpo,
        "unreliable": int((1 - reliable).sum()) if termwise else np.nan,
    }
    return row, log_cpo


def _counts(fit: Fit, keys: list[str], log_cpo: Array) -> Array:
    """The weight of each of those."""
    counts = np.concatenate([fit.model._parts[key].likelihood.counts for key in keys])
    return counts if len(counts) == len(log_cpo) else np.ones(len(log_cpo))


def _leave_one_out(fit: Fit, key: str) -> Array:
    """Log CPO and whether it is reliable, as two rows. The other columns of the table are made only if needed."""
    pointwise = fit._criteria.pointwise(key)
    if pointwise.reliable.all():
        return np.stack([pointwise.log_cpo, pointwise.reliable])
    return fit._mended_loo(key)[["log_cpo", "reliable"]].to_numpy(float)[pointwise.observed.rows].T


def _require_same_responses(first: Mapping[str, Part], second: Mapping[str, Part], names: str) -> None:
    if first.keys() != second.keys() or not all(_same_outcomes(first[k], second[k]) for k in first):
        raise InputError(
            f"The fits {names} are not of the same observations, so their criteria cannot be compared. Use the same "
            "rows in the same order, and the same response: for log(y) against y, fit y with family='lognormal'."
        )
    if any(first[key].likelihood.discrete != second[key].likelihood.discrete for key in first):
        warn(
            f"Of the fits {names}, one gives probabilities of whole numbers and the other densities. "
            "Their criteria are comparable only if the density is nearly flat over each unit."
        )


def _same_outcomes(*parts: Part) -> bool:
    first, second = (part.observed.outcomes(part.likelihood) for part in parts)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-10, atol=0)
