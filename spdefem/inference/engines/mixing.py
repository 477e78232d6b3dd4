"""The steps of expectation propagation: damped, and sped up by Anderson's method once they are small."""

import numpy as np

from spdefem.inference.conditional import Sites
from spdefem.inference.engines.clusters import Gaussian
from spdefem.inference.state import State

_MEMORY = 5
_SMALL = 0.5  # a change of one site, in units of its marginal, below which the iteration is nearly linear


class Mixing:
    """Proposes the next sites from the last few, and from what their tilted distributions asked for."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._history: list[tuple[Sites, Sites]] = []
        self._accepted: Gaussian | None = None
        self._damping, self._mismatch = 1.0, np.inf

    def advance(self, gaussian: Gaussian, wanted: Sites, mismatch: float) -> Sites:
        if mismatch > self._mismatch:
            self._damping = max(0.7 * self._damping, 0.2)
        if mismatch > 1.5 * self._mismatch:
            self._history = []
        self._accepted, self._mismatch = gaussian, mismatch
        self._history = [*self._history[-_MEMORY:], (gaussian.sites, wanted)]
        tried, asked = (np.array([gaussian.scaled(pair[k]) for pair in self._history]) for k in (0, 1))
        changes = asked - tried
        step = self._damping * changes[-1]
        if np.abs(changes[-1]).max() > _SMALL:
            self._history = []
            step *= 0.8
        elif len(changes) > 1:
            earlier = changes[:-1] - changes[-1]
            gram = earlier @ earlier.T
            shares = -np.linalg.solve(gram + 1e-6 * np.diag(np.diag(gram) + 1e-300), earlier @ changes[-1])
            step += shares @ (tried[:-1] - tried[-1] + self._damping * earlier)
        return gaussian.unscaled(tried[-1] + step, wanted.third)

    def retreat(self, failed: Sites) -> Sites:
        """Halfway back from sites that gave no Gaussian."""
        self._history, self._damping = [], max(0.7 * self._damping, 0.2)
        if (old := self._accepted) is None:
            return self._state.positive(failed)
        return old.unscaled((old.scaled(old.sites) + old.scaled(failed)) / 2, old.sites.third)
