"""Markov chain Monte Carlo for a model."""

from spdefem.api._model_core import ModelCore


class Sampling(ModelCore):
    """`Model.mcmc`."""
