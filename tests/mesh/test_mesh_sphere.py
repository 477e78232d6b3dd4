import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import spdefem as spde

RNG = np.random.default_rng(0)
PACIFIC = np.c_[RNG.uniform(170, 200, 50), RNG.uniform(40, 60, 50)]
POLAR_RING = np.c_[np.arange(0, 360, 20), np.full(18, 70)]


def longest_at(mesh, points):
    nearest = spde.projector(mesh, points).argmax(axis=1)
    corners = mesh.vertices[mesh.triangles[np.isin(mesh.triangles, nearest).any(axis=1)]]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max()


def band(south, north, width=360):
    return np.radians(width) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


@pytest.mark.parametrize("edge", [1500, 600, 150])
def test_whole_globe(edge):
    mesh = spde.mesh_sphere(max_edge=edge, radius=6371)
    quality = mesh.quality()
    assert not mesh.has_boundary and len(mesh.triangles) == 2 * mesh.size - 4
    assert quality["area"] == pytest.approx(4 * np.pi * 6371**2)
    assert 0.7 * edge < quality["min_edge"] < quality["max_edge"] <= edge
    assert mesh.extent == pytest.approx(np.pi * 6371, rel=0.02)


@pytest.mark.parametrize("points, offset", [(PACIFIC, np.inf), (RNG.uniform([-180, -60], [180, 60], (20, 2)), None)])
def test_globe_refined_around_data(points, offset):
    mesh = spde.mesh_sphere(points, max_edge=(0.05, 0.25), offset=offset)
    quality = mesh.quality()
    assert not mesh.has_boundary and quality["area"] == pytest.approx(4 * np.pi) and quality["min_angle"] >= 25
    assert longest_at(mesh, points) <= 0.05 and 0.15 < quality["max_edge"] <= 0.25


def test_either_convention_of_longitude():
    west = np.c_[(PACIFIC[:, 0] + 180) % 360 - 180, PACIFIC[:, 1]]
    for points in PACIFIC, west:
        mesh = spde.mesh_sphere(points, max_edge=(0.03, 0.1), offset=0.1)
        assert mesh.quality()["area"] < 0.45 and longest_at(mesh, points) <= 0.03
        assert abs(spde.projector(mesh, PACIFIC) - spde.projector(mesh, west)).max() < 1e-9


@pytest.mark.parametrize(
    "boundary, area",
    [
        (POLAR_RING, band(70, 90)),
        (POLAR_RING[::-1] * [1, -1], band(70, 90)),
        (shapely.box(-180, -90, 180, -60), band(60, 90)),
        (shapely.box(-180, -20, 180, 20), band(-20, 20)),
        ([(170, 0), (-170, 0), (-170, 30), (170, 30)], band(0, 30, 20)),
        (shapely.box(170, 0, 190, 30), band(0, 30, 20)),
        (shapely.box(-180, -90, 180, 90) - shapely.box(0, 0, 40, 40), 4 * np.pi - band(0, 40, 40)),
    ],
)
def test_regions_over_poles_and_the_date_line(boundary, area):
    mesh = spde.mesh_sphere(boundary=boundary, max_edge=0.12, offset=0)
    quality = mesh.quality()
    assert (
        quality["area"] == pytest.approx(area, rel=0.04) and quality["max_edge"] <= 0.12 and quality["min_angle"] > 20
    )
    assert spde.quadrature(mesh, boundary)[1].sum() == pytest.approx(area, rel=1e-5)


def test_ring_has_its_width_on_the_sphere():
    mesh = spde.mesh_sphere(boundary=shapely.box(-180, 30, 180, 90), max_edge=(0.1, 0.2), offset=np.radians(40))
    spde.projector(mesh, np.c_[np.arange(360), np.full(360, -10)])
    assert mesh.lonlat[:, 1].min() > -20 and mesh.lonlat[mesh.inner, 1].min() > 28


def test_size_function_takes_degrees():
    mesh = spde.mesh_sphere(max_edge=lambda lon, lat: np.where(lat > 45, 0.08, 0.25))
    assert longest_at(mesh, POLAR_RING) <= 0.08 and longest_at(mesh, POLAR_RING * [1, -1]) > 0.15


def test_projected_input_is_transformed():
    square = gpd.GeoSeries([shapely.box(-1e6, -1e6, 1e6, 1e6)], crs=6932)  # equal area, around the south pole
    mesh = spde.mesh_sphere(boundary=square, max_edge=(300, 600), radius=6371)
    assert mesh.crs == "EPSG:4326"
    assert spde.quadrature(mesh, square)[1].sum() == pytest.approx(4e6, rel=0.01)  # the ellipsoid differs a little
    assert_allclose(
        spde.projector(mesh, square.centroid).toarray(), spde.projector(mesh, [[0, -90]]).toarray(), atol=1e-8
    )


def test_doubtful_input():
    with pytest.raises(spde.InputError, match="swapped"):
        spde.mesh_sphere(PACIFIC[:, ::-1])
    with pytest.raises(spde.InputError, match="mesh_2d"):
        spde.mesh_sphere(PACIFIC * 1000)
    with pytest.raises(spde.InputError, match="max_edge=.* would do"):
        spde.mesh_sphere(max_edge=1, radius=6371)
    with pytest.warns(spde.SpdefemWarning, match="swapped"):
        spde.mesh_sphere(pd.DataFrame({"lat": [50, 52], "lon": [3, 5]}), max_edge=0.02)
    with pytest.warns(spde.SpdefemWarning, match="short way"):
        spde.mesh_sphere(boundary=shapely.box(-100, 0, 100, 30), max_edge=0.3)
