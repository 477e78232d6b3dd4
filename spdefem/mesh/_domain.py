"""Regions on a line, a plane or a sphere as simplices within a mesh's cells, and nodes within those."""

from typing import Any

import numpy as np
import shapely

from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.mesh._base import Mesh
from spdefem.mesh._vectors import subdivided, to_xyz
from spdefem.mesh.inputs import as_region

# Gauss rules by dimension and sharpness: each orbit's repeated barycentric coordinate, and its weight.
_ORBITS = {
    (1, False): [(0.211324865405187, 1.0)],
    (1, True): [(0.069431844202974, 0.347854845137454), (0.330009478207572, 0.652145154862546)],
    (2, False): [(1 / 6, 1.0)],
    (2, True): [(0.091576213509771, 0.329855230965966), (0.445948490915965, 0.670144769034034)],
}


class Domain:
    """Simplices are arrays of corners, of shape (simplices, dimension + 1, coordinates)."""

    def __init__(self, mesh: Any) -> None:
        self.mesh, self.dimension = mesh, mesh.dimension

    def region(self, given: Any, name: str) -> Any:
        """A checked region. None stands for the whole of a circle or a sphere."""
        if given is None and self.mesh.has_boundary:
            raise InputError(f"`{name}` is needed: polygons, or (start, end) on a line.")
        return as_region(self._whole() if given is None else given, self.mesh, name)

    def tiles(self, corners: Array, counts: Any) -> tuple[Array, Array]:
        """Each simplex with its edges cut in `counts` parts, and the simplex of each tile."""
        counts = np.broadcast_to(counts, len(corners)).astype(np.int64)
        tiles, sources = [corners[:0]], [counts[:0]]
        for count in np.unique(counts).tolist():
            chosen = np.flatnonzero(counts == count)
            tiles.append(self._split(corners[chosen], count))
            sources.append(np.repeat(chosen, count**self.dimension))
        return np.concatenate(tiles), np.concatenate(sources)

    def counts(self, corners: Array, nodes: Any) -> Array:
        """The fewest cuts that give each simplex this many nodes."""
        return np.maximum(np.ceil((nodes / corners.shape[1]) ** (1 / self.dimension) - 1e-6), 1)

    def shares(self, corners: Array) -> Array:
        return (sizes := self.measure(corners)) / sizes.sum()

    def rule(
        self, corners: Array, counts: Any, rng: np.random.Generator | None = None, sharp: bool = False
    ) -> tuple[Array, Array, Array]:
        """Places, weights and the simplex of each. A tile's nodes are the cyclic images of one point, or of two.

        By default the rule is exact for quadratics, and if `sharp` for quartics. With `rng` the point is uniform, so
        the rule is exact for linear functions and unbiased for all: no raster can keep in step with it.
        """
        tiles, sources = self.tiles(corners, counts)
        size = self.dimension + 1
        if rng is None:
            others, weights = np.array(_ORBITS[self.dimension, sharp]).T
            shares = np.column_stack([1 - self.dimension * others, *[others] * self.dimension])[None]
        else:
            shares, weights = rng.dirichlet(np.ones(size), (len(tiles), 1)), np.ones(1)
        images = np.concatenate([np.roll(shares, turn, axis=2) for turn in range(size)], axis=1)
        places = self.places((images @ tiles).reshape(-1, tiles.shape[2]))
        weights = np.outer(self.measure(tiles), np.tile(weights, size) / size)
        return places, weights.ravel(), np.repeat(sources, weights.shape[1])

    def scatter(self, corners: Array, rng: np.random.Generator) -> Array:
        """One uniform place in each simplex."""
        return self.places(np.einsum("tc,tcd->td", rng.dirichlet(np.ones(self.dimension + 1), len(corners)), corners))

    def pieces(self, regions: Any, name: str) -> tuple[Array, Array]:
        """Simplices that tile the regions, each within one cell of the mesh, and the region of each."""
        from spdefem.mesh._clipping import clip_polygons

        corners, owners, missed = clip_polygons(self.mesh, regions)
        check_covered(np.average(missed, weights=shapely.area(regions) + 1e-300, keepdims=True), name)
        real = (sizes := self.measure(corners)) > 1e-14 * sizes.sum()
        return corners[real], owners[real]

    def measure(self, corners: Array) -> Array:
        return self.mesh._measure(corners)

    def places(self, positions: Array) -> Array:
        """From the corners' coordinates to the user's."""
        return self.mesh._as_input(positions)

    def locate(self, places: Array) -> tuple[Array, Array]:
        """Each place's cell and its barycentric coordinates there."""
        return self.mesh._locate(np.ascontiguousarray(places))

    @property
    def cells(self) -> Array:
        return self.mesh._corners()

    def contains(self, region: Any, places: Array) -> Array:
        """With the border, up to rounding."""
        x, y = self.wrapped(places).T
        shapely.prepare(region)
        inside, bounds = shapely.intersects_xy(region, x, y), np.array(region.bounds)
        slack = 1e-9 * (bounds[2:] - bounds[:2]).max() + 8 * np.spacing(np.abs(bounds).max())
        inside[~inside] = shapely.dwithin(region, shapely.points(x[~inside], y[~inside]), slack)
        return inside

    def wrapped(self, places: Array) -> Array:
        """With longitudes from −180 to 180, as regions have them."""
        return on_the_map(places) if self.mesh._geographic else places

    def embedded(self, places: Array) -> Array:
        """Coordinates in which straight-line distance rises with distance along the domain."""
        return to_xyz(places) * self.mesh.radius if self.mesh._geographic else places

    def _whole(self) -> Any:
        return shapely.segmentize(shapely.box(-180, -90, 180, 90), 90)

    def _split(self, corners: Array, count: int) -> Array:
        return subdivided(corners, count)


class Line(Domain):
    """A region is an array of rows (start, end). On a cyclic mesh it may span many periods."""

    def pieces(self, regions: Any, name: str) -> tuple[Array, Array]:
        spans, knots = np.concatenate(list(regions)), self.mesh.knots
        owners = np.repeat(np.arange(len(regions)), [len(each) for each in regions])
        if self.mesh.has_boundary:
            clipped = np.clip(spans, knots[0], knots[-1])
            check_covered(np.array([1 - np.diff(clipped).sum() / np.diff(spans).sum()]), name)
            spans = clipped
        else:
            first, last = (np.array([spans.min(), spans.max()]) - knots[0]) // self.mesh.extent
            knots = np.add.outer(np.arange(first, last + 2) * self.mesh.extent, knots[:-1]).ravel()
        first, last = np.searchsorted(knots, spans[:, 0], "right") - 1, np.searchsorted(knots, spans[:, 1]) - 1
        span, step = runs(np.maximum(last - first + 1, 0))
        ends = np.clip(knots[(first[span] + step)[:, None] + [0, 1]], spans[span, :1], spans[span, 1:])
        real = ends[:, 1] > ends[:, 0]
        return ends[real, :, None], owners[span[real]]

    def measure(self, corners: Array) -> Array:
        return corners[:, 1, 0] - corners[:, 0, 0]

    def places(self, positions: Array) -> Array:
        return positions

    def locate(self, places: Array) -> tuple[Array, Array]:
        knots, x = self.mesh.knots, places[:, 0]
        x = x if self.mesh.has_boundary else knots[0] + (x - knots[0]) % self.mesh.extent
        cell = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
        share = (x - knots[cell]) / np.diff(knots)[cell]
        return cell, np.column_stack([1 - share, share])

    @property
    def cells(self) -> Array:
        return np.column_stack([self.mesh.knots[:-1], self.mesh.knots[1:]])[:, :, None]

    def contains(self, region: Any, places: Array) -> Array:
        slack = 1e-9 * np.ptp(region) + 8 * np.spacing(np.abs(region).max())
        span = np.searchsorted(region[:, 0] - slack, places[:, 0], "right") - 1
        return (span >= 0) & (places[:, 0] <= region[span, 1] + slack)

    def _whole(self) -> Any:
        return self.mesh.knots[[0, -1]]

    def _split(self, corners: Array, count: int) -> Array:
        shares = (np.arange(count)[:, None] + [0, 1]) / count
        return (corners[:, :1] + shares * (corners[:, 1:] - corners[:, :1])).reshape(-1, 2, 1)


def on_the_map(lonlat: Array) -> Array:
    return np.where(np.abs(lonlat) > 180, (lonlat + 180) % 360 - 180, lonlat)


def domain_of(mesh: Mesh) -> Domain:
    if mesh._columns == (3,):
        raise InputError("Regions have no meaning on a SurfaceMesh. Use a mesh on a line, a plane or a sphere.")
    return Line(mesh) if mesh.dimension == 1 else Domain(mesh)


def check_covered(missed: Array, name: str, labels: Any = None) -> None:
    """Refuse what lies well outside the mesh, and warn of the slivers that a simplified boundary leaves out."""
    for limit in 0.01, 1e-6:
        if (bad := missed > limit).any():
            rows = f" in {name_rows(bad, labels)}, at worst" if len(missed) > 1 else ""
            problem = f"{100 * min(missed.max(), 1):.3g}% of {name} is outside the mesh{rows}"
            if limit < 0.01:
                warn(f"{problem}. That part is left out. A mesh with an outer ring would cover it.")
                return
            raise InputError(f"{problem}. Check its units and CRS, clip it, or build a mesh that covers it.")
