"""A response with one value."""

import numpy as np

from spdefem._errors import warn
from spdefem.effects import Effect
from spdefem.model.part import Part

_ROUNDING = 1e-15


def has_constant_response(part: Part) -> bool:
    """A continuous one drives the noise to 0, and the doubts that follow would blame the priors and the mesh."""
    likelihood = part.likelihood
    if not part.observed.termwise or likelihood.discrete or len(likelihood.y) < 2:
        return False
    if np.ptp(likelihood.y) > _ROUNDING * abs(likelihood.y[0]):
        return False
    free = not all(each.fixed for each in likelihood.hyperparameters(part.scale).values())
    return free and not likelihood.censored().any() and not np.ptp(part.formula.offset(part.table))


def warn_of_constant_response(part: Part) -> None:
    meshless = any(isinstance(each, Effect) and each._domain.awaits_mesh for each in part.effects.values())
    refused = meshless and part.likelihood.quadratic and not np.ptp(part.likelihood.y)  # by the choice of a mesh
    if has_constant_response(part) and not refused:
        warn(
            f"The response {part.formula.response} is constant: it is {part.likelihood.y[0]:g} in every row, so it "
            "shows neither effects nor noise, and the fit is not to be trusted. Check the column, or fix the noise, "
            "as in Gaussian(sigma=0.1)."
        )
