"""Networks: where lines join, where places snap, and the parts that regions hold."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spdefem as spde
from spdefem.mesh import geometry_of

pytestmark = pytest.mark.filterwarnings("error::spdefem.SpdefemWarning")

CROSS = [[(-1, 0), (1, 0)], [(0, -1), (0, 1)]]


def counts(mesh):
    return mesh.quality()[["junctions", "dead_ends", "components"]].tolist()


def comb(gap):
    """Ten teeth that stop this far short of the back."""
    return [[(0, 0), (11, 0)], *([(k, gap), (k, 5)] for k in range(1, 11))]


@pytest.mark.parametrize(
    ("lines", "options", "expected", "length"),
    [
        (CROSS, {}, [1, 4, 1], 4),
        (CROSS, {"crossings": "apart"}, [0, 4, 2], 4),
        ([[(-1, 0), (0, 0), (1, 0)], [(0, -1), (0, 0), (0, 1)]], {"crossings": "apart"}, [1, 4, 1], 4),
        ([[(-1, 0), (1, 0)], [(0.3, 0), (0.3, 1)]], {"crossings": "apart"}, [1, 3, 1], 3),
        ([[(0, 0), (2, 0)], [(3, 0), (1, 0)], [(0, 0), (2, 0)]], {}, [0, 2, 1], 3),
        ([[(0, 0), (8, 0)], [(0, 0), (4, 3), (8, 0)], [(0, 0), (4, -3), (8, 0)]], {}, [2, 0, 1], 28),
        ([shapely.box(0, 0, 1, 1), shapely.box(2, 0, 3, 1).exterior], {}, [0, 0, 2], 8),
        (comb(0.01), {"tolerance": 0.02}, [10, 12, 1], 61),
        (comb(-0.01), {"tolerance": 0.02}, [10, 12, 1], 61),
        (comb(0.01), {"tolerance": 0}, [0, 22, 11], 60.9),
    ],
)
def test_where_lines_join(lines, options, expected, length):
    mesh = spde.mesh_network(lines, 0.3, **options)
    assert counts(mesh) == expected
    assert spde.mass_matrix(mesh).sum() == pytest.approx(length)
    assert mesh.quality()["max_edge"] <= 0.3 + 1e-12


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([0, 5e6]))
def test_random_lines_are_joined_as_geos_joins_them(seed, origin):
    lines = shapely.linestrings(origin + 100 * np.random.default_rng(seed).random((8, 3, 2)))
    pieces = shapely.get_parts(shapely.union_all(lines))
    ends = shapely.get_coordinates(np.r_[shapely.get_point(pieces, 0), shapely.get_point(pieces, -1)])
    degrees = np.unique(ends, axis=0, return_counts=True)[1]
    mesh = spde.mesh_network(lines, 20, tolerance=0)
    assert counts(mesh)[:2] == [(degrees > 2).sum(), (degrees == 1).sum()]
    assert mesh.quality()["length"] == pytest.approx(shapely.length(lines).sum())


def test_near_misses_name_a_tolerance_that_closes_them():
    with pytest.warns(spde.SpdefemWarning, match=r"10 ends .* tolerance=0\.011"):
        spde.mesh_network(comb(0.01))
    assert counts(spde.mesh_network(comb(0.01), tolerance=0.011))[2] == 1


def test_real_streets_are_one_network():
    mesh = spde.mesh_network(spde.datasets.chicago_streets())
    assert counts(mesh)[2] == 1 and mesh.quality()["length"] == pytest.approx(31150.2, abs=0.1)


def test_places_snap_in_the_crs_of_the_lines():
    lines = geopandas.GeoSeries(shapely.linestrings(1000 * np.array(CROSS) + [155_000, 463_000]), crs=28992)
    mesh = spde.mesh_network(lines.to_frame())
    places = geopandas.GeoSeries(shapely.points([[155_300, 463_020], [154_990, 463_500]]), crs=28992).to_crs(4326)
    assert_allclose(spde.projector(mesh, places) @ mesh.vertices, [[155_300, 463_000], [155_000, 463_500]], atol=0.01)
    with pytest.raises(spde.InputError, match=r"row far.* is 300 from the nearest line"):
        spde.projector(mesh, pd.DataFrame({"x": [155_000, 155_300], "y": 463_400}, ["near", "far"]))


def test_distances_follow_the_lines():
    mesh = spde.mesh_network([shapely.box(0, 0, 1, 1), [(3, 0), (4, 0)]], 0.3)
    found = geometry_of(mesh).distance(np.array([0.1, 0]), np.array([[0.2, 0], [0.5, 1], [1, 0.5], [3.5, 0]]))
    assert_allclose(found, [0.1, 1.6, 1.4, np.inf])


def test_means_over_parts():
    mesh = spde.mesh_network(CROSS, 0.3)
    parts = [shapely.box(-0.2, -0.1, 0.7, 0.5), shapely.LineString([(0.45, 0), (0, 0), (0, -0.85)])]
    expected = [[0.9 * 0.25 / 1.5, 0.6 * 0.2 / 1.5], [0.45**2 / 2.6, -(0.85**2) / 2.6]]
    assert_allclose(spde.averaging_projector(mesh, parts) @ mesh.vertices, expected)
    places, weights = spde.quadrature(mesh, parts)  # what they share counts once
    assert weights.sum() == pytest.approx(2.25) and (places.prod(axis=1) == 0).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: spde.mesh_network([*CROSS, [(2, 2), (2, 2)]]), "no length in row 2"),
        (lambda: spde.mesh_network([shapely.Point(0, 0)]), "no length"),
        (lambda: spde.mesh_network([]), "empty"),
        (lambda: spde.mesh_network(CROSS, 1e-9), "max_edge"),
        (lambda: spde.mesh_network(CROSS, crossings="over"), "crossings"),
        (lambda: spde.NetworkMesh([[0, 0], [1, 0], [1, 0]], [[0, 1], [1, 2]]), "no length in row 1"),
        (lambda: spde.averaging_projector(spde.mesh_network(CROSS), [shapely.box(0.2, 0.2, 1, 1)]), "no part"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(spde.InputError, match=message):
        make()


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "msh"])
def test_a_file_keeps_everything(suffix, tmp_path):
    mesh = spde.mesh_network(
        list(np.add(CROSS, [155_000, 463_000])), 1, crossings="apart", max_distance=0.2, crs="EPSG:28992"
    )
    spde.write_mesh(mesh, tmp_path / f"a.{suffix}")
    copy = spde.read_mesh(tmp_path / f"a.{suffix}")
    assert (copy.crs, copy.max_distance, counts(copy)) == (mesh.crs, 0.2, [0, 4, 2])
    assert_allclose(copy.vertices[copy.edges], mesh.vertices[mesh.edges])


@pytest.mark.parametrize("origin", [0, 5e6])
def test_lines_along_a_slanted_border_are_inside(origin):
    corners = origin + np.array([(0, 0), (100, 30), (40, 90)])
    block = shapely.Polygon(corners)
    mesh = spde.mesh_network([block.exterior, [corners[0], corners[0] - [50, 15]]], 5)
    assert spde.quadrature(mesh, block)[1].sum() == pytest.approx(block.length)
    half = shapely.Polygon([corners[0], corners[:2].mean(axis=0), corners.mean(axis=0)])
    assert spde.quadrature(mesh, half)[1].sum() == pytest.approx(np.hypot(50, 15))
    spots = shapely.line_interpolate_point(block.exterior, np.arange(0.5, 40) / 40, normalized=True)
    assert geometry_of(mesh).contains(block, shapely.get_coordinates(spots)).all()


def test_bare_degrees_are_not_taken_for_metres():
    lines = [shapely.LineString([(10, 50), (10.01, 50)])]
    with pytest.warns(spde.SpdefemWarning, match=r"look like degrees.*crs=4326"):
        spde.mesh_network(lines, crs=32632)
    mesh = spde.mesh_network(geopandas.GeoSeries(lines, crs=4326), crs=32632)
    assert mesh.quality()["length"] == pytest.approx(717, abs=1)
    spde.mesh_network(lines, crs=3857)  # whose area holds them


def test_the_way_to_the_nearest_site():
    rng, mesh = np.random.default_rng(0), spde.mesh_network([shapely.box(0, 0, 1, 1), [(3, 0), (4, 0)]], 0.6)
    places = shapely.get_coordinates(
        shapely.line_interpolate_point(shapely.box(0, 0, 1, 1).exterior, 4 * rng.random(40))
    )
    sites, places, geometry = places[:6], np.r_[places, [[3.5, 0]]], geometry_of(mesh)
    expected = geometry.distance(places[:, None], sites).min(axis=1)
    assert_allclose(geometry.distance_to_nearest(sites)(places), expected, atol=1e-12)
