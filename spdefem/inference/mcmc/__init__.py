"""Markov chain Monte Carlo for the exact posterior, guided by the nested Laplace fit."""

from spdefem.inference.mcmc.chain import SAMPLERS
from spdefem.inference.mcmc.diagnostics import effective_size, r_hat
from spdefem.inference.mcmc.run import Run, sample

__all__ = ["Run", "SAMPLERS", "effective_size", "r_hat", "sample"]
