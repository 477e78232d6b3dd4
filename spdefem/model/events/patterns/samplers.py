"""Lines that were walked and points that were watched. Unlike the polygons of a window, each counts by itself."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh import Geometry, check_covered
from spdefem.mesh.inputs import crs_of, geometry_column, row_labels, transformation
from spdefem.model.table import require_present

_POINTS, _LINES = (0, 4), (1, 5)  # shapely's types
_GOLDEN = 0.5 * (np.sqrt(5) - 1)
_FAR = 0.1  # of the samplers' extent
_SHORT_PIECES, _CANDIDATES = 50_000, 12


def sampler_shapes(window: Any) -> Array | None:
    """The geometries of a window of lines or of points; None for any other. Closed lines alone outline polygons."""
    if isinstance(window, pd.DataFrame):
        window = geometry_column(window)
    if isinstance(window, shapely.Geometry):
        window = [window]
    if not isinstance(window, list | tuple | np.ndarray | pd.Series | pd.api.extensions.ExtensionArray):
        return None
    if not len(window) or not all(each is None or isinstance(each, shapely.Geometry) for each in window):
        return None
    shapes = np.array(list(window), object)
    types = shapely.get_type_id(shapes)
    outlines = ((types == 1) & shapely.is_closed(shapes))[types >= 0].all()
    return shapes if np.isin(types, (-1, *_POINTS, *_LINES)).all() and not outlines else None


@dataclass(frozen=True, eq=False)
class Samplers:
    """`table` has a row for each, with its ``geometry`` in the model's system and the formula's columns."""

    domain: Geometry
    table: pd.DataFrame

    @classmethod
    def of(cls, window: Any, domain: Geometry, columns: Collection[str], name: str = "window") -> "Samplers":
        shapes: Any = sampler_shapes(window)
        index = pd.RangeIndex(len(shapes)) if (labels := row_labels(window)) is None else labels
        types = shapely.get_type_id(shapes)
        if (
            bad := (types < 0) | shapely.is_empty(shapes) | (np.isin(types, _LINES) & ~(shapely.length(shapes) > 0))
        ).any():
            raise InputError(f"`{name}` has no place or a line of no length in {name_rows(bad, index)}. Drop those.")
        if np.isin(types, _POINTS).any() and np.isin(types, _LINES).any():
            raise InputError(f"`{name}` mixes lines and points, which are in different units. Use a part for each.")
        if (move := transformation(crs_of(window), domain.crs)) is not None:
            shapes = shapely.transform(shapes, move)
        table = pd.DataFrame({"geometry": shapely.force_2d(shapes)}, index)
        for column in columns:
            if column not in getattr(window, "columns", ()):
                raise InputError(f"`{name}` needs the column {column!r}, as the other samplers have it.")
            require_present(window[column], f"Column {column!r} of `{name}`")
            table[column] = window[column].array
        found = cls(domain, table)
        ends, owners = found._segments
        outside = domain.locate(domain.places(ends.reshape(-1, ends.shape[2])))[0] < 0
        check_covered(1.0 * (np.bincount(np.repeat(owners, 2), outside, len(table)) > 0), f"`{name}`", index)
        return found

    @property
    def columns(self) -> list[str]:
        return list(self.table.columns[1:])

    @property
    def are_lines(self) -> bool:
        return bool(shapely.get_type_id(self.table["geometry"].iloc[0]) in _LINES)

    @cached_property
    def size(self) -> float:
        """The length of all the lines, or the number of points."""
        return float(self._sizes(self._segments[0]).sum())

    def positions(self, spacing: float) -> Array:
        """Along the samplers, at most so far apart."""
        return self.domain.positions(self.domain.places(self._cut(spacing)[0].mean(axis=1)))

    def nodes(self, count: float, repeats: int = 1) -> tuple[Array, Array, Array]:
        """So many `repeats` of a rule with at least `count` nodes: the place, the sampler and the weight of each.

        A line gets evenly spaced nodes, closer where the mesh is finer, whose weights add up to its length. Each
        repeat is shifted against the others, so together they sample it finely.
        """
        ends, owners = self._segments
        if not self.are_lines:
            places = np.tile(self.domain.places(ends[:, 0]), (repeats, 1))
            return places, np.tile(owners, repeats), np.ones(len(places))
        ends, owners = self._cut(self.domain.mesh.typical_edge / 2)
        cells = np.maximum(self.domain.locate(self.domain.places(ends.mean(axis=1)))[0], 0)
        widths = self.domain.measure(self.domain.cells)[cells] ** 0.5
        spacings = np.minimum(widths * min(0.2 * repeats**0.5, 0.8), self.size / max(count, 1))
        steps = self._sizes(ends) / spacings + 1e-12
        spans, reached = np.bincount(owners, steps), np.cumsum(steps)
        lines, numbers = runs(counts := np.ceil(spans).astype(int))
        phases = (0.5 + _GOLDEN * np.arange(repeats)[:, None] + _GOLDEN**2 * lines * (repeats > 1)) % 1
        wanted = ((np.cumsum(spans) - spans)[lines] + (numbers + phases) * (spans / counts)[lines]).ravel()
        pieces = np.minimum(np.searchsorted(reached, wanted), len(steps) - 1)
        shares = 1 - (reached[pieces] - wanted) / steps[pieces]
        places = self.domain.places(ends[pieces, 0] + shares[:, None] * (ends[pieces, 1] - ends[pieces, 0]))
        groups, lines = (np.arange(repeats)[:, None] * len(spans) + lines).ravel(), np.tile(lines, repeats)
        lengths = np.bincount(owners, self._sizes(ends))
        return places, lines, spacings[pieces] * lengths[lines] / np.bincount(groups, spacings[pieces])[groups]

    def rows(self, owners: Array) -> pd.DataFrame:
        """The samplers' own columns, for some nodes."""
        return self.table[self.columns].iloc[owners].reset_index(drop=True)

    def attached(self, points: pd.DataFrame, coordinates: list[str], reach: float) -> pd.DataFrame:
        """The points at the nearest places of the samplers, with those ones' columns unless they have their own.

        The integral sees the intensity only there. A field could rise at any other place at no cost.
        """
        ends, owners = self._cut(self.size / _SHORT_PIECES)
        positions = self.domain.positions(points[coordinates].to_numpy(float))
        near = KDTree(ends.mean(axis=1)).query(positions, [*range(1, min(_CANDIDATES, len(ends)) + 1)])[1]
        starts, steps = ends[near, 0], ends[near, 1] - ends[near, 0]
        along = ((positions[:, None] - starts) * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=2), 1e-300)
        feet = starts + np.clip(along, 0, 1)[..., None] * steps
        gaps = np.linalg.norm(feet - positions[:, None], axis=2)
        best, extent = gaps.argmin(axis=1), np.linalg.norm(np.ptp(ends, axis=(0, 1)))
        if (far := gaps.min(axis=1) > max(_FAR * extent, 1.5 * reach, 1e-9 * np.abs(ends).max())).any():
            raise InputError(
                f"`points` lies far from every sampler in {name_rows(far, points.index)}, the first at a distance of "
                f"{gaps.min(axis=1)[far][0]:.4g}. Check that both have the same units and order of coordinates."
            )
        points, tied = points.copy(), gaps <= gaps.min(axis=1, keepdims=True) + 1e-9 * extent
        points[coordinates] = self.domain.places(feet[np.arange(len(best)), best])
        for name in (name for name in self.columns if name not in points):
            codes = pd.factorize(self.table[name])[0][owners[near]]
            own = codes[np.arange(len(best)), best]
            if (unsure := (tied & (codes != own[:, None])).any(axis=1)).mean() > 0.02:
                raise InputError(
                    f"`points` lies on several samplers that differ in {name!r} in {name_rows(unsure, points.index)}. "
                    "Give `points` that column too."
                )
            points[name] = self.table[name].iloc[owners[near[np.arange(len(best)), best]]].array
        return points

    @cached_property
    def _segments(self) -> tuple[Array, Array]:
        """The positions of their ends, and the sampler of each. A point is a segment of no length."""
        parts, owners = shapely.get_parts(self.table["geometry"].to_numpy(), return_index=True)
        places, part = shapely.get_coordinates(parts, return_index=True)
        positions = self.domain.positions(self.domain.points(places, "window"))
        first = np.flatnonzero(part[1:] == part[:-1]) if self.are_lines else np.arange(len(part))
        return np.stack([positions[first], positions[first + self.are_lines]], axis=1), owners[part[first]]

    def _sizes(self, ends: Array) -> Array:
        return self.domain.distance(ends[:, 0], ends[:, 1]) if self.are_lines else np.ones(len(ends))

    def _cut(self, length: float) -> tuple[Array, Array]:
        ends, owners = self._segments
        if not self.are_lines:
            return ends, owners
        ends, source = _split(ends, np.ceil(self._sizes(ends) / length).astype(int))
        on_domain = self.domain.positions(self.domain.places(ends.reshape(-1, ends.shape[2])))
        return on_domain.reshape(ends.shape), owners[source]


def outline(window: Any, shapes: Array) -> Any:
    """A box around samplers, in the window's own system, to stand for it where a polygon is needed."""
    west, south, east, north = shapely.total_bounds(shapes)
    margin = 0.01 * max(east - west, north - south) or 1e-4 * max(abs(west), abs(south), 1.0)
    box = shapely.box(west - margin, south - margin, east + margin, north + margin)
    if (crs := crs_of(window)) is None:
        return box
    import geopandas

    return geopandas.GeoSeries([box], crs=crs)


def _split(ends: Array, counts: Array) -> tuple[Array, Array]:
    source, number = runs(counts)
    shares = (number[:, None] + np.arange(2)) / counts[source, None]
    return ends[source, :1] + shares[..., None] * np.diff(ends[source], axis=1), source
