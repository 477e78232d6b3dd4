"""Fits with several linear predictors, against differences, quadrature, and models that say the same in another way."""

import coupled_models
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import special, stats

import spdefem as spde
from spdefem import families
from spdefem.inference import Workspace, row_pairs
from spdefem.inference.engines import Laplace, Propagation
from spdefem.priors import Normal

DATA = coupled_models.table()
LEVELS, QUANTILES = [0.025, 0.5, 0.975], ["q0.025", "q0.5", "q0.975"]


def name(make):
    return make.__name__


def quantiles(values, masses):
    values, masses = (each.ravel() for each in np.broadcast_arrays(values, masses))
    values, places = np.unique(values, return_inverse=True)
    masses = np.bincount(places, masses)
    return np.interp(LEVELS, (masses.cumsum() - masses / 2) / masses.sum(), values)


def assert_near(row, exact, share=0.03):
    assert_allclose(row[QUANTILES].to_numpy(float), exact, atol=share * (exact[2] - exact[0]))


def assert_gradient(engine, step, tolerance):
    theta = engine.problem.initial_theta() + 0.1
    heights = [
        [engine.evaluate(theta + side * each).log_joint for side in (-1, 1)] for each in step * np.eye(len(theta))
    ]
    assert_allclose(
        engine.evaluate(theta).gradient, np.diff(heights).ravel() / (2 * step), rtol=tolerance, atol=tolerance
    )


@pytest.mark.parametrize("make", coupled_models.MODELS, ids=name)
def test_the_gradient_in_theta(make):
    workspace = Workspace(make(DATA)._problem)
    assert_gradient(Laplace(workspace), 1e-3, 1e-4)
    if not workspace.problem.pooled:
        assert_gradient(Propagation(workspace), 0.02, 0.02)


@pytest.mark.parametrize("make", [coupled_models.counts_by_zone, coupled_models.shares_by_zone], ids=name)
def test_a_border_changes_no_number(make, monkeypatch):
    problem = make(DATA)._problem
    plain = Laplace(Workspace(problem)).evaluate(problem.initial_theta())
    monkeypatch.setattr(row_pairs, "_WIDE", 2)
    monkeypatch.setattr(row_pairs, "_OVERLAP", 100)
    assert (workspace := Workspace(problem)).border is not None
    found = Laplace(workspace).evaluate(problem.initial_theta())
    assert_allclose(
        [found.log_joint, *found.gradient, *found.mean], [plain.log_joint, *plain.gradient, *plain.mean], 1e-6
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_means_over_large_polygons_make_no_dense_block(family, monkeypatch, tmp_path):
    mesh = spde.mesh_grid(np.linspace(0, 1, 40), np.linspace(0, 1, 40))
    boxes = [shapely.box(x, y, x + 0.5, y + 0.5) for x in (0, 0.5) for y in (0, 0.5)]
    effects, projectors = {"u": spde.Matern(mesh, range=0.5)}, {"u": spde.averaging_projector(mesh, boxes)}
    model = spde.Model("y ~ u", {"y": [3, 9, 0, 14]}, family, effects, projectors=projectors)
    fit = model.fit(integration="mode")
    fit.save(tmp_path / "fit.spde")
    assert_allclose(spde.load(tmp_path / "fit.spde").loo(refit=False).cpo, fit.loo(refit=False).cpo, rtol=1e-3)
    found, entries = fit.predict(), fit._posterior.engine.workspace.pattern.nnz
    monkeypatch.setattr(row_pairs, "_WIDE", 10**6)
    dense = model.fit(integration="mode")
    assert dense._posterior.engine.workspace.pattern.nnz > 15 * entries
    assert_allclose(found[["mean", "sd"]], dense.predict()[["mean", "sd"]], rtol=1e-4)


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson"), ("size", "gamma")])
def test_weights_count_as_repeated_rows(response, family):
    data = DATA[:45].assign(weight=np.arange(45) % 3)
    formula, effects = f"{response} ~ w + group(g)", {"group": spde.IID()}
    data["g"] = np.arange(45) // 9
    weighted = spde.Model(formula, data, family, effects, weights="weight").fit("simplified")
    repeated = spde.Model(formula, data.loc[data.index.repeat(data["weight"])], family, effects)
    with pytest.warns(spde.SpdefemWarning) if family != "poisson" else np.errstate():
        repeated = repeated.fit("simplified")
    assert_allclose(weighted.fixed, repeated.fixed, atol=2e-3)
    columns = ["log_marginal_likelihood", "dic", "waic", "elpd_loo"]
    assert_allclose(*(spde.compare({"fit": each})[columns] for each in (weighted, repeated)), atol=0.3)


def test_cross_validation_weighs_its_scores():
    found = spde.cross_validate(spde.Model("count ~ w", DATA, "poisson", weights="weight"), 3)
    assert found.scores["log_score"] == pytest.approx(np.average(found.rows["log_score"], weights=DATA["weight"]))


@pytest.mark.parametrize("family", [families.Poisson(), families.Gaussian(1.5)])
def test_leaving_out_a_row_of_small_weight(family):
    y, weights, grid = (
        np.array([3, 5, 1, 4, 8, 2, 4, 3.0]),
        np.array([0.3, 1, 2.5, 1, 0.6, 3, 1, 2]),
        np.linspace(-3, 9, 4001)[:, None],
    )
    fit = spde.Model("y ~ 1", {"y": y}, family, priors={"*": Normal(0, 10)}, weights=weights).fit()
    logs = family.log_density(y, grid, **({"sigma": 1.5} if family.quadratic else {}))
    others = special.softmax((logs @ weights)[:, None] - grid**2 / 200 - np.minimum(weights, 1) * logs, axis=0)
    assert_allclose(fit.loo(refit=False)["log_cpo"], np.log((others * np.exp(logs)).sum(axis=0)), atol=0.02)


def test_a_modelled_sd_against_quadrature():
    data = DATA[:40].assign(y=lambda d: 1 + np.exp(0.6 * d["w"]) * np.random.default_rng(2).normal(size=40))
    fit = spde.Model("y ~ 1", data, priors={"*": Normal(0, 3)}, predictors={"sigma": "~ w"}).fit()
    mean, level, slope = np.ix_(np.linspace(0.2, 1.8, 61), np.linspace(-0.7, 0.7, 61), np.linspace(-0.1, 1.3, 61))
    sds = np.exp(level[..., None] + slope[..., None] * data["w"].to_numpy())
    logs = stats.norm.logpdf(data["y"].to_numpy(), mean[..., None], sds)
    masses = special.softmax(logs.sum(axis=-1) - (mean**2 + level**2 + slope**2) / 18)
    for label, values in {"Intercept": mean, "sigma.Intercept": level, "sigma.w": slope}.items():
        assert_near(fit.fixed.loc[label], quantiles(values, masses), 0.04)
    assert_near(fit.predict({"w": [1.0]}, "response", "sigma").iloc[0], quantiles(np.exp(level + slope), masses), 0.04)
    new = fit.predict({"w": [1.0]}, "observation").iloc[0]
    assert_allclose(
        [(masses * stats.norm.cdf(new[q], mean, np.exp(level + slope))).sum() for q in QUANTILES], LEVELS, atol=0.005
    )
    assert_allclose(
        fit.loo()["log_cpo"],
        -special.logsumexp(np.log(masses + 1e-300)[..., None] - logs, axis=(0, 1, 2), b=masses[..., None] > 0),
        atol=0.08,
    )


@pytest.mark.parametrize(("groups", "strategy"), [(5, "gaussian"), (10, "laplace")])
def test_groups_with_their_own_sds_have_students_intervals(groups, strategy):
    data = DATA[: 9 * groups].assign(g=np.arange(9 * groups) % groups)
    fit = spde.Model("y ~ 0 + C(g)", data, priors={"*": Normal(0, 30)}, predictors={"sigma": "~ 0 + C(g)"}).fit()
    assert fit.strategy == strategy
    for group, own in data.groupby("g")["y"]:
        assert_near(fit.fixed.iloc[group], stats.t.ppf(LEVELS, 8, own.mean(), own.sem()))
        assert_near(fit.fixed.iloc[groups + group], np.log(8 * own.var() / stats.chi2.isf(LEVELS, 8)) / 2, 0.05)


def test_a_modelled_chance_of_a_zero_against_quadrature():
    y = DATA["count"].to_numpy()
    model = spde.Model(
        "count ~ 1", DATA, "zero_inflated_poisson", priors={"*": Normal(0, 3)}, predictors={"inflation": "~ 1"}
    )
    eta, logit = np.ix_(np.linspace(1, 2, 201), np.linspace(-2, 1, 201))
    logs = families.ZeroInflatedPoisson().log_density(y, eta[..., None], inflation=special.expit(logit)[..., None])
    masses = special.softmax(logs.sum(axis=-1) - (eta**2 + logit**2) / 18)
    assert_near(
        model.fit().predict(DATA[:1], "response").iloc[0], quantiles(np.exp(eta) * special.expit(-logit), masses)
    )


def test_noise_by_group_beside_a_field_agrees_with_the_sampler():
    model = coupled_models.noise_by_group(DATA)
    fit, exact = model.fit(integration="ccd"), model.mcmc(1200, 0, chains=2, warmup=100)
    assert fit.strategy == "ep"
    assert_near(fit.fixed.loc["sigma.w"], exact.fixed.loc["sigma.w", QUANTILES].to_numpy(), 0.08)
    assert_allclose(fit.predict()["sd"], exact.predict()["sd"], rtol=0.15)


def saturating(half, sd, count=12):
    t = np.linspace(0.05, 1, count)
    data = {"t": t, "y": 2 * (half + 1) * t / (half + t) + sd * np.random.default_rng(0).normal(size=count)}
    formula, priors = (
        "y ~ 0 + nonlinear(top * t / (exp(half) + t))",
        {"*": Normal(0, 10), "half.Intercept": Normal(0, 2)},
    )
    return data, spde.Model(
        formula, data, families.Gaussian(sd), priors=priors, predictors={"top": "~ 1", "half": "~ 1"}
    )


def test_a_curved_ridge_against_quadrature():
    data, model = saturating(0.3, 0.3)
    top, half = np.ix_(np.linspace(1, 9, 801), np.linspace(-4, 2, 401))
    curves = top[..., None] * data["t"] / (np.exp(half)[..., None] + data["t"])
    masses = special.softmax(-(((data["y"] - curves) / 0.3) ** 2).sum(axis=-1) / 2 - top**2 / 200 - half**2 / 8)
    fit = model.fit()
    assert (fit.strategy, len(fit.check())) == ("laplace", 0)
    assert_near(fit.fixed.loc["top.Intercept"], quantiles(top, masses))
    assert_near(fit.fixed.loc["half.Intercept"], quantiles(half, masses))
    assert_near(fit.predict().iloc[5], quantiles(curves[..., 5], masses), 0.04)


def test_a_ridge_that_bends_too_much_gets_a_warning():
    with pytest.warns(spde.SpdefemWarning, match="far from linear"):
        saturating(3.0, 0.15, 8)[1].fit()


def test_a_curve_in_calendar_years_is_found_without_a_start():
    year = np.arange(1950.0, 2020)
    size = 5000 * special.expit((year - 1987) / 6) + np.random.default_rng(0).normal(0, 100, 70)
    formula, predictors = (
        "size ~ 0 + nonlinear(top * expit((year - mid) / exp(scale)))",
        dict.fromkeys(["top", "mid", "scale"], "~ 1"),
    )
    fixed = spde.Model(formula, {"year": year, "size": size}, predictors=predictors).fit().fixed
    assert (np.abs(fixed["mean"] - [5000, 1987, np.log(6)]) < 3 * fixed["sd"]).all()
    assert (fixed["sd"] < [50, 0.5, 0.05]).all()


def test_a_second_mode_of_a_curve_gets_a_warning():
    with pytest.warns(spde.SpdefemWarning, match="second way, which holds about 50%"):
        spde.Model("rise ~ 0 + nonlinear(a * a * t)", DATA, predictors={"a": "~ 1"}).fit()


def test_areas_of_one_cell_are_rows():
    data, effects = DATA.assign(id=np.arange(90), people=DATA["weight"]), {"f": coupled_models.field()}
    rows = spde.Model("count ~ w + offset(log(people)) + f(t)", data, "poisson", effects).fit("simplified")
    areas = spde.Model.aggregated(
        "count ~ w + f(t)", data[["id", "count"]], data, "id", effects=effects, population="people"
    ).fit()
    assert_allclose(pd.concat([areas.fixed, areas.hyper]), pd.concat([rows.fixed, rows.hyper]), rtol=0.01, atol=0.002)
    assert areas.log_marginal_likelihood == pytest.approx(rows.log_marginal_likelihood, abs=0.01)
    assert_allclose(areas.predict_areas()["mean"], rows.predict(scale="response")["mean"], rtol=0.02)
    assert areas.waic == pytest.approx(rows.waic, abs=1.5)


def test_counts_by_area_against_quadrature():
    cells, rng = DATA.assign(c=np.sin(6 * DATA["t"]) + 0.3 * DATA["w"]), np.random.default_rng(0)
    totals = rng.poisson(np.exp(0.8 * cells["c"]).groupby(cells["zone"]).sum())
    areas = pd.DataFrame({"zone": np.arange(12), "total": totals})
    fit = spde.Model.aggregated("total ~ c", areas, cells, "zone", priors={"*": Normal(0, 3)}).fit()
    level, slope = np.ix_(np.linspace(-0.9, 0.7, 201), np.linspace(0, 1.8, 201))
    means = np.exp(level[..., None] + slope[..., None] * cells["c"].to_numpy()) @ np.eye(12)[cells["zone"]]
    logs = stats.poisson.logpmf(totals, means)
    masses = special.softmax(logs.sum(axis=-1) - (level**2 + slope**2) / 18)
    assert_near(fit.fixed.loc["c"], quantiles(slope, masses), 0.02)
    assert_near(fit.predict_areas().iloc[3], quantiles(means[..., 3], masses), 0.04)
    assert_allclose(fit.loo()["log_cpo"], -np.log(np.tensordot(masses, np.exp(-logs), 2)), atol=0.05)
    whole = fit.predict_areas(cells.assign(all="whole"), "all").loc["whole"]
    assert_near(whole, quantiles(means.sum(axis=-1), masses), 0.04)


def test_parts_that_share_everything_are_one_model():
    priors, first, second = (
        {"Intercept": Normal(0.2, 2), "w": Normal(0, 1)},
        DATA[:50],
        DATA[50:].assign(w=lambda d: d["w"] + 5),
    )
    noise = families.Gaussian(spde.priors.LogNormal(0, 1))
    whole = spde.Model("y ~ w", pd.concat([first, second]), noise, priors=priors).fit()
    same = {name: spde.Same(f"a.{name}") for name in priors}
    parts = {"a": spde.Model("y ~ w", first, noise, priors=priors)}
    parts["b"] = spde.Model("y ~ w", second, families.Gaussian(spde.Same("a.family.sigma")), priors=same)
    joint = spde.Model.joint(parts).fit()
    assert list(joint.fixed.index) == ["a.Intercept", "a.w"]
    assert_allclose(pd.concat([joint.fixed, joint.hyper]), pd.concat([whole.fixed, whole.hyper]), atol=2e-3)
    assert joint.log_marginal_likelihood == pytest.approx(whole.log_marginal_likelihood, abs=0.01)


def test_a_scaled_predictor_is_a_copy():
    effects, scale, known = {"f": coupled_models.field(range=0.5, sigma=1)}, Normal(1, 1), {"*": Normal(0, 5)}
    level = spde.Model("y ~ f(t)", DATA, families.Gaussian(0.6), effects, known)
    copy = spde.Model("count ~ c(t)", DATA, "poisson", {"c": spde.Copy("f", scale)}, known)
    predictors = {"b": "~ 1", "u": "~ 0 + f(t)"}
    scaled = spde.Model(
        "count ~ nonlinear(b * u)", DATA, "poisson", effects, known | {"b.Intercept": scale}, predictors=predictors
    )
    first, second = (spde.Model.joint({"level": level, "n": each}).fit("simplified") for each in (copy, scaled))
    assert_allclose(second.fixed.loc["n.b.Intercept"], first.hyper.loc["c.scale"], atol=0.01)
    assert second.log_marginal_likelihood == pytest.approx(first.log_marginal_likelihood, abs=0.02)
    assert_allclose(second.predict(part="n")["sd"], first.predict(part="n")["sd"], rtol=0.06)
    assert_allclose(first.sample(4000, 0, part="n").predictor.std(), first.predict(part="n")["sd"], rtol=0.06)


def test_an_sd_for_each_replicate_is_an_effect_for_each():
    prior, data = spde.priors.LogNormal(0, 1), DATA.assign(a=1.0 * (DATA["pair"] == "a"), b=1.0 * (DATA["pair"] == "b"))
    effects = {name: coupled_models.field(range=0.5, sigma=prior) for name in ("f", "h")}
    apart = spde.Model("y ~ f(t, by=a) + h(t, by=b)", data, families.Gaussian(0.5), effects).fit()
    effects = {"f": coupled_models.field(range=0.5, sigma=spde.PerReplicate(prior))}
    together = spde.Model("y ~ f(t, replicate=pair)", data, families.Gaussian(0.5), effects).fit()
    assert list(together.hyper.index) == ["f.sigma.a", "f.sigma.b"]
    assert_allclose(together.hyper, apart.hyper, rtol=0.03)
    assert_allclose(together.predict(), apart.predict(), atol=0.01)


@pytest.mark.parametrize("make", coupled_models.MODELS[1:8:2], ids=name)
def test_every_result_agrees_with_the_prediction_and_survives_saving(make, tmp_path):
    fit = make(DATA).fit(integration="mode")
    table, draws = fit.predict(), fit.sample(1000, 0)
    assert_allclose((draws.predictor.mean() - table["mean"]) / table["sd"], 0, atol=0.2)
    assert_allclose(draws.fixed.std(), fit.fixed["sd"], rtol=0.25)
    assert_allclose(fit.exceedance(level=table["q0.5"]), 0.5, atol=0.02)
    fit.save(tmp_path / "fit.spde")
    loaded = spde.load(tmp_path / "fit.spde")
    pd.testing.assert_frame_equal(loaded.predict(scale="response"), fit.predict(scale="response"))
    assert loaded.waic == pytest.approx(fit.waic)
    held_out = spde.cross_validate(fit, 4).rows["log_score"].sum()
    assert held_out == pytest.approx(-fit.loo()["log_cpo"].sum(), abs=10)


def test_a_predictor_that_holds_code_needs_trust(tmp_path):
    spde.Model("y ~ 1", DATA, predictors={"sigma": "~ I(w.abs())"}).fit().save(tmp_path / "fit.spde")
    with pytest.raises(spde.InputError, match="trusted=True"):
        spde.load(tmp_path / "fit.spde")
