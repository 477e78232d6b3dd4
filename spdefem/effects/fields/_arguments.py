"""Checks of the arguments that several fields share."""

import math
from numbers import Real
from typing import Any

from spdefem._errors import InputError
from spdefem.priors import Hyperparameter, Normal, Setting


def whole_number(value: Any, name: str, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int, if it is a whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most or float(value) % 1:
        limits = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
        raise InputError(f"`{name}` must be a whole number {limits}, got {value!r}.")
    return int(float(value))


def signed_parameter(given: Setting, sd: float) -> Hyperparameter:
    """A parameter with a unit and either sign, whose default prior is N(0, sd²).

    When estimated it is kept within ten of those sds, because the logit of its place between them has no unit:
    the search then takes the same steps whatever the units of the data.
    """
    bound = math.inf if isinstance(given, Real) else 10 * sd
    return Hyperparameter(given, Normal(0, sd), 0.0, -bound, bound)
