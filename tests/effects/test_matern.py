"""The Matérn field's covariance against its closed forms, and the bookkeeping of the basic effects."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import spdefem as spde
from spdefem.effects import Replicated
from spdefem.effects._operator import Operator

LINE = spde.mesh_1d(np.linspace(0, 1, 15) ** 1.5)
PLANE = spde.mesh_grid(np.linspace(0, 1, 6), np.linspace(0, 1, 7) ** 1.2)


def covariance_error(mesh, alpha, nu):
    points = mesh.vertices.reshape(mesh.size, -1)
    centre = np.linalg.norm(points, axis=1).argmin()
    distance = np.linalg.norm(points - points[centre], axis=1)
    got = spde.Matern(mesh, alpha).gmrf(range=1, sigma=1.5).covariance(centre)
    return abs(got - spde.matern_covariance(distance, 1, 1.5, nu))[distance < 1.5].max() / 1.5**2


@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_covariance_converges_quadratically_on_a_line(alpha):
    errors = [covariance_error(spde.mesh_1d(np.linspace(-6, 6, n)), alpha, alpha - 0.5) for n in (121, 241, 481)]
    assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.15)
    assert errors[-1] < 2e-3


@pytest.mark.parametrize(("alpha", "rate"), [(2, 1.4), (3, 1.8)])  # for α = 2 the error is h² log h
def test_covariance_converges_in_the_plane(alpha, rate):
    errors = [covariance_error(spde.mesh_grid(*[np.linspace(-3, 3, n)] * 2), alpha, alpha - 1) for n in (41, 81, 161)]
    assert (-np.diff(np.log2(errors)) > rate).all() and errors[-1] < 0.012


def test_covariance_converges_to_the_legendre_series_on_the_sphere():
    kappa, degrees, errors = np.sqrt(8), np.arange(600), []
    spectrum = (2 * degrees + 1) * kappa**2 / (kappa**2 + degrees * (degrees + 1)) ** 2
    for edge in (0.24, 0.12, 0.06):
        mesh = spde.mesh_sphere(max_edge=edge)
        got = spde.Matern(mesh).gmrf(range=1, sigma=1).covariance(0)
        cosine = np.clip(mesh.vertices @ mesh.vertices[0], -1, 1)
        errors.append(abs(got - np.polynomial.legendre.legval(cosine, spectrum)).max())
    assert (-np.diff(np.log2(errors)) > 1.2).all() and errors[-1] < 0.012


@pytest.mark.parametrize("mesh", [LINE, PLANE], ids=["line", "plane"])
@pytest.mark.parametrize("alpha", [1, 2, 3, 4])
def test_properties(check_effect, mesh, alpha):
    check_effect(spde.Matern(mesh, alpha), range=0.2, sigma=1.3)


def test_precision_is_that_of_the_spde():
    kappa = np.sqrt(16) / 0.4
    tau = np.sqrt(special.gamma(2) / (special.gamma(3) * 4 * np.pi * kappa**4 * 1.3**2))
    expected = spde.spde_precision(PLANE, 3, kappa, tau).toarray()
    assert_allclose(
        spde.Matern(PLANE, 3, range=0.4).precision(sigma=1.3).toarray(), expected, atol=1e-12 * expected.max()
    )


@given(st.floats(-6, 14))
def test_interpolated_determinant_equals_dense_algebra(log_kappa_squared):
    C, G = np.exp(log_kappa_squared) * spde.mass_matrix(PLANE).toarray(), spde.stiffness_matrix(PLANE).toarray()
    value, slope = Operator(PLANE).log_determinant(np.exp(log_kappa_squared))
    assert value == pytest.approx(np.linalg.slogdet(C + G)[1], abs=1e-7)
    assert slope == pytest.approx(np.trace(np.linalg.solve(C + G, C)), abs=1e-5)


def test_iid_and_replicates(check_effect):
    check_effect(spde.IID(levels=["a", "b", "c"]), sigma=0.7)
    effect = Replicated(spde.Matern(LINE)).bind(pd.DataFrame({"t": [0.1, 0.2], "site": ["b", "a"]}))
    check_effect(effect, range=0.3, sigma=2)
    single = spde.Matern(LINE).precision(range=0.3, sigma=2).toarray()
    assert_allclose(effect.precision(range=0.3, sigma=2).toarray(), np.kron(np.eye(2), single))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spde.Matern(PLANE, alpha=1.5), "FractionalMatern"),
        (lambda: spde.Matern(PLANE, range=-1), "`range`"),
        (lambda: spde.Matern(PLANE, sigma="wide"), "`sigma`"),
        (lambda: spde.Matern(PLANE.vertices), "`mesh`"),
        (lambda: spde.Matern(PLANE).precision(range=1), "sigma"),
        (lambda: spde.Matern(PLANE).precision(rang=1, sigma=1), "Did you mean 'range'"),
        (lambda: spde.IID(levels=[1, 2]).extend(pd.DataFrame({"g": ["1"]})), "Convert"),
    ],
)
def test_bad_settings(call, message):
    with pytest.raises(spde.InputError, match=message):
        call()
