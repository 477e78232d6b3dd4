"""Cross-validation of a point pattern, whose folds are blocks of its window or its last times."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._arguments import whole_number
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.api.future import periods
from spdefem.api.network_blocks import network_within
from spdefem.inference import infer
from spdefem.inference.parallel import spread
from spdefem.mesh import Geometry
from spdefem.mesh.network import NetworkGeometry
from spdefem.model import Problem
from spdefem.model.events.patterns import PointPattern, Samplers
from spdefem.results.assessment import Refits, count_scores, serious_messages, warn_of_refits
from spdefem.results.events import Scope, Totals

_DRAWS = 2000
_BLOCKS_A_FOLD, _MOST_BLOCKS = 8, 10_000


@dataclass(frozen=True, eq=False)
class _Fold:
    """The `changes` to the part's arguments that leave it out, and the `blocks` and patterns that it scores."""

    label: Any
    changes: dict[str, Any]
    blocks: Array
    levels: list[Any]
    #: The number of points in each of the blocks.
    counts: Array
    seed: int = 0


def pattern_rows(
    refits: Refits, folds: Any, blocks: Any, future: str | None, horizon: Any, rng: np.random.Generator, executor: Any
) -> pd.DataFrame:
    """A row for each block of each fold, with the scores of its count.

    Each fit has a window without the fold and a quadrature of its own, since the nodes of the whole window's rule do
    not integrate over a piece of it.
    """
    pattern: Any = refits.problem.parts[refits.key].observed
    domain = pattern.survey.domain
    window = pattern.whole_window
    on_network = isinstance(domain, NetworkGeometry)
    if not (on_network or (window.area > 0 if domain.is_map else len(domain.axes) == 1)):
        raise InputError("Only a window of polygons, or of intervals on a line, can be cut into `blocks`.")
    count = 5 if future is not None else whole_number(folds, "folds", 2, remedy="A pattern's folds are its `blocks`.")
    places = domain.wrapped(_places(pattern))
    shapes, owners, columns = (_network_blocks if on_network else _blocks)(
        domain, window, places, blocks, _BLOCKS_A_FOLD * count
    )
    if pattern.samplers:  # only the blocks that hold any
        used = np.unique(np.concatenate([_homes(shapes, domain.wrapped(each.middles)) for each in pattern.samplers]))
        shapes, owners, columns = shapes[used], np.searchsorted(used, owners), {"geometry": shapes[used]}
    if future is None:
        tasks = _spatial_folds(pattern, shapes, owners, count, rng)
    else:
        tasks = _future_folds(pattern, len(shapes), owners, future, folds, horizon)
    tasks = [replace(each, seed=int(seed)) for each, seed in zip(tasks, rng.integers(2**63, size=len(tasks)))]
    results = spread(_fit_and_score, (refits, shapes), tasks, executor)
    warn_of_refits([messages for _, messages in results])
    table = pd.concat([table for table, _ in results])
    table = table.sort_index() if future is None else table
    return table.assign(**{name: each[table.index] for name, each in columns.items()}).reset_index(drop=True)


def _places(pattern: PointPattern) -> Array:
    """Of the points. A sampler stays whole, so its points go with its middle."""
    places, levels = pattern.survey.places(pattern.data, "points").copy(), pattern.data.get(pattern.survey.replicate)
    for level, each in pattern.windows.items() if pattern.samplers else ():
        own: Any = slice(None) if level is None else (levels == level).to_numpy()
        places[own] = each.middles[each.owners(places[own])]
    return places


def _in_blocks(domain: Geometry, window: Any, shapes: Array, chosen: Array) -> list[Any]:
    """The share of a window in each of the `chosen` blocks."""
    if not isinstance(window, Samplers):
        return domain.intersections(shapes[chosen], window)
    homes = _homes(shapes, domain.wrapped(window.middles))
    return [window.take(homes == each) for each in chosen]


def _size(domain: Geometry, region: Any) -> float:
    if isinstance(region, Samplers):
        return len(region.table)
    if isinstance(domain, NetworkGeometry):
        return region.length
    return region.area if domain.is_map else np.diff(region).sum()


def _homes(shapes: Array, places: Array) -> Array:
    return shapely.STRtree(shapes).query_nearest(shapely.points(places), all_matches=False)[1]


def _without(domain: Geometry, window: Any, shapes: Array, kept: Array) -> Any:
    """What is left of a window in the blocks that a mask marks, as `window=` takes it; None for nothing."""
    if isinstance(window, Samplers):
        left = window.table[kept[_homes(shapes, domain.wrapped(window.middles))]]
        return left if len(left) else None
    if isinstance(domain, NetworkGeometry):
        return network_within(domain, window, shapes[kept])
    left = domain.union(domain.intersections(shapes[kept], window))
    left = _areal(left) if domain.is_map else left[left[:, 0] < left[:, 1]]
    return left if _size(domain, left) > 0 else None


def _blocks(
    domain: Geometry, window: Any, places: Array, size: Any, count: int
) -> tuple[Array, Array, dict[str, Array]]:
    """Squares or intervals that meet the window, the one that holds each place, and columns that describe them."""
    low, high = (
        np.reshape(window.bounds, (2, 2))
        if domain.is_map
        else (window.min(keepdims=True)[0], window.max(keepdims=True)[0])
    )
    if (size := _side(size)) is None:
        size = ((window.area if domain.is_map else np.diff(window).sum()) / count) ** (1 / len(low))
        counts = np.maximum(np.rint((high - low) / size), 1)
        sides = (high - low) / counts
    else:
        counts, sides = np.maximum(np.ceil((high - low) / size - 1e-9), 1), np.full(len(low), float(size))
    _refuse_many(size, counts.prod(), 100 * _MOST_BLOCKS)
    edges = [np.r_[a + side * np.arange(n), b] for a, b, side, n in zip(low, high, sides, counts.astype(int))]
    shapes, owners, columns = (_squares if domain.is_map else _intervals)(edges, window, places)
    _refuse_many(size, len(shapes), _MOST_BLOCKS)
    return shapes, owners, columns


def _network_blocks(
    domain: Any, window: Any, places: Array, size: Any, count: int
) -> tuple[Array, Array, dict[str, Array]]:
    """As `_blocks`, with whole squares."""
    if (size := _side(size)) is None:
        shapes = domain.binned(window, places, count)[0]
    else:
        _refuse_many(size, (np.ptp(domain.clip([window])[0], axis=(0, 1)) / size + 1).prod(), 100 * _MOST_BLOCKS)
        shapes = domain.squares(window, size)
        _refuse_many(size, len(shapes), _MOST_BLOCKS)
    return shapes, _homes(shapes, places), {"geometry": shapes}


def _side(size: Any) -> float | None:
    """None leaves it to the number of folds."""
    if size is True or size is None or size is False:
        return None
    if not (isinstance(size, Real) and 0 < float(size) < np.inf):
        raise InputError(f"`blocks` must be True, or the side of a block in the coordinates' unit; got {size!r}.")
    return float(size)


def _refuse_many(side: float, count: float, most: int) -> None:
    if count > most:
        shown = f"{count:,.0f}" if count < 1e6 else f"{count:.3g}"
        raise InputError(f"`blocks` of side {side:g} are too many: {shown}. Check the unit, or use larger ones.")


def _squares(edges: list[Array], window: Any, places: Array) -> tuple[Array, Array, dict[str, Array]]:
    xs, ys = edges
    boxes = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
    shapes = np.array([_areal(each) for each in shapely.intersection(boxes[shapely.intersects(window, boxes)], window)])
    shapes = shapes[shapely.area(shapes) > 1e-9 * boxes[0].area]
    return shapes, _homes(shapes, places), {"geometry": shapes}


def _areal(shape: Any) -> Any:
    """Without the lines and points at which two polygons only touch."""
    if shape.geom_type != "GeometryCollection":
        return shape
    return shapely.union_all([each for each in shape.geoms if each.area > 0])


def _intervals(edges: list[Array], window: Array, places: Array) -> tuple[Array, Array, dict[str, Array]]:
    cuts = np.unique(np.r_[edges[0], window.ravel()])
    spans = np.column_stack([cuts[:-1], cuts[1:]])
    inside = np.searchsorted(window.ravel(), spans.mean(axis=1)) % 2 == 1
    spans = spans[inside & (np.diff(cuts) > 1e-9 * np.ptp(cuts))]
    owners = np.maximum(np.searchsorted(spans[:, 0], places[:, 0], side="right") - 1, 0)
    return spans, owners, {"start": spans[:, 0], "end": spans[:, 1]}


def _spatial_folds(
    pattern: PointPattern, shapes: Array, owners: Array, count: int, rng: np.random.Generator
) -> list[_Fold]:
    if len(shapes) < count:
        raise InputError(f"There are {count} `folds` but only {len(shapes)} blocks. Use fewer folds or smaller blocks.")
    domain, dealt = pattern.survey.domain, rng.permutation(len(shapes)) % count
    counts, found = np.bincount(owners, minlength=len(shapes)), []
    for fold in range(count):
        distinct = {id(each): each for each in pattern.windows.values()}
        left = {key: _without(domain, each, shapes, dealt != fold) for key, each in distinct.items()}
        windows = {level: left[id(each)] for level, each in pattern.windows.items() if left[id(each)] is not None}
        changes = {"window": windows if pattern.survey.replicate else windows[None], "points": dealt[owners] != fold}
        own = np.flatnonzero(dealt == fold)
        found.append(_Fold(fold, changes, own, list(pattern.windows), counts[own]))
    return found


def _future_folds(
    pattern: PointPattern, blocks: int, owners: Array, future: str, folds: Any, horizon: Any
) -> list[_Fold]:
    if future != pattern.survey.replicate:
        raise InputError(
            f"A point pattern's `future` must be its `replicate=` column, such as a year; got {future!r}. "
            "Cut continuous times into periods, or hold out `blocks`."
        )
    levels, own = pd.Series(list(pattern.windows), name=future), pattern.data[future]
    found = []
    for period in periods(levels, folds, horizon):
        seen = levels[levels <= period.last_seen].tolist()
        changes = {
            "window": {each: getattr(pattern.windows[each], "table", pattern.windows[each]) for each in seen},
            "points": own.isin(seen).to_numpy(),
        }
        counts = np.bincount(owners[own.isin(period.times)], minlength=blocks)
        found.append(_Fold(period.label, changes, np.arange(blocks), period.times.tolist(), counts))
    return found


def _fit_and_score(shared: tuple[Refits, Array], fold: _Fold) -> tuple[pd.DataFrame, list[str]]:
    refits, shapes = shared
    problem, key = refits.problem, refits.key
    part = problem.parts[key]
    pattern: Any = part.observed
    if not fold.changes["points"].any():
        raise InputError(
            f"No point is left to fit without the fold {fold.label}. Use smaller `blocks`, or other `folds`."
        )
    changes = fold.changes | {
        "points": part.arguments["points"][fold.changes["points"]],
        "nodes": None,
        "weights": None,
    }
    rest = Problem({**problem.parts, key: part.rebuilt(**changes, defaults=problem.resolved_defaults(key))})
    start = refits.start if rest.free == problem.free else None
    posterior = infer(rest, refits.settings, refits.threads, start=start)
    domain = pattern.survey.domain
    regions = {level: _in_blocks(domain, pattern.windows[level], shapes, fold.blocks) for level in fold.levels}
    sizes = np.sum([[_size(domain, each) for each in own] for own in regions.values()], axis=0)
    met = np.flatnonzero(sizes > 0)
    scope, rng = Scope(posterior, key or None).over(pattern.survey, fold.levels), np.random.default_rng(fold.seed)
    regions = {level: [each[k] for k in met] for level, each in regions.items()}
    expected = Totals(scope, pd.Index(met), regions, "response").draws(_DRAWS, rng)
    table = count_scores(expected, fold.counts[met], refits.coverage, rng).set_axis(fold.blocks[met])
    return table.assign(fold=fold.label), serious_messages(posterior, refits.settings)
