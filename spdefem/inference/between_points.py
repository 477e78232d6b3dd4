"""Quantities that are smooth in θ, between the integration points."""

import numpy as np
from scipy.spatial.distance import cdist

from spdefem._types import Array
from spdefem.inference.hyper import Integration
from spdefem.model import Problem, qualified


def interpolation(problem: Problem, integration: Integration, thetas: Array) -> Array | None:
    """The map from values at the points to their cubic radial-basis interpolant at `thetas`; None if too few.

    It reproduces what is linear in θ, or in the shape a of a hazard: the intercept goes as −a log(unit of time).
    """
    if len(integration.points) < thetas.shape[1] + 2:
        return None
    points = np.array([point.theta for point in integration.points])
    known, spare = integration.standardised(points), len(points) - thetas.shape[1] - 2
    owners = [qualified(key, "family") for key, each in problem.likelihoods.items() if each.is_of_times]
    shapes = [problem.free[place] for owner in owners for place in problem.free_of(owner).values()][:spare]
    usual = problem.values(points)

    def basis(at: Array) -> Array:
        z, values = integration.standardised(at), problem.values(at) if shapes else {}
        natural = [(values[name] - usual[name][0]) / np.ptp(usual[name]) for name in shapes]
        return np.column_stack([cdist(z, known) ** 3, np.ones(len(z)), z, *natural])

    top, count = basis(points), len(known)
    system = np.vstack([top, np.hstack([top[:, count:].T, np.zeros((top.shape[1] - count,) * 2)])])
    return basis(thetas) @ np.linalg.pinv(system, hermitian=True)[:, :count]
