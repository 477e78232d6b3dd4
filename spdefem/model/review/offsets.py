"""An exposure given as the offset, where its logarithm belongs."""

import re

import numpy as np

from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.families import best_constant
from spdefem.model.expression import Expression
from spdefem.model.likelihood import Likelihood
from spdefem.model.part import Part
from spdefem.model.table import numbers

_ON_THE_LINK_SCALE = re.compile(r"log|\bln|_ln|probit", re.IGNORECASE)
#: The logarithm of no exposure is larger, and no response varies by e to that power.
_ABSURD = 200.0
_SAMPLE = 2000
_CLEAR_GAIN = 20.0  # in log-likelihood


def check_offsets(part: Part) -> None:
    """The evidence is an offset that varies much more than the response does, and whose logarithm fits far better."""
    for offset in () if part.coupled else part.formula.offsets:
        if _ON_THE_LINK_SCALE.search(str(offset)) or set(offset.columns(part.table)) & set(part.fixed.columns):
            continue
        values = numbers(offset.evaluate(part.table), f"The offset {offset}")[part.likelihood.rows]
        if values.min() < 0 or not values.any() or not _has_other_scale(part):
            continue
        rest = part.formula.offset(part.table)[part.likelihood.rows] - values
        better = _logarithm_fits_better(part.likelihood, values, rest)
        if better and np.ptp(values) > _ABSURD:
            raise InputError(_message(offset, values))
        if better or values.max() > _ABSURD:
            warn(_message(offset, values))


def _has_other_scale(part: Part) -> bool:
    """Whether the predictor is not in the unit of what was measured."""
    likelihood, response = _at_start(part.likelihood), part.formula.response
    return (likelihood.has("mean") and not likelihood.additive) or (response is not None and response.called == "log")


def _at_start(likelihood: Likelihood) -> Likelihood:
    return likelihood.at({name: each.initial for name, each in likelihood.hyperparameters().items()})


def _logarithm_fits_better(likelihood: Likelihood, values: Array, rest: Array) -> bool:
    rows = np.flatnonzero(values > 0)
    rows = rows[:: 1 + len(rows) // _SAMPLE]
    some = _at_start(likelihood.take(rows))
    as_given, logged = rest[rows] + values[rows], rest[rows] + np.log(values[rows])
    rough = some.initial_predictor()
    if np.var(rough - as_given) <= 2 * np.var(rough - logged):
        return False
    return _best_fit(some, logged) > _best_fit(some, as_given) + _CLEAR_GAIN


def _best_fit(likelihood: Likelihood, offset: Array) -> float:
    """The log-likelihood with the offset and an intercept."""
    offset = offset - offset.max()
    level = best_constant(lambda level: likelihood.log_density(level + offset))
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(likelihood.log_density(level + offset).sum(), nan=-np.inf))


def _message(offset: Expression, values: Array) -> str:
    written = str(offset) if offset.column is None or offset.column.isidentifier() else f"`{offset}`"
    return (
        f"The offset {offset} reaches {values.max():.4g}, and the response does not follow it "
        "on that scale. An offset is added to the predictor as it stands, so an exposure needs its logarithm: write "
        f"offset(log({written}))."
    )
