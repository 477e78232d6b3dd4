"""The lengths that shape a mesh: checked, given defaults, and tried against the limit on its size."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spdefem._arguments import one_of
from spdefem._errors import InputError
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh._base import as_length

Size = Callable[[Array], Array]


@dataclass(frozen=True)
class Measures:
    """What the defaults and the estimate need to know of the region of interest, in the user's units."""

    extent: float
    area: float
    perimeter: float
    points: int
    survey: Callable[[], Array]  # places spread evenly over the region
    room: float = np.inf  # the area left for a ring


@dataclass(frozen=True)
class Lengths:
    inner: float | Size
    outer: float | None  # None: `inner` holds in the ring too
    fine: float  # `inner`, or about its least value
    offset: float
    cutoff: float
    simplify: bool  # whether the user chose the cutoff
    expected: float = 0.0  # vertices

    def inner_at(self, places: Array) -> Array:
        return self.inner(places) if callable(self.inner) else np.full(len(places), self.inner)


def choose_lengths(max_edge: Any, offset: Any, cutoff: Any, measures: Measures, max_vertices: Any) -> Lengths:
    paired = isinstance(max_edge, tuple | list) or np.ndim(max_edge) > 0
    if paired and len(max_edge) != 2:
        raise InputError(f"max_edge must be a number, a function or a pair (inner, outer), but it is {max_edge!r}.")
    inner, outer = max_edge if paired else (max_edge, None)
    offset = measures.extent / 2 if offset is None else as_length(offset, "offset", zero=True)
    if outer is not None:
        outer = as_length(outer, "max_edge[1]")
    if callable(inner):
        inner = _checked_function(inner)
        sizes = inner(measures.survey())
        fine, usual = float(np.quantile(sizes, 0.02)), float(np.mean(sizes**-2.0) ** -0.5)
    else:
        inner = min(_default_edge(measures), outer or np.inf) if inner is None else as_length(inner, "max_edge")
        fine = usual = inner
        if outer is not None and outer < inner:
            raise InputError(
                f"max_edge is (inner, outer), and the inner must not be the longer, but it is {max_edge!r}."
            )
    if outer is None and (paired or max_edge is None):
        outer = max(usual, min(offset, measures.extent) / 4, min(3 * usual, measures.extent / 8), offset / 6)
    chosen = None if cutoff is None else as_length(cutoff, "cutoff", zero=True)
    cutoff = 0.4 * min(fine, measures.extent / 10) if chosen is None else chosen
    lengths = Lengths(inner, outer if offset else None, fine, offset, cutoff, chosen is not None)
    _check_size(lengths, usual, measures, as_length(max_vertices, "max_vertices"))
    return replace(lengths, expected=_estimate(lengths, usual, measures, 1))


def hull_radius(hull: Any, extent: float) -> float | None:
    """The radius of the tightest bay in the points' outline: None for the convex hull."""
    if not isinstance(hull, str):
        return as_length(hull, "hull")
    return None if one_of(hull, "hull", ("convex", "concave")) == "convex" else 0.15 * extent


def _default_edge(measures: Measures) -> float:
    """About 1,000 vertices in the region, and more as the square root of the number of points."""
    target = max(1000, 50 * measures.points**0.5)
    return min(max(np.sqrt(2 * measures.area / target), 4 * measures.extent / target), measures.extent / 25)


def _checked_function(function: Callable[..., Any]) -> Size:
    try:
        inspect.signature(function).bind(0, 0)
        two_arguments = True
    except TypeError:
        two_arguments = False
    except ValueError:  # compiled functions have no signature
        two_arguments = True

    def size(places: Array) -> Array:
        if not len(places):
            return np.empty(0)
        try:
            given = function(places[:, 0], places[:, 1]) if two_arguments else function(places)
            values = np.broadcast_to(np.asarray(given, dtype=float), len(places))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The max_edge function must take arrays (x, y) and return one length for each place: {error}"
            ) from error
        if (bad := ~(np.isfinite(values) & (values > 0))).any():
            x, y = places[bad][0]
            raise InputError(
                f"The max_edge function gives {values[bad][0]:g} at ({x:.8g}, {y:.8g}), not a positive length. "
                "If that is in the outer ring, pass max_edge=(function, None) to use the function only inside."
            )
        return values

    return size


def _estimate(lengths: Lengths, usual: float, measures: Measures, factor: float) -> float:
    """The number of vertices if the edges were `factor` times as long."""
    inner, outer, offset = usual * factor, (lengths.outer or usual) * factor, lengths.offset
    ring = min(min(measures.perimeter, np.pi * measures.extent) * offset + np.pi * offset**2, measures.room)
    even = 3.0 if callable(lengths.inner) else 1.6  # a lattice is the most frugal way to meet one bound
    count = even * measures.area / inner / inner + (even if lengths.outer is None else 3.0) * ring / outer / outer
    count += (6 if offset and lengths.outer else 2) * measures.perimeter / inner
    spacing = max(lengths.cutoff * (1 if lengths.simplify else factor), 1e-9 * measures.extent)
    return count + min(measures.points, 0.5 * measures.area / spacing / spacing)


def _check_size(lengths: Lengths, usual: float, measures: Measures, limit: float) -> None:
    count = _estimate(lengths, usual, measures, 1)
    if count <= limit:
        what = f"A mesh of about {count:.2g} vertices, on a region {measures.extent:.4g} across,"
        require_memory(300 * count, what, "Raise max_edge and cutoff, and check their units.")
        return
    advice = "Raise cutoff and max_edge"
    for factor in 1.1 ** np.arange(1, 1000):
        if _estimate(lengths, usual, measures, factor) < 0.6 * limit:
            inner = f"{usual * factor:.2g}"
            edge = inner if lengths.outer is None else f"({inner}, {lengths.outer * factor:.2g})"
            longer = f"A max_edge function with {factor:.2g} times the lengths"
            advice = f"{longer if callable(lengths.inner) else f'max_edge={edge}'} would do. Check the units"
            break
    raise InputError(
        f"The mesh would have about {count:.2g} vertices, more than max_vertices={limit:,.0f}; the region is "
        f"{measures.extent:.4g} across. {advice}, or raise max_vertices."
    )
