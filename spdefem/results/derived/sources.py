"""Where joint draws come from: a fit, or the chains of a sampler."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import pandas as pd

from spdefem._arguments import generator, whole_number
from spdefem._errors import InputError
from spdefem._types import Array, Seed
from spdefem.inference import JointDraws, Posterior, joint_draws
from spdefem.model import Predictor
from spdefem.results.marginals import COLUMNS, LEVELS

_SECTIONS = 24  # of the chains, whose means count as independent


class Source(ABC):
    """`count` draws, which are the same each time that they are asked for."""

    def __init__(self, posterior: Posterior, count: int, seed: Seed) -> None:
        self.posterior, self.count = posterior, count
        self._seed, noise = generator(seed).integers(2**62, size=2)
        #: For the noise of new observations.
        self.rng = np.random.default_rng(noise)

    def batches(self, posterior: Posterior, size: int) -> Iterator[JointDraws]:
        """At most `size` at a time, from its own posterior or from that with more nodes."""
        for whole in self._draws(posterior):
            for first in range(0, len(whole.places), size):
                yield whole.take(slice(first, first + size), whole.strata)

    def evening(self, posterior: Posterior, predictor: Predictor) -> tuple[Array, Array] | None:
        """The shift and the factor that give draws of some rows the variances of `predict`, if they need any."""
        return None

    def summary(self, draws: Array, index: pd.Index) -> pd.DataFrame:
        """The columns of `predict`, and the standard error of the mean, for draws with a row for each."""
        with np.errstate(all="ignore"):
            found = [draws.mean(axis=0), draws.std(axis=0, ddof=1), *np.quantile(draws, LEVELS, axis=0)]
            return pd.DataFrame(dict(zip(COLUMNS, found)) | {"mc_error": self._error(draws)}, index)

    @abstractmethod
    def _draws(self, posterior: Posterior) -> Iterator[JointDraws]:
        """In batches that have one stratum each."""

    def _error(self, draws: Array) -> Array:
        return draws.std(axis=0, ddof=1) / np.sqrt(len(draws))


class FitSource(Source):
    """Independent draws from a fit."""

    def __init__(self, posterior: Posterior, count: int, seed: Seed, least: int = 2) -> None:
        super().__init__(posterior, whole_number(count, "n", least), seed)

    def evening(self, posterior: Posterior, predictor: Predictor) -> tuple[Array, Array] | None:
        if not any(each.effect._domain.chosen for each in predictor.remainders):
            return None
        shift, one = posterior.evened(predictor, np.outer([0.0, 1.0], np.ones(len(predictor))))
        return shift, one - shift

    def _draws(self, posterior: Posterior) -> Iterator[JointDraws]:
        return joint_draws(posterior, self.count, np.random.default_rng(self._seed))


class ChainSource(Source):
    """The draws of Markov chains, chain after chain."""

    def __init__(self, posterior: Posterior, draws: JointDraws, seed: Seed) -> None:
        super().__init__(posterior, len(draws.places), seed)
        self._joint = draws

    def _draws(self, posterior: Posterior) -> Iterator[JointDraws]:
        if posterior.problem.layout is not self.posterior.problem.layout:
            raise InputError(
                "`data` has levels or times for which the sampler drew nothing. "
                "Add those rows to the model's data, with a missing response, and sample again."
            )
        return (self._joint.take(own, [(values, slice(None))]) for values, own in self._joint.strata)

    def _error(self, draws: Array) -> Array:
        """By batch means, since neighbouring draws are correlated."""
        return super()._error(np.stack([each.mean(axis=0) for each in np.array_split(draws, _SECTIONS)]))
