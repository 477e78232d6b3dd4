"""Meshes of tetrahedra: their builders, their elements, their blocks and their files."""

import meshio
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spdefem as spde

SLOPE = np.array([1.0, -2.0, 3.0])
CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T * 1.0
HEXAHEDRON = [0, 4, 6, 2, 1, 5, 7, 3]


def shaken_grid(seed=0):
    """The unit cube."""
    grid = spde.mesh_grid(*[np.linspace(0, 1, 5)] * 2, z=np.linspace(0, 1, 4))
    moves = np.random.default_rng(seed).uniform(-0.04, 0.04, grid.vertices.shape) * (grid.vertices % 1 > 0)
    return spde.VolumeMesh(grid.vertices + moves, grid.tetrahedra)


def assert_fills_its_box(mesh):
    """A gap or a hanging vertex would leave a flux of a linear function at vertices inside."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    scaled = spde.VolumeMesh((mesh.vertices - low) / (high - low), mesh.tetrahedra)
    inside = (np.abs(scaled.vertices - 0.5) < 0.5 - 1e-9).all(axis=1)
    assert spde.mass_matrix(scaled).sum() == pytest.approx(1)
    assert_allclose((spde.stiffness_matrix(scaled) @ scaled.vertices)[inside], 0, atol=1e-9)
    faces = scaled.vertices[mesh._rim]
    assert (np.abs(faces.mean(axis=1) - 0.5).max(axis=1) > 0.5 - 1e-9).all()


def test_elements_are_exact_for_linear_functions():
    mesh, tensor = shaken_grid(), np.array([[2, 1, 0], [1, 3, -1], [0, -1, 1]])
    f = mesh.vertices @ SLOPE
    assert f @ spde.mass_matrix(mesh, lumped=False) @ f == pytest.approx(1 + 14 / 12)
    assert_allclose(spde.mass_matrix(mesh, lumped=False).sum(axis=1), spde.mass_matrix(mesh).diagonal())
    assert f @ spde.stiffness_matrix(mesh, tensor) @ f == pytest.approx(SLOPE @ tensor @ SLOPE)
    places, weights = spde.quadrature(mesh, [(0.1, 0.6), (0, 1), (0.3, 0.8)], spacing=0.2)
    assert weights @ (places[:, 0] * places[:, 2]) == pytest.approx(0.25 * 0.35 * 0.55)


def test_a_grid_has_the_seven_point_laplacian():
    mesh = spde.mesh_grid([0, 1, 2], [0, 1, 2], z=[2, 1, 0])
    assert_allclose(mesh.vertices.reshape(3, 3, 3, 3)[0, 1, 2], [2, 1, 2])
    assert_allclose(np.sort(spde.stiffness_matrix(mesh)[[13]].data), [-1] * 6 + [6])


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([0, 0.3, None]), st.floats(-3, 3))
def test_a_built_mesh_fits_together_and_holds_its_points(seed, offset, power):
    rng = np.random.default_rng(seed)
    points = 5e5 + rng.random((30, 3)) * rng.uniform(0.3, 1, 3) * [1, 1, 10**power]
    mesh = spde.mesh_3d(points, (0.3, None), offset, stretch=10**-power)
    assert_fills_its_box(mesh)
    A = spde.projector(mesh, np.r_[points, mesh.vertices])
    assert A.min() >= 0 and mesh.inner[A[:30].indices].all()
    assert_allclose(A @ (mesh.vertices - 5e5), np.r_[points, mesh.vertices] - 5e5, atol=1e-7 * max(1, 10**power))


def test_edges_and_the_layer_are_as_asked():
    mesh = spde.mesh_3d(CORNERS, 0.25, 2.0)
    edges = np.linalg.norm(np.diff(mesh.vertices[mesh.tetrahedra[:, [0, 1, 2, 3, 0, 2, 1, 3]]], axis=1), axis=2)
    assert edges[mesh.inner[mesh.tetrahedra].all(axis=1)].max() <= 0.25 + 1e-12
    assert mesh.vertices.min(axis=0).max() <= -2 and mesh.vertices.max(axis=0).min() >= 3
    assert mesh.size < (5 / (0.25 / 3**0.5)) ** 3 / 10  # of an even grid


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_mean_over_a_block_is_exact(seed):
    mesh, rng = shaken_grid(), np.random.default_rng(seed)
    blocks = np.sort(rng.random((4, 3, 2)), axis=2)
    table = pd.DataFrame(blocks.reshape(4, 6), columns=["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"])
    assert_allclose(spde.averaging_projector(mesh, table) @ mesh.vertices, blocks.mean(axis=2), atol=1e-9)
    halves = [[(0, cut := rng.uniform(0.1, 0.9)), (0, 1), (0, 1)], [(cut, 1), (0, 1), (0, 1)]]
    assert_allclose([cut, 1 - cut] @ spde.averaging_projector(mesh, halves), spde.mass_matrix(mesh).diagonal())


def moved_through_a_face():
    grid = spde.mesh_grid([0, 1, 2], [0, 1, 2], z=[0, 1, 2])
    return spde.VolumeMesh(grid.vertices + [1.4, 0.1, 0.2] * (np.arange(27) == 13)[:, None], grid.tetrahedra)


def two_cubes(scale, shift):
    cube = spde.mesh_grid([0, 1], [0, 1], z=[0, 1])
    vertices = np.r_[cube.vertices, scale * cube.vertices + shift]
    return spde.VolumeMesh(vertices, np.r_[cube.tetrahedra, 8 + cube.tetrahedra])


def test_bodies_that_lie_apart_are_one_mesh():
    assert two_cubes(1, [1.01, 0, 0]).quality()["volume"] == pytest.approx(2)


@pytest.mark.parametrize("suffix", ["ply", "stl", "obj", "off"])
def test_a_format_for_surfaces_is_refused(suffix, tmp_path):
    with pytest.raises(spde.InputError, match=r"lose the tetrahedra\. Use \.vtu"):
        spde.write_mesh(shaken_grid(), tmp_path / f"a.{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: two_cubes(1, 0.4), "overlap in row"),
        (lambda: two_cubes(0.01, [0.2, 0.5, 0.7]), "overlap in row"),
        (lambda: two_cubes(100, [-20, -50, -70]), "overlap in row"),
        (lambda: spde.mesh_3d(CORNERS * [0, 0, 1]), r"one line.*mesh_1d.*points\[:, 2\]"),
        (lambda: spde.mesh_3d(CORNERS[:, [0, 0, 2]]), r"one plane.*points\[:, \[0, 2\]\]"),
        (lambda: spde.krige(CORNERS[:2], [1, 2], CORNERS), r"one line.*krige\(points\[:, 2\]"),
        (lambda: spde.VolumeMesh(CORNERS, [[0, 1, 2, 3], [4, 5, 6, 0], [5, 6, 7, 0]]), "flat in row 0"),
        (lambda: spde.VolumeMesh(CORNERS[[0, 1, 2, 4]], [[0, 1, 2, 3], [3, 1, 2, 0]]), "tangled in rows 0"),
        (moved_through_a_face, "tangled"),
        (lambda: spde.mesh_3d(CORNERS * [1, 1, 0]), r"one plane.*mesh_2d"),
        (lambda: spde.mesh_3d(np.c_[CORNERS[:, :2], CORNERS[:, :2].sum(axis=1)]), "one plane"),
        (lambda: spde.mesh_3d(CORNERS[:, :2]), "mesh_2d"),
        (lambda: spde.mesh_3d(CORNERS, 1e-4), "max_vertices"),
        (lambda: spde.mesh_grid([0, 1], [0, 1], [0, 1]), "z=z"),
        (lambda: spde.projector(shaken_grid(), [[0.5, 0.5, 1.01]]), "outside"),
        (lambda: spde.averaging_projector(shaken_grid(), [(0, 1), (0, 1), (0.5, 1.5)]), "50% of geometries"),
        (lambda: spde.averaging_projector(shaken_grid(), [shapely.box(0, 0, 1, 1)]), "blocks"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(spde.InputError, match=message):
        make()


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "msh"])
def test_a_file_keeps_everything(suffix, tmp_path):
    mesh = spde.mesh_3d(CORNERS, 1.0, 0.5, crs="EPSG:28992")
    spde.write_mesh(mesh, tmp_path / f"a.{suffix}")
    copy = spde.read_mesh(tmp_path / f"a.{suffix}")
    assert (copy.crs, copy.outer_width) == (mesh.crs, 0.5)
    for name in "vertices", "tetrahedra", "inner":
        assert_allclose(getattr(copy, name), getattr(mesh, name))


def test_hexahedra_in_any_numbering_are_cut_so_that_they_fit(tmp_path):
    places, order = np.indices((4, 4, 4)).reshape(3, -1).T, np.random.default_rng(0).permutation(64)
    cells = (np.indices((3, 3, 3)).reshape(3, -1).T[:, None] + CORNERS[HEXAHEDRON].astype(int)) @ [16, 4, 1]
    cells = np.argsort(order)[cells]
    wedges = np.r_[cells[:, [0, 1, 2, 4, 5, 6]], cells[:, [0, 2, 3, 4, 6, 7]]]
    for solids in ("hexahedron", cells), ("wedge", wedges):
        meshio.Mesh(1.0 * places[order], [solids, ("quad", cells[:1, :4])]).write(tmp_path / "a.vtu")
        assert_fills_its_box(spde.read_mesh(tmp_path / "a.vtu"))
