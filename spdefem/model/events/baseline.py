"""A Cox model's log baseline hazard, as an effect on the numbers of its intervals."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spdefem.effects import RW1, Effect, Walks
from spdefem.model.events.intervals import Intervals
from spdefem.model.events.strata import Strata
from spdefem.priors import Setting


@dataclass(frozen=True, eq=False)
class Baseline(RW1):
    """A walk with one equal step from each interval to the next, so that it can bend most where events are dense."""

    labels: pd.Index = field(default=None, kw_only=True, repr=False)

    def _labels(self) -> pd.Index:
        return self.labels


class Baselines(Walks):
    """One such walk for each stratum."""


def baseline_effect(intervals: Intervals, strata: Strata, sigma: Setting) -> Effect:
    times = pd.IntervalIndex.from_arrays(intervals.left, intervals.right, name="time")
    if strata.name is None:
        return Baseline(np.arange(len(times)), sigma=sigma, labels=times)
    return Baselines(intervals.counts, pd.MultiIndex.from_arrays([strata.labels[intervals.stratum], times]), sigma)
