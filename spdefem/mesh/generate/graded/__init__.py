"""Meshes whose edges follow a length that is given at scattered places. It is imported on use."""

from spdefem.mesh.generate._octree import TooManyVertices
from spdefem.mesh.generate.graded._build import graded_mesh
from spdefem.mesh.generate.graded._grading import Grading
from spdefem.mesh.generate.graded._outlined import outlined_mesh

__all__ = ["Grading", "TooManyVertices", "graded_mesh", "outlined_mesh"]
