"""The covariance of each spatial field against a closed form, a spectral sum or a dense matrix function."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import linalg, special

import spdefem as spde
from spdefem.effects.fields._rational import parsimonious, partial_fractions
from spdefem.fem import transport_matrix

AXIS = np.sinh(np.linspace(-1, 1, 81) * 1.7) * 1.2  # steps of 0.05 at the centre, out to ±3.2
PLANE = spde.mesh_grid(AXIS, AXIS)
CENTRE, RADII = PLANE.size // 2, np.hypot(*PLANE.vertices.T)
NEAR = RADII < 1.5
LINE = spde.mesh_1d(np.linspace(-8, 8, 801))
SMALL = spde.mesh_grid(np.linspace(0, 1, 12), np.linspace(0, 1, 12))


def matern(distance, field_range, nu):
    scaled = np.maximum(np.sqrt(8 * nu) * abs(distance) / field_range, 1e-12)
    return 2 ** (1 - nu) / special.gamma(nu) * scaled**nu * special.kv(nu, scaled)


def summed_covariance(effect, vertex, **values):
    """Of a sum of Markov fields, with its value at one vertex."""
    n, field = effect.mesh.size, effect.gmrf(**values)
    return sum(field.covariance(start + vertex)[start : start + n] for start in range(0, effect.size, n))


def test_intrinsic_on_a_line_is_brownian_motion():
    mesh = spde.mesh_1d(np.linspace(0, 2, 30) ** 2)
    field = spde.IntrinsicMatern(mesh, alpha=1, scale=False).gmrf(sigma=1.5)
    variogram = field.variances() + field.variances()[7] - 2 * field.covariance(7)
    assert_allclose(variogram, 1.5**2 * abs(mesh.vertices - mesh.vertices[7]), atol=1e-9)


def test_intrinsic_on_a_sphere_has_the_legendre_series():
    mesh = spde.mesh_sphere(max_edge=0.12)
    degrees = np.arange(1, 300)
    weights = np.r_[0, (2 * degrees + 1) / (4 * np.pi * (degrees * (degrees + 1)) ** 2)]
    exact = np.polynomial.legendre.legval(mesh.vertices @ mesh.vertices[5], weights)
    assert_allclose(spde.IntrinsicMatern(mesh, scale=False).gmrf(sigma=1).covariance(5), exact, atol=0.01 * exact[5])


def test_intrinsic_sigma_is_the_typical_sd_in_the_region_of_interest():
    mesh = spde.mesh_2d(boundary=shapely.box(0, 0, 30, 10), max_edge=(3, 8))
    field, weights = spde.IntrinsicMatern(mesh).gmrf(sigma=2), spde.mass_matrix(mesh).diagonal() * mesh.inner
    assert np.exp(np.average(np.log(field.variances()), weights=weights)) == pytest.approx(4)
    assert_allclose(field.sample(3, seed=0) @ weights, 0, atol=1e-8)


@pytest.mark.parametrize(
    ("width", "order", "near", "far"),
    [(1, 2, 0.08, 0.21), (1, 3, 0.02, 0.05), (1, 4, 0.005, 0.012), (2, 4, 0.02, 0.05)],
)
def test_partial_fractions_have_a_small_relative_error(width, order, near, far):
    z = np.geomspace(1, 1000, 100)
    for power in width * np.r_[1e-9, 1e-4, np.linspace(0.01, 0.99, 40), 1 - 1e-9]:
        w, p = partial_fractions(power, width, order)
        error = abs(((1 + p) / (z[:, None] + p)) ** width @ w * z**power - 1)
        assert error[z <= 100].max() < near and error.max() < far


def test_parsimonious_polynomial_for_the_exponential_covariance():
    in_laplacian = np.polynomial.Polynomial(parsimonious(1.5, 2))(np.polynomial.Polynomial([1, 1]))
    assert_allclose(in_laplacian.coef, [15 / 16, 15 / 8, 15 / 128])


@pytest.mark.parametrize("nu", [0.2, 0.5, 0.999, 1.0, 1.001, 1.7])
@pytest.mark.parametrize("fixed", [True, False])
def test_fractional_against_the_dense_matrix_power(nu, fixed):
    kappa, alpha = np.sqrt(8 * nu) / 0.5, nu + 1
    mass, stiffness = spde.mass_matrix(SMALL).toarray(), spde.stiffness_matrix(SMALL).toarray()
    eigenvalues, vectors = linalg.eigh(stiffness, mass)
    exact = 4 * np.pi * nu * kappa ** (2 * nu) * (vectors / (kappa**2 + eigenvalues) ** alpha) @ vectors[60]
    effect = spde.FractionalMatern(SMALL, nu if fixed else None, order=5)
    assert_allclose(summed_covariance(effect, 60, range=0.5, sigma=1, nu=nu), exact, atol=0.003 * exact[60])


@pytest.mark.parametrize(("order", "tolerance"), [(1, 0.06), (3, 0.025)])
def test_half_smoothness_is_exponential_in_the_plane(order, tolerance):
    found = summed_covariance(spde.FractionalMatern(PLANE, 0.5, order=order), CENTRE, range=1.5, sigma=1)
    assert_allclose(found[NEAR], np.exp(-2 * RADII[NEAR] / 1.5), atol=tolerance)


@pytest.mark.parametrize("nu", [0.4, 0.8, 2.2])
def test_fractional_on_a_line(nu):
    found = summed_covariance(spde.FractionalMatern(LINE, nu, order=4), 400, range=1, sigma=2)
    assert_allclose(found / 4, matern(LINE.vertices, 1, nu), atol=0.03 if nu < 0.5 else 0.005)


def test_fractional_draws_are_the_sum_of_the_markov_fields():
    effect = spde.FractionalMatern(SMALL, 0.5, 0.5, 1)
    assert effect.simulate(4000, seed=0)[:, 60].var() == pytest.approx(summed_covariance(effect, 60)[60], rel=0.08)


@pytest.mark.parametrize("angle", [0, 30, -60])
def test_anisotropic_is_matern_in_stretched_coordinates(angle):
    turn = np.radians(angle)
    along, across = PLANE.vertices @ [np.cos(turn), np.sin(turn)], PLANE.vertices @ [-np.sin(turn), np.cos(turn)]
    exact = matern(np.hypot(along / np.sqrt(2.5), across * np.sqrt(2.5)), 1.2, 1)
    found = spde.AnisotropicMatern(PLANE).gmrf(range=1.2, sigma=1, ratio=2.5, angle=angle).covariance(CENTRE)
    assert_allclose(found[NEAR], exact[NEAR], atol=0.035)
    tensor = linalg.expm(np.log(2.5) * np.array([[1, 0], [0, -1]]))
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    twin = spde.NonstationaryMatern(SMALL, diffusion=rotation @ tensor @ rotation.T).precision(range=1, sigma=1)
    same = spde.AnisotropicMatern(SMALL, ratio=2.5, angle=angle).precision(range=1, sigma=1)
    assert_allclose(twin.toarray(), same.toarray(), atol=1e-9)


def test_angles_are_reported_about_their_circular_mean():
    turns = np.radians(2 * np.array([84.0, 88, 92, 94]))
    values = {"range": 1, "sigma": 1, "stretch_axes": np.cos(turns), "stretch_diagonals": np.sin(turns)}
    report = spde.AnisotropicMatern(SMALL)._report(values)
    assert_allclose(report["angle"], [84, 88, 92, 94])
    assert_allclose(report["ratio"], np.e)


@pytest.mark.parametrize(
    ("effect", "values", "alpha"),
    [
        (spde.AnisotropicMatern(SMALL, 1), {"ratio": 1, "angle": 40}, 1),
        (spde.AnisotropicMatern(SMALL, 3), {"ratio": 1, "angle": 40}, 3),
        (spde.FractionalMatern(SMALL, 2), {}, 3),
        (spde.OscillatingMatern(SMALL, oscillation=0), {}, 2),
        (spde.NonstationaryMatern(SMALL, SMALL.vertices[:, 0]), {"range_1": 0}, 2),
        (spde.BarrierMatern(SMALL, shapely.box(0, 0, 5 / 11, 1), fraction=1), {}, 2),
    ],
)
def test_base_cases_are_matern(effect, values, alpha):
    exact = spde.Matern(SMALL, alpha).precision(range=0.4, sigma=1.5).toarray()
    assert_allclose(effect.precision(range=0.4, sigma=1.5, **values).toarray(), exact, atol=1e-10 * exact.max())


def test_oscillating_has_its_closed_forms():
    kappa, turn = np.sqrt(8) / 0.7, np.exp(0.3j * np.pi)
    exact = -2 * special.kv(0, kappa * np.maximum(RADII, 1e-12) * turn).imag / (0.6 * np.pi)
    found = spde.OscillatingMatern(PLANE).gmrf(range=0.7, sigma=1, oscillation=0.6).covariance(CENTRE)
    assert_allclose(found[NEAR], exact[NEAR], atol=0.03)
    t, half = np.sqrt(12) * abs(LINE.vertices), 0.4 * np.pi
    exact = np.exp(-t * np.cos(half)) * np.sin(half + t * np.sin(half)) / np.sin(half)
    found = spde.OscillatingMatern(LINE).gmrf(range=1, sigma=1, oscillation=0.8).covariance(400)
    assert_allclose(found, exact, atol=0.003)
    assert found.min() < -0.3


def test_oscillating_on_a_sphere_has_the_legendre_series():
    mesh, kappa, degrees = spde.mesh_sphere(max_edge=0.08), np.sqrt(8) / 0.9, np.arange(400)
    spectrum = 4 * np.pi * kappa**2 * np.sinc(0.8) / abs(kappa**2 * np.exp(0.8j * np.pi) + degrees * (degrees + 1)) ** 2
    exact = np.polynomial.legendre.legval(mesh.vertices @ mesh.vertices[5], (2 * degrees + 1) / (4 * np.pi) * spectrum)
    assert_allclose(spde.OscillatingMatern(mesh, 0.9, 1, 0.8).gmrf().covariance(5), exact, atol=0.02)


def test_nonstationary_is_locally_matern():
    mesh = spde.mesh_1d(np.linspace(-30, 30, 3001))
    effect = spde.NonstationaryMatern(mesh, {"x": lambda x: x}, {"x": lambda x: x + 100})
    field = effect.gmrf(range=1, sigma=2, range_x=0.03, sigma_x=-0.05)
    for vertex in (500, 1500, 2500):
        x = mesh.vertices[vertex]
        assert np.sqrt(field.variances()[vertex]) == pytest.approx(2 * np.exp(-0.05 * x), rel=0.005)
        in_ranges = (np.exp(-0.03 * mesh.vertices) - np.exp(-0.03 * x)) / 0.03  # ∫ ds / range(s)
        assert_allclose(field.correlation(vertex), matern(in_ranges, 1, 1.5), atol=0.002)


def test_constant_drift_and_tensor_against_the_spectral_integral():
    tensor, drift, kappa = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([5.0, -3.0]), np.sqrt(8) / 0.7
    k = np.stack(np.meshgrid(*[np.arange(-150, 150.1, 0.5)] * 2), axis=-1).reshape(-1, 2)
    spectrum = 1 / ((kappa**2 + ((k @ tensor) * k).sum(axis=1)) ** 2 + (k @ drift) ** 2)
    chosen = np.flatnonzero(RADII < 1.2)[::60].tolist() + [CENTRE]
    exact = np.cos(PLANE.vertices[chosen] @ k.T) @ spectrum / spectrum.sum()
    found = spde.NonstationaryMatern(PLANE, diffusion=tensor, drift=drift).gmrf(range=0.7, sigma=1).covariance(CENTRE)
    assert_allclose(found[chosen], exact, atol=0.04)


def test_transport_is_the_divergence_of_the_flux():
    mesh = spde.mesh_grid(*[np.linspace(0, 1, 41)] * 2)
    (x, y), inside = mesh.vertices.T, (abs(mesh.vertices - 0.5) < 0.49).all(axis=1)
    found = transport_matrix(mesh, np.c_[x * y, np.sin(x)]) @ (x + y**2) / spde.mass_matrix(mesh).diagonal()
    assert_allclose(found[inside], (2 * x * y + y**3 + 2 * y * np.sin(x))[inside], atol=0.005)


def test_a_straight_coast_reflects():
    """Beside a half-plane of land the covariance is Matérn plus its mirror image, to first order in the edge."""
    errors = []
    for edge in (0.04, 0.02, 0.005):
        mesh = spde.mesh_grid(np.r_[-1, -edge, AXIS[40:]], AXIS)
        source, water = 40 * 43 + 8, (np.hypot(*mesh.vertices.T) < 1.5) & (mesh.vertices[:, 0] >= 0)
        found = spde.BarrierMatern(mesh, shapely.box(-9, -9, 0, 9), 1, 1, fraction=0.005).gmrf().covariance(source)
        exact = sum(matern(np.hypot(*(mesh.vertices - side * mesh.vertices[source]).T), 1, 1) for side in (1, -1))
        errors.append(abs(found - exact)[water].max())
    assert errors[1] < 0.6 * errors[0] and errors[2] < 0.03


def test_correlation_goes_around_a_barrier():
    wall = shapely.box(-0.1, -5, 0.1, 1)
    mesh = spde.mesh_2d(boundary=shapely.box(-2, -2, 2, 2), max_edge=(0.15, 0.6), lines=wall)
    probes = spde.projector(mesh, [[-0.3, -1.5], [0.3, -1.5], [-0.3, 1.5], [0.3, 1.5], [-0.9, -1.5]]).toarray()
    field = spde.BarrierMatern(mesh, wall).gmrf(range=1.5, sigma=1)
    through, above = (probes @ field.correlation(int(probes[k].argmax())) for k in (0, 2))
    assert through[1] < 0.03 and above[3] > 0.45 and through[4] > 0.5


@pytest.mark.parametrize(("mesh", "centre", "tolerance"), [(PLANE, CENTRE, 0.025), (LINE, 400, 0.002)])
def test_multivariate_has_matern_margins_and_the_reported_correlation(mesh, centre, tolerance):
    effect, ranges, sigmas = spde.MultivariateMatern(mesh, 3), [1.0, 1.8, 1.2], np.array([1, 3, 0.5])
    values = {"rho_0_1": 0.8, "rho_0_2": -0.5, "rho_1_2": 0.3}
    values |= {f"range_{k}": ranges[k] for k in range(3)} | {f"sigma_{k}": sigmas[k] for k in range(3)}
    field, report = effect.gmrf(**values), effect._report(values)
    distance = RADII if mesh is PLANE else abs(mesh.vertices)
    for i in range(3):
        found = field.covariance(i * mesh.size + centre).reshape(3, -1) / (sigmas[i] * sigmas[:, None])
        exact = matern(distance, ranges[i], 2 - mesh.dimension / 2)
        assert_allclose(found[i, distance < 1.5], exact[distance < 1.5], atol=tolerance)
        for j in range(i + 1, 3):
            assert found[j, centre] == pytest.approx(report[f"correlation_{i}_{j}"], abs=tolerance)


def test_rho_is_the_partial_correlation_of_fields_with_one_range():
    effect = spde.MultivariateMatern(SMALL, 3, range=0.5, sigma=1, rho=[0.8, -0.5, 0.3])
    between = np.linalg.inv(np.linalg.inv(effect.precision().toarray())[60 :: SMALL.size, 60 :: SMALL.size])
    assert -between[1, 2] / np.sqrt(between[1, 1] * between[2, 2]) == pytest.approx(0.3)
