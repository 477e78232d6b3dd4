"""The posterior of the hyperparameters, from values and gradients of log p(y, θ) at a few points."""

from spdefem.inference.hyper.designs import nearest
from spdefem.inference.hyper.integration import INTEGRATIONS, Integration, integrate, roughly
from spdefem.inference.hyper.search import Mode, find_mode

__all__ = ["INTEGRATIONS", "Integration", "Mode", "find_mode", "integrate", "nearest", "roughly"]
