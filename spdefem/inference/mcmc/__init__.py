"""Markov chain Monte Carlo for the exact posterior, guided by the nested Laplace fit."""

from spdefem.inference.mcmc._diagnostics import effective_size, r_hat
from spdefem.inference.mcmc._run import Run, check_sampler, sample

__all__ = ["Run", "check_sampler", "effective_size", "r_hat", "sample"]
