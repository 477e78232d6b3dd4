"""The stationary Matérn field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spdefem._arguments import whole_number
from spdefem._types import Array
from spdefem.effects._covariance import Covariance
from spdefem.effects._operator import Operator
from spdefem.effects._stationary import StationaryField
from spdefem.effects._structure import LinearStructure, Structure
from spdefem.fem import matern_scales
from spdefem.mesh import Mesh
from spdefem.priors import Hyperparameter, Setting, Values


@dataclass(frozen=True, eq=False)
class Matern(StationaryField):
    """The solution of (κ² − Δ)^{α/2} (τ x) = white noise: a Matérn field of smoothness ν = α − d/2.

    Parameters
    ----------
    mesh
        None, for the fit to build and refine one until the answer is that of the continuous field. Or a mesh on a
        line, a plane, a sphere or a surface, for the finite-element model on it.
    alpha
        A positive integer. With α = 1 in two dimensions ν is 0 and the variance grows without limit as the mesh
        is refined; `range` and `sigma` are then nominal, and give the κ and τ of a field with ν = 1/2.
    range
        √(8ν) / κ, the distance at which the correlation has fallen to about 0.13. A number, a prior, or None.
    sigma
        The marginal standard deviation. A number, a prior, or None.
    subgrid
        Whether to add the variance that lies between the vertices. By default it is added only if no mesh is given.
    radius
        With no mesh: the two columns are longitude and latitude on a sphere of this radius, and the range is in its
        unit. Points with a geographic CRS are on the Earth, in kilometres, without it.
    """

    mesh: Mesh = None  # type: ignore[assignment]
    alpha: int = 2
    range: Setting = None
    sigma: Setting = None

    def __post_init__(self) -> None:
        remedy = "For any other smoothness use FractionalMatern(mesh, nu=alpha - d/2)."
        object.__setattr__(self, "alpha", whole_number(self.alpha, "alpha", remedy=remedy))
        self._check_settings()

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        return {"range": self._range_parameter(self.range), "sigma": Hyperparameter.sigma(self.sigma, scale)}

    def _covariances(self, values: Values) -> list[Covariance]:
        return [Covariance(values["range"], values["sigma"], self.alpha - self.mesh.dimension / 2)]

    def _build_structure(self) -> Structure:
        return _MaternStructure(self)


class _MaternStructure(LinearStructure):
    """Q = τ² Σₖ binom(α, k) κ^{2(α−k)} Gₖ, and log|Q| = α log|K| − (α − 1) log|C| + n log τ²."""

    def __init__(self, field: Matern) -> None:
        self._operator, self._alpha, self._dimension = Operator(field.mesh), field.alpha, field.mesh.dimension
        self._nu = max(field.alpha - self._dimension / 2, 0.5)
        self._kappa_powers = 2.0 * np.arange(field.alpha, -1, -1)
        self._binomials = np.array([math.comb(field.alpha, k) for k in range(field.alpha + 1)])
        super().__init__(self._operator.powers(field.alpha), field.hyperparameters())

    def coefficients(self, values: Values) -> Array:
        kappa, tau_squared = self._scales(values)
        return tau_squared * self._binomials * kappa**self._kappa_powers

    def coefficient_derivative(self, values: Values, name: str) -> Array:
        exponents = 2 * self._nu - self._kappa_powers if name == "range" else -2.0
        return self.coefficients(values) * exponents / values[name]

    def log_determinant(self, values: Values, names: Sequence[str] = ()) -> tuple[float, dict[str, float]]:
        (kappa, tau_squared), n, alpha = self._scales(values), self.pattern.n, self._alpha
        operator, slope = self._operator.log_determinant(kappa**2, slope="range" in names)
        value = alpha * operator - (alpha - 1) * self._operator.log_mass_determinant + n * np.log(tau_squared)
        in_logs = {"range": 2 * self._nu * n - 2 * alpha * slope, "sigma": -2.0 * n}
        return value, {name: in_logs[name] / values[name] for name in names}

    def _scales(self, values: Values) -> tuple[float, float]:
        return matern_scales(values["range"], values["sigma"], self._nu + self._dimension / 2, self._dimension)
