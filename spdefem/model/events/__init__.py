"""Likelihoods of the form Σ η − ∫ exp η: point patterns in space, and events in a subject's time at risk."""

from spdefem.model.events.areas import Areas, aggregated_part
from spdefem.model.events.cox import Subjects, cox_part
from spdefem.model.events.domain import domain_crs, model_domain
from spdefem.model.events.joint import joined_parts, single_part

__all__ = [
    "Areas",
    "Subjects",
    "aggregated_part",
    "cox_part",
    "domain_crs",
    "model_domain",
    "joined_parts",
    "single_part",
]
