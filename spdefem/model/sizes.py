"""Rows whose size a hurdle model cannot learn, such as those of a year with no positive catch."""

import numpy as np
from scipy import linalg, sparse

from spdefem._types import Array

_UNSEEN = 1e-9  # a smaller share of the information on a direction is rounding


def unmeasured_leverages(design: sparse.csr_array, positive: Array) -> Array:
    """Each row's leverage on the directions of the coefficients that no `positive` row depends on.

    They are 0 wherever the positive rows determine the predictor, and sum to the number of those directions.
    """
    leverages = np.zeros(design.shape[0])
    if design.shape[1] == 0 or positive.all():
        return leverages
    seen = design[positive]
    shares, directions = linalg.eigh((seen.T @ seen).toarray(), (design.T @ design).toarray())
    leverages[~positive] = ((design[~positive] @ directions[:, shares < _UNSEEN]) ** 2).sum(axis=1)
    return np.where(leverages > _UNSEEN, leverages, 0.0)
