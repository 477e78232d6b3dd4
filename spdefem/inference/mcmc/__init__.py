"""Markov chain Monte Carlo for the exact posterior, guided by the nested Laplace fit."""

from spdefem.inference.mcmc._chain import SAMPLERS
from spdefem.inference.mcmc._diagnostics import effective_size, r_hat
from spdefem.inference.mcmc._run import Run, sample

__all__ = ["SAMPLERS", "Run", "effective_size", "r_hat", "sample"]
