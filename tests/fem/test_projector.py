import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import spdefem as spde

HOLED = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2, 2)
GRADED = spde.mesh_2d(boundary=HOLED, max_edge=lambda x, y: 0.01 + 0.3 * np.hypot(x, y), offset=0)


@given(st.integers(0, 1000))
def test_linear_functions_are_reproduced_exactly_where_the_mesh_is(seed):
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.uniform(-1, 5, (300, 2)), rng.integers(0, 9, (50, 2)) / 2, rng.random((50, 2)) / 50])
    A, inside = spde.projector(GRADED, points, outside="zero"), shapely.intersects_xy(HOLED, *points.T)
    assert_allclose(A.sum(axis=1), inside)
    assert_allclose((A @ GRADED.vertices)[inside], points[inside], atol=1e-12)
    assert A.data.min() > 0


def test_forms_of_points():
    xy = np.array([[0.5, 3], [3, 0.25]])
    frame, shapes = pd.DataFrame(xy, columns=["x", "y"]), shapely.points(xy)
    tables = [frame, frame.astype("Float64"), frame.astype(object), pl.DataFrame({"x": xy[:, 0], "y": xy[:, 1]})]
    for form in *tables, xy.tolist(), shapes, list(shapes), shapely.MultiPoint(xy), pd.DataFrame({"where": shapes}):
        assert_allclose(spde.projector(GRADED, form) @ GRADED.vertices, xy)
    assert spde.projector(GRADED, xy[0]).shape[0] == spde.projector(GRADED, shapes[0]).shape[0] == 1
    assert spde.projector(GRADED, frame[:0]).shape == (0, GRADED.size)


@pytest.mark.parametrize(
    "north, message",
    [
        ([0.5, np.nan], "'north'.*missing.*row b"),
        ([np.inf, 1], "'north'.*infinite.*row a"),
        (["0.5", "0,7"], "'north'.*text.*row b"),
        (pd.to_datetime(["2020", "2021"]), "'north'.*dates"),
        ([0.5, 70], r"1 of 2 points \(east, north\) is outside.*row b.*\[0.5, 70\].*\[0, 4\] x \[0, 4\]"),
    ],
)
def test_errors_name_the_column_and_the_row(north, message):
    with pytest.raises(spde.InputError, match=message):
        spde.projector(GRADED, pd.DataFrame({"east": 0.5, "north": north}, index=["a", "b"]))


def test_bad_geometry_is_named():
    for shape, message in (None, "missing"), (shapely.Point(), "missing"), (HOLED, "Polygon"):
        with pytest.raises(spde.InputError, match=f"'site'.*{message}.*row 8"):
            spde.projector(GRADED, pd.DataFrame({"site": [shapely.Point(0, 0), shape]}, index=[7, 8]))


def test_quadratic_splines_are_b_splines():
    knots, x = np.array([0, 0.3, 1, 1.2, 2, 3.5]), np.linspace(0, 3.5, 50)
    free = BSpline.design_matrix(x, np.r_[0, 0, knots, 3.5, 3.5], 2).toarray()
    assert_allclose(spde.projector(spde.mesh_1d(knots, "dirichlet", 2), x).toarray(), free[:, 1:-1], atol=1e-14)
    free[:, [1, -2]] += free[:, [0, -1]]
    assert_allclose(spde.projector(spde.mesh_1d(knots, "neumann", 2), x).toarray(), free[:, 1:-1], atol=1e-14)


@pytest.mark.parametrize("degree", [1, 2])
def test_cyclic_mesh_wraps_and_others_end(degree):
    x, knots = np.linspace(1, 5, 17), [1, 2, 4, 5]
    A = spde.projector(spde.mesh_1d(knots, "cyclic", degree), np.r_[x, x - 12]).toarray()
    assert_allclose(A[:17], A[17:], atol=1e-14)
    assert_allclose(A.sum(axis=1), 1)
    with pytest.raises(spde.InputError, match="outside"):
        spde.projector(spde.mesh_1d(knots, degree=degree), [5.01])


def test_sphere_interpolates_to_second_order():
    xyz = np.random.default_rng(0).normal(size=(3000, 3))
    xyz /= np.linalg.norm(xyz, axis=1, keepdims=True)
    lonlat = np.degrees(np.c_[np.arctan2(xyz[:, 1], xyz[:, 0]), np.arcsin(xyz[:, 2])])
    for edge in 0.3, 0.1:
        mesh = spde.mesh_sphere(max_edge=edge * 50, radius=50)
        A = spde.projector(mesh, lonlat)
        assert abs(A @ mesh.vertices / 50 - xyz).max() < edge**2 / 5
        assert abs(A - spde.projector(mesh, xyz * 50)).max() < 1e-10
    with pytest.raises(spde.InputError, match="off the sphere"):
        spde.projector(mesh, xyz * 7)


def test_the_coarsest_sphere():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    mesh = spde.SphereMesh(corners, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
    assert_allclose(spde.projector(mesh, -corners).toarray(), (1 - np.eye(4)) / 3, atol=1e-12)
    assert spde.mass_matrix(mesh).sum() == pytest.approx(12 * np.pi)


def test_surface_takes_the_nearest_place():
    x = np.linspace(-2, 2, 21)
    roof = spde.mesh_terrain(x, x, -np.abs(np.tile(x, (21, 1))))
    points = [[0, 0.33, 0.1], [1.05, 0.5, -0.95], [-1, 2.1, -1]]  # over the ridge, over a slope, past the edge
    assert_allclose(spde.projector(roof, points) @ roof.vertices, [[0, 0.33, 0], [1, 0.5, -1], [-1, 2, -1]], atol=1e-12)
    with pytest.raises(spde.InputError, match="outside"):
        spde.projector(roof, [[0, 0, 1]])
