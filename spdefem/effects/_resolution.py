"""Whether a mesh suits a field's range: not too coarse, not too narrow, and not so fine that rounding takes over."""

import numpy as np

from spdefem._types import Array
from spdefem.fem import mass_matrix, stiffness_matrix
from spdefem.mesh import Mesh

_MOST_ROUNDING = 1e-3  # an estimated range starts to drift from about here


def range_doubts(mesh: Mesh, shortest: float, longest: float | None = None, alpha: int = 2) -> list[str]:
    """Whether a field's shortest range is too short for the mesh's edges, or its longest too long for the ring.

    A field with one range gives only that.
    """
    short, long = ("range", "range") if longest is None else ("shortest range", "longest range")
    longest = shortest if longest is None else longest
    doubts = []
    if shortest < 3 * mesh.typical_edge:
        doubts.append(
            f"its {short}, {shortest:.3g}, is short for a mesh with edges of about {mesh.typical_edge:.3g}. "
            f"Refine the mesh to max_edge={shortest / 5:.2g} or less."
        )
    if mesh.has_boundary and mesh.outer_width and longest > 2 * mesh.outer_width:
        doubts.append(
            f"its {long}, {longest:.3g}, is long for an outer ring of width {mesh.outer_width:.3g}, so the "
            f"boundary inflates its variance. Widen the ring to offset={longest:.2g} or more."
        )
    if rounding_share(mesh, longest, alpha) > _MOST_ROUNDING:
        doubts.append(f"its {long}, {longest:.3g}, is so long that {rounding_advice(mesh)}")
    return doubts


def rounding_share(mesh: Mesh, field_range: float, alpha: int) -> float:
    """Roughly the relative error that rounding Q's entries makes in the precision of the broadest patterns.

    With λᵢ = Gᵢᵢ / Cᵢᵢ, a node's entries are (λᵢ / κ²)^α times what is left of them once they cancel. That counts
    either on average over the mesh, or at the worst node by its share of a patch 1 / κ across.
    """
    kappa = np.sqrt(8 * max(alpha - mesh.dimension / 2, 0.5)) / min(field_range, mesh.extent)
    mass, steepness = _diagonals(mesh)
    excess = mass * (steepness / kappa**2) ** alpha
    return float(np.finfo(float).eps * max(excess.sum() / mass.sum(), excess.max() * kappa**mesh.dimension))


def rounding_advice(mesh: Mesh) -> str:
    """The end of a sentence that says what is wrong, and the remedy."""
    spacing = np.sqrt(2 * mesh.dimension / _diagonals(mesh)[1].max())
    return (
        f"rounding spoils the precision matrix on a mesh whose spacing falls to about {spacing:.2g}, and the results "
        "may be wrong. Use a coarser, even mesh: it needs no vertices at the data."
    )


def _diagonals(mesh: Mesh) -> tuple[Array, Array]:
    """Of C and of C⁻¹G."""
    mass = mass_matrix(mesh).diagonal()
    return mass, stiffness_matrix(mesh).diagonal() / mass
