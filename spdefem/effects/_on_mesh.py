"""What all fields on a mesh share."""

import math

import pandas as pd
from scipy import sparse

from spdefem._errors import InputError
from spdefem.effects._base import Effect
from spdefem.fem import projector
from spdefem.mesh import Mesh
from spdefem.priors import Hyperparameter, PCRange, Setting, Values


class MeshEffect(Effect):
    """A field whose nodes are the basis functions of a mesh."""

    mesh: Mesh

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        return projector(self.mesh, columns)

    def _check_settings(self) -> None:
        if not isinstance(self.mesh, Mesh):
            raise InputError(f"`mesh` must be a mesh, as from spde.mesh_2d(points); got {type(self.mesh).__name__}.")
        super()._check_settings()

    def _range_parameter(self, given: Setting) -> Hyperparameter:
        """A range whose default prior has its median at a fifth of the region's diameter."""
        median = self.mesh.extent / 5
        return Hyperparameter(given, PCRange(median, 0.5), start=median, dimension=self.mesh.dimension)

    def _doubts(self, values: Values) -> list[str]:
        return range_doubts(self.mesh, values["range"]) if "range" in values else []


def range_doubts(mesh: Mesh, field_range: float) -> list[str]:
    """Whether a range is too short for the mesh's edges, or too long for its outer ring."""
    doubts = []
    if field_range < 3 * mesh.typical_edge:
        doubts.append(
            f"its range, {field_range:.3g}, is short for a mesh with edges of about {mesh.typical_edge:.3g}. "
            f"Refine the mesh to max_edge={field_range / 5:.2g} or less."
        )
    if mesh.has_boundary and mesh.outer_width and field_range > 2 * mesh.outer_width:
        doubts.append(
            f"its range, {field_range:.3g}, is long for an outer ring of width {mesh.outer_width:.3g}, so the "
            f"boundary inflates its variance. Widen the ring to offset={field_range:.2g} or more."
        )
    return doubts


def matern_scales(field_range: float, sigma: float, alpha: float, dimension: int) -> tuple[float, float]:
    """(κ, τ²) of a Matérn field: κ = √(8ν) / range and τ² = Γ(ν) / (Γ(α) (4π)^{d/2} κ^{2ν} σ²), ν = α − d/2."""
    nu = alpha - dimension / 2
    kappa = math.sqrt(8 * nu) / field_range
    constant = math.exp(math.lgamma(nu) - math.lgamma(alpha)) / (4 * math.pi) ** (dimension / 2)
    return kappa, constant / (kappa ** (2 * nu) * sigma**2)
