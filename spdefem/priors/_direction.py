"""The default prior of an angle."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem.priors._base import Interval, Prior


@dataclass(frozen=True)
class AnyDirection(Prior):
    """Uniform over directions. Each occurs twice, so that none is at an end; a fit finds one of the two."""

    support = Interval(-180, 180)

    def log_density(self, value: Any) -> Any:
        return np.full(np.shape(value), -math.log(180))
