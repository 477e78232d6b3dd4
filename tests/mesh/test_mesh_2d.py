import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import spdefem as spde

SQUARE = shapely.box(0, 0, 4, 4)
POINTS = np.random.default_rng(0).random((60, 2)) * 4


def longest(mesh):
    corners = mesh.vertices[mesh.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)


def cells(mesh):
    return shapely.polygons(mesh.vertices[mesh.triangles])


def coast(count=3000):
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 2 + 0.3 * np.sin(7 * turns) + 0.02 * np.random.default_rng(1).random(count)
    return shapely.Polygon(radii[:, None] * np.c_[np.cos(turns), np.sin(turns)])


def test_default_mesh_is_good_for_kriging():
    points = spde.datasets.meuse()[["x", "y"]]
    mesh = spde.mesh_2d(points)
    assert 1000 < mesh.size < 3000 and mesh.quality()["min_angle"] >= 25
    assert_allclose(spde.mesh_error(mesh, mesh.extent / 3)[mesh.inner], 1, atol=0.05)
    spde.projector(mesh, spde.datasets.meuse_grid()[["x", "y"]])


@pytest.mark.parametrize("scale, shift", [(1e-3, 0), (1609.344, 5e5)])
def test_units_and_row_order_change_nothing(scale, shift):
    mesh, other = spde.mesh_2d(POINTS), spde.mesh_2d(POINTS[::-1] * scale + shift)
    assert_array_equal(mesh.triangles, other.triangles)
    assert_allclose((other.vertices - shift) / scale, mesh.vertices, atol=1e-9)


@pytest.mark.parametrize(
    "region",
    [
        shapely.Polygon(SQUARE.exterior, [[(1, 1), (2, 1), (2, 2), (1, 2)]]),
        shapely.Polygon(SQUARE.exterior, [[(0, 2), (1, 1), (1, 3)]]),  # a hole that touches the shell
        shapely.MultiPolygon([SQUARE.difference(shapely.box(1, 1, 3, 3)), shapely.box(1.5, 1.5, 2.5, 2.5)]),
        shapely.MultiPolygon([SQUARE, shapely.box(4, 4, 5, 5), shapely.box(1e4, 0, 1e4 + 1, 1)]),
        shapely.Polygon([(0, 0), (4, 0), (4, 0.3)]),
    ],
)
def test_without_a_ring_the_mesh_is_the_region(region):
    mesh = spde.mesh_2d(boundary=region.reverse(), max_edge=0.4, offset=0)
    assert shapely.union_all(cells(mesh)).symmetric_difference(region).area < 1e-9
    assert longest(mesh).max() <= 0.4 and mesh.inner.all() and mesh.outer_width == 0


@pytest.mark.parametrize(
    "form",
    [
        lambda s: s.__geo_interface__,
        lambda s: s.exterior,
        lambda s: [s, s],
        lambda s: pd.DataFrame(s.exterior.coords),
        lambda s: pd.DataFrame({"id": [1], "shape": [s]}),
    ],
)
def test_forms_of_boundary(form):
    assert spde.mesh_2d(boundary=form(SQUARE), max_edge=2, offset=0).quality()["area"] == pytest.approx(16)


def test_slivers_and_pinholes_close():
    left, right = shapely.box(0, 0, 2, 4), shapely.box(2 + 1e-9, 0, 4, 4).difference(shapely.Point(3, 3).buffer(1e-7))
    quality = spde.mesh_2d(boundary=[left, right], max_edge=0.5, offset=0).quality()
    assert quality["min_edge"] > 0.1 and quality["boundary_edges"] < 50 and quality["area"] == pytest.approx(16)


@pytest.mark.parametrize("cutoff", [None, 0.5])
def test_both_bounds_hold_and_the_ring_covers_the_region(cutoff):
    region = coast()
    mesh = spde.mesh_2d(boundary=region, max_edge=(0.2, 1), offset=2, cutoff=cutoff, min_angle=30)
    shapely.prepare(region)
    lengths, touching = longest(mesh), shapely.intersects(region, cells(mesh))
    assert lengths[touching].max() <= 0.2 and 0.7 < lengths.max() <= 1
    assert mesh.quality()["min_angle"] >= 30 and mesh.size < 3500
    assert shapely.union_all(cells(mesh)).exterior.distance(region) >= 2
    assert mesh.extent == pytest.approx(2 * shapely.minimum_bounding_radius(region), rel=0.1)


def test_one_number_bounds_the_ring_too():
    assert longest(spde.mesh_2d(POINTS, max_edge=0.5)).max() <= 0.5
    assert longest(spde.mesh_2d(POINTS, max_edge=(0.25, None))).max() > 0.5


def test_large_even_mesh_keeps_its_bounds_and_is_frugal():
    mesh = spde.mesh_2d(POINTS, SQUARE, max_edge=(0.03, 1))
    assert longest(mesh)[shapely.intersects(SQUARE, cells(mesh))].max() <= 0.03
    assert mesh.quality()["min_angle"] >= 25 and mesh.inner.sum() < 1.7 * 16 / 0.03**2


@pytest.mark.parametrize("size", [lambda x, y: 0.05 + 0.2 * x, lambda places: 0.05 + 0.2 * places[:, 0]])
def test_size_function(size):
    mesh = spde.mesh_2d(boundary=SQUARE, max_edge=size, offset=0)
    assert (longest(mesh) <= 0.05 + 0.2 * mesh.vertices[mesh.triangles, 0].min(axis=1)).all()
    assert longest(mesh).max() > 0.4
    with pytest.raises(spde.InputError, match=r"\(function, None\)"):
        spde.mesh_2d(boundary=SQUARE, max_edge=size)
    assert spde.mesh_2d(boundary=SQUARE, max_edge=(size, None)).size > mesh.size


def test_points_are_vertices_down_to_the_cutoff():
    assert KDTree(spde.mesh_2d(POINTS, cutoff=0).vertices).query(POINTS)[0].max() < 1e-8
    mesh = spde.mesh_2d(np.vstack([POINTS, POINTS + 1e-3]), max_edge=(0.5, 1), cutoff=0.2)
    assert mesh.quality()["min_edge"] > 0.05


def test_simplifying_keeps_points_inside_even_without_a_ring():
    points = shapely.get_coordinates(coast())
    mesh = spde.mesh_2d(points, coast(), max_edge=0.4, offset=0, cutoff=0.1)
    assert mesh.size < 600
    assert_allclose(spde.projector(mesh, points).sum(axis=1), 1)


def test_concave_hull_leaves_the_bay_coarse():
    turns = np.linspace(0, 1.5 * np.pi, 100)
    arc = np.c_[np.cos(turns), np.sin(turns)]
    for hull, inside in ("convex", True), ("concave", False), (0.2, False):
        mesh = spde.mesh_2d(arc, hull=hull, max_edge=(0.1, 0.5))
        assert mesh.inner[KDTree(mesh.vertices).query([0, 0])[1]] == inside


def test_edges_follow_lines_and_outlines():
    island, road = shapely.Point(2, 2).buffer(1), shapely.LineString([(-50, 0.1), (3, 3), (3.5, 0.5)])
    mesh = spde.mesh_2d(boundary=SQUARE, lines=[island, road], max_edge=(0.4, 1))
    triangles = cells(mesh)
    assert shapely.area(triangles)[shapely.contains(island, shapely.centroid(triangles))].sum() == pytest.approx(
        island.area, rel=1e-4
    )
    assert not shapely.intersects(road, shapely.buffer(triangles, -0.01 * 0.4)).any()  # the stated tolerance


def test_the_suggested_edge_would_do():
    with pytest.raises(spde.InputError, match="max_vertices=3,000") as error:
        spde.mesh_2d(POINTS, max_edge=(1e-4, 1e-3), max_vertices=3000)
    edges = tuple(map(float, re.search(r"max_edge=\((\S+), (\S+)\)", str(error.value)).groups()))
    assert 500 < spde.mesh_2d(POINTS, max_edge=edges, max_vertices=3000).size <= 3000


def test_detail_that_drives_the_size_is_reported():
    with pytest.warns(spde.SpdefemWarning, match="Raise cutoff"):
        spde.mesh_2d(boundary=coast(5000), max_edge=0.5, offset=0, cutoff=1e-4)
    with pytest.raises(spde.InputError, match="finest near"):
        spde.mesh_2d(boundary=coast(), max_edge=0.5, offset=0, cutoff=1e-4, max_vertices=2000)


def test_crs_is_kept_and_input_is_transformed():
    sites = gpd.GeoDataFrame(geometry=shapely.points(POINTS * 1000 + [180e3, 330e3]), crs=28992)
    border = gpd.GeoDataFrame(geometry=[shapely.box(179e3, 329e3, 185e3, 335e3)], crs=28992).to_crs(4326)
    mesh = spde.mesh_2d(sites, border, max_edge=1000, offset=0)
    assert mesh.crs == "EPSG:28992" and mesh.quality()["area"] == pytest.approx(36e6, rel=1e-3)
    for moved in sites.to_crs(4326), sites.to_crs(3857).geometry, pd.DataFrame(sites.to_crs(4326)):
        assert_allclose(spde.projector(mesh, moved) @ mesh.vertices, sites.get_coordinates(), rtol=0, atol=0.01)
    with pytest.warns(spde.SpdefemWarning, match="mesh_sphere"):
        spde.mesh_2d(sites.to_crs(4326))
    with pytest.warns(spde.SpdefemWarning, match="mesh_sphere"):
        spde.mesh_2d(pd.DataFrame(POINTS + [5, 50], columns=["Longitude", "Latitude"]))
    assert spde.mesh_2d(sites.to_crs(4326), crs=28992).extent > 4000


def test_points_outside_the_boundary():
    points = pd.DataFrame([[1, 1], [4.5, 1]], index=["a", "b"])
    spde.projector(spde.mesh_2d(points, SQUARE, max_edge=0.5, offset=0.1), points)
    with pytest.raises(spde.InputError, match="outside the boundary: row b"):
        spde.mesh_2d(points, SQUARE, offset=0)
    with pytest.warns(spde.SpdefemWarning, match="far outside"):
        spde.mesh_2d(points * 3, SQUARE, max_edge=2)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({}, "points, a boundary"),
        ({"boundary": [(0, 0), (4, 4), (4, 0), (0, 4)]}, r"crosses itself at \(2, 2\)"),
        ({"boundary": [(0, 0), (1, 1), (2, 2)]}, "no area"),
        ({"boundary": "border.shp"}, "geopandas"),
        ({"points": [(1, 1), (1, 1)]}, "one place"),
        ({"points": POINTS.T}, "Transpose"),
        ({"points": POINTS, "max_edge": (1, 0.1)}, "inner, outer"),
        ({"points": POINTS, "max_edge": np.nan}, "max_edge"),
        ({"points": POINTS, "max_edge": lambda x, y: 1 if x > 0 else 2}, "arrays"),
        ({"points": POINTS, "offset": -0.1}, "offset"),
        ({"points": POINTS, "offset": 1e-12}, "offset"),
        ({"points": POINTS, "min_angle": 40}, "33"),
        ({"points": POINTS, "hull": "concav"}, "concave"),
        ({"points": POINTS, "crs": "nowhere"}, "crs"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(spde.InputError, match=message):
        spde.mesh_2d(**arguments)


@pytest.mark.parametrize("hull", ["convex", "concave"])
def test_points_at_one_place_need_only_an_offset(hull):
    points = [(7e6, 0), (7e6, 1e-8)]
    assert spde.projector(spde.mesh_2d(points, offset=1, max_edge=0.5, hull=hull), points).sum() == pytest.approx(2)


def test_a_sharp_corner_leaves_no_vertex_grazing_the_boundary():
    for height in np.linspace(0.2, 2, 10):
        quality = spde.mesh_2d(
            boundary=[(0, 0), (4, 0), (4, height)], max_edge=lambda x, y: 0.1 + x / 8, offset=0
        ).quality()
        assert quality["min_angle"] > 0.7 * min(np.degrees(np.arctan(height / 4)), 25) and quality["min_edge"] > 1e-4
