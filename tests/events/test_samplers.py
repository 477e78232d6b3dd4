"""Patterns that were sought along lines or from points, with marks, against closed forms and quadrature."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import spdefem as spde
from spdefem.mesh import geometry_of
from spdefem.model.events.patterns import Samplers
from spdefem.priors import Flat, Normal

LINES = shapely.linestrings([[(0, y), (10, y)] for y in (1, 3, 5, 7)])
HALF_NORMAL = "nonlinear(-0.5 * (distance / exp(scale)) ** 2)"
OPTIONS = {"marks": {"distance": (0, 0.4)}, "predictors": {"scale": "~ 1"}}
QUANTILES, LEVELS = ["q0.025", "q0.5", "q0.975"], [0.025, 0.5, 0.975]


def sightings(count=60, seed=0):
    rng = np.random.default_rng(seed)
    distance = stats.truncnorm.rvs(0, 0.4 / 0.15, scale=0.15, size=count, random_state=rng)
    return pd.DataFrame(
        {"x": rng.uniform(0, 10, count), "y": rng.choice([1, 3, 5, 7], count) + distance, "distance": distance}
    )


def assert_near(row, values, masses, share=0.03):
    order = np.argsort(values, axis=None)
    masses = np.broadcast_to(masses, values.shape).ravel()[order]
    exact = np.interp(LEVELS, (masses.cumsum() - masses / 2) / masses.sum(), values.ravel()[order])
    assert_allclose(row[QUANTILES].to_numpy(float), exact, atol=share * np.ptp(exact))


@given(st.integers(0, 1000), st.integers(1, 20))
def test_the_rule_along_lines_has_their_lengths_and_integrates_a_smooth_function(seed, repeats):
    rng, side = np.random.default_rng(seed), np.linspace(0, 1, 12) ** 1.5
    lines = [shapely.LineString(rng.random((count, 2))) for count in (2, 5, 9)]
    places, owners, weights = Samplers.of(lines, geometry_of(spde.mesh_grid(side, side)), []).nodes(0, repeats)
    assert_allclose(np.bincount(owners, weights), repeats * shapely.length(lines))
    centroids = shapely.get_coordinates(shapely.centroid(lines))
    assert_allclose(
        np.bincount(owners, weights * places[:, 0]) / np.bincount(owners, weights), centroids[:, 0], atol=0.02
    )


@pytest.mark.parametrize(
    ("window", "effort"),
    [
        (LINES, 40),
        ([*LINES, *LINES[:2]], 60),
        (shapely.multilinestrings(LINES), 40),
        (list(shapely.points([(5, 1), (5, 1), (5, 7)])), 3),
    ],
)
def test_each_sampler_counts_as_often_as_it_is_listed(window, effort):
    points = sightings() if effort > 3 else sightings().assign(x=5.1, y=1.0)
    fit = spde.Model.point_process("~ 1", points, window, priors={"*": Flat()}, marks=OPTIONS["marks"]).fit()
    assert_allclose(
        np.exp(fit.fixed.loc["Intercept", QUANTILES]), stats.gamma.ppf(LEVELS, 60) / effort / 0.4, rtol=0.005
    )


def test_a_closed_line_is_still_a_polygon():
    ring = shapely.LineString([(0, 0), (10, 0), (10, 8), (0, 8), (0, 0)])
    fit = spde.Model.point_process("~ 1", sightings()[["x", "y"]], ring).fit()
    assert np.exp(fit.fixed.loc["Intercept", "q0.5"]) == pytest.approx(60 / 80, rel=0.01)


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_half_normal_detection_against_quadrature(unit):
    data = sightings().assign(distance=lambda rows: unit * rows["distance"])
    options = OPTIONS | {"marks": {"distance": (0, 0.4 * unit)}, "priors": {"*": Normal(0, 10)}}
    fit = spde.Model.point_process(f"~ {HALF_NORMAL}", data, LINES, **options).fit()
    level, scale = np.meshgrid(np.linspace(1.2, 3, 300) - np.log(unit), np.linspace(-2.5, -1, 300) + np.log(unit))
    seen = 40 * np.exp(level + scale) * np.sqrt(2 * np.pi) * (special.ndtr(0.4 * unit / np.exp(scale)) - 0.5)
    masses = special.softmax(
        60 * level - 0.5 * (data["distance"] ** 2).sum() * np.exp(-2 * scale) - seen - (level**2 + scale**2) / 200
    )
    assert_near(fit.fixed.loc["scale.Intercept"], scale, masses)
    assert_near(
        fit.integrate(shapely.box(-5, -5, 15, 15), terms="Intercept").iloc[0], 400 * np.exp(level), masses, 0.05
    )
    assert_near(fit.integrate().iloc[0], seen, masses, 0.05)
    assert fit.integrate(LINES[0]).iloc[0]["mean"] == pytest.approx(15, rel=0.02)


def test_point_transects_against_quadrature():
    rng, stations = np.random.default_rng(0), shapely.points(np.arange(20.0), 0)
    data = pd.DataFrame(
        {
            "x": rng.integers(20, size=80),
            "y": 0,
            "distance": 0.1 * np.sqrt(stats.truncexpon.rvs(8, size=80, random_state=rng) * 2),
        }
    )
    formula = f"~ offset(log(2 * pi * distance)) + {HALF_NORMAL}"
    fit = spde.Model.point_process(formula, data, stations, priors={"*": Normal(0, 10)}, **OPTIONS).fit()
    level, scale = np.meshgrid(np.linspace(3, 5.5, 300), np.linspace(-2.7, -1.8, 300))
    seen = 20 * 2 * np.pi * np.exp(level + 2 * scale) * -np.expm1(-0.08 * np.exp(-2 * scale))
    masses = special.softmax(
        80 * level - 0.5 * (data["distance"] ** 2).sum() * np.exp(-2 * scale) - seen - (level**2 + scale**2) / 200
    )
    assert_near(fit.fixed.loc["Intercept"], level, masses)
    ax = spde.plot.detection(fit)
    x, curve = ax.lines[0].get_data()
    assert_allclose(curve, np.exp(-0.5 * (x / np.exp(fit.fixed.loc["scale.Intercept", "q0.5"])) ** 2), atol=0.02)
    assert ax.patches[1].get_height() == pytest.approx(0.8, abs=0.3)
    plt.close("all")


def test_covariates_of_samplers_and_of_places_against_quadrature():
    lines = pd.DataFrame({"geometry": LINES, "wind": [0, 1, 0, 1]})
    data = sightings(150).query("x > 5 or y < 6").assign(y=lambda rows: rows["y"] - rows["distance"])
    fit = spde.Model.point_process(
        "~ wind + c", data[["x", "y"]], lines, {"c": lambda x, y: np.sign(np.sin(3 * x))}
    ).fit()
    wind, c, x = (data["y"] // 2 % 2).sum(), np.sign(np.sin(3 * data["x"])).sum(), np.linspace(0, 10, 100_001)
    count, share = len(data), (np.sin(3 * x) > 0).mean()
    assert fit.fixed.loc["wind", "q0.5"] == pytest.approx(np.log(wind / (count - wind)), abs=0.01)
    assert fit.fixed.loc["c", "q0.5"] == pytest.approx(
        np.log((count + c) / (count - c) * (1 - share) / share) / 2, abs=0.01
    )


def test_marks_in_a_polygon_factorise():
    data, box = sightings(), shapely.box(0, 0, 10, 8)
    marked = spde.Model.point_process("~ x + distance", data, box, marks=OPTIONS["marks"]).fit()
    plain = spde.Model.point_process("~ x", data[["x", "y"]], box).fit()
    assert_allclose(marked.fixed.loc["x"], plain.fixed.loc["x"], atol=1e-3)
    assert marked.integrate().iloc[0]["mean"] == pytest.approx(60, rel=0.02)
    assert marked.simulate(50, 0)["distance"].mean() == pytest.approx(data["distance"].mean(), abs=0.006)


def test_years_with_lines_of_their_own_and_a_field_with_no_mesh(tmp_path):
    data = sightings(120).assign(year=lambda rows: 2020 + (rows["y"] > 4))
    lines = pd.DataFrame({"geometry": LINES[[0, 1, 2, 3, 3]], "year": [2020, 2020, 2021, 2021, 2021]})
    effects = {"field": spde.Matern(range=8, sigma=0.1)}
    model = spde.Model.point_process(
        f"~ C(year) + field(x, y) + {HALF_NORMAL}", data, lines, effects=effects, replicate="year", **OPTIONS
    )
    fit, counts = model.fit(), data["year"].value_counts()
    assert fit.fixed.iloc[1]["q0.5"] == pytest.approx(np.log(counts[2021] / 30 / (counts[2020] / 20)), abs=0.03)
    fit.save(tmp_path / "fit.spde")
    far = {"region": shapely.box(-90, -90, 90, 90), "terms": ["fixed", "field"], "covariates": {"year": 2020}, "n": 100}
    pd.testing.assert_frame_equal(spde.load(tmp_path / "fit.spde").integrate(**far), fit.integrate(**far))


def test_held_out_lines_and_simulated_sightings():
    fit = spde.Model.point_process(f"~ {HALF_NORMAL}", sightings(), LINES, **OPTIONS).fit()
    rows = spde.cross_validate(fit, 4, blocks=1.5).rows
    assert rows["observed"].sum() == 60
    assert_allclose(rows["mean"], (60 - rows["observed"]) / 3, rtol=0.05)
    new = fit.simulate(40, 0)
    assert set(new["y"].round(9)) == {1, 3, 5, 7}
    assert len(new) / 40 == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize(
    ("change", "window", "message"),
    [
        ({"distance": 0.5}, LINES, "outside its range in `marks`, 0 to 0.4, in row 3"),
        ({"distance": np.nan}, LINES, "'distance'.*row 3"),
        ({"y": 500.0}, LINES, "far from every sampler in row 3"),
        ({}, [*LINES, shapely.Point(1, 1)], "mixes lines and points"),
        ({}, [*LINES, shapely.LineString([(1, 1), (1, 1)])], "no length in row 4"),
    ],
)
def test_bad_sightings_and_samplers_are_named(change, window, message):
    data = sightings()
    for name, value in change.items():
        data.loc[3, name] = value
    with pytest.raises(spde.InputError, match=message):
        spde.Model.point_process(f"~ {HALF_NORMAL}", data, window, **OPTIONS)


def test_a_mark_range_far_past_the_sightings_changes_nothing():
    seen, found = sightings(), []
    for end in (1.5, 1500):
        options = OPTIONS | {"marks": {"distance": (0, end)}}
        found.append(spde.Model.point_process(f"~ {HALF_NORMAL}", seen, LINES, **options).fit().fixed)
    assert_allclose(*found, atol=0.003)


def test_lines_with_the_column_of_the_patterns_count_in_their_own_pattern():
    seen = sightings().assign(year=lambda table: 1 + (table["y"] > 5))
    window = pd.DataFrame({"geometry": LINES, "year": [1, 1, 2, 2]})
    fit = spde.Model.point_process("~ C(year)", seen, window, replicate="year").fit()
    assert_allclose(fit.integrate(window)["mean"], np.repeat(seen.groupby("year").size() / 2, 2), rtol=0.03)
    with pytest.raises(spde.InputError, match="Column 'year' of `region`.* rows 2"):
        fit.integrate(window, covariates={"year": 1})


def test_degrees_beside_distances_get_a_warning():
    seen = sightings().rename(columns={"x": "lon", "y": "lat"})
    with pytest.warns(spde.SpdefemWarning, match="radius=6371"):
        spde.Model.point_process(f"~ {HALF_NORMAL}", seen, LINES, **OPTIONS)
