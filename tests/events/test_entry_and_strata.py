"""Cox models whose subjects enter late, or have a baseline hazard for each stratum."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import spdefem as spde
from spdefem import InputError, SpdefemWarning
from spdefem.families import CoxPH, Weibull
from spdefem.model import Defaults
from spdefem.model.events import cox_part

SHAPES, SCALES = {"a": 0.6, "b": 1.0, "c": 2.5}, {"a": 1.0, "b": 30.0, "c": 4.0}
MOMENTS = ["mean", "sd"]
STRATIFIED = CoxPH(strata="site")
NEW = pd.DataFrame({"z": 0.5, "site": [*"abc"]}, index=[*"abc"])


def gompertz(age):
    return 2e-4 * np.expm1(0.1 * age)


def cohort(entry, years, seed=0):
    death = 10 * np.log1p((gompertz(entry) + np.random.default_rng(seed).exponential(size=len(entry))) / 2e-4)
    return pd.DataFrame({"age": np.minimum(death, entry + years), "cens": death < entry + years, "entry": entry})


def fitted(formula, data, family, **options):
    return spde.Model(formula, data, family).fit(threads=1, **options)


def partial_likelihood(data):
    """The estimate for z and its standard error, from the risk sets within each site."""
    time, entry, z, site = (data[name].to_numpy() for name in ("time", "entry", "z", "site"))
    ended = data["cens"].to_numpy()
    at_risk = (site == site[ended, None]) & (entry < time[ended, None]) & (time >= time[ended, None])

    def moment(beta, power):
        return at_risk @ (z**power * np.exp(beta * z)) / (at_risk @ np.exp(beta * z))

    beta = optimize.brentq(lambda beta: (z[ended] - moment(beta, 1)).sum(), -5, 5)
    return beta, (moment(beta, 2) - moment(beta, 1) ** 2).sum() ** -0.5


@pytest.fixture(scope="module")
def sites():
    """Weibull baselines of unlike shapes and scales, with a covariate that differs between them."""
    rng = np.random.default_rng(0)
    site = pd.Series(rng.choice([*"abc"], 750))
    z, scale = rng.normal(size=750) + (site == "b"), site.map(SCALES)
    time = scale * (rng.exponential(size=750) * np.exp(-0.7 * z)) ** (1 / site.map(SHAPES))
    end = scale * rng.uniform(0.5, 3, 750)
    return pd.DataFrame({"time": np.minimum(time, end), "cens": time < end, "z": z, "site": site, "entry": 0.0})


@pytest.fixture(scope="module")
def stratified(sites):
    return fitted("time ~ z", sites, STRATIFIED)


@pytest.fixture(scope="module")
def aged():
    return fitted("age ~ 1", cohort(np.linspace(65, 80, 2000), 10), CoxPH(entry="entry"))


@pytest.mark.parametrize(("given", "start"), [(None, 65), (72.5, 72.5)])
def test_a_curve_says_what_it_is_conditional_on(aged, given, start):
    ages = np.array([75.0, 80, 85])
    curve = aged.survival({"age": [1]}, ages, given=given)
    assert (curve["given"] == start).all()
    assert (np.abs(curve["mean"] - np.exp(gompertz(start) - gompertz(ages))) < 3 * curve["sd"]).all()
    assert curve["sd"].max() < 0.025
    ax = spde.plot.survival(aged, {"age": [1]}, ax=plt.figure().gca(), given=given, n=50)
    assert ax.get_ylabel().endswith(f"given survival to {start}") and ax.lines[0].get_xydata()[0].tolist() == [start, 1]


def test_nothing_is_said_of_times_before_the_first_entry(aged):
    assert aged.effects["baseline"].index[0].left == 65
    with pytest.raises(InputError, match="known only from 65"):
        aged.survival({"age": [1]}, given=0)
    with pytest.raises(InputError, match="from 65"):
        aged.predict({"age": [60]}, terms="baseline")
    with pytest.raises(InputError, match="`given` must be"):
        aged.survival(given=[70, 75])
    old = cox_part("age ~ 1", aged.model._parts[""].data, CoxPH(entry="entry"), defaults=Defaults(edition=1))
    assert old.observed.intervals.starts == 0


@pytest.mark.parametrize("intervals", [None, [20, 62, 64, 71, 73, 80]])
def test_a_gap_in_the_risk_set(intervals):
    data = cohort(np.repeat([60.0, 70.0], 1000), 5)
    fit = fitted("age ~ 1", data, CoxPH(entry="entry", intervals=intervals))
    index = fit.effects["baseline"].index
    assert index[0].left == 60 and not index.overlaps(pd.Interval(65, 70)).any()
    with pytest.warns(SpdefemWarning, match="at risk from 65 to 70.*given=70"):
        across = fit.survival(data[:1], [74]).iloc[0]
    assert across["q0.025"] < np.exp(gompertz(60) - gompertz(74)) < across["q0.975"]
    after = fit.survival(data[:1], [74], given=70).iloc[0]
    assert after["mean"] == pytest.approx(np.exp(gompertz(70) - gompertz(74)), abs=3 * after["sd"])


def test_given_divides_a_parametric_curve(sites):
    fit = fitted("time ~ z", sites, Weibull(shape=1.0))
    whole, later = fit.survival(NEW[:1], [2.0]), fit.survival(NEW[:1], [1.0, 5.0], given=3)
    assert "given" not in whole
    assert later["mean"].tolist() == pytest.approx([1, whole["mean"].iloc[0]])  # no memory


def test_strata_give_the_stratified_partial_likelihood(stratified, sites):
    late = sites.assign(entry=sites["site"].map(SCALES) * np.linspace(0.05, 0.5, 750)).query("entry < time")
    for fit, data in [(stratified, sites), (fitted("time ~ z", late, CoxPH(entry="entry", strata="site")), late)]:
        estimate, error = partial_likelihood(data)
        assert fit.fixed.loc["z", "mean"] == pytest.approx(estimate, abs=0.5 * error)
        assert fit.fixed.loc["z", "sd"] == pytest.approx(error, rel=0.05)
    assert fit.survival(NEW, n=20)["given"].unique().tolist() == late.groupby("site")["entry"].min().tolist()


def test_what_parts_it_from_the_partial_likelihood_is_the_smoothing(sites):
    late = sites.assign(entry=sites["site"].map(SCALES) * np.linspace(0.05, 0.5, 750)).query("entry < time")
    fit = fitted("time ~ z", late, CoxPH(sigma=3, entry="entry", strata="site"))
    estimate, error = partial_likelihood(late)
    assert fit.fixed.loc["z", MOMENTS].tolist() == pytest.approx([estimate, error], abs=0.15 * error)


def test_strata_that_share_nothing_are_separate_models(sites):
    family = CoxPH(sigma=0.7)
    apart = {
        k: spde.Model("time ~ 1", rows, family, priors={"*": spde.priors.Normal()}) for k, rows in sites.groupby("site")
    }
    apart = {k: model.fit(threads=1) for k, model in apart.items()}
    model = spde.Model("time ~ 0", sites, CoxPH(sigma=0.7, strata="site"), priors={"*": spde.priors.Normal()})
    fit = model.fit(threads=1)
    assert fit.log_marginal_likelihood == pytest.approx(sum(each.log_marginal_likelihood for each in apart.values()))
    for key, each in apart.items():
        found, expected = fit.effects["baseline"].loc[key], each.effects["baseline"]
        pd.testing.assert_frame_equal(found[MOMENTS], expected[MOMENTS], atol=1e-4)
        rows = sites[sites["site"] == key]
        terms = ["fixed", "baseline"]
        np.testing.assert_allclose(*(one.predict(rows, terms=terms)[MOMENTS] for one in (fit, each)), atol=1e-4)


def test_each_stratum_has_its_own_curve(stratified, sites):
    table = stratified.survival(NEW, n=500)
    for key in "abc":
        curve = table.loc[key].iloc[[10, 25]]
        truth = np.exp(-np.exp(0.35) * (curve.index / SCALES[key]) ** SHAPES[key])
        assert (np.abs(curve["mean"] - truth) < 3.5 * curve["sd"]).all()
        assert table.loc[key].index[-1] == sites["time"][sites["site"] == key].max()
    mean = stratified.survival(NEW, [1.0])["mean"].mean()
    assert stratified.survival(NEW, [1.0], average=True)["mean"].iloc[0] == pytest.approx(mean)
    assert len(spde.plot.survival(stratified, NEW, ax=plt.figure().gca(), n=20).lines) == 3
    assert len(spde.plot.smooth(stratified.effects["baseline"], ax=plt.figure().gca()).lines) == 3
    with pytest.raises(InputError, match="of the stratum 'a' ends"):
        stratified.survival(NEW, [20])
    with pytest.raises(InputError, match="stratum 'd', which the fit never saw"):
        stratified.survival(NEW.assign(site="d"))


def test_strata_are_scored_joined_and_saved(stratified, sites, tmp_path):
    held_out = spde.cross_validate(stratified, 3, integration="mode").scores["log_score"]
    assert 2 * len(sites) * held_out == pytest.approx(stratified.waic, rel=0.02)
    joint = spde.Model.joint({"t": stratified.model, "z": spde.Model("z ~ 1", sites, spde.families.Gaussian(1))})
    joint.fit(threads=1).save(tmp_path / "fit.spde")
    loaded = spde.load(tmp_path / "fit.spde")
    np.testing.assert_allclose(loaded.effects["t_baseline"], stratified.effects["baseline"], atol=1e-4)
    np.testing.assert_allclose(loaded.survival(NEW, [1.0], part="t"), stratified.survival(NEW, [1.0]), atol=0.01)


@pytest.mark.parametrize("formula", ["time ~ z", "time ~ z + C(`the site`, Sum)", "time ~ 0 + z"])
@pytest.mark.parametrize("labels", [[3, 1, 2], ["x", "z", "y"], ["01", "03", "02"]])
def test_labels_and_codings_of_strata_change_nothing(stratified, sites, formula, labels):
    data = sites.assign(**{"the site": sites["site"].map(dict(zip("abc", labels)))})
    fit = fitted(formula, data, CoxPH(strata="the site"))
    assert fit.log_marginal_likelihood == pytest.approx(stratified.log_marginal_likelihood, abs=1e-4)


def test_a_stratum_with_one_event_has_a_constant_hazard(sites):
    more = pd.DataFrame({"time": [1.0, 2, 3], "cens": [True, False, False], "z": 0.0, "site": "d"})
    fit = fitted("time ~ z", pd.concat([sites, more]), STRATIFIED)
    assert fit.effects["baseline"].loc["d"].to_numpy() == pytest.approx(0, abs=1e-6)
    assert fit.predict(more[:1])["q0.5"].iloc[0] == pytest.approx(np.log(np.log(2) / 6), abs=0.2)


def test_many_small_strata_are_warned_of(sites):
    with pytest.warns(SpdefemWarning, match="strata of 'site' with fewer than 20"):
        spde.Model("time ~ z", sites.assign(site=np.arange(750) % 50), STRATIFIED)


@pytest.mark.parametrize(
    ("formula", "strata", "message"),
    [
        ("time ~ z", "sight", "sight"),
        ("time ~ z", ["site", "z"], "name of one column"),
        ("time ~ 1", "z", "too many"),
        ("time ~ z", "cens", "describes the outcome"),
        ("time ~ z", "holed", "the `strata`"),
        ("time ~ code", "code", "cannot also"),
        ("time ~ code", "site", "collinear"),
    ],
)
def test_bad_strata(sites, formula, strata, message):
    data = sites.assign(holed=sites["site"].where(sites.index > 0), code=1.0 * (sites["site"] == "a"))
    with pytest.raises(InputError, match=message):
        spde.Model(formula, data, CoxPH(strata=strata))
