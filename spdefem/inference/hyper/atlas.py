"""All that is known of θ's likelihood, and bounds on its posterior anywhere."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr

from spdefem._types import Array
from spdefem.inference.hyper.patches import Patches
from spdefem.inference.hyper.population import Kernels
from spdefem.inference.hyper.scouting import Footprint, Hints

_BEND = 0.3  # of the largest plausible σ
_CLIFF = 100.0  # a point so far under the best likelihood would only make its neighbours' patches ring
_SURE = 0.7  # the sd of the log density up to which its estimate is taken as it is


class Atlas:
    """The prior as it is, and the likelihood by `Patches` through the footprints."""

    def __init__(self, footprints: Sequence[Footprint], log_prior: Callable[[Array], Array], hints: Hints) -> None:
        self.thetas, heights, gradients = (np.array(each) for each in zip(*footprints))
        self._log_prior, self._hints = log_prior, hints
        self._bends = self.thetas[heights > heights.max() - 6].max(axis=0) + math.log(_BEND)
        self._places, likelihoods = self.places(self.thetas), heights - log_prior(self.thetas)
        self._tree, self._best = KDTree(self._places), likelihoods.max()
        self._depths, steps = self._best - likelihoods, 1e-5 * hints.units
        prior_changes = [log_prior(self.thetas + step) - log_prior(self.thetas - step) for step in np.diag(steps)]
        moves = self.places(self.thetas + steps) - self.places(self.thetas - steps)
        self._slopes = (2 * steps * gradients - np.transpose(prior_changes)) / moves
        kept = (self._depths < _CLIFF) | (heights > heights.max() - _CLIFF / 2)
        self._patches = Patches(self._places[kept], likelihoods[kept], self._slopes[kept])
        self._centres = self.thetas[kept][self._patches.centres]

    def places(self, thetas: Array) -> Array:
        """Coordinates in which the likelihood is about equally smooth everywhere: near 0 it is so in σ, not log σ."""
        bent = 4 * np.logaddexp(thetas, self._bends) + 0.1 * thetas
        return np.where(self._hints.deviations, bent, thetas / self._hints.units)

    def gaps(self, thetas: Array) -> Array:
        """The distance from each θ to the nearest footprint."""
        return self._tree.query(self.places(thetas))[0]

    def log_densities(self, thetas: Array) -> tuple[Array, Array, Array]:
        """log p(y, θ) at each row: a low guess, an estimate that puts no mass where none was seen, and a high guess."""
        places, prior = self.places(thetas), self._log_prior(thetas)
        (mean, sd), ceiling = self._patches(places), self._ceiling(places)
        mean, sd = np.minimum(mean, ceiling), sd.clip(1e-9, 1e3)
        estimate = mean - 2 * np.maximum(sd - _SURE, 0)
        # The mean of exp(likelihood) over the values under the ceiling, which is small where the sd is huge.
        expected = mean + sd**2 / 2 + log_ndtr((ceiling + 1 - mean) / sd - sd)
        return estimate - np.minimum(sd, _SURE) + prior, estimate + prior, expected + np.minimum(sd, 1.5) + prior

    def kernels(self) -> tuple[Kernels, Array]:
        """A Gaussian that is shaped like the posterior on each patch, and the log of its mass."""

        def log_density(blocks: Array) -> Array:
            prior = self._log_prior(blocks.reshape(-1, blocks.shape[2])).reshape(blocks.shape[:2])
            return self._patches.each(self.places(blocks)) + prior

        return Kernels.curved_like(log_density, self._centres, self._hints.units)

    def _ceiling(self, places: Array) -> Array:
        """The likelihood is nowhere much above the best seen, nor leaves a cliff much faster than a parabola would."""
        nearest = self._tree.query(places)[1]
        depths = self._depths[nearest]
        rises = np.einsum("nd,nd->n", self._slopes[nearest], places - self._places[nearest])
        left = depths * np.maximum(1 - np.maximum(rises, 0) / (2 * depths + 1e-9), 0) ** 2
        return self._best + 1 - np.maximum(left / 2 - 4, 0)
