"""Fields beyond the stationary Matérn of integer order."""

from spdefem.effects.fields._anisotropic import AnisotropicMatern
from spdefem.effects.fields._barrier import BarrierMatern
from spdefem.effects.fields._diffusion import Diffusion
from spdefem.effects.fields._fill import least_factor_bytes
from spdefem.effects.fields._fractional import FractionalMatern
from spdefem.effects.fields._intrinsic import IntrinsicMatern
from spdefem.effects.fields._multivariate import MultivariateMatern
from spdefem.effects.fields._nonstationary import NonstationaryMatern
from spdefem.effects.fields._oscillating import OscillatingMatern
from spdefem.effects.fields._separable import Separable

__all__ = [
    "least_factor_bytes",
    "AnisotropicMatern",
    "BarrierMatern",
    "Diffusion",
    "FractionalMatern",
    "IntrinsicMatern",
    "MultivariateMatern",
    "NonstationaryMatern",
    "OscillatingMatern",
    "Separable",
]
