"""Observation models: the distribution of y given the linear predictor η."""

from spdefem.families._base import Family
from spdefem.families._gaussian import Gaussian
from spdefem.families._lookup import as_family as as_family

__all__ = ["Family", "Gaussian"]
