import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import spdefem as spde
from spdefem import InputError
from spdefem.families import CoxPH, Exponential, Weibull
from spdefem.plot import _events as plot

NEW = pd.DataFrame({"z": [-1.0, 1.0]}, index=["low", "high"])


@pytest.fixture(scope="module")
def data():
    """Cumulative hazard √t exp(0.7 z), with censoring."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal(600)
    time, end = (rng.exponential(size=600) * np.exp(-0.7 * z)) ** 2, rng.uniform(0, 6, 600)
    return pd.DataFrame({"time": np.minimum(time, end), "cens": time < end, "z": z}, index=np.arange(600)[::-1] + 7)


@pytest.fixture(scope="module")
def cox(data):
    return spde.Model("time ~ z", data, "coxph").fit()


def test_the_coefficient_is_that_of_the_partial_likelihood(cox, data):
    _, event, z = data.sort_values("time", ascending=False).to_numpy(float).T
    exact = optimize.minimize_scalar(lambda b: -event @ (b * z - np.logaddexp.accumulate(b * z))).x
    assert cox.fixed.loc["z", "mean"] == pytest.approx(exact, abs=0.2 * cox.fixed.loc["z", "sd"])


def test_the_user_sees_one_row_a_subject(cox, data):
    assert cox.predict().index.equals(data.index)
    assert cox.predict()["mean"].tolist() == pytest.approx(
        (cox.fixed["mean"] @ [data["z"] ** 0, data["z"]]).tolist(), abs=2e-3
    )
    intervals = cox.effects["baseline"].index
    at_times = cox.predict({"time": intervals.right}, terms="baseline")["mean"]
    assert at_times.tolist() == pytest.approx(cox.effects["baseline"]["mean"].tolist())
    assert np.ptp(pd.cut(data["time"][data["cens"]], intervals).value_counts()) <= 1


def test_a_flat_baseline_is_the_exponential_model(data):
    priors = {"*": spde.priors.Normal(0, 10)}
    flat = spde.Model("time ~ scale(z)", data, CoxPH(intervals=[1, 2, 10], sigma=1e-5), priors=priors).fit()
    exponential = spde.Model("time ~ scale(z)", data, Exponential(), priors=priors).fit()
    assert flat.fixed.to_numpy() == pytest.approx(exponential.fixed.to_numpy(), abs=1e-4)
    assert flat.log_marginal_likelihood == pytest.approx(exponential.log_marginal_likelihood, abs=1e-3)


def test_splitting_a_subject_at_its_entry_times_changes_nothing(data):
    early, late = data.assign(start=0.0, time=data["time"] / 3, cens=False), data.assign(start=data["time"] / 3)
    whole = spde.Model("time ~ z", data, CoxPH(intervals=8, sigma=1)).fit()
    split = spde.Model("time ~ z", pd.concat([early, late]), CoxPH(intervals=8, sigma=1, entry="start")).fit()
    assert split.fixed.to_numpy() == pytest.approx(whole.fixed.to_numpy(), abs=1e-4)


def test_units_of_time_and_missing_times_change_nothing(cox, data):
    more = pd.concat([data.assign(time=data["time"] * 86_400), pd.DataFrame({"z": [3.0]}, index=[0])])
    fit = spde.Model("time ~ z", more, "coxph").fit()
    assert fit.fixed.loc["z"].tolist() == pytest.approx(cox.fixed.loc["z"].tolist(), abs=1e-4)
    assert len(fit.predict()) == 601


def test_bands_hold_the_true_curves(cox, data):
    times = np.array([0, 0.05, 0.5, 3])
    truth = np.exp(-np.sqrt(times) * np.exp(0.7 * NEW[["z"]].to_numpy())).ravel()
    for fit in cox, spde.Model("time ~ z", data, "weibull").fit():
        curves = fit.survival(NEW, times)
        assert list(curves.index[:2]) == [("low", 0), ("low", 0.05)]
        assert (np.abs(curves["mean"] - truth) <= 3 * curves["sd"]).all() and curves["sd"].max() < 0.04
        assert fit.survival(NEW, times, average=True)["mean"].tolist() == pytest.approx(
            curves["mean"].groupby("time").mean().tolist()
        )


def test_weibull_bands_against_a_grid(data):
    """In seconds, where the shape and the intercept depend on each other most."""
    few = data[:150].assign(time=lambda d: d["time"] * 86_400)
    fit = spde.Model("time ~ 1", few, Weibull(), priors={"*": spde.priors.Flat()}).fit()
    shape, level = np.exp(np.linspace(-1.5, -0.3, 300))[:, None], np.linspace(-0.7, 0.5, 300)
    time, event = few["time"].to_numpy() / 86_400, few["cens"].to_numpy()
    logs = event.sum() * (np.log(shape) + level) + shape * np.log(time[event]).sum() + stats.norm.logpdf(np.log(shape))
    weights = special.softmax((logs - np.exp(level) * (time**shape).sum(axis=1, keepdims=True)).ravel())
    for day in 0.01, 1, 5:
        values = np.exp(-(day**shape) * np.exp(level)).ravel()
        order, found = np.argsort(values), fit.survival(few[:1], 86_400 * day, n=8000).iloc[0]
        exact = np.interp([0.025, 0.5, 0.975], np.cumsum(weights[order]), values[order])
        assert found[2:].tolist() == pytest.approx(exact, abs=0.15 * found["sd"])


def test_interval_censoring_recovers_the_truth():
    time = np.random.default_rng(0).weibull(1.5, 800)
    visits = pd.DataFrame({"time": np.minimum(np.ceil(2 * time) / 2, 2), "cens": time <= 2})
    visits["seen"] = (visits["time"] - 0.5).where(visits["cens"])  # 0, so left-censored, before the first visit
    fit = spde.Model("time ~ 1", visits, Weibull(lower="seen")).fit()
    curve = fit.survival(times=[0.3, 1.2], average=True, n=500)
    assert (np.abs(curve["mean"] - np.exp(-(curve.index**1.5))) < 3 * curve["sd"]).all()


def test_competing_risks_keep_their_own_baselines(cox, data):
    others = data.assign(cens=~data["cens"])
    fit = spde.Model.joint({"death": cox.model, "loss": spde.Model("time ~ z", others, "coxph")}).fit()
    assert list(fit.effects) == ["death_baseline", "loss_baseline"]
    assert fit.fixed.loc["death.z"].tolist() == pytest.approx(cox.fixed.loc["z"].tolist(), abs=2e-3)
    found = fit.survival(NEW, 1, part="death")["mean"].tolist()
    assert found == pytest.approx(cox.survival(NEW, 1)["mean"].tolist(), abs=0.003)


def test_plot(cox):
    lines = plot.survival(cox, NEW, times=[0, 1, 2]).lines
    assert [line.get_label() for line in lines] == ["low", "high"]
    assert list(lines[1].get_ydata()) == cox.survival(NEW, [0, 1, 2]).loc["high", "mean"].tolist()
    plt.close("all")


def test_bad_input(cox, data):
    for changes, options, message in [
        ({"cens": 2}, {}, "must be 1 for an event"),
        ({"cens": 0}, {}, "no event"),
        ({"time": 1.0}, {}, "different times"),
        ({"time": 0.0}, {}, "above 0, but got 0, .* rows 606, 605"),
        ({}, {"intervals": [1, 2]}, "end at 2"),
        ({}, {"intervals": [3, 2]}, "increasing"),
        ({"start": 1.0}, {"entry": "start"}, "below the response"),
    ]:
        with pytest.raises(InputError, match=message):
            spde.Model("time ~ z", data.assign(**changes), CoxPH(**options))
    with pytest.raises(InputError, match="baseline hazard ends"):
        cox.survival(NEW, 100)
    with pytest.raises(InputError, match="survival family"):
        spde.Model("time ~ z", data).fit().survival()
