import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import spdefem as spde

GRID = spde.mesh_grid(np.linspace(0, 4, 9), np.linspace(0, 4, 6))
GLOBE = spde.mesh_sphere(max_edge=0.3, radius=2)


@pytest.mark.parametrize(
    "mesh",
    [
        GRID,
        spde.mesh_1d([0, 1, 3, 7]),
        spde.mesh_1d([0, 1, 3, 7], "cyclic", 2),
        spde.mesh_terrain([0, 1], [0, 2], np.eye(2)),
    ],
)
@pytest.mark.parametrize("spacing", [None, 0.11])
def test_the_rule_gives_the_mass_matrix(mesh, spacing):
    points, weights = spde.quadrature(mesh, spacing=spacing)
    A = spde.projector(mesh, points).toarray()
    assert_allclose(A.T * weights @ A, spde.mass_matrix(mesh, lumped=False).toarray(), atol=1e-12)


@given(st.integers(0, 1000), st.sampled_from([5, 400]), st.sampled_from([0, 7e6]))
def test_clipping_is_exact(seed, count, shift):
    rng, turns = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, count, endpoint=False)
    outline = 2 + rng.uniform(1, 2, (count, 1)) * np.c_[np.cos(turns), np.sin(turns)] + shift
    region = shapely.Polygon(outline) - shapely.Point(2 + shift, 2 + shift).buffer(0.2)
    mesh = spde.PlanarMesh(GRID.vertices + shift, GRID.triangles)
    points, weights = spde.quadrature(mesh, region)
    assert weights.min() > 0 and weights.sum() == pytest.approx(region.area, rel=1e-8)
    centre = spde.projector(mesh, points).T @ weights @ GRID.vertices / region.area
    assert_allclose(centre, shapely.transform(region, lambda p: p - shift).centroid.coords[0], atol=1e-7)


def test_spacing_resolves_a_finer_integrand():
    points, weights = spde.quadrature(GRID, shapely.box(0.1, 0.1, 3, 3), spacing=0.02)
    assert KDTree(points).query(np.random.default_rng(0).uniform(0.1, 3, (2000, 2)))[0].max() < 0.02
    assert weights @ np.sin(30 * points[:, 0]) == pytest.approx(2.9 * (np.cos(3) - np.cos(90)) / 30, rel=1e-3)
    with pytest.raises(spde.InputError, match="spacing"):
        spde.quadrature(GRID, spacing=1e-6)


def test_intervals_on_a_line_and_round_a_circle():
    x, weights = spde.quadrature(spde.mesh_1d([0, 1, 3, 7]), [(0.5, 2), (1, 2.5), (6, 7)])
    assert weights @ x**2 == pytest.approx((2.5**3 - 0.5**3 + 7**3 - 6**3) / 3)
    circle = spde.mesh_1d([0, 1, 2, 3], "cyclic")
    assert_allclose(spde.averaging_projector(circle, [(2, 4), (-1, 5)]).toarray(), [[0.5, 0.25, 0.25], [1 / 3] * 3])


def test_sphere():
    assert spde.quadrature(GLOBE, spacing=0.05)[1].sum() == pytest.approx(16 * np.pi)
    points, weights = spde.quadrature(GLOBE, shapely.box(150, -30, 250, 90))
    assert weights.min() > 0 and weights.sum() == pytest.approx(4 * np.radians(100) * 1.5, rel=1e-6)
    assert np.average(np.sin(np.radians(points[:, 1])), weights=weights) == pytest.approx(0.25, abs=1e-3)


def test_means_over_polygons_and_lines():
    path = shapely.LineString([(0.2, 0.1), (3.7, 2.2), (1, 4)])
    shapes = [shapely.Point(1, 2).buffer(0.7), shapely.LineString([(0.5, 0), (0.5, 3)]), shapely.box(0, 0, 4, 4), path]
    A = spde.averaging_projector(GRID, shapes)
    assert_allclose(A @ GRID.vertices, shapely.get_coordinates(shapely.centroid(shapes)))
    assert_allclose(A.toarray()[2], spde.mass_matrix(GRID).diagonal() / 16)
    along = shapely.line_interpolate_point(path, (np.arange(20_000) + 0.5) / 20_000, normalized=True)
    assert_allclose(A.toarray()[3], spde.projector(GRID, along).mean(axis=0), atol=1e-6)


def test_means_on_a_sphere():
    shapes = [
        shapely.box(-180, 0, 180, 90),
        shapely.LineString([(170, 30), (-170, 30)]),
        shapely.LineString([(0, 0), (0, 90)]),
    ]
    means = spde.averaging_projector(GLOBE, shapes) @ GLOBE.vertices / 2
    assert_allclose(means, [[0, 0, 0.5], [-0.8616, 0, 0.5], [2 / np.pi, 0, 2 / np.pi]], atol=0.005)


def test_what_lies_outside_is_not_dropped_quietly():
    with pytest.raises(spde.InputError, match="50% of region is outside"):
        spde.quadrature(GRID, shapely.box(2, 0, 6, 4))
    with pytest.raises(spde.InputError, match="100% of region is outside"):
        spde.quadrature(GRID, shapely.box(20, 0, 60, 4))
    with pytest.raises(spde.InputError, match="outside"):
        spde.quadrature(spde.mesh_1d([0, 1]), (0.5, 2))
    with pytest.warns(spde.SpdefemWarning, match="outside"):
        assert spde.quadrature(GRID, shapely.box(0, 0, 4.001, 4))[1].sum() == pytest.approx(16)
    for second, message in (
        (shapely.LineString([(1, 1), (9, 1)]), "outside"),
        (shapely.Point(1, 1), "no area"),
        (None, "no area"),
    ):
        with pytest.raises(spde.InputError, match=f"{message}.*row b"):
            spde.averaging_projector(GRID, pd.Series([shapely.box(0, 0, 1, 1), second], index=["a", "b"]))
