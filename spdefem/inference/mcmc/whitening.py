"""The exact posterior in coordinates (θ, z) in which the latent field is nearly white noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import Sites
from spdefem.inference.state import State
from spdefem.inference.workspace import Workspace
from spdefem.linalg.numeric import NotPositiveDefiniteError
from spdefem.model import Problem


@dataclass(frozen=True, eq=False)
class Expansion:
    """Sites for every θ: the likelihood's Taylor expansion at a fixed predictor, plus fixed corrections.

    As they depend on θ alone, and need no search, each θ costs one factorisation and the chain stays exact.
    """

    eta: Array
    slope: Array | float = 0.0
    weight: Array | float = 0.0

    @classmethod
    def learnt(cls, problem: Problem, thetas: Array, latents: Sequence[Array]) -> "Expansion":
        """With the slopes and curvatures that the likelihood has on average over these draws.

        The Gaussian then has the posterior's mean rather than its mode, and the width of its bulk.
        """
        values = [problem.values(theta) for theta in thetas]

        def predictor(number: int) -> Array:
            return problem.predictor(values[number], latents[number])

        centre = sum(map(predictor, range(len(values))), np.zeros(1)) / len(values)
        slope, weight = np.zeros((2, len(centre)))
        for number, own in enumerate(values):
            eta = predictor(number)
            first, second, _ = problem.likelihood(own).derivatives(np.stack([eta, centre]))
            slope += first[0] - first[1] - second[1] * (eta - centre)
            weight += second[1] - second[0]
        return cls(centre, slope / len(values), weight / len(values))

    def sites(self, state: State) -> Sites:
        own = state.sites(self.eta)
        weight = np.maximum(own.weight + self.weight, 1e-3 * np.abs(own.weight))
        return Sites(self.eta, own.slope + self.slope, weight, own.third)


class Frame:
    """At one θ, x = μ + C z for the Gaussian q(x | θ) = N(μ, C Cᵀ) of the prior times the sites.

    The posterior of (θ, z) is N(z; 0, I) w(θ, z) with w = p(y, x, θ) / q(x | θ). This holds under constraints too,
    where z has more entries than x has freedom. Only the likelihood's departure from the sites makes w vary in z.
    """

    def __init__(self, workspace: Workspace, expansion: Expansion, theta: Array) -> None:
        self.theta, self._state = theta, (state := State(workspace, theta))
        sites = expansion.sites(state)
        self._factor = state.factor(sites.weight)
        self._centre = state.centre(sites, self._factor)
        self._eta, self._weight = state.predictor(self._centre), sites.weight
        self._slope = sites.slope - sites.weight * (self._eta - sites.eta)
        determinants = workspace.prior_log_determinant(state.values, gradient=False)[0] - self._factor.log_determinant
        parameters = workspace.problem.hyperparameters
        log_prior = sum(parameters[name].log_prior(value) for name, value in zip(workspace.problem.free, theta))
        self._log_base = float(determinants / 2 - state.prior_energy(self._centre) + log_prior)
        self.size = self._factor.noise_size

    def latent(self, z: Array) -> Array:
        return self._centre + self._factor.colour(z)

    def log_weight(self, z: Array) -> float:
        """log w, up to a constant; −inf where it overflows."""
        gap = self._state.matrix @ self._factor.colour(z)
        heights = self._state.likelihood.log_density(self._eta + gap) - gap * (self._slope - 0.5 * self._weight * gap)
        value = self._log_base + float(heights.sum())
        return value if np.isfinite(value) else -np.inf

    def force(self, z: Array) -> Array:
        """The gradient of log w in z."""
        gap = self._state.matrix @ self._factor.colour(z)
        slope = self._state.likelihood.derivatives(self._eta + gap)[0]
        return self._factor.colour_transpose(self._state.transposed @ (slope - self._slope + self._weight * gap))


def frame_at(workspace: Workspace, expansion: Expansion, theta: Array) -> Frame | None:
    """None where θ is too extreme for floating point."""
    try:
        return Frame(workspace, expansion, theta)
    except (NotPositiveDefiniteError, ArithmeticError, np.linalg.LinAlgError):
        return None
