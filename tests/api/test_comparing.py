"""`compare` and `cross_validate`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spdefem as spde
from spdefem import families, priors

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.random((60, 2)), columns=["x", "y"], index=RNG.permutation(60) + 10)
DATA = DATA.assign(
    z=RNG.normal(np.sin(5 * DATA["x"]), 0.3), g=RNG.choice(list("abcdefg"), 60), n=RNG.integers(1, 9, 60)
)
NOISE, MESH = families.Gaussian(sigma=0.3), spde.mesh_grid(np.linspace(-0.5, 1.5, 12), np.linspace(-0.5, 1.5, 12))


def spatial(data=DATA):
    return spde.Model("z ~ field(x, y)", data, NOISE, {"field": spde.Matern(MESH, range=0.7, sigma=1.0)})


def test_compare_puts_the_best_first():
    fits = {"level": spde.Model("z ~ 1", DATA, NOISE).fit(), "spatial": spatial().fit()}
    table, gaps = spde.compare(fits), fits["level"].loo()["log_cpo"] - fits["spatial"].loo()["log_cpo"]
    assert list(table.index) == ["spatial", "level"] and table.loc["level", "waic"] == fits["level"].waic
    np.testing.assert_allclose(table["elpd_difference"], [0, gaps.sum()])
    np.testing.assert_allclose(table["difference_se"], [0, np.sqrt(60) * gaps.std(ddof=0)])


def test_compare_refuses_other_observations():
    fit = spde.Model("n ~ 1", DATA, "poisson").fit()
    for other in (spde.Model("log(n) ~ 1", DATA), spde.Model("n ~ 1", DATA[1:], "poisson")):
        with pytest.raises(spde.InputError, match="'first' and 'second' are not of the same observations"):
            spde.compare({"first": fit, "second": other.fit()})
    with pytest.warns(spde.SpdefemWarning, match="densities"):
        spde.compare({"first": fit, "second": spde.Model("n ~ 1", DATA).fit()})
    for bad in ([fit], {}, {"model": fit.model}):
        with pytest.raises(spde.InputError, match="fit"):
            spde.compare(bad)


def test_one_row_a_fold_gives_the_gaussian_scores_of_loo():
    data = DATA[:12].assign(z=lambda table: table["z"].mask(np.arange(12) == 4))
    fit = spatial(data).fit()
    result = spde.cross_validate(fit, 11, coverage=0.5)
    rows, loo = result.rows, fit.loo()
    assert rows.index.equals(data.index) and rows.iloc[4].isna().all() and (result.folds["rows"] == 1).all()
    np.testing.assert_allclose(rows["log_score"], -loo["log_cpo"])
    z = (data["z"] - rows["mean"]) / rows["sd"]
    np.testing.assert_allclose(
        rows["crps"], rows["sd"] * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    )
    assert result.scores["coverage"] == loo["pit"].dropna().between(0.25, 0.75).mean()
    assert result.scores["rmse"] == pytest.approx(np.sqrt(((data["z"] - rows["mean"]) ** 2).mean()))


def test_trials_and_offsets_follow_their_rows():
    """The prior leaves no doubt about the predictor, so each score is that of a known binomial."""
    data = DATA.assign(k=np.random.default_rng(1).binomial(DATA["n"], DATA["x"]), o=np.log(DATA["x"] / (1 - DATA["x"])))
    model = spde.Model("k ~ offset(o)", data, families.Binomial(trials="n"), priors={"*": priors.Normal(0, 1e-5)})
    rows, known = spde.cross_validate(model, 3, coverage=0.8).rows, stats.binom(data["n"], data["x"])
    np.testing.assert_allclose(rows["log_score"], -known.logpmf(data["k"]), atol=1e-4)
    counts = np.arange(9)[:, None]
    crps = ((known.cdf(counts) - (counts >= data["k"].to_numpy())) ** 2).sum(axis=0)
    assert np.abs(rows["crps"] - crps).max() < 0.1 and rows["crps"].mean() == pytest.approx(crps.mean(), abs=0.01)
    inside = known.cdf(data["k"]).clip(0.1, 0.9) - known.cdf(data["k"] - 1).clip(0.1, 0.9)
    np.testing.assert_allclose(rows["coverage"], inside / known.pmf(data["k"]), atol=1e-4)


def test_groups_and_blocks_stay_whole():
    model = spatial()
    assert (spde.cross_validate(model, 3, groups="g").rows["fold"].groupby(DATA["g"]).nunique() == 1).all()
    assert list(spde.cross_validate(model, "g").folds.index) == list("abcdefg")
    squares = spde.cross_validate(model, 3, blocks=0.35).rows["fold"]
    cells = (DATA[["x", "y"]] - DATA[["x", "y"]].min()) // 0.35
    assert (squares.groupby([cells["x"], cells["y"]]).nunique() == 1).all() and squares.nunique() == 3
    strips = spde.cross_validate(model, 3, blocks=True, coordinates="x")
    assert (np.diff(strips.rows["fold"].to_numpy(int)[np.argsort(DATA["x"])]) != 0).sum() == 2
    assert strips.scores["crps"] > spde.cross_validate(model, 3).scores["crps"]


def test_an_executor_changes_no_number():
    model = spde.Model("n ~ x", DATA, "poisson")
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(
            spde.cross_validate(model, 2, executor=pool).rows, spde.cross_validate(model, 2).rows
        )


def test_a_family_with_only_a_density_gets_the_log_score():
    class Counts(families.Family):
        discrete = True

        def log_density(self, y, eta):
            return stats.poisson.logpmf(y, np.exp(eta))

    own, known = (
        spde.Model("n ~ 1", DATA, each, priors={"*": priors.Normal(0, 5)}).fit() for each in (Counts(), "poisson")
    )
    scores = spde.cross_validate(own, 2).scores
    assert scores["log_score"] == pytest.approx(spde.cross_validate(known, 2).scores["log_score"], abs=1e-4)
    assert scores.drop("log_score").isna().all() and own.loo()["pit"].isna().all()
    assert own.waic == pytest.approx(known.waic, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 2.5}, "whole number"),
        ({"folds": np.zeros(60)}, "two different"),
        ({"folds": 8, "groups": "g"}, "only 7 groups"),
        ({"groups": "h"}, "'h'"),
        ({"groups": [1, 2]}, "60 rows"),
        ({"groups": DATA["g"].where(DATA.index != 12)}, "12"),
        ({"groups": "g", "blocks": 1.0}, "only one"),
        ({"blocks": True}, "coordinates="),
        ({"blocks": -1, "coordinates": ["x", "y"]}, "side of a block"),
        ({"coverage": 95}, r"in \(0, 1\)"),
    ],
)
def test_bad_folds(arguments, message):
    with pytest.raises(spde.InputError, match=message):
        spde.cross_validate(spde.Model("z ~ 1", DATA), **arguments)
