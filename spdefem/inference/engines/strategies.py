"""Which approximation of the latent field each strategy uses."""

from spdefem.inference.engines.gaussian import GaussianNoise
from spdefem.inference.engines.laplace import Laplace
from spdefem.inference.engines.propagation import Propagation
from spdefem.inference.workspace import Workspace

STRATEGIES = {"simplified": Laplace, "gaussian": Laplace, "laplace": Laplace, "ep": Propagation}


def engine_for(workspace: Workspace, strategy: str) -> Laplace:
    """With a quadratic log-likelihood every strategy is exact, so the cheapest serves."""
    problem = workspace.problem
    if GaussianNoise.suits(workspace):
        return GaussianNoise(workspace)
    if problem.quadratic:
        return Laplace(workspace)
    return STRATEGIES[strategy](workspace)
