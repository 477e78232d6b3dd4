"""The log-likelihood of all the parts together, as a function of the stacked predictor."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.model import Observations, Problem, qualified
from spdefem.priors import Values


class Likelihood:
    """log p(y | η, θ) at one θ. The last axis of `eta` runs over the observations."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self._problem = problem
        #: For each part its observations, its rows of η and its family's keyword arguments.
        self.parts: dict[str, tuple[Observations, slice, dict[str, Any]]] = {
            key: (each, problem.rows[key], problem.family_values(key, values) | each.columns)
            for key, each in problem.observations.items()
        }

    def initial_predictor(self) -> Array:
        return _joined([each.family.initial_predictor(each.y, **each.columns) for each, _, _ in self.parts.values()])

    def log_density(self, eta: Array) -> Array:
        return _joined(
            [each.family.log_density(each.y, eta[..., rows], **given) for each, rows, given in self.parts.values()]
        )

    def derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        found = [
            np.broadcast_arrays(*each.family.derivatives(each.y, eta[..., rows], **given))
            for each, rows, given in self.parts.values()
        ]
        first, second, third = map(_joined, zip(*found))
        return first, second, third

    def sensitivities(self, eta: Array) -> Iterator[tuple[int, slice, tuple[Array, ...]]]:
        """For each free hyperparameter of a family: its place in θ, its rows, and `Family.sensitivity` there."""
        for key, (each, rows, given) in self.parts.items():
            for name, place in self._problem.free_of(qualified(key, "family")).items():
                yield (
                    place,
                    rows,
                    tuple(np.broadcast_arrays(*each.family.sensitivity(name, each.y, eta[..., rows], **given))),
                )


def _joined(arrays: Any) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)
