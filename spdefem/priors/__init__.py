"""Priors for hyperparameters and coefficients.

A frozen `scipy.stats` distribution serves as the prior of a hyperparameter too.
"""

from spdefem.priors._base import Interval as Interval
from spdefem.priors._base import Prior
from spdefem.priors._correlation import PCRho, PCRhoOne
from spdefem.priors._direction import AnyDirection as AnyDirection
from spdefem.priors._direction import Direction as Direction
from spdefem.priors._hyperparameter import Hyperparameter
from spdefem.priors._hyperparameter import Setting as Setting
from spdefem.priors._hyperparameter import Values as Values
from spdefem.priors._hyperparameter import with_default as with_default
from spdefem.priors._normal import Flat, LogitNormal, LogNormal, Normal
from spdefem.priors._phi import PCPhi
from spdefem.priors._scale import GammaPrecision, PCRange, PCSigma
from spdefem.priors._sharing import PerReplicate as PerReplicate
from spdefem.priors._sharing import Same as Same

__all__ = [
    "Flat",
    "GammaPrecision",
    "Hyperparameter",
    "LogNormal",
    "LogitNormal",
    "Normal",
    "PCPhi",
    "PCRange",
    "PCRho",
    "PCRhoOne",
    "PCSigma",
    "Prior",
]
