"""Where survival curves start, and the times at which they are wanted."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.model import Part
from spdefem.model.events import Subjects

_STEPS = 101
_NOTABLE_GAP = 0.01  # as a share of the curve's length


@dataclass(frozen=True, eq=False)
class Spans:
    """Each row's `stratum`, and for each stratum the time that it is known to survive and a column of `times`."""

    stratum: Array
    starts: Array
    times: Array
    conditional: bool

    @classmethod
    def of(cls, part: Part, table: pd.DataFrame, times: Any, given: Any, average: bool) -> "Spans":
        stratum, starts, lasts = _follow_up(part, table)
        conditional = given is not None or bool(starts.any())
        if average:  # the curves must share their condition and their times
            starts, lasts = np.full(len(starts), starts[stratum].max()), np.full(len(lasts), lasts[stratum].min())
        if given is not None:
            starts = np.full(len(starts), _checked_start(given))
        if times is not None:
            grid = np.tile(_checked_times(times)[:, None], len(starts))
        elif (over := (starts >= lasts)[stratum]).any():
            first = stratum[over][0]
            raise InputError(
                f"The curve would start at {starts[first]:g}, but the follow-up ends at {lasts[first]:g}. "
                "Choose an earlier `given`, or average only over strata that were followed at the same times."
            )
        else:
            grid = np.linspace(starts, lasts, _STEPS)
        spans = cls(stratum, starts, grid, conditional)
        if isinstance(part.observed, Subjects):
            spans._require_baseline(part.observed)
            spans._warn_of_gaps(part.observed)
        return spans

    def _require_baseline(self, subjects: Subjects) -> None:
        first, last, reach = subjects.intervals.starts, subjects.intervals.ends, self.times.max(axis=0)
        for k in np.unique(self.stratum):
            whose = f"the baseline hazard{subjects.strata.phrase(k)}"
            if not first[k] <= self.starts[k] <= last[k]:
                raise InputError(
                    f"The curve is to be `given` survival to {self.starts[k]:g}, but {whose} is known only from "
                    f"{first[k]:g} to {last[k]:g}, when somebody was at risk. Choose a time between those."
                )
            if reach[k] > last[k]:
                raise InputError(
                    f"`times` reaches {reach[k]:g}, but {whose} ends at {last[k]:g}. To look further, "
                    "give CoxPH `intervals` that do, or use Weibull."
                )

    def _warn_of_gaps(self, subjects: Subjects) -> None:
        pieces, reach, known = subjects.intervals.with_gaps(), self.times.max(axis=0), len(subjects.intervals)
        crossed = pieces.overlap(self.starts, reach) * (np.arange(len(pieces)) >= known)
        crossed *= np.isin(pieces.stratum, self.stratum)
        notable = np.bincount(pieces.stratum, crossed) > _NOTABLE_GAP * np.abs(reach - self.starts)
        if notable.any():
            widest = np.argmax(crossed * notable[pieces.stratum])
            start, end = pieces.left[widest], pieces.right[widest]
            warn(
                f"Nobody{subjects.strata.phrase(pieces.stratum[widest])} was at risk from {start:g} to {end:g}, so "
                "the data say nothing of the hazard there, and the curve takes it to lie between those on the two "
                f"sides. End `times` at the gap, or start after it with `given={float(end)!r}`."
            )


def _follow_up(part: Part, table: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Each row's stratum, and each stratum's earliest entry and last time."""
    subjects = part.observed
    if isinstance(subjects, Subjects):
        times = subjects.times
        spells = pd.DataFrame({"entry": times.columns.get("entry", 0.0), "time": times.y})
        groups = spells.groupby(subjects.strata.numbers(subjects.data)[times.rows])
        return subjects.strata.numbers(table), groups["entry"].min().to_numpy(), groups["time"].max().to_numpy()
    if not part.likelihood.is_of_times:
        raise InputError("Survival curves need a survival family: Exponential, Weibull or CoxPH.")
    return np.zeros(len(table), int), np.zeros(1), part.likelihood.y.max(keepdims=True)


def _checked_start(given: Any) -> float:
    if not isinstance(given, Real) or isinstance(given, bool) or not 0 <= float(given) < np.inf:
        raise InputError(f"`given` must be one finite time from 0 up, got {given!r:.80}.")
    return float(given)


def _checked_times(times: Any) -> Array:
    found = np.atleast_1d(times)
    if found.ndim != 1 or found.dtype.kind not in "iuf" or not (len(found) and ((found >= 0) & (found < np.inf)).all()):
        raise InputError(f"`times` must be one or more finite numbers from 0 up, got {times!r:.80}.")
    return found.astype(float)
