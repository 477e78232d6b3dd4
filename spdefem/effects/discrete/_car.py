"""Proper conditional autoregressions."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spdefem._arguments import one_of
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.effects._structure import LinearStructure, Structure
from spdefem.effects.discrete._eigenvalue import largest_eigenvalue
from spdefem.effects.discrete._intrinsic import geometric_mean
from spdefem.effects.discrete._on_graph import GraphEffect
from spdefem.graph import require_graph
from spdefem.priors import Hyperparameter, LogitNormal, Setting, Values


def _neighbours(car: "CAR") -> Array:
    return np.where(car.graph.degrees > 0, car.graph.degrees, 1.0)


def _between(weights: Array, matrix: Any) -> Any:
    return sparse.diags_array(weights) @ matrix @ sparse.diags_array(weights)


#: For each kind, the diagonal of σ² M⁻¹ and the symmetric matrix M^(−1/2) H M^(1/2), which has H's eigenvalues.
_KINDS = {
    "homogeneous": lambda car: (np.ones(car.size), car.graph.adjacency),
    "weighted": lambda car: (_neighbours(car), _between(_neighbours(car) ** -0.5, car.graph.adjacency)),
    "autocorrelated": lambda car: (_neighbours(car), car.graph.adjacency),
    "rates": lambda car: (car.sizes, car.graph.adjacency),
    "leroux": lambda car: (np.ones(car.size), sparse.eye_array(car.size) - car.graph.laplacian()),
}


@dataclass(frozen=True, eq=False)
class CAR(GraphEffect):
    """Q = M⁻¹ (I − φ H): given the rest, xᵢ has mean φ Σⱼ hᵢⱼ xⱼ and variance mᵢᵢ.

    With W the adjacency and nᵢ its row sums (1 for an island), the kinds are:

    ==================  =====================  =========
    kind                hᵢⱼ                    mᵢᵢ
    ==================  =====================  =========
    "homogeneous"       wᵢⱼ                    σ²
    "weighted"          wᵢⱼ / nᵢ               σ² / nᵢ
    "autocorrelated"    wᵢⱼ √(nⱼ / nᵢ)         σ² / nᵢ
    "rates"             wᵢⱼ √(sⱼ / sᵢ)         σ² / sᵢ
    ==================  =====================  =========

    and "leroux", with Q = ((1 − φ) I + φ (D − W)) / σ² for φ from 0 to 1.

    Parameters
    ----------
    sigma, phi
        Numbers, priors, or None. φ lies in `phi_bounds`.
    sizes
        For ``kind="rates"``, the known sᵢ, such as populations: a series by label, or an array in the graph's order.
    """

    kind: str = "weighted"
    sigma: Setting = None
    phi: Setting = None
    sizes: Any = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        require_graph(self.graph)
        self._require_edges()
        object.__setattr__(self, "kind", one_of(str(self.kind).lower(), "kind", _KINDS))
        if (self.sizes is None) == (self.kind == "rates"):
            raise InputError('`sizes` and kind="rates" go together: pass both or neither.')
        if self.sizes is not None:
            object.__setattr__(self, "sizes", self.graph._at_nodes(self.sizes, "sizes"))
            if (bad := self.sizes <= 0).any():
                raise InputError(f"`sizes` must be positive, but is not in {name_rows(bad, self.graph.labels)}.")
        if self.kind == "leroux" and self.phi == 1:
            raise InputError("With `phi` = 1 the Leroux model is intrinsic. Use Besag(graph, scale=False).")
        self._check_settings()

    @cached_property
    def phi_bounds(self) -> tuple[float, float]:
        """The reciprocals of H's extreme eigenvalues, between which Q is positive definite; (0, 1) for Leroux."""
        if self.kind == "leroux":
            return 0.0, 1.0
        return -1 / largest_eigenvalue(-self._parts[1]), 1 / largest_eigenvalue(self._parts[1])

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        lower, upper = self.phi_bounds
        phi = Hyperparameter(self.phi, LogitNormal(0, 2), upper / 2, lower, upper, closed=self.kind == "leroux")
        return {"sigma": Hyperparameter.sigma(self.sigma, scale * geometric_mean(self._parts[0]) ** 0.5), "phi": phi}

    @cached_property
    def _parts(self) -> tuple[Array, Any]:
        return _KINDS[self.kind](self)

    def _build_structure(self) -> Structure:
        diagonal, coupling = self._parts
        matrices = [sparse.diags_array(diagonal), _between(np.sqrt(diagonal), coupling)]
        return _CARStructure(matrices, self.hyperparameters())


class _CARStructure(LinearStructure):
    def coefficients(self, values: Values) -> Array:
        return np.array([1.0, -values["phi"]]) / values["sigma"] ** 2

    def coefficient_derivative(self, values: Values, name: str) -> Array:
        if name == "sigma":
            return -2 * self.coefficients(values) / values["sigma"]
        return np.array([0.0, -1.0]) / values["sigma"] ** 2
