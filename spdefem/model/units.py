"""A default prior that is stated for a hyperparameter with its unit taken out."""

from typing import NamedTuple

from spdefem._types import Array
from spdefem.priors import Values


class DispersionUnit(NamedTuple):
    """Tweedie's φ has the unit of y^(2−p), so its default prior is that of log φ − (2 − p) log ȳ.

    That is a shear of θ, whose Jacobian is 1. `place` is that of log φ in θ, and `power` is the name of p.
    """

    place: int
    power: str
    log_mean: float

    def shift(self, values: Values) -> Array:
        return (2 - values[self.power]) * self.log_mean
