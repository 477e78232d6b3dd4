"""Cross-validation that leaves out the future, or blocks of a point pattern."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import spdefem as spde
from spdefem import InputError, families
from spdefem.priors import Flat, Normal


def series():
    rng = np.random.default_rng(0)
    year = rng.permutation(np.repeat([2001, 2002, 2004, 2005, 2006, 2009], 4))
    return pd.DataFrame({"year": year, "y": 0.3 * (year - 2004) + rng.normal(size=24)}, index=np.arange(24) + 100)


def constant(data, prior=None):
    return spde.Model("y ~ 1", data, families.Gaussian(1.0), priors={"Intercept": prior or Normal(0, 1)})


def assert_predicted_from(rows, seen):
    """Under the prior N(0, 1), with noise of variance 1."""
    law = stats.norm(seen.sum() / (len(seen) + 1), np.sqrt(1 + 1 / (len(seen) + 1)))
    assert len(rows) and rows["log_score"].to_numpy() == pytest.approx(-law.logpdf(rows["observed"]), rel=1e-5)


@pytest.mark.parametrize(
    ("folds", "horizon", "last_seen"),
    [(2, 1, {2006: 2005, 2009: 2006}), (2, 3, {2006: 2002, 2009: 2004}), ([2006, 2003], 1, {2004: 2002, 2006: 2005})],
)
def test_each_fold_is_predicted_from_the_past_alone(folds, horizon, last_seen):
    data = series()
    result = spde.cross_validate(constant(data), folds, future="year", horizon=horizon)
    assert result.rows["fold"].notna().equals(data["year"] >= min(last_seen))
    assert result.folds.index.tolist() == list(last_seen)
    assert result.scores["log_score"] == pytest.approx(result.rows["log_score"].mean())
    for fold, last in last_seen.items():
        assert_predicted_from(result.rows[result.rows["fold"] == fold], data["y"][data["year"] <= last])


def test_other_parts_lose_their_future_too():
    data = series().assign(year=lambda d: pd.to_datetime(d["year"].astype(str), format="%Y"))
    other = data.assign(y=data["y"] + 1)
    model = spde.Model.joint({"a": constant(data), "b": constant(other, spde.Same("a.Intercept"))})
    rows, past = spde.cross_validate(model, ["2009-01-01"], future="year", part="a").rows, data["year"] < "2009"
    assert_predicted_from(rows[~past], pd.concat([data["y"][past], other["y"][past]]))


def test_a_random_walk_forecasts_as_it_does_without_the_later_responses():
    def model(data):
        effects = {"walk": spde.RW1(sigma=1.0)}
        return spde.Model("y ~ walk(year)", data, families.Gaussian(1.0), effects, {"Intercept": Normal(0, 5)})

    data = series()
    rows, late = spde.cross_validate(model(data), [2006], future="year").rows, data["year"] >= 2006
    expected = model(data.assign(y=data["y"].mask(late))).fit().predict(scale="observation")[late]
    assert rows[late][["mean", "sd"]].to_numpy() == pytest.approx(expected[["mean", "sd"]].to_numpy(), rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "arguments", "words"),
    [
        ("y ~ C(year)", {"folds": 2}, "cannot forecast.* level 2006 of column 'year'"),
        ("y ~ 1", {"folds": 6}, "6 different times"),
        ("y ~ 1", {"folds": [2005, 2030]}, "no response"),
        ("y ~ 1", {"folds": "year"}, "a list of the times"),
        ("y ~ 1", {"future": "name"}, "holds text"),
        ("y ~ 1", {"groups": "year"}, "takes no `groups`"),
        ("y ~ 1", {"future": None, "horizon": 2}, "needs `future`"),
    ],
)
def test_bad_futures(formula, arguments, words):
    with pytest.raises(InputError, match=words):
        spde.cross_validate(spde.Model(formula, series().assign(name="a")), **{"future": "year"} | arguments)


def assert_negative_binomial(rows, sizes, points, size):
    """The law of counts in regions of these `sizes`, after so many `points` in that `size`, under a flat prior."""
    law = stats.nbinom(points, size / (size + np.asarray(sizes)))
    assert rows["mean"].to_numpy() == pytest.approx(law.mean(), rel=0.02)
    assert rows["log_score"].to_numpy() == pytest.approx(-law.logpmf(rows["observed"]), abs=0.06)
    assert rows["pit"].to_numpy() == pytest.approx(law.cdf(rows["observed"]), abs=0.02)


@pytest.mark.parametrize("line", [False, True])
def test_blocks_of_a_poisson_process_have_negative_binomial_counts(line):
    points = np.random.default_rng(0).random((200, 2))
    if line:
        window, points = [(0, 0.45), (0.55, 1)], points[np.abs(points[:, 0] - 0.5) > 0.05, :1]
    else:
        window = shapely.box(0, 0, 1, 1).difference(shapely.box(0.3, 0.3, 0.5, 0.6))
        points = points[shapely.contains_xy(window, *points.T)]
    model = spde.Model.point_process("~ 1", points, window, priors={"Intercept": Flat()})
    rows = spde.cross_validate(model, 2, blocks=0.3).rows
    rows["size"] = rows["end"] - rows["start"] if line else shapely.area(rows["geometry"])
    assert rows["observed"].sum() == len(points) and rows["size"].sum() == pytest.approx(0.9 if line else 0.94)
    for fold, own in rows.groupby("fold"):
        rest = rows[rows["fold"] != fold]
        assert_negative_binomial(own, own["size"], rest["observed"].sum(), rest["size"].sum())


def test_the_last_pattern_is_predicted_from_the_earlier_ones():
    rng = np.random.default_rng(1)
    points = pd.DataFrame({"x": rng.random(150), "year": rng.integers(1, 4, 150)})
    model = spde.Model.point_process("~ 1", points, (0, 1), priors={"Intercept": Flat()}, replicate="year")
    rows = spde.cross_validate(model, 1, future="year", blocks=0.5).rows
    assert rows["observed"].sum() == (points["year"] == 3).sum()
    assert_negative_binomial(rows, [0.5, 0.5], (points["year"] < 3).sum(), 2)


def test_blocks_prefer_a_field_where_there_is_one():
    points = np.random.default_rng(2).beta(4, 4, (300, 1))
    effects = {"f": spde.Matern(spde.mesh_1d(np.linspace(-0.3, 1.3, 20)), range=0.6, sigma=2)}
    models = (
        spde.Model.point_process("~ f(x)", points, (0, 1), effects=effects),
        spde.Model.point_process("~ 1", points, (0, 1)),
    )
    smooth, flat = (spde.cross_validate(each, 2, blocks=True) for each in models)
    assert smooth.rows["fold"].equals(flat.rows["fold"])
    assert smooth.scores["log_score"] < flat.scores["log_score"] - 2
    with pytest.raises(InputError, match="blocks=True"):
        spde.cross_validate(models[1])
