"""Likelihoods of the form Σ η − ∫ exp η: point patterns in space, and events in a subject's time at risk."""

from spdefem.model.events.cox import CoxPart
from spdefem.model.events.joint import joined, part_type

__all__ = ["CoxPart", "joined", "part_type"]
