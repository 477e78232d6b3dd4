"""The operator K = κ²C + G of a mesh."""

import numpy as np
from scipy import sparse

from spdefem.fem import mass_matrix, stiffness_matrix
from spdefem.linalg import Pattern, analyse
from spdefem.mesh import Mesh


class Operator:
    """K = κ²C + G with the lumped mass matrix C, from which Matérn precisions and their determinants follow."""

    def __init__(self, mesh: Mesh) -> None:
        self.mass, self.stiffness = mass_matrix(mesh).diagonal(), sparse.csr_array(stiffness_matrix(mesh))
        self.log_mass_determinant = float(np.log(self.mass).sum())
        self._analysis = analyse(Pattern.of(self.stiffness))
        self._entries = self._analysis.pattern.values(self.stiffness)

    def powers(self, alpha: int) -> list[sparse.csr_array]:
        """G₀ … G_α, where G₀ = C and Gₖ = G C⁻¹ Gₖ₋₁, so that Q_α = Σₖ binom(α, k) κ^{2(α−k)} Gₖ."""
        powers = [sparse.diags_array(self.mass, format="csr"), self.stiffness]
        step = self.stiffness @ sparse.diags_array(1 / self.mass)
        while len(powers) <= alpha:
            powers.append(step @ powers[-1])
        return powers

    def log_determinant(self, kappa_squared: float, slope: bool = True) -> tuple[float, float]:
        """log|K|, and if asked its derivative in log κ², which is κ² tr(K⁻¹C)."""
        diagonal, entries = self._analysis.pattern.diagonal, self._entries.copy()
        entries[diagonal] += kappa_squared * self.mass
        factor = self._analysis.factor(entries)
        trace = factor.selected_inverse()[diagonal] @ self.mass if slope else np.nan
        return factor.log_determinant, float(kappa_squared * trace)
