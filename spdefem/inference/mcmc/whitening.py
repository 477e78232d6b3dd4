"""The exact posterior in coordinates (θ, z) in which the latent field is nearly white noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import Sites
from spdefem.inference.posterior import Posterior
from spdefem.inference.state import State, state_at
from spdefem.inference.workspace import Workspace
from spdefem.linalg import AnyFactor
from spdefem.linalg.numeric import NotPositiveDefiniteError
from spdefem.model.coupling import Curvature

_LEARNT_FROM = 100  # draws


@dataclass(frozen=True, eq=False)
class Expansion:
    """Sites for every θ: the likelihood's Taylor expansion at a fixed predictor, plus fixed corrections.

    As they depend on θ alone, and need no search, each θ costs one factorisation and the chain stays exact.
    """

    eta: Array
    slope: Array | float = 0.0
    weight: Array | float = 0.0

    @classmethod
    def at(cls, posterior: Posterior) -> "Expansion":
        """At the mode of a fit."""
        point, engine = posterior.points[0], posterior.engine
        if engine.problem.coupled:
            return CoupledExpansion(engine.problem.predictor.matrix_at(posterior.values[0]) @ point.centre)
        return cls(engine.sites(point).eta)

    @classmethod
    def learnt(cls, workspace: Workspace, thetas: Array, latents: Sequence[Array]) -> "Expansion":
        """With the slopes and curvatures that the likelihood has on average over these draws.

        The Gaussian then has the posterior's mean rather than its mode, and the width of its bulk.
        """
        problem = workspace.problem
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

    def gaussian(self, state: State) -> tuple[Sites, AnyFactor]:
        own = state.sites(self.eta)
        weight = np.maximum(own.weight + self.weight, 1e-3 * np.abs(own.weight))
        return Sites(self.eta, own.slope + self.slope, weight, own.third), state.factor(weight)


@dataclass(frozen=True, eq=False)
class CoupledExpansion(Expansion):
    """For terms with several predictors. `eta` lacks the offset, which may move with θ, and `weight` is by part."""

    weight: Any = None

    @classmethod
    def learnt(cls, workspace: Workspace, thetas: Array, latents: Sequence[Array]) -> "Expansion":
        """The weights of sums over cells get no correction."""
        chosen, problem = range(0, len(thetas), 1 + len(thetas) // _LEARNT_FROM), workspace.problem
        states = [state_at(workspace, thetas[k]) for k in chosen]
        changes = [state.matrix @ latents[k] for state, k in zip(states, chosen)]
        centre, slopes, weights = np.mean(changes, axis=0), [], []
        for state, change in zip(states, changes):
            drawn, usual = (state.sites(each + state.offset) for each in (change, centre))
            slopes.append(drawn.slope - usual.around(drawn.eta).slope)
            weights.append([a.blocks - b.blocks for a, b in zip(drawn.weight.bends, usual.weight.bends)])
        pairs = zip(problem.designs.values(), zip(*weights))
        weight = [np.mean(each, axis=0) * (design.form.pooling is None) for design, each in pairs]
        return cls(centre, np.mean(slopes, axis=0), weight)

    def gaussian(self, state: State) -> tuple[Sites, AnyFactor]:
        own = state.sites(self.eta + state.offset)
        changes = self.weight or [0.0] * len(own.weight.bends)
        weight = Curvature([replace(bend, blocks=bend.blocks + each) for bend, each in zip(own.weight.bends, changes)])
        try:
            factor = state.factor(weight)
        except NotPositiveDefiniteError:
            factor = state.factor(weight := state.stand_in(own))
        return Sites(own.eta, own.slope + self.slope, weight, ()), factor


class Frame:
    """At one θ, x = μ + C z for the Gaussian q(x | θ) = N(μ, C Cᵀ) of the prior times the sites.

    The posterior of (θ, z) is N(z; 0, I) w(θ, z) with w = p(y, x, θ) / q(x | θ). This holds under constraints too,
    where z has more entries than x has freedom. Only the likelihood's departure from the sites makes w vary in z.
    """

    def __init__(self, workspace: Workspace, expansion: Expansion, theta: Array) -> None:
        self.theta, self._state = theta, (state := state_at(workspace, theta))
        sites, self._factor = expansion.gaussian(state)
        self._centre = state.centre(sites, self._factor)
        self._eta, self._weight = state.predictor(self._centre), sites.weight
        self._slope = sites.slope - sites.weight * (self._eta - sites.eta)
        determinants = workspace.prior_log_determinant(state.values, gradient=False)[0] - self._factor.log_determinant
        log_prior = workspace.problem.log_priors(theta[None])[0]
        self._log_base = float(determinants / 2 - state.prior_energy(self._centre) + log_prior)
        self.size = self._factor.noise_size

    def latent(self, z: Array) -> Array:
        return self._centre + self._factor.colour(z)

    def log_weight(self, z: Array) -> float:
        """log w, up to a constant; −inf where it overflows."""
        gap = self._state.matrix @ self._factor.colour(z)
        sites = gap @ (self._slope - 0.5 * (self._weight * gap))
        value = self._log_base + float(self._state.likelihood.log_density(self._eta + gap).sum() - sites)
        return value if np.isfinite(value) else -np.inf

    def force(self, z: Array) -> Array:
        """The gradient of log w in z."""
        gap = self._state.matrix @ self._factor.colour(z)
        slope = self._state.slope(self._eta + gap)
        return self._factor.colour_transpose(self._state.transposed @ (slope - self._slope + self._weight * gap))


def frame_at(workspace: Workspace, expansion: Expansion, theta: Array) -> Frame | None:
    """None where θ is too extreme for floating point."""
    try:
        return Frame(workspace, expansion, theta)
    except (NotPositiveDefiniteError, ArithmeticError, np.linalg.LinAlgError):
        return None
