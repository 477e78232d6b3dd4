"""Markov chain Monte Carlo for a model."""

import math
from typing import Any

from spdefem._arguments import one_of, whole_number
from spdefem._errors import InputError
from spdefem._types import Seed
from spdefem.api._model_core import ModelCore
from spdefem.api._samples import Samples
from spdefem.inference import Settings, infer
from spdefem.inference.mcmc import SAMPLERS, sample
from spdefem.results._draws import generator

_SHORTEST_CHAIN = 8


class Sampling(ModelCore):
    """`Model.mcmc`."""

    def mcmc(
        self,
        draws: int = 4000,
        seed: Seed = None,
        *,
        sampler: str = "auto",
        chains: int = 4,
        warmup: int = 200,
        thin: int = 1,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> Samples:
        """Sample the exact posterior, to check a fit or to replace a poor one. It warns if the chains mix badly.

        Parameters
        ----------
        draws
            How many to keep, over all the chains together; rounded up to a multiple of `chains`.
        sampler
            ``"independence"``, ``"one-block"`` or ``"hmc"``. ``"auto"`` takes the first if it accepts often during
            the warm-up, and otherwise the last.
        warmup
            Iterations of each chain in which the proposals are tuned, and which are not kept.
        thin
            Iterations for each draw that is kept.
        executor
            A `concurrent.futures` executor or a Dask client, over which to spread the chains. No number changes.
        progress
            True, False, or ``"auto"`` for a bar after two seconds.
        """
        draws, chains = whole_number(draws, "draws"), whole_number(chains, "chains")
        warmup, thin = whole_number(warmup, "warmup"), whole_number(thin, "thin")
        one_of(sampler, "sampler", ("auto", *SAMPLERS))
        if draws < _SHORTEST_CHAIN * chains:
            raise InputError(f"`draws` counts all {chains} chains, so it must be at least {_SHORTEST_CHAIN * chains}.")
        rng, shape = generator(seed), (chains, math.ceil(draws / chains))
        posterior = infer(self._problem, Settings(), executor=executor, progress=progress)
        run = sample(posterior, sampler, shape, warmup, thin, rng, executor, progress)
        samples = Samples(posterior, run, int(rng.integers(2**63)))
        samples._warn()
        return samples
