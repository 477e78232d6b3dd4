"""The figures of a fit show the right numbers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.integrate import trapezoid

import spdefem as spde
from spdefem.plot import coefficients, field_mean, field_sd, pit, prior_posterior, variogram

MESH = spde.mesh_grid(np.linspace(0, 1, 9), np.linspace(0, 1, 9))
FIELD, NOISE = spde.Matern(MESH, range=0.5, sigma=1.0), spde.families.Gaussian(0.3)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((300, 3)), columns=["x", "y", "z"]).assign(t=rng.integers(1, 4, 300))
    signal = spde.projector(MESH, table[["x", "y"]]) @ FIELD.simulate(1, rng)[0]
    return table.assign(v=signal + 2 * table["z"] + 0.3 * rng.normal(size=300), n=rng.poisson(np.exp(signal - 1)))


@pytest.fixture(scope="module")
def fit(data):
    field = spde.Matern(MESH, range=0.5, sigma=stats.gamma(3, scale=0.5))
    priors = {"z": spde.priors.Normal(1, 2), "t": spde.priors.Flat()}
    return spde.Model("v ~ z + t + u(x, y)", data, NOISE, {"u": field}, priors).fit()


def line(ax, label):
    return next((each.get_data() for each in ax.lines if each.get_label() == label), None)


def corner(ax):
    """The value drawn at the vertex (1, 0)."""
    return ax.images[0].get_array()[0, -1]


def test_maps_show_the_fields_table(fit, ax):
    assert corner(field_mean(fit, ax=ax)) == pytest.approx(fit.effects["u"]["mean"][8], abs=0.02)
    assert sum(ax.images[0].get_clim()) == pytest.approx(0) and ax.get_aspect() == 1
    other = field_sd(fit, "u", Figure().add_subplot())
    assert corner(other) == pytest.approx(fit.effects["u"]["sd"][8], abs=0.01)
    assert other.images[0].colorbar.ax.get_ylabel() == "sd of u"


def test_a_map_of_one_time(data, ax):
    dated = data.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta(data["t"], "D"))
    fit = spde.Model("v ~ u(x, y, t)", dated, NOISE, {"u": spde.Separable(FIELD, spde.AR1(rho=0.1))}).fit()
    expected = fit.effects["u"]["mean"][pd.Timestamp("2020-01-03"), 8]
    assert corner(field_mean(fit, ax=ax, at="2020-01-03")) == pytest.approx(expected, abs=0.02)
    for at in None, "2020-01", 7:
        with pytest.raises(spde.InputError, match="`at` must choose one map.*2020-01-02"):
            field_mean(fit, ax=ax, at=at)


@pytest.mark.parametrize("name, prior", [("u.sigma", stats.gamma(3, scale=0.5)), ("z", stats.norm(1, 2)), ("t", None)])
def test_prior_and_posterior_are_the_densities(fit, ax, name, prior):
    x, density = line(prior_posterior(fit, name, ax), "posterior")
    assert trapezoid(density, x) == pytest.approx(1, abs=0.01)
    assert trapezoid(x * density, x) == pytest.approx(fit.marginal(name).mean(), abs=0.1 * fit.marginal(name).std())
    if prior is None:
        assert line(ax, "prior") is None
    else:
        np.testing.assert_allclose(line(ax, "prior")[1], prior.pdf(x), rtol=1e-6)


def test_coefficients_show_their_intervals(fit, ax):
    coefficients(fit, ax=ax)
    assert [each.get_text() for each in ax.get_yticklabels()] == ["z", "t"]
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, fit.fixed.loc[["z", "t"], ["q0.025", "q0.975"]])


def test_the_variogram_agrees_with_dense_algebra(data, ax):
    rows = data[:90]
    fit = spde.Model("v ~ z + u(x, y)", rows, NOISE, {"u": FIELD}).fit()
    variogram(fit, ax=ax, bins=3, max_distance=0.6)
    places, (i, j) = rows[["x", "y"]].to_numpy(), np.triu_indices(90, 1)
    A, residuals = spde.projector(MESH, places).toarray(), (rows["v"] - fit.predict(terms="fixed")["mean"]).to_numpy()
    K = A @ np.linalg.solve(FIELD.precision().toarray(), A.T)
    pairs = pd.DataFrame({"distance": np.hypot(*(places[i] - places[j]).T)})
    pairs["empirical"], pairs["fitted"] = (
        (residuals[i] - residuals[j]) ** 2 / 2,
        (K[i, i] + K[j, j]) / 2 - K[i, j] + 0.09,
    )
    expected = pairs.groupby(pd.cut(pairs["distance"], [0, 0.2, 0.4, 0.6]), observed=True).mean()
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), expected[["distance", "empirical"]], rtol=1e-6)
    np.testing.assert_allclose(line(ax, "fitted")[1], expected["fitted"], rtol=0.08)
    assert ax.child_axes[0].get_ylabel() == "correlation of u"


def test_the_pit_of_measurements_is_their_histogram(fit, ax):
    heights = [bar.get_height() for bar in pit(fit, ax, bins=5).containers[0]]
    np.testing.assert_allclose(heights, np.histogram(fit.loo()["pit"], 5, (0, 1), density=True)[0])


def test_a_true_model_of_counts_passes_both_checks(data, ax):
    fit = spde.Model("n ~ u(x, y)", data, "poisson", {"u": FIELD}).fit()
    assert (fit.loo()["pit"] < 0.2).mean() < 0.1  # so that a plain histogram would be far from flat
    np.testing.assert_allclose([bar.get_height() for bar in pit(fit, ax, bins=5).containers[0]], 1, atol=0.15)
    band, points = variogram(fit, ax=Figure().add_subplot(), bins=5).collections
    assert band.get_paths()[0].contains_points(points.get_offsets()[1:-1]).all()


def test_bad_requests_are_explained(fit, data, ax):
    plain = spde.Model("exp(v) ~ z", data.assign(seen=data["t"] > 1), spde.families.Exponential("seen")).fit()
    for draw, message in [
        (lambda: field_mean(fit.model, ax=ax), "`fit` must be"),
        (lambda: field_sd(fit, "v", ax), "must name a field"),
        (lambda: field_sd(fit, ax=ax, at=1), "leave out `at`"),
        (lambda: variogram(plain, ax=ax), "no field"),
        (lambda: variogram(fit, ax=ax, max_distance=1e-6), "No bin"),
        (lambda: coefficients(fit, ["zz"], ax), "Did you mean 'z'"),
        (lambda: pit(plain, ax), "censored"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            draw()
