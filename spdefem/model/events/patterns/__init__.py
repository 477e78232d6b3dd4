"""Point patterns: their windows, their rows and their simulation."""

from spdefem.model.events.patterns.inputs import names_from_field, spatial_fields
from spdefem.model.events.patterns.pattern import PointPattern, pattern_part
from spdefem.model.events.patterns.piles import Piles
from spdefem.model.events.patterns.simulation import check_expected_count, poisson_points
from spdefem.model.events.patterns.survey import Slice, Survey

__all__ = [
    "Piles",
    "PointPattern",
    "Slice",
    "Survey",
    "check_expected_count",
    "names_from_field",
    "pattern_part",
    "poisson_points",
    "spatial_fields",
]
