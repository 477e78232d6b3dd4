"""Point patterns: their windows, their rows and their simulation."""

from spdefem.model.events.patterns.inputs import names_from_field, spatial_fields
from spdefem.model.events.patterns.pattern import PatternPart
from spdefem.model.events.patterns.simulation import check_expected_count, poisson_points
from spdefem.model.events.patterns.survey import Slice, Survey, fields_of

__all__ = [
    "PatternPart",
    "Slice",
    "Survey",
    "check_expected_count",
    "fields_of",
    "names_from_field",
    "poisson_points",
    "spatial_fields",
]
