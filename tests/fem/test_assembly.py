import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

import spdefem as spde
from spdefem.fem import triangle_gradients

PLANE = spde.mesh_2d(boundary=[(0, 0), (2, 0), (2, 1), (0, 1)], max_edge=0.3, offset=0)


def spectrum(mesh):
    return eigh(
        spde.stiffness_matrix(mesh).toarray(), spde.mass_matrix(mesh, lumped=False).toarray(), eigvals_only=True
    )


def test_integrals_of_linear_functions_are_exact():
    x, y = PLANE.vertices.T
    C, H = spde.mass_matrix(PLANE, lumped=False), np.array([[2, 0.5], [0.5, 1]])
    assert_allclose([x @ C @ x, x @ C @ y], [8 / 3, 1])
    assert_allclose(spde.mass_matrix(PLANE).diagonal(), C.sum(axis=1))
    for diffusion, tensor in (None, np.eye(2)), (3, 3 * np.eye(2)), (H, H):
        G = spde.stiffness_matrix(PLANE, diffusion)
        assert_allclose(PLANE.vertices.T @ G @ PLANE.vertices, 2 * tensor, atol=1e-12)
        assert_allclose(G.sum(axis=1), 0, atol=1e-12)


@given(st.integers(0, 1000))
def test_diffusion_per_triangle_equals_a_dense_sum(seed):
    rng = np.random.default_rng(seed)
    flipped = np.where(rng.random((len(PLANE.triangles), 1)) < 0.5, PLANE.triangles, PLANE.triangles[:, ::-1])
    mesh = spde.PlanarMesh(PLANE.vertices, flipped)
    affine = np.concatenate([np.ones((len(flipped), 3, 1)), mesh.vertices[flipped]], axis=2)
    gradients, areas = np.linalg.inv(affine)[:, 1:], np.abs(np.linalg.det(affine)) / 2
    assert_allclose(triangle_gradients(mesh)[1], gradients.swapaxes(1, 2), atol=1e-10)
    roots, scalars = rng.normal(size=(len(flipped), 2, 2)), rng.random(len(flipped))
    tensors = roots @ roots.swapaxes(1, 2)
    for diffusion, H in (tensors, tensors), (scalars, scalars[:, None, None] * np.eye(2)):
        G, local = np.zeros((mesh.size, mesh.size)), areas[:, None, None] * gradients.swapaxes(1, 2) @ H @ gradients
        np.add.at(G, (flipped[:, :, None], flipped[:, None]), local)
        assert_allclose(spde.stiffness_matrix(mesh, diffusion).toarray(), G, atol=1e-10)


def test_a_turned_plane_has_the_same_matrices():
    turn, H = Rotation.from_rotvec([0.3, 1, -2]).as_matrix(), np.diag([2.0, 1, 7])
    surface = spde.SurfaceMesh(PLANE.vertices @ turn[:, :2].T, PLANE.triangles)
    assert abs(spde.spde_precision(surface, 2, 3) - spde.spde_precision(PLANE, 2, 3)).max() < 1e-8
    assert (
        abs(spde.stiffness_matrix(surface, turn @ H @ turn.T) - spde.stiffness_matrix(PLANE, H[:2, :2])).max() < 1e-12
    )


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("boundary, index, exact", [("neumann", 1, 1), ("dirichlet", 0, 1), ("cyclic", 1, 4)])
def test_eigenvalues_on_a_line_converge_at_twice_the_degree(degree, boundary, index, exact):
    errors = []
    for count in 16, 32:
        t = np.linspace(0, np.pi, count + 1)
        errors.append(spectrum(spde.mesh_1d(t + 0.1 * np.sin(2 * t), boundary, degree))[index] - exact)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * degree, abs=0.2)


def test_sphere_has_the_spectrum_of_spherical_harmonics():
    values = spectrum(spde.mesh_sphere(max_edge=0.4, radius=2))[:9] * 4
    assert_allclose(values, [0, 2, 2, 2, 6, 6, 6, 6, 6], rtol=0.02, atol=1e-9)


@pytest.mark.parametrize("kappa", [0, 1.5])
def test_precision_follows_the_recursion(kappa):
    C = spde.mass_matrix(PLANE).toarray()
    K = kappa**2 * C + spde.stiffness_matrix(PLANE).toarray()
    for alpha in 1, 2, 3, 4:
        dense = 4 * C @ np.linalg.matrix_power(np.linalg.solve(C, K), alpha)
        Q = spde.spde_precision(PLANE, alpha, kappa, tau=2)
        assert_allclose(Q.toarray(), dense, atol=1e-12 * abs(dense).max())
        assert abs(Q - Q.T).max() == 0


@pytest.mark.parametrize("diffusion", [-1, np.nan, [[1, 2], [2, 1]], [[1, 0.5], [0, 1]], np.ones(PLANE.size), "fast"])
def test_bad_diffusion(diffusion):
    with pytest.raises(spde.InputError, match="diffusion"):
        spde.stiffness_matrix(PLANE, diffusion)


def test_fractional_alpha_is_refused():
    with pytest.raises(spde.InputError, match="whole number"):
        spde.spde_precision(PLANE, 1.5, 1)
