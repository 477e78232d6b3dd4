"""The mass and stiffness matrices, and the precision of the SPDE built from them."""

from typing import Any

from scipy.sparse import csr_array, diags_array

from spdefem._arguments import flag, real_number, whole_number
from spdefem._types import Array
from spdefem.fem._elements import elements_of
from spdefem.mesh import Mesh


def mass_matrix(mesh: Mesh, lumped: bool = True) -> csr_array:
    """The mass matrix C: diagonal with C_ii = ∫ ψ_i if `lumped`, else C_ij = ∫ ψ_i ψ_j.

    On a sphere the triangles have their spherical areas. The full matrix has an entry for every pair of
    basis functions that share a cell, which the stiffness matrix need not have.
    """
    elements = elements_of(mesh)
    return diags_array(elements.integrals(), format="csr") if flag(lumped, "lumped") else elements.mass()


def stiffness_matrix(mesh: Mesh, diffusion: Any = None) -> csr_array:
    """The stiffness matrix G_ij = ∫ ∇ψ_i · H ∇ψ_j, over flat cells. Exact zeros are not stored.

    Parameters
    ----------
    diffusion
        H: a number, a symmetric tensor (2 x 2 in the plane, 3 x 3 on a sphere, on a surface or in a volume), or one
        number or one tensor per cell. The default is 1.
    """
    return elements_of(mesh).stiffness(diffusion)


def transport_matrix(mesh: Mesh, flow: Array) -> csr_array:
    """The matrix of ∇·(b x), for b given at the vertices; on a line b must be constant.

    It is the skew part of ∫ ψᵢ b·∇ψⱼ plus half the lumped divergence of b. A flow without sources then neither adds
    nor removes variance, at the boundary too.
    """
    return elements_of(mesh).transport(flow)


def spde_precision(mesh: Mesh, alpha: int, kappa: float, tau: float = 1) -> csr_array:
    """The precision of the weights of u in (κ² − Δ)^(α/2) τ u = white noise.

    It is τ² Q_α, where K = κ² C + G, Q_1 = K, Q_2 = K C⁻¹ K and Q_α = K C⁻¹ Q_(α−2) C⁻¹ K, with C lumped.
    κ = 0 gives an intrinsic field.
    """
    alpha = whole_number(alpha, "alpha", remedy="Use FractionalMatern for other values.")
    kappa, tau = real_number(kappa, "kappa", 0, ends="[)"), real_number(tau, "tau", 0)
    C = mass_matrix(mesh)
    Q = K = kappa**2 * C + stiffness_matrix(mesh)
    step = diags_array(1 / C.diagonal()) @ K
    for _ in range(alpha - 1):
        Q = Q @ step
    return csr_array((Q + Q.T) * (tau**2 / 2)).sorted_indices()
