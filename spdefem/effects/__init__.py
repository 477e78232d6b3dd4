"""Latent effects: each has hyperparameters, a sparse precision and a projector."""

from spdefem.effects._base import Effect
from spdefem.effects._copy import Copy
from spdefem.effects._covariance import Covariance as Covariance
from spdefem.effects._domain import Domain as Domain
from spdefem.effects._iid import IID
from spdefem.effects._levels import distinct_levels as distinct_levels
from spdefem.effects._matern import Matern
from spdefem.effects._replicated import Replicated as Replicated
from spdefem.effects._short_pieces import DETACHED as DETACHED
from spdefem.effects._site_nodes import WithSiteNodes as WithSiteNodes
from spdefem.effects._slopes import Slopes
from spdefem.effects._stationary import Chosen as Chosen
from spdefem.effects._subgrid import Subgrid as Subgrid
from spdefem.effects.discrete import AR, AR1, BYM2, CAR, RW1, RW2, SAR, Besag, Generic, Lattice, Seasonal
from spdefem.effects.discrete import Overshoot as Overshoot
from spdefem.effects.discrete import Walks as Walks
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
from spdefem.effects.fields import least_factor_bytes as least_factor_bytes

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
    "SAR",
    "Seasonal",
    "Separable",
    "Slopes",
]
