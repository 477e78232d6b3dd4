"""The likelihood of all the parts, where each term depends on one linear predictor."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.model.likelihood import Likelihood


class StackedLikelihood:
    """log p(y | η, θ) of all the parts at one θ, as a function of their stacked predictor.

    Each entry of `parts` holds a likelihood, its rows of η, and the places in θ of its free hyperparameters.
    """

    def __init__(self, parts: Sequence[tuple[Likelihood, slice, Mapping[str, int]]]) -> None:
        self._parts = parts

    def take(self, rows: Array) -> "StackedLikelihood":
        """Of some rows, given in rising order."""
        parts = []
        for each, own, free in self._parts:
            first, last = np.searchsorted(rows, [own.start, own.stop])
            if last > first:
                parts.append((each.take(rows[first:last] - own.start), slice(first, last), free))
        return StackedLikelihood(parts)

    @cached_property
    def additive(self) -> Array:
        """For each row, whether η has the unit of y."""
        return _joined([np.full(rows.stop - rows.start, each.additive) for each, rows, _ in self._parts])

    def initial_predictor(self) -> Array:
        return _joined([each.initial_predictor() for each, _, _ in self._parts])

    def log_density(self, eta: Array) -> Array:
        return _joined([each.log_density(eta[..., rows]) for each, rows, _ in self._parts])

    def derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        found = [np.broadcast_arrays(*each.derivatives(eta[..., rows])) for each, rows, _ in self._parts]
        first, second, third = map(_joined, zip(*found))
        return first, second, third

    def sensitivities(self, eta: Array) -> Iterator[tuple[int, slice, tuple[Array, ...]]]:
        """For each free hyperparameter of a family: its place in θ, its rows, and `Family.sensitivity` there."""
        for each, rows, free in self._parts:
            for name, place in free.items():
                yield place, rows, tuple(np.broadcast_arrays(*each.sensitivity(name, eta[..., rows])))

    def scores(self, eta: Array) -> Iterator[tuple[int, slice, Array]]:
        """As `sensitivities`, for the log-density alone."""
        for each, rows, free in self._parts:
            for name, place in free.items():
                yield place, rows, each.score(name, eta[..., rows])


def _joined(arrays: Any) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)
