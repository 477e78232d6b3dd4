"""Meshes of tetrahedra."""

from spdefem.mesh.volume._blocks import looks_like_blocks
from spdefem.mesh.volume._geometry import VolumeGeometry
from spdefem.mesh.volume._mesh import BYTES_A_VERTEX, VolumeMesh
from spdefem.mesh.volume._tetrahedra import CUBE_TETRAHEDRA, hat_gradients, require_thickness, volumes

__all__ = [
    "BYTES_A_VERTEX",
    "CUBE_TETRAHEDRA",
    "VolumeGeometry",
    "VolumeMesh",
    "hat_gradients",
    "looks_like_blocks",
    "require_thickness",
    "volumes",
]
