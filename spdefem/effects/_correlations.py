"""Correlation matrices from partial correlations, which may each take any value in (−1, 1)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spdefem._types import Array


def correlation_root(size: int, partials: Mapping[tuple[int, int], Any]) -> Array:
    """The Cholesky factor. Each partial correlation takes its share of what is left of a row's unit length."""
    root = np.zeros((*np.broadcast_shapes(*map(np.shape, partials.values())), size, size)) + np.eye(size)
    for (i, j), rho in partials.items():
        root[..., j, i] = root[..., j, j] * rho
        root[..., j, j] *= np.sqrt((1 - rho) * (1 + rho))
    return root
