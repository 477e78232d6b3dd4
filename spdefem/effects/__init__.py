"""Latent effects: each has hyperparameters, a sparse precision and a projector."""

from spdefem.effects._base import Effect
from spdefem.effects._copy import Copy
from spdefem.effects._iid import IID
from spdefem.effects._levels import distinct_levels as distinct_levels
from spdefem.effects._matern import Matern
from spdefem.effects._replicated import Replicated as Replicated
from spdefem.effects.discrete import AR, AR1, BYM2, CAR, RW1, RW2, Besag, Generic, Lattice, Seasonal
from spdefem.effects.fields import (
    AnisotropicMatern,
    BarrierMatern,
    Diffusion,
    FractionalMatern,
    IntrinsicMatern,
    MultivariateMatern,
    NonstationaryMatern,
    OscillatingMatern,
    Separable,
)

__all__ = [
    "AR",
    "AR1",
    "AnisotropicMatern",
    "BYM2",
    "BarrierMatern",
    "Besag",
    "CAR",
    "Copy",
    "Diffusion",
    "Effect",
    "FractionalMatern",
    "Generic",
    "IID",
    "IntrinsicMatern",
    "Lattice",
    "Matern",
    "MultivariateMatern",
    "NonstationaryMatern",
    "OscillatingMatern",
    "RW1",
    "RW2",
    "Seasonal",
    "Separable",
]
