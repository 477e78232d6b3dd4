"""From a formula, a table and a family to the numbers that define a latent Gaussian model."""

from spdefem.model.doubts import warn_of_twin_labels
from spdefem.model.expression import FUNCTIONS, Expression
from spdefem.model.layout import qualified
from spdefem.model.likelihood import Observations, family_columns
from spdefem.model.part import Part, as_dict
from spdefem.model.predictor import Design
from spdefem.model.problem import Problem
from spdefem.model.spatial import SpatialTerm, mesh_of, predictor_columns, spatial_terms
from spdefem.model.table import as_table, column, is_text, numbers, require_present, with_geometry

__all__ = [
    "Design",
    "Expression",
    "FUNCTIONS",
    "Observations",
    "Part",
    "Problem",
    "SpatialTerm",
    "as_dict",
    "as_table",
    "column",
    "family_columns",
    "is_text",
    "mesh_of",
    "numbers",
    "predictor_columns",
    "qualified",
    "require_present",
    "spatial_terms",
    "warn_of_twin_labels",
    "with_geometry",
]
