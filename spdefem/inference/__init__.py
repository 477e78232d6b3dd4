"""The nested Laplace method: the latent field given θ, and the integral over θ."""

from spdefem.inference._fit import Settings, infer
from spdefem.inference._posterior import Moments, Posterior

__all__ = ["Moments", "Posterior", "Settings", "infer"]
