"""Where to cut the circle of each free angle, so that its posterior lies in one piece between the two ends."""

import numpy as np
from scipy.special import softmax

from spdefem._types import Array
from spdefem.inference.conditional import Conditional
from spdefem.inference.engines import engine_for
from spdefem.inference.hyper import roughly
from spdefem.inference.objective import Evaluations
from spdefem.inference.parallel import single_blas_thread
from spdefem.inference.workspace import Workspace
from spdefem.model import Problem

_OFFSETS = np.arange(-82.5, 90, 15)  # from an angle's centre, at which its posterior is read


def facing_the_posterior(
    problem: Problem, start: Array | None, solver: str | None, threads: int
) -> tuple[Problem, Array | None]:
    """The problem with each free angle's half-turn about its posterior, and where to start the search in that."""
    if not problem.directions:
        return problem, start
    with single_blas_thread():
        objective = Evaluations(engine_for(Workspace(problem, solver, threads=threads), "gaussian"), threads, 1)
        (point,) = objective([problem.initial_theta() if start is None else start], [])
        if point is None:
            return problem, start
        if start is None:
            point = roughly(objective, point).mode.point
        scans = {name: _scan(objective, point, name) for name in problem.directions}
    turned = problem.facing({name: _centre(*scan) for name, scan in scans.items()})
    theta = point.theta.copy()
    for name, (angles, masses) in scans.items():
        parameter = turned.hyperparameters[name]
        offset = np.clip(_offset(angles[masses.argmax()], parameter.initial), -80, 80)
        theta[problem.free.index(name)] = parameter.interval.free(parameter.initial + offset)
    return turned, theta


def _scan(objective: Evaluations, point: Conditional, name: str) -> tuple[Array, Array]:
    """Angles around the circle, and their posterior densities up to a factor, with the rest of θ held at `point`."""
    problem = objective.engine.problem
    parameter, place = problem.hyperparameters[name], problem.free.index(name)
    thetas = np.tile(point.theta, (len(_OFFSETS), 1))
    thetas[:, place] = parameter.interval.free(parameter.initial + _OFFSETS)
    points = [point, *(each for theta in thetas for each in objective([theta], [point]) if each is not None)]
    angles = parameter.interval.value(np.array([each.theta[place] for each in points]))
    return angles, softmax([each.log_joint for each in points] - np.log(parameter.interval.slope(angles)))


def _centre(angles: Array, masses: Array) -> float:
    """That about which the mass has the least spread on the logit scale, where the cut is infinitely far."""
    centres = np.arange(-90.0, 90)
    return float(centres[np.argmin(np.arctanh(_offset(angles, centres[:, None]) / 91) ** 2 @ masses)])


def _offset(angles: Array, centre: Array | float) -> Array:
    return (angles - centre + 90) % 180 - 90
