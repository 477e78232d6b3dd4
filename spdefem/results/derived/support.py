"""The rows of a table that the data do not reach, and why."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.spatial import cKDTree

from spdefem._arrays import distinct
from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.mesh import geometry_of, unit
from spdefem.mesh.network import NetworkGeometry
from spdefem.model import Call, Composite, Part, Problem, numbers
from spdefem.model.columns import Role, kind_of
from spdefem.results.prediction import Targets

_MARGIN = 0.05  # of the data's extent, by which a row may lie beyond them
_GAP = 0.1  # of that extent: a hole among the data with a smaller radius never counts
_LEAST_LEVEL = 0.1  # of a group, that a new level of one row must be, and down to a tenth of that for larger ones
_UNSEEN = 1e-10  # a smaller share of the information on a direction is rounding
_DIRECTIONS, _ROWS_AT_ONCE = 64, 50_000


@dataclass(frozen=True, eq=False)
class Gap:
    """The `rows` that the data do not reach for one reason. `cause` completes "rows …", and `remedy` is a sentence."""

    rows: Array
    cause: str
    remedy: str
    #: Whether they are whole levels or times, such as a year.
    whole: bool = False


def gaps(targets: Targets, groups: Array) -> list[Gap]:
    """Covariates, times, levels and places. `groups` numbers the total that each row belongs to."""
    found = [*_covariate_gaps(targets)]
    for call in targets.calls:
        found += _effect_gaps(targets, call, groups) if call.arguments else []
    return [each for each in found if each.rows.any()]


class Undetermined:
    """The rows that depend on a combination of coefficients which only a prior bounds.

    A zero says that a mean is small, but not how small. So these combinations are the null space of the design at the
    other observations.
    """

    def __init__(self, targets: Targets) -> None:
        problem = targets.posterior.problem
        matrix = problem.predictor.matrix[:, problem.layout.first_coefficient :]
        ties = [problem.layout.ties()[:, problem.layout.first_coefficient :]] if problem.layout.same else []
        self._unbounded = _null_space(sparse.vstack([matrix[_not_zero(problem)], *ties]))
        self._rows = np.zeros(len(targets.table), bool)

    def add(self, rows: slice, design: Composite) -> None:
        self._rows[rows] = _moved_by(self._unbounded, design)

    @property
    def gaps(self) -> list[Gap]:
        cause = "at a level of a fixed effect with no positive response, whose coefficient the prior must bound"
        remedy = (
            "Zeros say only that a mean is small, and `mean` and `sd` may come from the prior's tail, so report "
            "`q0.975` as an upper limit. Or choose that prior with `priors=`, or give the column an effect such as AR1 "
            "or IID, which borrows from its other levels."
        )
        return [Gap(self._rows, cause, remedy, whole=True)] if self._rows.any() else []


def has_floor_at_zero(problem: Problem, key: str) -> bool:
    """Whether a response of 0 is the least possible, and grows ever more likely as the mean falls."""
    likelihood = problem.likelihoods[key]
    return likelihood.link != "identity" and likelihood.has("mean") and bool((likelihood.y >= 0).all())


def _not_zero(problem: Problem) -> Array:
    """Marks rows of the problem's predictor."""
    marks = []
    for key, design in problem.designs.items():
        own = (problem.likelihoods[key].y != 0) | (not has_floor_at_zero(problem, key))
        marks += [own if design.form.pooling is None else own[design.form.pooling.owners]] * len(design.predictors)
    return np.concatenate(marks)


def _null_space(matrix: sparse.csr_array) -> Array:
    gram = (matrix.T @ matrix).toarray()
    if not gram.size:
        return gram
    sizes = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    shares, directions = linalg.eigh(gram / np.outer(sizes, sizes))
    return directions[:, shares < _UNSEEN] / sizes[:, None]


def _moved_by(directions: Array, design: Composite) -> Array:
    """The coefficients are the last nodes. A sum that cancels to a sliver of its terms counts as 0."""
    moved = np.zeros(len(design), bool)
    for predictor in design.predictors if directions.size else ():
        matrix = predictor.matrix[:, -len(directions) :]
        sizes = abs(matrix) @ np.abs(directions).max(axis=1) + 1e-3 * np.abs(directions).max()
        moved |= np.abs(matrix @ directions).max(axis=1) > 1e-4 * sizes
    return moved


def _covariate_gaps(targets: Targets) -> Iterator[Gap]:
    seen = _observed_table(targets.part)
    for name, each in targets.columns.items():
        slopes = [use for use in each.uses if Role.COVARIATE in use.role or use.term == "nonlinear"]
        if slopes and each.kind.is_quantity and name in seen:
            remedy = "Only the model's form predicts there. Leave those rows out, or clip the column to that range."
            yield _beyond_range(targets.placed[name], seen[name], name, remedy)


def _effect_gaps(targets: Targets, call: Call, groups: Array) -> Iterator[Gap]:
    layout = targets.posterior.problem.layout
    source = layout.source(call.name)
    domain, given = layout.effects[source]._domain, call.columns(targets.placed)
    uses = [each.columns(_observed_table(part)) for part, each in layout.calls(source) if each.arguments]
    seen = pd.concat([each.set_axis(given.columns, axis="columns") for each in uses])
    count, cyclic = given.shape[1] - domain.layers, any(each.cycle is not None for each in domain.knots)
    placed = domain.mesh is not None and len(geometry_of(domain.mesh).axes) > 1
    if placed:
        yield _far_places(targets.posterior, source, given.iloc[:, :count], seen.iloc[:, :count])
    orders = [domain.ordered or domain.mesh is not None] * count + list(domain.ordered_layers)
    for k in range(count * placed, len(orders)):
        own = given.iloc[:, k], seen.iloc[:, k], str(given.columns[k])
        if not orders[k]:
            yield _new_levels(*own, groups)
        elif not cyclic and kind_of(own[1]).is_quantity:
            yield _beyond_range(*own, f"Only the form of {call.name!r} predicts there, as in any forecast.")


def _observed_table(part: Part) -> pd.DataFrame:
    return part.table.iloc[part.observed.form.take(part.likelihood.rows)[0]]


def _beyond_range(given: pd.Series, seen: pd.Series, name: str, remedy: str) -> Gap:
    """For values in even steps the margin is at most half a step, so that the next year is beyond it."""
    values, known = numbers(given, f"Column {name!r}"), np.unique(numbers(seen, f"Column {name!r}"))
    steps = np.diff(known)
    even = len(steps) > 0 and bool(steps.max() <= 4 * steps.min())
    margin = min(_MARGIN * np.ptp(known), steps.min() / 2 if even else np.inf)
    low, high = (f"{each:.6g}" if isinstance(each, float) else str(each) for each in (seen.min(), seen.max()))
    return Gap(
        (values < known[0] - margin) | (values > known[-1] + margin),
        f"where {name!r} is outside its range in the data, {low} to {high}".replace(" 00:00:00", ""),
        remedy,
        whole=even and 2 * len(np.unique(values)) <= len(values),
    )


def _new_levels(given: pd.Series, seen: pd.Series, name: str, groups: Array) -> Gap:
    """Many small ones average out, so they do not count."""
    codes, levels = pd.factorize(given)
    known = pd.Index(np.asarray(seen.unique(), object))
    rows = (known.get_indexer(pd.Index(np.asarray(levels, object))) < 0)[codes]
    _, pairs, counts = np.unique(groups[rows] * len(levels) + codes[rows], return_inverse=True, return_counts=True)
    shares = counts[pairs] / np.bincount(groups)[groups[rows]]
    rows[rows] = shares > _LEAST_LEVEL / np.minimum(counts[pairs], 10)
    example = f", such as {given[rows].iloc[:1].tolist()[0]!r}" if rows.any() else ""
    remedy = "The effect is known there only from its other levels. Leave those rows out unless that is meant."
    return Gap(rows, f"at a level of {name!r} with no data{example}", remedy, whole=True)


def _far_places(posterior: Posterior, name: str, given: pd.DataFrame, seen: pd.DataFrame) -> Gap:
    """Outside the data's convex hull, or in a hole among them that is wider than the field's range.

    A volume is judged also with depth in vertical ranges, and on a network a hole is measured along the lines.
    """
    mesh: Any = posterior.problem.layout.effects[name]._domain.mesh
    geometry, values = geometry_of(mesh), posterior.values[0]
    reach, down = values.get(f"{name}.range"), values.get(f"{name}.vertical_range")

    def positions(table: pd.DataFrame) -> Array:
        return np.reshape(geometry.positions(geometry.points(table, "data")), (len(table), -1))

    sites = distinct(positions(seen))[0]
    along = geometry.distance_to_nearest(sites) if isinstance(geometry, NetworkGeometry) else None
    stretches: list[Any] = [1.0, np.array([1, 1, reach / down])] if reach and down else [1.0]
    tests = [(each, _far_from(each * sites, reach, along)) for each in stretches]

    def is_far(places: Array) -> Array:
        return np.logical_or.reduce([test(stretch * places) for stretch, test in tests])

    tiles = (given.iloc[first : first + _ROWS_AT_ONCE] for first in range(0, len(given), _ROWS_AT_ONCE))
    return Gap(
        np.concatenate([is_far(positions(each)) for each in tiles]),
        "outside the surveyed area",
        f"The data say little of {name!r} there. Leave those rows out, or report them apart.",
    )


def _far_from(sites: Array, reach: float | None, along: Callable[[Array], Array] | None) -> Callable[[Array], Array]:
    tree, ways = cKDTree(sites), unit(np.random.default_rng(0).standard_normal((_DIRECTIONS, sites.shape[1])))
    ways, middle = np.vstack([ways, -ways]).T, sites.mean(axis=0)
    hull = np.array([((sites - middle) @ way).max() for way in ways.T])
    extent = (hull[:_DIRECTIONS] + hull[_DIRECTIONS:]).max()
    spacing = np.quantile(tree.query(sites, 2)[0][:, 1], 0.9) if len(sites) > 1 else 0.0
    margin, hole = max(_MARGIN * extent, 2 * spacing), max(_GAP * extent, 3 * spacing, reach or 2 * _GAP * extent)

    def is_far(places: Array) -> Array:
        distance = tree.query(places)[0] if along is None else along(places)
        far, doubtful = distance > hole, np.flatnonzero((distance > margin) & (distance <= hole))
        far[doubtful] = ((places[doubtful] - middle) @ ways - hull).max(axis=1) > margin
        return far

    return is_far
