import numpy as np
import pytest
from numpy.testing import assert_allclose

import spdefem as spde


def test_closed_forms():
    d = np.array([0, 1e-200, 0.1, 1, 30, 1e4, np.inf])
    assert_allclose(spde.matern_covariance(d, 2, sigma=3, nu=0.5), 9 * np.exp(-d))
    x = np.sqrt(3) * d[:-1]
    assert_allclose(spde.matern_covariance(d[:-1], 2, nu=1.5), (1 + x) * np.exp(-x))
    assert_allclose(spde.matern_covariance(d, 2, nu=2000), np.exp(-(d**2) / 2), atol=1e-3)
    assert spde.matern_covariance(5, 5) == pytest.approx(0.1397, abs=1e-4)
    with pytest.raises(spde.InputError, match="distance"):
        spde.matern_covariance(-1, 1)


def test_mesh_error_shows_the_boundary():
    axis = np.linspace(0, 4, 81)
    ratio = spde.mesh_error(spde.mesh_grid(axis, axis), range=1).reshape(81, 81)
    assert_allclose([ratio[40, 40], ratio[0, 40], ratio[0, 0]], [1, 2, 4], rtol=0.04)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("range_", [0.3, 3])
def test_mesh_error_vanishes_on_a_fine_circle(degree, range_):
    assert_allclose(spde.mesh_error(spde.mesh_1d(np.linspace(0, 1, 301), "cyclic", degree), range_), 1, atol=1e-3)


@pytest.mark.parametrize("range_, alpha", [(5, 2), (30, 2), (8, 3)])
def test_mesh_error_falls_as_a_sphere_is_refined(range_, alpha):
    coarse, fine = (
        abs(spde.mesh_error(spde.mesh_sphere(max_edge=h, radius=5), range_, alpha) - 1).max() for h in (1.2, 0.4)
    )
    assert fine < 0.03 and fine < coarse / 3
