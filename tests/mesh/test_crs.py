"""No coordinate is read in the wrong reference system."""

import numpy as np
import pytest
import shapely

import spdefem as spde

geopandas = pytest.importorskip("geopandas")

WEST = geopandas.GeoSeries([shapely.box(180_000, 330_000, 181_000, 331_000)], crs=28992)
EAST = WEST.translate(2000)


def test_each_table_in_a_list_is_transformed():
    mesh = spde.mesh_2d(boundary=[WEST, EAST.to_crs(32631)], max_edge=500)
    assert mesh.crs == "EPSG:28992"
    means = spde.averaging_projector(mesh, [WEST.to_crs(4326), EAST]) @ mesh.vertices
    assert means == pytest.approx(np.array([[180_500, 330_500], [182_500, 330_500]]), abs=0.1)
    with pytest.raises(spde.InputError, match="list of tables"):
        spde.projector(mesh, [WEST.centroid, EAST.centroid])


def test_vertices_bring_their_crs():
    corners = np.array([[180_000, 330_000], [181_000, 330_000], [180_000, 331_000]])
    points = geopandas.GeoSeries(shapely.points(corners), crs=28992)
    assert spde.PlanarMesh(points, [[0, 1, 2]]).crs == "EPSG:28992"
    assert spde.PlanarMesh(points.to_crs(4326), [[0, 1, 2]], crs=28992).vertices == pytest.approx(corners, abs=0.1)


def test_a_sphere_has_no_projected_crs():
    globe = spde.mesh_sphere(max_edge=0.5)
    with pytest.raises(spde.InputError, match="must be geographic"):
        spde.SphereMesh(globe.vertices, globe.triangles, crs=3857)


def test_terrain_in_degrees_is_doubted():
    with pytest.warns(spde.SpdefemWarning, match="degrees"):
        spde.mesh_terrain([5, 6], [50, 51], [[0, 100], [50, 3]], crs=4326)
