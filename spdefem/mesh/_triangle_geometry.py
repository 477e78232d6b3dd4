"""The geometry that all triangulated meshes share. shapely is imported on use."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh._simplex_geometry import SimplexGeometry
from spdefem.mesh._vectors import flat_areas, norm, opposite_edges, subdivided
from spdefem.mesh.inputs import LINE, POLYGON, as_region, as_shapes, geometry_table, owned_parts, row_labels


class TriangleGeometry(SimplexGeometry):
    """A region is a polygon or a multipolygon in the coordinates of places."""

    element = "triangle"
    _orbits = {
        False: [(1 / 6, 1.0)],
        True: [(0.091576213509771, 0.329855230965966), (0.445948490915965, 0.670144769034034)],
    }

    @property
    def cell_vertices(self) -> Array:
        return self.mesh.triangles

    @property
    def inner_cells(self) -> Array:
        return self.mesh._inner_triangles

    def measure(self, corners: Array) -> Array:
        return flat_areas(corners)

    def shapes(self, given: Any, name: str) -> Array:
        """Checked polygons and lines."""
        return as_shapes(given, name, self.crs, self.geographic)

    def separate(self, given: Any) -> pd.Series | None:
        return geometry_table(given)

    def union(self, regions: Sequence[Any]) -> Any:
        import shapely

        return shapely.union_all(regions)

    def intersections(self, regions: Array, window: Any) -> list[Any]:
        import shapely

        return list(shapely.intersection(regions, window))

    def contains(self, region: Any, places: Array) -> Array:
        import shapely

        x, y = self.wrapped(places).T
        shapely.prepare(region)
        inside, bounds = shapely.intersects_xy(region, x, y), np.array(region.bounds)
        slack = 1e-9 * (bounds[2:] - bounds[:2]).max() + 8 * np.spacing(np.abs(bounds).max())
        inside[~inside] = shapely.dwithin(region, shapely.points(x[~inside], y[~inside]), slack)
        return inside

    def binned(self, window: Any, places: Array, count: int) -> tuple[Array, Array, dict[str, Array]]:
        import shapely

        west, south, east, north = window.bounds
        side = np.sqrt(max(window.area, 1e-3 * (east - west) * (north - south)) / count)
        xs, ys = (np.linspace(a, b, 1 + max(1, round((b - a) / side))) for a, b in ((west, east), (south, north)))
        boxes = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
        shapes = shapely.intersection(boxes[shapely.intersects(window, boxes)], window)
        shapes = shapes[shapely.area(shapes) > 1e-9 * side**2]
        _, cell = shapely.STRtree(shapes).query_nearest(shapely.points(places), all_matches=False)
        return shapes, np.bincount(cell, minlength=len(shapes)), {"geometry": shapes}

    def averaging_rule(self, geometries: Any) -> tuple[Array, Array, Array, Array]:
        shapes = self.shapes(geometries, "geometries")
        areal, linear = (np.isin(np.arange(len(shapes)), owned_parts(shapes, kind)[1]) for kind in (POLYGON, LINE))
        if (neither := ~areal & ~linear).any():
            raise InputError(
                f"geometries has no area and no length in {name_rows(neither, row_labels(geometries))}. "
                "Use projector for points, and drop missing or empty geometries."
            )
        corners, owners, missed = self.clip(shapes)
        places, weights, piece = self._product_nodes(corners, np.inf)
        rules = [(places, weights, owners[piece])]
        if not areal.all():
            rules.append(self._cut_lines(np.where(areal, None, shapes)))  # type: ignore[call-overload]
        places, weights, rows = map(np.concatenate, zip(*rules))
        return places, weights, rows, missed * areal

    @abstractmethod
    def _cut_lines(self, shapes: Array) -> tuple[Array, Array, Array]:
        """The middles and lengths of pieces of the lines on which the field is linear, and each one's shape."""

    def _region(self, given: Any, name: str) -> Any:
        import shapely

        whole = shapely.segmentize(shapely.box(-180, -90, 180, 90), 90) if given is None else given
        return as_region(whole, name, self.crs, self.geographic)

    def _sizes(self, regions: Any) -> Array:
        import shapely

        return shapely.area(regions)

    def _node_gaps(self, corners: Array) -> Array:
        return self.arcs(norm(opposite_edges(corners)).max(axis=1)) / 2

    def _split(self, corners: Array, count: int) -> Array:
        return subdivided(corners, count)
