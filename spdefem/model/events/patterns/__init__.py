"""Point patterns: their windows, their rows and their simulation."""

from spdefem.model.events.patterns.inputs import names_from_field, spatial_fields
from spdefem.model.events.patterns.marks import mark_rule
from spdefem.model.events.patterns.pattern import PointPattern, pattern_part
from spdefem.model.events.patterns.piles import Piles
from spdefem.model.events.patterns.samplers import Samplers, sampler_shapes
from spdefem.model.events.patterns.simulation import check_expected_count, poisson_points
from spdefem.model.events.patterns.survey import Slice, Survey

__all__ = [
    "Piles",
    "PointPattern",
    "Samplers",
    "Slice",
    "Survey",
    "check_expected_count",
    "mark_rule",
    "names_from_field",
    "pattern_part",
    "poisson_points",
    "sampler_shapes",
    "spatial_fields",
]
