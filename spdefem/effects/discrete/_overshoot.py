"""How far new values of a covariate or a time lie outside those that an effect has seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spdefem._types import Array
from spdefem.effects.discrete._clock import as_times, clock_of


@dataclass(frozen=True, eq=False)
class Overshoot:
    """`beyond` is negative before the data, 0 among them and positive after them, in units of their range.

    `step` is the typical gap between the data, in the same unit. `seen` holds their sorted distinct values.
    """

    seen: pd.Index
    beyond: Array
    step: float

    @classmethod
    def of(cls, data: pd.Series, new: pd.Series) -> "Overshoot":
        seen = as_times(data, f"Column {data.name!r}").unique().sort_values()
        clock = clock_of(seen)
        known, wanted = clock.read(seen), clock.read(as_times(new, f"Column {new.name!r}"))
        if len(seen) < 2:
            return cls(seen, np.zeros(len(new)), 1.0)
        beyond = wanted - np.clip(wanted, 0, known[-1])
        return cls(seen, beyond / known[-1], float(np.median(np.diff(known)) / known[-1]))
