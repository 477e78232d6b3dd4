import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import spdefem as spde
from spdefem import InputError
from spdefem.plot import _events as plot

process = spde.Model.point_process
QUANTILES = ["q0.025", "q0.5", "q0.975"]


@pytest.fixture(scope="module")
def poisson_fit(clustered, square):
    return process("~ 1", clustered, square).fit()


def test_the_mean_count_is_the_integral(mesh, truth):
    window = shapely.box(0, 0, 1, 1) - shapely.box(0.2, 0.2, 0.5, 0.6)

    def trend(x, y):
        return 9.5 + np.sin(60 * x)

    nodes, weights = spde.quadrature(mesh, window, spacing=0.01)
    masses = weights * np.exp(trend(*nodes.T) + spde.projector(mesh, nodes) @ truth)
    points = pd.concat([spde.simulate_lgcp((mesh, truth), window, trend, seed) for seed in range(5)])
    assert len(points) == pytest.approx(5 * masses.sum(), abs=3.5 * len(points) ** 0.5)
    assert points.mean().tolist() == pytest.approx(masses @ nodes / masses.sum(), abs=4 * 0.3 / len(points) ** 0.5)
    assert shapely.contains_xy(window, points["x"], points["y"]).all()


def test_the_mean_count_over_fields_is_lognormal():
    line = spde.mesh_1d(np.linspace(0, 20, 201), boundary="cyclic")
    field = spde.Matern(line, range=1, sigma=0.7)
    counts = [len(spde.simulate_lgcp(field, trend=2, seed=seed)) for seed in range(60)]
    assert np.mean(counts) == pytest.approx(20 * np.exp(2 + 0.7**2 / 2), abs=3.5 * stats.sem(counts))


def test_the_expected_count_is_gamma_with_a_field_or_without(cox_fit, poisson_fit, clustered):
    """With a vague intercept, the posterior of the window's total is Gamma(n) whatever else the model holds."""
    n = len(clustered)
    for fit in cox_fit, poisson_fit:
        found = fit.integrate().loc[0, QUANTILES].tolist()
        assert found == pytest.approx(stats.gamma(n).ppf([0.025, 0.5, 0.975]), abs=0.25 * n**0.5)
    assert poisson_fit.integrate(scale="observation")["sd"][0] == pytest.approx((2 * n) ** 0.5, rel=0.06)


def test_totals_of_regions_add_up(cox_fit):
    halves = pd.Series(shapely.box([0, 0.4], 0, [0.4, 1], 1), index=["west", "east"])
    parts, whole = cox_fit.integrate(halves, n=200), cox_fit.integrate(n=200)
    assert list(parts.index) == ["west", "east"]
    assert parts["mean"].sum() == pytest.approx(whole["mean"][0], rel=1e-3)


def test_a_block_mean_is_that_of_the_averaging_projector(mesh, truth, on_square):
    rng, raster = np.random.default_rng(0), on_square(np.random.default_rng(1).standard_normal((100, 100)))
    data = pd.DataFrame(rng.random((150, 2)), columns=["x", "y"]).assign(z=lambda d: raster(d["x"], d["y"]))
    data["v"] = rng.normal(1 + 2 * data["z"] + spde.projector(mesh, data[["x", "y"]]) @ truth, 0.3)
    field, block = {"field": spde.Matern(mesh)}, shapely.box(0.1, 0.2, 0.5, 0.7)
    fit = spde.Model("v ~ z + field(x, y)", data, effects=field).fit()
    bare = spde.Model(
        "v ~ z + field", data, effects=field, projectors={"field": spde.projector(mesh, data[["x", "y"]])}
    )
    fine = (np.arange(1000) + 0.5) / 1000
    z, bare = raster(0.1 + 0.4 * fine, 0.2 + 0.5 * fine[:, None]).mean(), bare.fit()
    exact = bare.predict({"z": [z]}, projectors={"field": spde.averaging_projector(mesh, [block])}).iloc[0]
    for each in fit, bare:
        found = each.integrate(block, covariates={"z": raster}, average=True).iloc[0]
        assert found.tolist() == pytest.approx(exact.tolist(), abs=0.2 * exact["sd"])
    with pytest.raises(InputError, match="needs 'z' throughout"):
        fit.integrate(block)
    with pytest.raises(InputError, match="outside the mesh"):
        fit.integrate(shapely.box(0, 0, 5, 5), terms="field")


def test_the_score_is_that_of_refits_without_each_point(clustered, mesh, square):
    field = {"field": spde.Matern(mesh, range=0.5, sigma=0.8)}
    points = clustered[:150]
    scores = process("~ field(x, y)", points, square, effects=field).fit().pattern_score()
    for k in range(4):
        refit = process("~ field(x, y)", points.drop(index=k), square, effects=field).fit()
        assert scores[k] + 1 == pytest.approx(np.log(refit.predict(points[k : k + 1], "response")["mean"][k]), abs=0.02)


def test_criteria_prefer_a_field_only_where_there_is_one(cox_fit, poisson_fit, mesh, square):
    assert cox_fit.log_marginal_likelihood > poisson_fit.log_marginal_likelihood + 20
    assert cox_fit.pattern_score().sum() > poisson_fit.pattern_score().sum() + 20
    points, field = np.random.default_rng(0).random((500, 2)), spde.Matern(mesh, range=0.3, sigma=1)
    plain, wiggly = process("~ 1", points, square).fit(), process("~ f(x, y)", points, square, None, {"f": field}).fit()
    assert plain.pattern_score().sum() > wiggly.pattern_score().sum()
    assert plain.log_marginal_likelihood > wiggly.log_marginal_likelihood


def test_checks_pass_the_right_model_and_fail_the_wrong_one(cox_fit, poisson_fit, clustered):
    right, wrong = (fit.pattern_residuals(36) for fit in (cox_fit, poisson_fit))
    assert right["observed"].sum() == len(clustered) == pytest.approx(right["expected"].sum(), rel=0.01)
    assert right["residual"].std() < 1.1 < 2 < wrong["residual"].std()
    right, wrong = (fit.k_envelope([0.05, 0.15], n=39) for fit in (cox_fit, poisson_fit))
    assert right["observed"].between(right["q0.025"], right["q0.975"]).all()
    assert (wrong["observed"] > wrong["q0.975"]).all()
    assert wrong["mean"].tolist() == pytest.approx(wrong["poisson"].tolist(), rel=0.025)


@pytest.mark.parametrize(
    ("width", "window", "radius"), [(1, [(0, 1), (2, 2.5)], None), (2, shapely.box(0, 0, 90, 80), 3)]
)
def test_k_of_complete_randomness_on_a_line_and_a_sphere(width, window, radius):
    fit = process("~ 1", np.random.default_rng(0).random((400, width)), window, radius=radius).fit()
    table = fit.k_envelope(n=20).iloc[20:]
    assert table["mean"].tolist() == pytest.approx(table["poisson"].tolist(), rel=0.04)
    assert fit.pattern_residuals(20)["observed"].sum() == 400


def test_plots_show_the_numbers(poisson_fit, clustered):
    image = plot.intensity(poisson_fit).images[0].get_array()
    assert image.mean() == pytest.approx(len(clustered), rel=0.01)
    drawn = plot.residual_map(poisson_fit, cells=9).collections[0].get_array()
    assert list(drawn) == poisson_fit.pattern_residuals(9)["residual"].tolist()
    assert len(plot.k_envelope(poisson_fit, radii=[0.1, 0.2], n=3).lines[1].get_ydata()) == 2
    line = process("~ 1", clustered["x"], (0, 1)).fit()
    assert plot.intensity(line).lines[0].get_ydata() == pytest.approx(len(clustered), rel=0.01)
    assert len(plot.residual_map(line, cells=7).patches) == 7
    plt.close("all")
