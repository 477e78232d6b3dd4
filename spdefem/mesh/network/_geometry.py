"""The geometry of a network. shapely is imported on use."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from spdefem._arrays import distinct
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh._base import Mesh
from spdefem.mesh._interval import IntervalGeometry, subdivided_segments
from spdefem.mesh._simplex_geometry import SimplexGeometry
from spdefem.mesh.inputs import LINE, POLYGON, as_shapes, geometry_table, lengths_of, parts, row_labels
from spdefem.mesh.network._segments import at_shares, distances_from, path_lengths

_OFF_CENTRE = np.array([0.3819, 0.4142])  # in sides of a square, so that no street runs along a border


class NetworkGeometry(SimplexGeometry):
    """A place is (x, y), snapped to the nearest line.

    A region is shapely geometry. It stands for the part of the network within its polygons and along its lines.
    """

    element = "segment"
    axes = ("x", "y")
    columns = (2,)
    is_map = True
    _orbits = IntervalGeometry._orbits

    @property
    def cell_vertices(self) -> Array:
        return self.mesh.edges

    @property
    def inner_cells(self) -> Array:
        return np.ones(len(self.mesh.edges), bool)

    def measure(self, corners: Array) -> Array:
        return lengths_of(corners)

    def locate(self, places: Array) -> tuple[Array, Array]:
        found, weights, distances = self.mesh._tree.nearest(places)
        return np.where(distances <= self._reach, found, -1), weights

    def snapped(self, places: Array, name: str, labels: Any) -> Array:
        found, weights, distances = self.mesh._tree.nearest(places)
        if (far := distances > self._reach).any():
            first = far.argmax()
            raise InputError(
                f"{name} is far from the network in {name_rows(far, labels)}: ({places[first, 0]:.8g}, "
                f"{places[first, 1]:.8g}) is {distances[first]:.3g} from the nearest line"
                f"{f', and the farthest is {distances.max():.3g}' if far.sum() > 1 else ''}. Check the units and the "
                f"order of the columns, or drop those rows. Places snap from up to {self.mesh.max_distance:.3g} away; "
                "mesh_network(lines, max_distance=...) changes that."
            )
        on_line = at_shares(self.mesh.vertices[self.mesh.edges[found]], weights[:, 1])
        return np.where(distances[:, None] > self.mesh._slack, on_line, places)

    def distance(self, first: Array, second: Array) -> Array:
        """By the shortest way along the lines, and ∞ between components."""
        first, second = np.broadcast_arrays(first, second)
        places, numbers = distinct(np.concatenate([first.reshape(-1, 2), second.reshape(-1, 2)]))
        cells, weights, _ = self.mesh._tree.nearest(places)
        found = path_lengths(self.mesh.vertices, self.mesh.edges, cells, weights[:, 1], *np.split(numbers, 2))
        return found.reshape(first.shape[:-1])

    def distance_to_nearest(self, sites: Array) -> Callable[[Array], Array]:
        """The function that gives each place's shortest way along the lines to any of the `sites`."""
        mesh, (homes, along, _) = self.mesh, self.mesh._tree.nearest(sites)
        at_vertices = distances_from(mesh.vertices, mesh.edges, homes, along[:, 1])
        keys = np.r_[-2, np.sort(2 * homes + along[:, 1]), 2 * len(mesh.edges)]  # sites in order along each edge

        def distances(places: Array) -> Array:
            cells, weights, _ = mesh._tree.nearest(places)
            lengths, own = mesh._lengths[cells, None], 2 * cells + weights[:, 1]
            beside = keys[np.searchsorted(keys, own)[:, None] - [1, 0]]
            direct = np.where(beside // 2 == cells[:, None], np.abs(beside - own[:, None]) * lengths, np.inf)
            return np.minimum(direct, at_vertices[mesh.edges[cells]] + (1 - weights) * lengths).min(axis=1)

        return distances

    def moved(self, places: Array, ways: Array, length: float) -> NoReturn:
        raise InputError("Ripley's K is for straight distances, and not for a network. Use fit.pattern_residuals().")

    def shapes(self, given: Any, name: str) -> Array:
        """Checked polygons and lines."""
        return as_shapes(given, name, self.crs)

    def region(self, given: Any, name: str = "region") -> Any:
        """None, or the mesh itself, stands for the whole network."""
        return self._region(given, name)

    def separate(self, given: Any) -> pd.Series | None:
        return geometry_table(given)

    def union(self, regions: Sequence[Any]) -> Any:
        import shapely

        return regions[0] if len(regions) == 1 else shapely.GeometryCollection(list(regions))

    def intersections(self, regions: Array, window: Any) -> list[Any]:
        import shapely

        from spdefem.mesh.network._parts import in_polygons, merged, pieces_of_spans

        segments = self.clip([window])[0]
        owners, cells, spans = merged(*in_polygons(segments, regions, self._border_slack))
        found = np.full(len(regions), shapely.MultiLineString())
        lines = shapely.linestrings(pieces_of_spans(segments, cells, spans))
        return list(shapely.multilinestrings(lines, indices=owners, out=found) if len(lines) else found)

    def contains(self, region: Any, places: Array) -> Array:
        from spdefem.mesh._search import BoxTree

        if not len(segments := self.clip([region])[0]):
            return np.zeros(len(places), bool)
        return BoxTree(segments, 0.0).nearest(places)[2] <= 4 * self.mesh._slack

    def binned(self, window: Any, places: Array, count: int) -> tuple[Array, Array, dict[str, Array]]:
        """Squares, of which about `count` meet the lines."""
        import shapely

        segments = self.clip([window])[0]
        spans = np.ptp(segments, axis=(0, 1))
        side = min(np.sqrt(spans.prod() / count), lengths_of(segments).sum() / count) or spans.max() / count
        boxes = self.squares(window, max(side, spans.max() / count))
        cell = shapely.STRtree(boxes).query_nearest(shapely.points(places), all_matches=False)[1]
        return boxes, np.bincount(cell, minlength=len(boxes)), {"geometry": boxes}

    def squares(self, window: Any, side: float) -> Array:
        """Those of a grid that hold some of the window's lines."""
        import shapely

        segments = self.clip([window])[0]
        low, spans = segments.min(axis=(0, 1)), np.ptp(segments, axis=(0, 1))
        steps = np.indices((spans // side + 2).astype(int)).reshape(2, -1).T
        boxes = shapely.box(*(low + side * (steps - _OFF_CENTRE)).T, *(low + side * (steps + 1 - _OFF_CENTRE)).T)
        return boxes[shapely.length(self.intersections(boxes, window)) > 1e-9 * side]

    def clip(self, regions: Any) -> tuple[Array, Array, Array]:
        from spdefem.mesh.network._parts import along_lines, in_polygons, merged, pieces_of_spans

        shapes, segments = np.asarray(regions, object), self.cells
        followed, missed = along_lines(self.mesh, shapes)
        held = in_polygons(segments, shapes, self._border_slack)
        owners, cells, spans = merged(*map(np.concatenate, zip(followed, held)))
        return pieces_of_spans(segments, cells, spans), owners, missed

    def cut_at_borders(self, corners: Array, polygons: Array) -> tuple[Array, Array]:
        """Segments in pieces that cross no polygon's border, and the segment of each piece."""
        from spdefem.mesh.network._parts import cut_at_borders

        return cut_at_borders(corners, polygons, self._border_slack)

    def averaging_rule(self, geometries: Any) -> tuple[Array, Array, Array, Array]:
        corners, owners, missed = self.clip(self.shapes(geometries, "geometries"))
        if (bare := np.bincount(owners, minlength=len(missed)) == 0).any():
            raise InputError(
                f"geometries holds no part of the network in {name_rows(bare, row_labels(geometries))}. Give polygons "
                "that its lines pass through, or lines that follow them, and check the units and the CRS."
            )
        places, weights, piece = self._product_nodes(corners, np.inf)
        return places, weights, owners[piece], missed

    @property
    def _reach(self) -> float:
        return self.mesh.max_distance + self.mesh._slack

    @property
    def _border_slack(self) -> float:
        """As far as `mesh_network` moves a vertex when it closes rounding errors."""
        return min(1.5e-6 * self.mesh.extent, 1e-3 * self.mesh.typical_edge) + self.mesh._slack

    def _region(self, given: Any, name: str) -> Any:
        import shapely

        if given is None or given is self.mesh:
            low, high = self.inner_bounds()
            return shapely.box(*(low - self.mesh.extent / 100), *(high + self.mesh.extent / 100))
        if isinstance(given, Mesh):
            return self._region(list(shapely.linestrings(given._geometry(given).cells)), name)
        shapes = self.shapes(given, name)
        if not len(found := np.r_[parts(shapes, POLYGON), parts(shapes, LINE)]):
            raise InputError(f"On a network, {name} must be polygons that hold a part of it, or lines that follow it.")
        return self.union(list(found))

    def _sizes(self, regions: Any) -> Array:
        import shapely

        return shapely.length(regions)

    def _node_gaps(self, corners: Array) -> Array:
        return 0.58 * lengths_of(corners)

    def _split(self, corners: Array, count: int) -> Array:
        return subdivided_segments(corners, count)
