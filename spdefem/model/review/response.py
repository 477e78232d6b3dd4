"""A response with one value."""

import numpy as np

from spdefem._errors import warn
from spdefem.effects import Effect
from spdefem.model.part import Part


def warn_of_constant_response(part: Part) -> None:
    """A continuous one would drive the noise to 0, and the doubts that follow would blame the priors and the mesh."""
    likelihood = part.likelihood
    if not part.observed.termwise or likelihood.discrete or len(likelihood.y) < 2 or np.ptp(likelihood.y):
        return
    if all(each.fixed for each in likelihood.hyperparameters(part.scale).values()) or likelihood.censored().any():
        return
    meshless = any(isinstance(each, Effect) and each._domain.awaits_mesh for each in part.effects.values())
    if np.ptp(part.formula.offset(part.table)) or (meshless and likelihood.quadratic):  # choosing a mesh refuses it
        return
    warn(
        f"The response {part.formula.response} is constant: it is {likelihood.y[0]:g} in every row, so it shows "
        "neither effects nor noise, and any other doubt about the fit follows from that. Check the column, or fix "
        "the noise, as in Gaussian(sigma=0.1)."
    )
