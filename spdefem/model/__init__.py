"""From a formula, a table and a family to the numbers that define a latent Gaussian model."""

from spdefem.model._design import Design
from spdefem.model._observations import Observations
from spdefem.model._part import Part
from spdefem.model._problem import Problem
from spdefem.model._table import as_table

__all__ = ["Design", "Observations", "Part", "Problem", "as_table"]
