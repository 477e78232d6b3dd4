"""Figures. Each function draws on a given `ax`, or on new axes, and returns it."""

from spdefem.plot._choropleth import choropleth
from spdefem.plot._field import field
from spdefem.plot._mesh import mesh
from spdefem.plot._smooth import smooth
from spdefem.plot._sparsity import sparsity

__all__ = ["choropleth", "field", "mesh", "smooth", "sparsity"]
