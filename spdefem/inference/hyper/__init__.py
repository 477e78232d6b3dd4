"""The posterior of the hyperparameters, from values and gradients of log p(y, θ) at a few points."""

from spdefem.inference.hyper._integrate import INTEGRATIONS, Integration, integrate
from spdefem.inference.hyper._search import Mode, Objective, find_mode

__all__ = ["INTEGRATIONS", "Integration", "Mode", "Objective", "find_mode", "integrate"]
