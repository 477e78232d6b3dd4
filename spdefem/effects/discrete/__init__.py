"""Effects on lines, lattices and graphs."""

from spdefem.effects.discrete._ar import AR
from spdefem.effects.discrete._ar1 import AR1
from spdefem.effects.discrete._besag import Besag
from spdefem.effects.discrete._bym2 import BYM2
from spdefem.effects.discrete._car import CAR
from spdefem.effects.discrete._generic import Generic
from spdefem.effects.discrete._intrinsic import IntrinsicStructure as IntrinsicStructure
from spdefem.effects.discrete._intrinsic import variances_and_log_determinant as variances_and_log_determinant
from spdefem.effects.discrete._lattice import Lattice
from spdefem.effects.discrete._overshoot import Overshoot as Overshoot
from spdefem.effects.discrete._random_walk import RW1, RW2
from spdefem.effects.discrete._sar import SAR
from spdefem.effects.discrete._seasonal import Seasonal
from spdefem.effects.discrete._series import Series as Series
from spdefem.effects.discrete._walks import Walks as Walks

__all__ = ["AR", "AR1", "BYM2", "CAR", "RW1", "RW2", "SAR", "Besag", "Generic", "Lattice", "Seasonal"]
