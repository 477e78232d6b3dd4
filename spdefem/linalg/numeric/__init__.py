"""The factor of one set of values, and what is read from it."""

from spdefem.linalg.numeric.cholmod import Cholmod
from spdefem.linalg.numeric.factor import Factor, NotPositiveDefiniteError, multifrontal, right_side

__all__ = ["Cholmod", "Factor", "NotPositiveDefiniteError", "multifrontal", "right_side"]
