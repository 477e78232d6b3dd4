"""Coordinates in which a known ridge of θ's posterior is straight.

Data determine the scale of a Student-t distribution well. Its sd is that scale times √(ν / (ν − 2)), which grows
without bound as ν nears 2. So the integration runs over the log of the scale in place of the log of the sd.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import Conditional
from spdefem.inference.hyper import Hints, Integration, Lead, Mode
from spdefem.inference.objective import Evaluations
from spdefem.model import Problem


def sheared_pairs(problem: Problem) -> list[tuple[int, int]]:
    """The places in θ of each family's sd and its degrees of freedom above 2."""
    places = {name: place for place, name in enumerate(problem.free)}
    return [
        (places[sd], place)
        for name, place in places.items()
        if name.endswith("family.df")
        and (sd := name.removesuffix("df") + "sigma") in places
        and (problem.hyperparameters[name].interval.lower, problem.hyperparameters[name].interval.upper) == (2, np.inf)
    ]


class Sheared(Hints):
    """An objective, and its hints, in the straight coordinates. The change has a Jacobian of 1."""

    def __init__(self, objective: Evaluations, pairs: list[tuple[int, int]]) -> None:
        self._objective, self.least_step, self.hints = objective, objective.least_step, self
        self._sds, self._dfs = np.transpose(pairs)
        self.units, self.deviations = objective.hints.units, objective.hints.deviations

    def __call__(self, thetas: Sequence[Array], known: Sequence[Conditional]) -> list[Conditional | None]:
        found = self._objective([self._theta(each, -1) for each in thetas], [self.point(each, -1) for each in known])
        return [each and self.point(each) for each in found]

    def log_prior(self, thetas: Array) -> Array:
        return self._objective.log_prior(self._theta(thetas, -1))

    def leads(self, mode: Mode, path: Sequence[Any]) -> list[Lead]:
        found = self._objective.hints.leads(self.mode(mode, -1), path[:1])
        return [Lead(self._theta(lead.theta), lead.deepest) for lead in found]

    def may_have_arms(self, vanishing: Array) -> bool:
        return self._objective.hints.may_have_arms(vanishing)

    def point(self, point: Conditional, sign: int = 1) -> Conditional:
        """In these coordinates, or with the other `sign` back in θ."""
        gradient = point.gradient @ self._jacobian(point.theta, -sign)
        return replace(point, theta=self._theta(point.theta, sign), gradient=gradient)

    def mode(self, mode: Mode, sign: int = 1) -> Mode:
        return replace(
            mode, point=self.point(mode.point, sign), axes=self._jacobian(mode.point.theta, sign) @ mode.axes
        )

    def undone(self, found: Integration) -> Integration:
        points = [self.point(each, -1) for each in found.points]
        mode = replace(self.mode(found.mode, -1), point=points[0])
        return replace(found, mode=mode, points=points, draws=self._theta(found.draws, -1))

    def _theta(self, thetas: Array, sign: int = 1) -> Array:
        moved = thetas.copy()
        moved[..., self._sds] -= sign * 0.5 * np.logaddexp(0, np.log(2) - thetas[..., self._dfs])
        return moved

    def _jacobian(self, theta: Array, sign: int) -> Array:
        jacobian = np.eye(len(theta))
        jacobian[self._sds, self._dfs] = sign / (np.exp(theta[self._dfs]) + 2)
        return jacobian
