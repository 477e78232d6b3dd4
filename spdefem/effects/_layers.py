"""The vertical range of a field in a volume, which layers make shorter than the horizontal one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.effects._elliptic import EllipticStructure
from spdefem.fem import mass_matrix, matern_scales, stiffness_matrix
from spdefem.mesh import Mesh, VolumeMesh
from spdefem.priors import Hyperparameter, Values


class LayeredStructure(EllipticStructure):
    """K = κ²C + G_xx + G_yy + s² G_zz, with s = vertical_range / range.

    This is the isotropic field with its heights multiplied by s, which divides τ² by s.
    """

    def __init__(self, mesh: Mesh, alpha: int, hyperparameters: Mapping[str, Hyperparameter]) -> None:
        mass = mass_matrix(mesh)
        across, down = (stiffness_matrix(mesh, np.diag(axes)) for axes in ([1, 1, 0], [0, 0, 1]))
        super().__init__([mass, across, down], mass.diagonal(), alpha, hyperparameters, cell_pairs(mesh))

    def weights(self, values: Values) -> Sequence[float]:
        return 1.0, (values["vertical_range"] / values["range"]) ** 2

    def _scales(self, values: Values) -> tuple[Array, float]:
        kappa, tau_squared = matern_scales(values["range"], values["sigma"], self._alpha, 3)
        return np.array([kappa**2, *self.weights(values)]), tau_squared * values["range"] / values["vertical_range"]


def cell_pairs(mesh: Mesh) -> list[Any]:
    """The ends of a cube's diagonal share its tetrahedra, so predictions need them, but Q does not join them."""
    return [mass_matrix(mesh, lumped=False)] if isinstance(mesh, VolumeMesh) else []


def volume_doubts(mesh: VolumeMesh, across: float, down: float) -> list[str]:
    """Whether the cells suit the horizontal and the vertical range, and the outer layer is wide enough."""
    (width, height), doubts = mesh._steps, []
    remedy = f"mesh_3d(points, max_edge={across / 4:.2g}, offset={across:.2g}, stretch={across / down:.2g})"
    for name, length, step, way in ("range", across, width, "wide"), ("vertical range", down, height, "tall"):
        if length < 3 * step:
            doubts.append(f"its {name}, {length:.3g}, is short for cells about {step:.3g} {way}. Use {remedy}.")
    if mesh.outer_width and (share := max(across, down * width / height) / mesh.outer_width) > 2:
        doubts.append(
            f"it reaches {share:.2g} times as far as the mesh's outer layer, so the boundary inflates its variance. "
            f"Use {remedy}."
        )
    if not doubts and abs(math.log(across / down * height / width)) > math.log(4):
        doubts.append(
            f"its range is {across / down:.2g} times its vertical range, but the cells are {width / height:.2g} times "
            f"as wide as tall, which distorts the variance. Use {remedy}."
        )
    return doubts
