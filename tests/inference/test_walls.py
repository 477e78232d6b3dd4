"""Draws of a level that the data bound from one side, against quadrature."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import special, stats

import spdefem as spde
from spdefem.families import DeltaGamma, Poisson, Tweedie
from spdefem.inference import Walls
from spdefem.priors import Normal

LEVELS, GRID = [0.25, 0.5, 0.9, 0.975], np.linspace(-70, 10, 16001)
pytestmark = pytest.mark.filterwarnings("ignore::spdefem.SpdefemWarning")


def assert_follows(draws, log_likelihood):
    masses = np.exp(log_likelihood) * stats.norm.pdf(GRID, 0, 10)
    shares = np.interp(np.quantile(draws, LEVELS), GRID, masses.cumsum() / masses.sum())
    assert_allclose(special.ndtri(shares), special.ndtri(LEVELS), atol=0.12)


@pytest.mark.parametrize(
    ("family", "name", "log_likelihood"),
    [
        (Poisson(), "year[{}]", -40 * np.exp(GRID)),
        (Tweedie(1.5, 1.5), "year[{}]", -40 * np.exp(GRID / 2) / 0.75),
        (DeltaGamma(2.0, link="poisson"), "presence.year[{}]", -40 * np.exp(GRID)),
    ],
)
def test_two_years_of_zeros(family, name, log_likelihood):
    data = pd.DataFrame({"year": np.repeat([*"abc"], 40), "y": np.r_[np.zeros(80), np.arange(40) % 3]})
    draws = spde.Model("y ~ 0 + year", data, family, priors={"*": Normal(0, 10)}).fit().sample(4000, seed=0).fixed
    for year in "ab":
        assert_follows(draws[name.format(year)], log_likelihood)
    assert abs(np.corrcoef(draws[name.format("a")], draws[name.format("b")])[0, 1]) < 0.06


def test_a_year_with_effort_and_no_sightings():
    """With a flat prior on the other year, its n sightings give the contrast b the likelihood (1 + exp(b))⁻ⁿ."""
    rng, line = np.random.default_rng(0), shapely.LineString([(0, 0), (10, 0)])
    seen = pd.DataFrame({"x": rng.uniform(0, 10, 80), "y": 0.0, "distance": abs(rng.normal(0, 0.1, 80)), "year": 1})
    fit = spde.Model.point_process(
        "~ C(year) + nonlinear(-0.5 * (distance / exp(scale)) ** 2)",
        seen,
        pd.DataFrame({"geometry": [line, line], "year": [1, 2]}),
        priors={"Intercept": Normal(0, 100), "C(year)[T.2]": Normal(0, 10)},
        replicate="year",
        marks={"distance": (0, 0.5)},
        predictors={"scale": "~ 1"},
    ).fit()
    log_likelihood = -80 * np.logaddexp(0, GRID)
    assert_follows(fit.sample(4000, seed=0).fixed["C(year)[T.2]"], log_likelihood)
    assert_follows(fit.marginal("C(year)[T.2]").ppf(np.linspace(0.0005, 0.9995, 1000)), log_likelihood)
    rows = pd.DataFrame({"x": 5.0, "y": 0.0, "year": [1, 2]})
    found = fit.predict(rows, terms="fixed")
    assert found["q0.975"][1] - found["mean"][0] == pytest.approx(fit.fixed["q0.975"]["C(year)[T.2]"], abs=0.2)


def test_a_covariate_that_separates_the_data_is_no_level():
    x = np.linspace(-1, 1, 40)
    fit = spde.Model("y ~ x", pd.DataFrame({"x": x, "y": 1 * (x > 0.2)}), "bernoulli").fit()
    assert Walls.of(fit._posterior) is None
