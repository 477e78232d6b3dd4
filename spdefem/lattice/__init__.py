"""Gibbs samplers for discrete Markov fields on any graph."""

from spdefem.lattice._chain import Chain
from spdefem.lattice._models import auto_logistic, auto_poisson, ising, potts

__all__ = ["Chain", "auto_logistic", "auto_poisson", "ising", "potts"]
