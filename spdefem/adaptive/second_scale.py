"""Whether data vary on a much broader scale than that of the one field that was fitted to them."""

import numpy as np
from scipy.spatial import KDTree

from spdefem._arrays import distinct
from spdefem._types import Array

_NEIGHBOURS = 4
_APART, _CORRELATION_LEFT = 1.5, 0.04  # in ranges, and the most that a Matérn field's correlation then is
_STANDARD_ERRORS = 3.5


def has_broader_scale(positions: Array, values: Array, field_range: float) -> bool:
    """Moran's test, on one site from each block of two ranges. Under the fitted field these are nearly independent.

    With many sites the likelihood is ruled by close neighbours, so the fitted range can be far shorter than that of
    the broad patterns, and predictions in wide gaps then fall back to the mean too soon.
    """
    scaled = (positions - positions.min(axis=0)) / (2 * field_range)
    blocks = distinct(np.floor(scaled))[1]
    order = np.lexsort((values, ((scaled % 1 - 0.5) ** 2).sum(axis=1), blocks))
    central = order[np.diff(blocks[order], prepend=-1) > 0]
    if len(central) <= _NEIGHBOURS or not np.ptp(values[central]):
        return False
    distances, neighbours = KDTree(positions[central]).query(positions[central], _NEIGHBOURS + 1)
    own, rank = np.nonzero(distances > _APART * field_range)
    pairs = distinct(np.sort(np.column_stack([own, neighbours[own, rank]]), axis=1))[0]
    scores = (values[central] - values[central].mean()) / values[central].std()
    return bool((scores[pairs].prod(axis=1) - _CORRELATION_LEFT).sum() > _STANDARD_ERRORS * np.sqrt(len(pairs)))
