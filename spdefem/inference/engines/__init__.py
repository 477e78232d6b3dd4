"""Approximations of the latent field given θ, one for each strategy."""

from spdefem.inference.engines.blocks import BlockGaussian, BlockTilted
from spdefem.inference.engines.clusters import Clusters, Gaussian
from spdefem.inference.engines.laplace import Laplace, Start
from spdefem.inference.engines.newton import find_mode
from spdefem.inference.engines.propagation import Propagation
from spdefem.inference.engines.rules import Block, Quadrature, normal_rule
from spdefem.inference.engines.starts import modes_of_curve
from spdefem.inference.engines.strategies import STRATEGIES, engine_for
from spdefem.inference.engines.tilted import Tilted

__all__ = [
    "Block",
    "BlockGaussian",
    "BlockTilted",
    "Clusters",
    "Gaussian",
    "Laplace",
    "Propagation",
    "Quadrature",
    "STRATEGIES",
    "Start",
    "Tilted",
    "engine_for",
    "find_mode",
    "modes_of_curve",
    "normal_rule",
]
