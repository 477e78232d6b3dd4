"""Figures. Each function draws on a given `ax`, or on new axes, and returns it."""

from spdefem.plot._field import field
from spdefem.plot._mesh import mesh

__all__ = ["field", "mesh"]
