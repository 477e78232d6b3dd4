"""One chain and its moves, each of which leaves the exact posterior of (θ, z) as it is."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference.mcmc.proposal import Proposal
from spdefem.inference.mcmc.whitening import Expansion, frame_at
from spdefem.inference.workspace import Workspace

_MOST_LEAPS = 64
_HAMILTONIAN_SHARE = 1 / 3
_TARGETS = {"hamiltonian": 0.8, "random walk": 0.3}  # the acceptance rates at which the step sizes aim


@dataclass(frozen=True, eq=False)
class Position:
    """What a chain carries from one stage to the next. Without `z` it starts near the Gaussian's centre."""

    theta: Array
    rng: np.random.Generator
    z: Array | None = None
    steps: dict[str, float] = field(default_factory=lambda: {"hamiltonian": 0.4, "random walk": 1.0})


class Chain:
    """`rates` collects the acceptance probabilities of each kind of move. While `adapting`, step sizes follow them."""

    def __init__(
        self, workspace: Workspace, expansion: Expansion, proposal: Proposal, start: Position, adapting: bool
    ) -> None:
        self._workspace, self._expansion, self._proposal, self._adapting = workspace, expansion, proposal, adapting
        self.rng, self.steps = start.rng, dict(start.steps)
        self.rates: dict[str, list[float]] = defaultdict(list)
        self._exact = workspace.problem.quadratic
        if (frame := frame_at(workspace, expansion, start.theta)) is None:
            raise InputError("The sampler cannot start: the hyperparameters are too extreme. See `fit.check()`.")
        self.frame, self.z = frame, self.rng.standard_normal(frame.size) if start.z is None else start.z
        # Where the Gaussian's tail reaches into a wall of the likelihood, no step would ever be accepted.
        for _ in range(30 * adapting):
            if frame.log_weight(self.z) > frame.log_weight(self.z / 2) - 0.5 * self.z @ self.z - 5:
                break
            self.z = self.z / 2
        self.log_weight = frame.log_weight(self.z)

    @property
    def position(self) -> Position:
        return Position(self.frame.theta, self.rng, self.z, self.steps)

    def one_block(self) -> None:
        """A random-walk step in θ and a fresh field, accepted together."""
        self._walk(self._noise())
        self._visit_tails()

    def independence(self) -> None:
        """A fresh θ and a fresh field, accepted together."""
        self._jump(self._noise())
        self._visit_tails()

    def hmc(self) -> None:
        """A Hamiltonian move of z; then two moves of θ, which the field follows because z stays as it is."""
        if self._exact:
            self.z = self._noise()
        else:
            self._hamiltonian()
        if len(self.frame.theta):
            self._jump(self.z)
            self._walk(self.z)

    def _visit_tails(self) -> None:
        """A fresh field hardly ever reaches a tail that is heavier than the Gaussian's, and R-hat would not show it."""
        if not self._exact and self.rng.random() < _HAMILTONIAN_SHARE:
            self._hamiltonian()
            if len(self.frame.theta):
                self._jump(self.z, "independence with z held")

    def _noise(self) -> Array:
        return self.rng.standard_normal(len(self.z))

    def _walk(self, z: Array) -> None:
        self._try("random walk", self.frame.theta + self.steps["random walk"] * self._proposal.step(self.rng), z, 0.0)

    def _jump(self, z: Array, move: str = "independence") -> None:
        theta, density = self._proposal.draw(self.rng), self._proposal.log_density
        self._try(move, theta, z, density(self.frame.theta) - density(theta))

    def _try(self, move: str, theta: Array, z: Array, correction: float) -> None:
        frame = frame_at(self._workspace, self._expansion, theta) if len(theta) else self.frame
        log_weight = -np.inf if frame is None else frame.log_weight(z)
        if self._accept(move, log_weight - self.log_weight + correction) and frame is not None:
            self.frame, self.z, self.log_weight = frame, z, log_weight

    def _hamiltonian(self) -> None:
        """The standard normal part of the motion is a rotation, done exactly; only the rest needs small steps."""
        duration, step = self.rng.uniform(1.0, 2.2), self.steps["hamiltonian"] * self.rng.uniform(0.6, 1.2)
        leaps = math.ceil(duration / step)
        leaps, step = (leaps, duration / leaps) if leaps <= _MOST_LEAPS else (_MOST_LEAPS, step)
        z, momentum = self.z, self._noise()
        before = self.log_weight - 0.5 * (z @ z + momentum @ momentum)
        cosine, sine = math.cos(step / 2), math.sin(step / 2)
        for _ in range(leaps):
            z, momentum = cosine * z + sine * momentum, cosine * momentum - sine * z
            momentum = momentum + step * self.frame.force(z)
            z, momentum = cosine * z + sine * momentum, cosine * momentum - sine * z
        log_weight = self.frame.log_weight(z)
        if self._accept("hamiltonian", log_weight - 0.5 * (z @ z + momentum @ momentum) - before):
            self.z, self.log_weight = z, log_weight

    def _accept(self, move: str, log_ratio: float) -> bool:
        chance = 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))
        self.rates[move].append(chance)
        if self._adapting and move in _TARGETS:
            change = (chance - _TARGETS[move]) * (len(self.rates[move]) + 3) ** -0.6
            self.steps[move] = min(self.steps[move] * math.exp(change), 2.0)
        return self.rng.random() < chance


SAMPLERS: dict[str, Callable[[Chain], None]] = {
    "independence": Chain.independence,
    "one-block": Chain.one_block,
    "hmc": Chain.hmc,
}
