"""DIC, WAIC and leave-one-out predictions, against dense algebra, quadrature and refits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import spdefem as spde
from spdefem import families, priors

UNIT = {"*": priors.Normal(0, 2)}


def grouped(family, count=40, seed=0, **values):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=count), "g": np.arange(count) % 8}, index=np.arange(count)[::-1] + 100)
    eta = (0.8 + 0.4 * data["x"] + 0.6 * rng.normal(size=8)[data["g"]]).to_numpy()
    return data.assign(y=family.sample(eta, rng, **values).astype(float))


def model(data, family, sigma=priors.LogNormal(-0.5, 0.7)):  # noqa: B008
    return spde.Model("y ~ x + u(g)", data, family, {"u": spde.IID(sigma)}, UNIT)


def test_gaussian_criteria_equal_dense_algebra():
    data = grouped(families.Gaussian(), sigma=0.5)
    fit, y = model(data, families.Gaussian(sigma=0.5), 0.7).fit(), data["y"].to_numpy()
    A = np.column_stack([np.ones(40), data["x"], np.eye(8)[data["g"]]])
    prior = A @ np.diag([4, 4] + [0.49] * 8) @ A.T
    inverse = np.linalg.inv(prior + 0.25 * np.eye(40))
    left_out = stats.norm(y - inverse @ y / inverse.diagonal(), inverse.diagonal() ** -0.5)
    np.testing.assert_allclose(fit.loo()["cpo"], left_out.pdf(y), rtol=1e-8)
    np.testing.assert_allclose(fit.loo()["pit"], left_out.cdf(y), rtol=1e-8)
    hat = prior @ inverse
    mean, variance = hat @ y, 0.25 * hat.diagonal()
    assert fit.effective_parameters == pytest.approx(hat.trace())
    assert fit.dic == pytest.approx(-2 * stats.norm(mean, 0.5).logpdf(y).sum() + 2 * hat.trace())
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    logs, weights = stats.norm(mean + np.sqrt(variance) * z[:, None], 0.5).logpdf(y), weights / weights.sum()
    assert fit.waic == pytest.approx(
        -2 * (np.log(weights @ np.exp(logs)) - weights @ logs**2 + (weights @ logs) ** 2).sum()
    )


def test_poisson_criteria_equal_quadrature():
    y = np.random.default_rng(1).poisson(3, 30)
    fit, eta = spde.Model("y ~ 1", {"y": y}, "poisson", priors=UNIT).fit(), np.linspace(0, 2, 2001)
    logs = stats.poisson(np.exp(eta)[:, None]).logpmf(y)
    weights = np.exp(logs.sum(axis=1) - eta**2 / 8)
    weights /= weights.sum()
    cpo, mean = 1 / (weights @ np.exp(-logs)), weights @ logs
    pit = cpo * (weights @ (np.exp(-logs) * stats.poisson(np.exp(eta)[:, None]).cdf(y)))
    np.testing.assert_allclose(fit.loo()[["cpo", "pit"]].T, [cpo, pit], rtol=5e-3)
    assert fit.dic == pytest.approx(
        -4 * mean.sum() + 2 * stats.poisson(np.exp(weights @ eta)).logpmf(y).sum(), abs=0.05
    )
    assert fit.waic == pytest.approx(
        -2 * (logsumexp(logs, 0, weights[:, None]) - weights @ logs**2 + mean**2).sum(), abs=0.05
    )


@pytest.mark.parametrize(
    ("family", "values", "strategy"),
    [
        (families.Gaussian(sigma=priors.LogNormal(0, 1)), {"sigma": 0.5}, "simplified"),
        (families.Poisson(), {}, "simplified"),
        (families.Poisson(), {}, "ep"),
        (families.Gamma(shape=priors.LogNormal(1, 1)), {"shape": 4.0}, "simplified"),
    ],
)
def test_loo_equals_refitting(family, values, strategy):
    data = grouped(family, **values)
    fit = model(data, family).fit(strategy)
    loo = fit.loo()
    for label in [loo["cpo"].idxmin(), data.index[3]]:
        without = model(data.drop(label), family).fit(strategy)
        assert loo["log_cpo"][label] == pytest.approx(
            fit.log_marginal_likelihood - without.log_marginal_likelihood, rel=0.03
        )
        above = without.exceedance(data.loc[[label]], data["y"][label], "observation")
        assert loo["pit"][label] == pytest.approx(1 - above[label], abs=0.01)


def test_missing_and_censored_rows_are_marked():
    data = grouped(families.Weibull(), shape=1.3).assign(cens=np.arange(40) % 5 > 0)
    data.loc[101, "y"] = np.nan
    loo = model(data, families.Weibull(shape=1.3), 0.5).fit().loo()
    assert loo.index.equals(data.index) and loo["reliable"].all()
    assert loo["cpo"].isna().equals(data["y"].isna())
    assert loo["pit"].isna().equals(data["y"].isna() | ~data["cens"])


def test_a_row_that_decides_the_noise_is_flagged_and_refitted():
    data, family = grouped(families.Gaussian(), sigma=0.2), families.Gaussian(sigma=priors.LogNormal(0, 1))
    data.loc[110, "y"] += 3
    fit = model(data, family, 0.6).fit()
    with pytest.warns(spde.SpdefemWarning, match="row 110"):
        rough = fit.loo(refit=False)
    assert list(rough.index[~rough["reliable"]]) == [110]
    mended = fit.loo(refit=True)
    assert mended["reliable"].all() and mended["log_cpo"][110] < rough["log_cpo"][110] - 5
    pd.testing.assert_frame_equal(mended.drop(110), rough.drop(110))
    pd.testing.assert_frame_equal(fit.loo(), mended)


def test_an_outlier_is_scored_by_the_tail_of_theta_that_only_it_supports():
    y = np.r_[30, np.random.default_rng(0).normal(size=40)]
    family = families.StudentT(sigma=priors.LogNormal(0, 1), df=priors.LogNormal(2.3, 1))
    fit = spde.Model("y ~ 1", {"y": y}, family, priors={"*": priors.Normal(0, 2)}).fit()
    level, scale, excess = np.meshgrid(
        np.linspace(-1, 1, 31), np.exp(np.linspace(-1.2, 1, 45)), np.exp(np.linspace(-7, 6, 66)), sparse=True
    )
    df, sigma = 2 + excess, scale * np.sqrt(1 + 2 / excess)
    logs = stats.t.logpdf(y, df[..., None], level[..., None], scale[..., None])
    prior = -(level**2) / 8 - np.log(sigma) ** 2 / 2 - (np.log(df) - 2.3) ** 2 / 2 + np.log(excess / df)
    others = prior + logs[..., 1:].sum(axis=-1)
    assert fit.loo()["log_cpo"][0] == pytest.approx(logsumexp(others + logs[..., 0]) - logsumexp(others), abs=0.2)


def test_a_row_that_alone_determines_a_flat_coefficient_is_flagged():
    data = grouped(families.Gaussian(), sigma=0.5).assign(only=lambda table: 1.0 * (table.index == 105))
    fit = spde.Model("y ~ only", data, families.Gaussian(sigma=1.0), priors={"*": priors.Flat()}).fit()
    with pytest.warns(spde.SpdefemWarning, match="row 105"):
        assert np.isfinite(fit.loo()["cpo"]).all() and np.isfinite(fit.waic)


def test_gross_misfit_of_large_counts_stays_finite_and_right():
    y = np.array([1e6, 1.2e6, 0.9e6, 1.1e6] * 5)
    fit = spde.Model("y ~ 1", {"y": y}, "poisson").fit()
    assert fit.effective_parameters == pytest.approx(1, abs=0.02)
    assert fit.dic == pytest.approx(2 - 2 * stats.poisson(y.mean()).logpmf(y).sum(), abs=0.05)


def test_parts_of_a_joint_model_add_up():
    models = {
        "counts": spde.Model("y ~ x", grouped(families.Poisson()), "poisson"),
        "sizes": spde.Model("y ~ x", grouped(families.Gaussian(), 24, sigma=1.0), families.Gaussian(sigma=1.0)),
    }
    joint, fits = spde.Model.joint(models).fit(), {key: each.fit() for key, each in models.items()}
    assert joint.dic == pytest.approx(sum(each.dic for each in fits.values()))
    assert joint.waic == pytest.approx(sum(each.waic for each in fits.values()))
    pd.testing.assert_frame_equal(joint.loo(part="sizes"), fits["sizes"].loo())
    with pytest.raises(spde.InputError, match="part="):
        joint.loo()


def test_a_cox_model_with_a_level_baseline_has_the_exponential_criteria():
    data = grouped(families.Exponential(), 80).assign(cens=np.arange(80) % 4 > 0)
    cox = spde.Model("y ~ x", data, families.CoxPH(sigma=1e-3), priors=UNIT).fit()
    plain = spde.Model("y ~ x", data, families.Exponential(), priors=UNIT).fit()
    table = spde.compare({"cox": cox, "plain": plain})
    np.testing.assert_allclose(*table[["dic", "waic"]].to_numpy(), atol=0.4)
    assert np.isnan(table.loc["cox", "elpd_loo"])
    scores = [spde.cross_validate(each, 2).scores for each in (cox, plain)]
    assert scores[0]["log_score"] == pytest.approx(scores[1]["log_score"], abs=0.01) and np.isnan(scores[1]["crps"])
    with pytest.raises(spde.InputError, match="cross_validate"):
        cox.loo()


def test_a_point_pattern_has_only_criteria_of_the_whole():
    points = pd.DataFrame(np.random.default_rng(0).random((120, 2)), columns=["x", "y"])
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    fit, half = (spde.Model.point_process("~ 1", each, window=square).fit() for each in (points, points[:60]))
    assert fit.dic == pytest.approx(2 - 2 * (120 * np.log(120) - 120), abs=0.05)
    assert np.isnan(spde.compare({"level": fit}).loc["level", "waic"])
    for invalid in (
        lambda: fit.waic,
        fit.loo,
        lambda: spde.cross_validate(fit),
        lambda: fit.predict(scale="observation"),
    ):
        with pytest.raises(spde.InputError, match="point pattern"):
            invalid()
    with pytest.raises(spde.InputError, match="same observations"):
        spde.compare({"all": fit, "half": half})
