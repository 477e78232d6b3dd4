"""A response with one value, whose noise would be estimated as 0, so that no mesh would be fine enough."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, warn
from spdefem.model import Part


def refuse_constant_response(parts: Mapping[str, Part]) -> None:
    for part in parts.values():
        likelihood = part.likelihood
        constant = likelihood.quadratic and len(likelihood.y) > 1 and not np.ptp(likelihood.y)
        if constant and not all(each.fixed for each in likelihood.hyperparameters(part.scale).values()):
            raise InputError(
                f"The response has the same value in every row, {likelihood.y[0]:g}, so it shows neither a field nor "
                "noise. Check the column, or fix the noise, as in Gaussian(sigma=0.1)."
            )


def sd_of_equal_values(values: Any, argument: str) -> float | None:
    """A negligible sd at which to fix the noise and the field, with a warning; or None if the values differ."""
    given = pd.Series(values)
    if not pd.api.types.is_numeric_dtype(given) or given.nunique() != 1:
        return None
    warn(f"The numbers in `{argument}` are all equal. They show neither a field nor noise, and are the prediction.")
    return 1e-9 * (abs(float(given.max())) or 1.0)
