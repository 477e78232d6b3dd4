"""Quantities that are smooth in θ, between the integration points."""

import numpy as np
from scipy.spatial.distance import cdist

from spdefem._types import Array
from spdefem.inference.hyper import Integration


def interpolation(integration: Integration, thetas: Array) -> Array | None:
    """The map from values at the points to their cubic radial-basis interpolant at `thetas`; None if too few."""
    if len(integration.points) < thetas.shape[1] + 2:
        return None
    known = integration.standardised(np.array([point.theta for point in integration.points]))

    def basis(z: Array) -> Array:
        return np.hstack([cdist(z, known) ** 3, np.ones((len(z), 1)), z])

    top, count = basis(known), len(known)
    system = np.vstack([top, np.hstack([top[:, count:].T, np.zeros((top.shape[1] - count,) * 2)])])
    return basis(integration.standardised(thetas)) @ np.linalg.pinv(system, hermitian=True)[:, :count]
