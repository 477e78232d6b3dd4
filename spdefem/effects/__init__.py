"""Latent effects: each has hyperparameters, a sparse precision and a projector."""

from spdefem.effects import discrete, fields
from spdefem.effects._base import Effect
from spdefem.effects._copy import Copy
from spdefem.effects._iid import IID
from spdefem.effects._matern import Matern
from spdefem.effects.discrete import *  # noqa: F403
from spdefem.effects.fields import *  # noqa: F403

__all__ = ["IID", "Copy", "Effect", "Matern"]
__all__ += discrete.__all__
__all__ += fields.__all__
