import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import optimize, special, stats

import spdefem as spde
from spdefem import InputError

process = spde.Model.point_process
FLAT = {"*": spde.priors.Flat()}
UNIFORM = pd.DataFrame(np.random.default_rng(0).random((300, 2)), columns=["x", "y"])


def assert_log_rate(fit, name, count, size):
    """Under a flat prior, the rate is Gamma(count) / size."""
    assert fit.fixed.loc[name, "mean"] == pytest.approx(special.digamma(count) - np.log(size), abs=2e-3)
    assert fit.fixed.loc[name, "sd"] == pytest.approx(count**-0.5, rel=0.02)


def test_a_window_with_a_hole_and_a_transect():
    window = shapely.box(0, 0, 0.6, 1) - shapely.Point(0.3, 0.5).buffer(0.2)
    window |= shapely.LineString([(0.7, 0.1), (0.9, 0.5), (0.75, 0.9)]).buffer(0.03)
    points = UNIFORM[shapely.contains_xy(window, UNIFORM["x"], UNIFORM["y"])]
    fit, n = process("~ 1", points, window, priors=FLAT).fit(), len(points)
    assert_log_rate(fit, "Intercept", n, window.area)
    assert fit.log_marginal_likelihood == pytest.approx(special.gammaln(n) - n * np.log(window.area), abs=0.01)
    assert fit.predict().index.equals(points.index)


def test_a_line_against_the_exact_posterior():
    x = 2 * np.random.default_rng(0).beta(2, 1, 200)
    x = x[(x < 0.5) | (x > 1)]
    fit = process("~ x", x, [(0, 0.5), (1, 2)], priors=FLAT).fit()
    slope = np.linspace(0.01, 4, 2000)
    integral = (np.exp(0.5 * slope) - 1 + np.exp(2 * slope) - np.exp(slope)) / slope
    density = special.softmax(slope * x.sum() - len(x) * np.log(integral))
    mean = density @ slope
    assert fit.fixed.loc["x", ["mean", "sd"]].tolist() == pytest.approx(
        [mean, (density @ (slope - mean) ** 2) ** 0.5], 0.01
    )


def test_spheres_measure_true_areas():
    lonlat = np.column_stack([170 + 30 * UNIFORM["x"], 60 * UNIFORM["y"]])
    across_the_date_line = process("~ 1", lonlat, shapely.box(170, 0, 200, 60), priors=FLAT, radius=2).fit()
    assert_log_rate(across_the_date_line, "Intercept", 300, 4 * np.radians(30) * np.sin(np.radians(60)))
    assert_log_rate(process("~ 1", lonlat, priors=FLAT, radius=2).fit(), "Intercept", 300, 16 * np.pi)


@pytest.mark.parametrize(
    ("domain", "window", "trend"),
    [(spde.mesh_1d(np.linspace(0, 10, 41), degree=2), (0, 10), 5), (spde.mesh_sphere(max_edge=0.5), None, 5)],
    ids=["line", "sphere"],
)
def test_a_field_is_recovered(domain, window, trend):
    field = spde.Matern(domain, range=2, sigma=1)
    truth = field.simulate(1, 0)[0]
    points = spde.simulate_lgcp((domain, truth), window, trend, seed=0)
    fit = process(f"~ f({', '.join(points)})", points, window, effects={"f": field}).fit()
    found = fit.predict()
    errors = (found["mean"] - trend - spde.projector(domain, points) @ truth) / found["sd"]
    assert 0.6 < np.sqrt((errors**2).mean()) < 1.4


def test_polygons_are_integrated_exactly(square):
    zones = pd.DataFrame({"soil": ["a", "b"], "geometry": [shapely.box(0, 0, 0.37, 1), shapely.box(0.37, 0, 1, 1)]})
    fit = process("~ 0 + soil", UNIFORM, square, {"soil": zones}, priors=FLAT).fit()
    assert_log_rate(fit, "soil[a]", (UNIFORM["x"] < 0.37).sum(), 0.37)
    found = fit.predict(pd.DataFrame({"x": [0.1, 0.9], "y": 0.5}))["mean"]
    assert found.tolist() == pytest.approx(fit.fixed["mean"].tolist(), abs=1e-3)
    assert fit.predict(pd.DataFrame({"soil": ["b"]}))["mean"][0] == pytest.approx(found[1])


def test_effort_may_be_zero(square):
    points, effort = UNIFORM[UNIFORM["x"] < 0.5], {"effort": lambda x, y: 3.0 * (x < 0.5)}
    fit = process("~ offset(log(effort))", points, square, effort, priors=FLAT).fit()
    assert_log_rate(fit, "Intercept", len(points), 1.5)
    assert fit.integrate(covariates={"effort": 1})["mean"][0] == pytest.approx(len(points) / 1.5, rel=0.01)
    with pytest.raises(InputError, match="nothing could have been seen"):
        process("~ offset(log(effort))", UNIFORM, square, effort)


def test_replicates_with_their_own_windows_effort_and_none_seen(square):
    points = UNIFORM.assign(plot=np.repeat(["a", "b"], [100, 200]))
    windows, hours = {"a": square, "b": shapely.box(0, 0, 2, 1), "c": square}, {"hours": {"a": 1, "b": 2, "c": 5}}
    fit = process("~ offset(log(hours))", points, windows, hours, priors=FLAT, replicate="plot").fit()
    assert_log_rate(fit, "Intercept", 300, 10)
    assert fit.integrate()["mean"][0] == pytest.approx(300, rel=0.01)
    assert fit.integrate(covariates={"plot": "b"})["mean"][0] == pytest.approx(120, rel=0.01)


def test_a_travelling_wave_in_continuous_time(square):
    rng = np.random.default_rng(0)
    points = pd.DataFrame(rng.uniform(0, [1, 1, 3], (1000, 3)), columns=["x", "y", "t"])

    def wave(x, y, t):
        return np.cos(2 * np.pi * (x / 2 - t))

    points = points[rng.random(1000) < np.exp(wave(*points.T.to_numpy()) - 1)]
    fit = process("~ wave", points, square, {"wave": wave}, time="t", period=(0, 3)).fit()
    seen = wave(*points.T.to_numpy()).mean()
    exact = optimize.brentq(lambda b: special.i1(b) / special.i0(b) - seen, 0, 5)
    assert fit.fixed.loc["wave", "mean"] == pytest.approx(exact, abs=0.05 * fit.fixed.loc["wave", "sd"])
    assert fit.integrate(period=(0, 1), n=500)["mean"][0] == pytest.approx(len(points) / 3, rel=0.015)


def test_a_trend_in_time(square):
    points = UNIFORM.assign(t=np.random.default_rng(1).beta(3, 1, 300))
    trend = {"trend": spde.RW2(np.linspace(0, 1, 6))}
    fit = process("~ trend(t)", points, square, effects=trend, time="t", period=(0, 1)).fit()
    late = fit.integrate(period=(0.8, 1), n=500).iloc[0]
    assert late["q0.025"] < 300 * stats.beta(3, 1).sf(0.8) < late["q0.975"]
    with pytest.raises(InputError, match="integral never meets"):
        process("~ trend(t)", points, square, effects={"trend": spde.AR1()}, time="t", period=(0, 1))


def test_space_and_discrete_time(mesh, square):
    years = pd.DataFrame({"x": 0.5, "y": 0.5, "year": range(3)})
    field = spde.Separable(spde.Matern(mesh, range=0.5, sigma=1), spde.AR1(rho=0.7)).bind(years)
    truth = field.simulate(1, 0)[0].reshape(3, -1)
    patterns = [spde.simulate_lgcp((mesh, truth[k]), square, 5.5, seed=k).assign(year=k) for k in range(3)]
    fit = process("~ f(x, y, year)", pd.concat(patterns), square, effects={"f": field}, replicate="year").fit()
    exact = 5.5 + np.concatenate([spde.projector(mesh, each[["x", "y"]]) @ u for each, u in zip(patterns, truth)])
    found = fit.predict()
    assert 0.7 < np.sqrt((((found["mean"] - exact) / found["sd"]) ** 2).mean()) < 1.3
    assert np.corrcoef(found["mean"], exact)[0, 1] > 0.85


def test_a_change_of_units_changes_nothing(cox_fit, clustered, mesh):
    field = spde.Matern(spde.PlanarMesh(1000 * mesh.vertices + 5e5, mesh.triangles, inner=mesh.inner))
    window = shapely.box(5e5, 5e5, 5.01e5, 5.01e5)
    fit = process("~ field(x, y)", 1000 * clustered + 5e5, window, effects={"field": field}).fit()
    assert (fit.hyper["q0.5"] / [1000, 1]).tolist() == pytest.approx(cox_fit.hyper["q0.5"].tolist(), rel=2e-3)
    assert fit.fixed["mean"].iloc[0] + np.log(1e6) == pytest.approx(cox_fit.fixed["mean"].iloc[0], abs=2e-3)


def test_geo_input_is_transformed():
    geopandas = pytest.importorskip("geopandas")
    window = geopandas.GeoSeries([shapely.box(1.5e5, 4.5e5, 1.51e5, 4.51e5)], crs=28992)
    places = geopandas.points_from_xy(1.5e5 + 1000 * UNIFORM["x"], 4.5e5 + 1000 * UNIFORM["y"], crs=28992)
    points = geopandas.GeoDataFrame(geometry=places)
    assert_log_rate(process("~ 1", points, window.to_crs(4326), priors=FLAT).fit(), "Intercept", 300, 1e6)
    with pytest.raises(InputError, match="radius=6371"):
        process("~ 1", points.to_crs(4326), window)


def test_a_part_is_rebuilt_from_its_arguments(square, on_square):
    points, raster = UNIFORM.assign(year=[1, 2] * 150), on_square(np.arange(16.0).reshape(4, 4))
    part = process("~ z + C(year)", points, square, {"z": raster}, replicate="year")._parts[""]
    assert part.builder(**pickle.loads(pickle.dumps(part.arguments))).table.equals(part.table)


ONE_GAP = np.where(np.arange(250_000).reshape(500, 500) == 100 * 500 + 350, np.nan, np.arange(500.0))
CENTRES = (np.arange(500) + 0.5) / 500


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"window": shapely.box(0, 0, 0.99, 1)}, r"outside the window in rows? \d+.*first at x=0\.99"),
        ({"covariates": {"z": spde.Raster(CENTRES, CENTRES, ONE_GAP)}}, r"'z' is missing at x=0\.701, y=0\.201"),
        ({"covariates": {"z": spde.Raster([0.2, 0.7], [0.25, 0.75], np.eye(2))}}, r"'z' is missing at x=0\.975"),
        ({"covariates": {"z": lambda x, y: np.sqrt(x - 0.001)}}, r"'z' is missing at x=0\.000"),
        ({"covariates": {"z": pd.DataFrame({"z": [1], "shape": [shapely.box(0, 0, 1, 0.9)]})}}, r"missing at.*y=0\.95"),
        ({"covariates": {"z": pd.DataFrame({"z": [1, 2], "shape": shapely.box(0, 0, 1, [1, 0.5])})}}, "overlap"),
        ({"covariates": {"z": np.ones(300)}}, "needs a value at every place"),
        ({"covariates": {"z": lambda x: x}}, "must take 2"),
        ({"covariates": None, "points": UNIFORM.assign(z=1.0)}, "only at the points"),
        ({"formula": "~ log(z - 0.5)"}, r"undefined or infinite in rows \(0\.\d+, 0\.\d+\)"),
        ({"formula": "y ~ z"}, "no response"),
        ({"window": None}, "`window` is needed"),
        ({"points": UNIFORM[:0]}, "no rows"),
        ({"time": "t"}, "both or neither"),
        ({"points": UNIFORM.assign(t=2.0), "time": "t", "period": (0, 1)}, "outside `period`"),
    ],
)
def test_bad_input_says_where(square, changes, message):
    arguments = {"formula": "~ z", "points": UNIFORM, "window": square, "covariates": {"z": lambda x, y: x}}
    with pytest.raises(InputError, match=message):
        process(**arguments | changes)
