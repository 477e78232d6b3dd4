"""What a mesh answers about its cells, measure, location, distance, regions and quadrature.

Each kind of mesh has a subclass beside it, and the rest of the package asks that instead of testing the kind.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.mesh.inputs import check_width, read_points, row_labels

_MOST_POINTS = 100_000_000


class Geometry(ABC):
    """A view of one mesh, from `geometry_of`. It holds nothing but the mesh, so it costs nothing to make.

    *Places* are rows of coordinates as users give them, and *positions* are rows in the coordinates of the vertices.
    Simplices are arrays of corner positions, of shape (simplices, dimension + 1, coordinates).
    """

    #: The name of the finite element that `spdefem.fem` assembles.
    element: ClassVar[str]
    #: The default names of a place's coordinates, and how many coordinates a place may have.
    axes: ClassVar[tuple[str, ...]]
    columns: ClassVar[tuple[int, ...]]
    #: Whether places lie on a map, so that polygons and rasters apply; and whether that is in degrees.
    is_map: ClassVar[bool] = False
    geographic: ClassVar[bool] = False
    #: Whether a constant vector, such as a velocity, means the same everywhere.
    euclidean: ClassVar[bool] = False
    #: Plain and sharp Gauss rules: each orbit's repeated barycentric coordinate, and its weight.
    _orbits: ClassVar[dict[bool, list[tuple[float, float]]]]

    def __init__(self, mesh: Any) -> None:
        self.mesh = mesh
        self.dimension: int = mesh.dimension

    # Cells and their measure

    @property
    @abstractmethod
    def cells(self) -> Array:
        """All the mesh's cells, as simplices."""

    @property
    @abstractmethod
    def cell_vertices(self) -> Array:
        """The numbers of each cell's corners."""

    @property
    @abstractmethod
    def inner_cells(self) -> Array:
        """Which cells are in the region of interest."""

    @abstractmethod
    def measure(self, corners: Array) -> Array:
        """The lengths, areas or volumes of simplices that lie on the mesh."""

    def shares(self, corners: Array) -> Array:
        """Each simplex's share of their total measure."""
        return (sizes := self.measure(corners)) / sizes.sum()

    @property
    def holds_constants(self) -> bool:
        """Whether the basis can represent a constant, which it cannot if it is tied to zero somewhere."""
        return True

    @property
    def knots(self) -> tuple[Array, float | None] | None:
        """On a line, the ends of the cells and the period with which they repeat."""
        return None

    # Places

    @property
    def crs(self) -> str | None:
        """What geo-input is transformed to."""
        return self.mesh.crs

    @property
    def takes_points(self) -> bool:
        """Whether one column of shapely points can give the places."""
        return min(self.columns) > 1

    def points(self, given: Any, name: str = "points", snap: bool = True) -> Array:
        """Checked places, from anything that `as_points` reads."""
        places, names = read_points(given, name, self.crs, self.takes_points, heights=min(self.columns) > 2)
        check_width(places, self.columns, name)
        self._check_places(places, name, row_labels(given), names)
        return self.snapped(places, name, row_labels(given)) if snap else places

    def snapped(self, places: Array, name: str, labels: Any) -> Array:
        """Places moved onto a domain that they could hardly hit exactly. Those that are far from it are refused."""
        return places

    def places(self, positions: Array) -> Array:
        return positions

    def positions(self, places: Array) -> Array:
        return places

    @property
    def vertex_places(self) -> Array:
        return self.places(self.mesh.vertices.reshape(self.mesh.size, -1))

    def outline(self, columns: int) -> Array:
        """Places that span the mesh, for a user who gives this many columns."""
        return self.mesh.vertices

    def wrapped(self, places: Array) -> Array:
        """The places as regions have them: with longitudes from −180 to 180."""
        return places

    @abstractmethod
    def locate(self, places: Array) -> tuple[Array, Array]:
        """Each place's cell, −1 if it is outside, and its barycentric coordinates there."""

    @abstractmethod
    def basis(self, places: Array) -> tuple[csr_array, Array]:
        """The basis functions at checked places, and which places lie outside (their rows are zero)."""

    @abstractmethod
    def neighbourhoods(self, places: Array) -> tuple[Array, Array, Array]:
        """For each place: its cell's basis functions, their values (0 outside), and the vectors to their vertices."""

    # Distance

    @property
    def radius(self) -> float | None:
        """That of a sphere."""
        return None

    def distance(self, first: Array, second: Array) -> Array:
        """Between positions, along the domain."""
        return self.arcs(np.linalg.norm(first - second, axis=-1))

    def arcs(self, chords: Array) -> Array:
        """Lengths along the domain, from straight-line lengths between positions."""
        return chords

    def chords(self, arcs: Array) -> Array:
        """The inverse of `arcs`."""
        return arcs

    def ball(self, radii: Array) -> Array:
        """The measure of all that lies within each distance of a place, away from any boundary."""
        half = self.dimension / 2
        return math.pi**half / math.gamma(half + 1) * radii**self.dimension

    def moved(self, places: Array, ways: Array, length: float) -> Array:
        """The places after a step of this length. Uniform unit vectors `ways` give uniform directions."""
        return places + length * ways

    # Regions

    def require_regions(self) -> None:  # noqa: B027
        """Refuse a domain on which regions have no meaning."""

    def require_patterns(self) -> None:  # noqa: B027
        """Refuse a domain that has regions, but cannot hold a point pattern."""

    def region(self, given: Any, name: str = "region") -> Any:
        """A checked region. None stands for the whole of a circle or a sphere."""
        if given is None and self.mesh.has_boundary:
            raise InputError(f"`{name}` is needed: polygons, or (start, end) on a line.")
        return self._region(given, name)

    def separate(self, given: Any) -> pd.Series | None:
        """The geometries, if `given` is a table of several regions."""
        return None

    @abstractmethod
    def union(self, regions: Sequence[Any]) -> Any:
        """One region that covers several."""

    @abstractmethod
    def intersections(self, regions: Array, window: Any) -> list[Any]:
        """The part of each region that lies in a window."""

    @abstractmethod
    def contains(self, region: Any, places: Array) -> Array:
        """Which places lie in a region or, up to rounding, on its border."""

    @abstractmethod
    def binned(self, window: Any, places: Array, count: int) -> tuple[Array, Array, dict[str, Array]]:
        """About `count` regions that tile a window, the number of places in each, and columns that describe them."""

    @abstractmethod
    def clip(self, regions: Any) -> tuple[Array, Array, Array]:
        """Simplices that tile the regions, each within one cell; the region of each; each region's share outside."""

    def pieces(self, regions: Any, name: str) -> tuple[Array, Array]:
        """The simplices of `clip` less slivers, and the region of each. The mesh must cover the regions."""
        corners, owners, missed = self.clip(regions)
        check_covered(np.average(missed, weights=self._sizes(regions) + 1e-300, keepdims=True), name)
        sizes = self.measure(corners)
        real = sizes > 1e-14 * sizes.sum()
        return corners[real], owners[real]

    # Quadrature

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

    def rule(
        self, corners: Array, counts: Any, rng: np.random.Generator | None = None, sharp: bool = False
    ) -> tuple[Array, Array, Array]:
        """Places, weights and the simplex of each. A tile's nodes are the cyclic images of one point, or of two.

        By default the rule is exact for quadratics, and if `sharp` for quartics. With `rng` the point is uniform, so
        the rule is exact for linear functions and unbiased for all: no raster can keep in step with it.
        """
        tiles, sources = self.tiles(corners, counts)
        if rng is None:
            return self._nodes(tiles, sources, *self._gauss_rule(sharp))
        shares = rng.dirichlet(np.ones(self.dimension + 1), (len(tiles), 1))
        return self._nodes(tiles, sources, *_with_images(shares, np.ones(1)))

    def scatter(self, corners: Array, rng: np.random.Generator) -> Array:
        """One uniform place in each simplex."""
        return self.places(np.einsum("tc,tcd->td", rng.dirichlet(np.ones(self.dimension + 1), len(corners)), corners))

    def quadrature(self, region: Any, spacing: float) -> tuple[Array, Array]:
        """The points and weights of `spdefem.quadrature`."""
        corners = self.cells
        if region is not None:
            corners, _, missed = self.clip([self.region(region)])
            check_covered(missed, "region")
        return self._product_nodes(corners, spacing)[:2]

    @abstractmethod
    def averaging_rule(self, geometries: Any) -> tuple[Array, Array, Array, Array]:
        """Places and weights that integrate a field over each geometry; each one's geometry; the shares outside."""

    def _product_nodes(self, corners: Array, spacing: float) -> tuple[Array, Array, Array]:
        """A `rule` that is exact for the product of two fields, with nodes at most `spacing` apart."""
        counts = np.maximum(np.ceil(self._node_gaps(corners) / spacing), 1)
        if (total := max(self.dimension + 1, 3) * (counts**self.dimension).sum()) > _MOST_POINTS and spacing < np.inf:
            enough = spacing * (10 * total / _MOST_POINTS) ** (1 / self.dimension)
            raise InputError(f"spacing={spacing:g} needs {total:.2g} points. Raise it, to {enough:.2g} or more.")
        tiles, sources = self.tiles(corners, counts)
        real = self.measure(tiles) > 0
        return self._nodes(tiles[real], sources[real], *self._product_rule())

    def _nodes(self, tiles: Array, sources: Array, shares: Array, weights: Array) -> tuple[Array, Array, Array]:
        places = self.places((shares @ tiles).reshape(-1, tiles.shape[2]))
        return places, np.outer(self.measure(tiles), weights).ravel(), np.repeat(sources, len(weights))

    def _gauss_rule(self, sharp: bool) -> tuple[Array, Array]:
        others, weights = np.array(self._orbits[sharp]).T
        return _with_images(np.column_stack([1 - self.dimension * others, *[others] * self.dimension])[None], weights)

    def _product_rule(self) -> tuple[Array, Array]:
        """Barycentric coordinates and weights."""
        return self._gauss_rule(sharp=False)

    def _check_places(self, places: Array, name: str, labels: Any, columns: list[str]) -> None:  # noqa: B027
        """Refuse finite coordinates that make no sense for this kind of mesh."""

    @abstractmethod
    def _region(self, given: Any, name: str) -> Any: ...

    @abstractmethod
    def _sizes(self, regions: Any) -> Array:
        """Roughly each region's measure."""

    @abstractmethod
    def _node_gaps(self, corners: Array) -> Array:
        """The widest gap between neighbouring nodes of the product rule in each simplex."""

    @abstractmethod
    def _split(self, corners: Array, count: int) -> Array:
        """Each simplex with its edges cut in `count` parts."""


def check_covered(missed: Array, name: str, labels: Any = None) -> None:
    """Refuse what lies well outside the mesh, and warn of the slivers that a simplified boundary leaves out."""
    for limit in 0.01, 1e-6:
        if (bad := missed > limit).any():
            rows = f" in {name_rows(bad, labels)}, at worst" if len(missed) > 1 else ""
            problem = f"{100 * min(missed.max(), 1):.3g}% of {name} is outside the mesh{rows}"
            if limit < 0.01:
                warn(f"{problem}. That part is left out. A mesh with an outer ring would cover it.")
                return
            raise InputError(f"{problem}. Check its units and CRS, clip it, or give the field a mesh that covers it.")


def _with_images(shares: Array, weights: Array) -> tuple[Array, Array]:
    """Barycentric points with all their cyclic images, among which each weight is shared."""
    size = shares.shape[2]
    return np.concatenate([np.roll(shares, turn, axis=2) for turn in range(size)], axis=1), np.tile(
        weights, size
    ) / size
