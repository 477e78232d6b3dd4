"""The stereographic projection of the unit sphere. It keeps angles and circles, so planar meshing carries over."""

from typing import Any

import numpy as np
import shapely

from spdefem._types import Array
from spdefem.mesh._vectors import dot, norm, to_lonlat, to_xyz, unit
from spdefem.mesh.generate._scatter import divided, edges_of


class Stereographic:
    """The plane that touches the sphere at `centre`, seen from the opposite point."""

    def __init__(self, centre: Array) -> None:
        east = unit(np.cross([0.0, 0, 1] if abs(centre[2]) < 0.99 else [0.0, 1, 0], centre))
        self.centre, self.axes = centre, np.stack([east, np.cross(centre, east)])

    def flat(self, xyz: Array) -> Array:
        chords = xyz + self.centre
        return 4 * (xyz @ self.axes.T) / dot(chords, chords)[:, None]

    def lifted(self, places: Array) -> Array:
        return unit(places @ self.axes + (1 - dot(places, places) / 4)[:, None] * self.centre)

    def lonlat(self, places: Array) -> Array:
        return to_lonlat(self.lifted(places))

    def flat_region(self, region: Any, sag: float) -> Any:
        """A region in longitude and latitude, with its outline right to within about `sag`.

        Rings can turn inside out and the cut at the date line closes, so the faces are found anew.
        """
        step = np.degrees(np.sqrt(2 * sag))
        edges = self.flat(to_xyz(divided(edges_of(region), step)).reshape(-1, 3)).reshape(-1, 2, 2)
        edges = edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]
        cells = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.linestrings(edges))]))
        spots = self.lonlat(shapely.get_coordinates(shapely.point_on_surface(cells)))
        flat = shapely.union_all(cells[shapely.intersects_xy(region, *spots.T)])
        shapely.prepare(flat)
        lost = edges[~shapely.dwithin(flat, shapely.points(edges.mean(axis=1)), sag)]  # parts thinner than that
        return (
            shapely.union_all([flat, *shapely.buffer(shapely.linestrings(lost), sag, quad_segs=1)])
            if len(lost)
            else flat
        )

    def caps(self, xyz: Array, angle: float) -> Array:
        """The discs of everything within `angle` of each point."""
        places = self.flat(xyz)
        colatitude, bearing = 2 * np.arctan(norm(places) / 2), np.arctan2(places[:, 1], places[:, 0])
        near, far = np.tan((colatitude - angle) / 2), np.tan((colatitude + angle) / 2)
        return shapely.buffer(
            shapely.points((near + far) * np.cos(bearing), (near + far) * np.sin(bearing)), far - near
        )


def stretch(distance: Array | float) -> Array:
    """Length in the plane per length on the sphere, at this distance from the plane's origin."""
    return 1 + np.square(distance) / 4
