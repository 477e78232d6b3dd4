"""The nested Laplace method: the latent field given θ, and the integral over θ."""

from spdefem.inference.between_points import interpolation
from spdefem.inference.conditional import ApproximationError, Conditional, Sites
from spdefem.inference.curvature import SLIGHT_CURVATURE, rival_share, within_areas
from spdefem.inference.draws import JointDraws
from spdefem.inference.ep_check import Sweep, correction_size, second_opinion
from spdefem.inference.fit import Settings, infer
from spdefem.inference.full_laplace import laplace_curves
from spdefem.inference.hyper import Integration
from spdefem.inference.polish import needs_polish
from spdefem.inference.posterior import Moments, Posterior
from spdefem.inference.sampling import joint_draws
from spdefem.inference.skew_normal import MOST_SKEW, skewed, standard_parameters
from spdefem.inference.state import State
from spdefem.inference.walls import Walls
from spdefem.inference.workspace import Workspace

__all__ = [
    "ApproximationError",
    "Conditional",
    "Integration",
    "JointDraws",
    "MOST_SKEW",
    "Moments",
    "Posterior",
    "SLIGHT_CURVATURE",
    "Settings",
    "Sites",
    "State",
    "Sweep",
    "Workspace",
    "correction_size",
    "within_areas",
    "infer",
    "interpolation",
    "joint_draws",
    "Walls",
    "laplace_curves",
    "needs_polish",
    "rival_share",
    "second_opinion",
    "skewed",
    "standard_parameters",
]
