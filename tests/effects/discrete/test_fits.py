"""Fits with discrete effects against dense algebra. With fixed hyperparameters a Gaussian fit is exact."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse, stats

import spdefem as spde
from spdefem import families, priors

GRAPH = spde.Graph.from_edges([(0, 1), (1, 2), (0, 2), (2, 3), (5, 6), (6, 7), (7, 8)], labels=range(9))
NOISE, FLAT = 0.5, {"*": priors.Flat()}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"t": np.arange(54) % 9, "copy": np.arange(54) % 2, "z": RNG.normal(1, 1, 54)})
DATA["y"] = 3 + np.sin(DATA["t"]) + RNG.normal(0, NOISE, 54)
EFFECTS = {
    "RW1": spde.RW1(9, sigma=0.8),
    "RW2": spde.RW2([0, 1, 2.5, 3, 6, 8], sigma=0.8),
    "cyclic": spde.RW2(9, cyclic=True, sigma=0.8),
    "AR1": spde.AR1(0.8, -0.4, times=9),
    "AR": spde.AR(2, 0.8, (0.6, -0.3), times=9),
    "Seasonal": spde.Seasonal(4, 0.3, times=9),
    "Lattice": spde.Lattice((3, 3), sigma=0.8),
    "Besag": spde.Besag(GRAPH, sigma=0.8),
    "BYM2": spde.BYM2(GRAPH, 0.8, 0.6),
    "CAR": spde.CAR(GRAPH, sigma=0.8, phi=0.7),
    "Generic": spde.Generic(np.eye(9) + 1, np.arange(9), sigma=0.8),
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def fit(formula, effect, data=DATA, family=None, **options):
    family = family or families.Gaussian(sigma=NOISE)
    return spde.Model(formula, data, family=family, effects={"f": effect}, priors=FLAT).fit(**options)


def exact(Q, constraints, A, y, variances):
    """The mean and covariance of (effect, flat intercept), and log p(y), on a basis of the constraints' subspace."""
    basis = linalg.block_diag(np.eye(len(Q)) if constraints is None else linalg.null_space(constraints), 1)
    prior, design = basis.T @ linalg.block_diag(Q, 0) @ basis, np.c_[A, np.ones(len(y))] @ basis
    posterior = prior + design.T @ (design / variances[:, None])
    mode = np.linalg.solve(posterior, design.T @ (y / variances))
    eigenvalues = linalg.eigvalsh(prior)
    log_prior = (
        np.log(eigenvalues[eigenvalues > 1e-9 * eigenvalues[-1]] / (2 * np.pi)).sum() - mode @ prior @ mode
    ) / 2
    log_likelihood = stats.norm.logpdf(y, design @ mode, np.sqrt(variances)).sum()
    evidence = log_prior + log_likelihood - np.linalg.slogdet(posterior / (2 * np.pi))[1] / 2
    return basis @ mode, basis @ np.linalg.solve(posterior, basis.T), evidence


@pytest.mark.parametrize("extra", ["", ", by=z", ", replicate=copy"])
@pytest.mark.parametrize("name", EFFECTS)
def test_constraints_and_determinants_are_exact_beside_a_flat_intercept(name, extra):
    effect = EFFECTS[name]
    Q, C, A = map(dense, (effect.precision(), effect.constraints(), effect.projector(DATA[["t"]])))
    shown = np.arange(len(effect._labels()))
    if "by" in extra:
        A = A * DATA[["z"]].to_numpy()
    if "replicate" in extra:
        Q, C = (None if each is None else np.kron(np.eye(2), each) for each in (Q, C))
        A, shown = np.hstack([A * (DATA[["copy"]].to_numpy() == k) for k in (0, 1)]), np.r_[shown, shown + effect.size]
    mean, covariance, evidence = exact(Q, C, A, DATA["y"].to_numpy(), np.full(54, NOISE**2))
    result = fit(f"y ~ f(t{extra})", effect)
    table, shown = pd.concat([result.effects["f"], result.fixed]), np.r_[shown, -1]
    assert_allclose(table["mean"], mean[shown], atol=1e-8)
    assert_allclose(table["sd"], np.sqrt(covariance.diagonal()[shown]), atol=1e-8)
    assert result.log_marginal_likelihood == pytest.approx(evidence, abs=1e-7)


def test_draws_obey_each_components_constraint():
    result = fit("y ~ f(t)", EFFECTS["Besag"])
    draws = np.asarray(result.sample(4000, seed=0).effects["f"])
    assert_allclose([draws[:, :4].sum(axis=1), draws[:, 5:].sum(axis=1)], 0, atol=1e-10)
    assert_allclose(draws.std(axis=0), result.effects["f"]["sd"], rtol=0.05)


def test_an_intrinsic_model_compares_with_its_proper_twin():
    covariance = np.linalg.pinv(EFFECTS["Besag"].precision().toarray())
    nearly = spde.Generic(np.linalg.inv(covariance + 1e-8 * np.eye(9)), sigma=1)
    evidence = [fit("y ~ f(t)", each).log_marginal_likelihood for each in (EFFECTS["Besag"], nearly)]
    assert evidence[0] == pytest.approx(evidence[1], abs=1e-4)


def test_small_area_estimation_by_maximum_marginal_likelihood():
    graph, rng = spde.Graph.grid((5, 6)), np.random.default_rng(1)
    area = spde.Besag(graph, sigma=priors.Flat())
    surveys = pd.DataFrame({"area": rng.integers(0, 30, 50), "v": rng.uniform(0.05, 0.5, 50)})
    surveys["y"] = rng.normal(10 + area.simulate(seed=2, sigma=1)[0, surveys["area"]], np.sqrt(surveys["v"]))

    def solve(log_sigma):
        Q, A = area.precision(sigma=np.exp(log_sigma)).toarray(), np.eye(30)[surveys["area"]]
        return exact(Q, np.ones((1, 30)), A, surveys["y"].to_numpy(), surveys["v"].to_numpy())

    best = optimize.minimize_scalar(lambda log_sigma: -solve(log_sigma)[2], (-1, 1)).x
    result = fit("y ~ f(area)", area, surveys, families.Gaussian(variance="v"), integration="mode")
    (mean, covariance, _), rows = solve(best), np.c_[np.eye(30), np.ones(30)]
    estimates = result.predict(pd.DataFrame({"area": range(30)}))
    assert result.hyper.loc["f.sigma", "q0.5"] == pytest.approx(np.exp(best), rel=1e-3)
    assert_allclose(estimates["mean"], rows @ mean, atol=1e-3)
    assert_allclose(estimates["sd"] ** 2, np.diag(rows @ covariance @ rows.T), rtol=2e-3)


@pytest.mark.parametrize(
    ("effect", "recursion"),
    [
        (spde.RW1(scale=False, sigma=0.3), [1]),
        (spde.RW2(scale=False, sigma=0.3), [2, -1]),
        (spde.Seasonal(4, sigma=0.3), [-1, -1, -1]),
        (spde.AR1(0.3 / 0.6, 0.8), [0.8]),
        (spde.AR(2, 0.3 / (0.6 * 0.8), (0.8, -0.6)), [0.8 * 1.6, -0.6]),
    ],
)
def test_forecasts_follow_the_recursion(effect, recursion):
    """Each process has innovations of sd 0.3, so its last states carry forward by linear algebra."""
    months = pd.date_range("2020-01-01", periods=21, freq="MS")
    data = DATA.assign(t=months[DATA["t"]])
    bound, lags = effect.bind(data[["t"]]), len(recursion)
    Q, C, A = map(dense, (bound.precision(), bound.constraints(), bound.projector(data[["t"]])))
    mean, covariance, _ = exact(Q, C, A, data["y"].to_numpy(), np.full(54, NOISE**2))
    rows = list(np.eye(9, 22))  # the weights of the nodes, the intercept and the future innovations
    for step in range(12):
        rows.append(np.array(recursion) @ rows[: -lags - 1 : -1] + np.eye(22)[10 + step])
    rows, covariance = rows + np.eye(22)[9], linalg.block_diag(covariance, 0.09 * np.eye(12))
    result = fit("y ~ f(t)", effect, data)
    forecast = result.predict(pd.DataFrame({"t": months}))
    assert_allclose(forecast["mean"], rows[:, :10] @ mean, atol=1e-7)
    assert_allclose(forecast["sd"] ** 2, np.diag(rows @ covariance @ rows.T), rtol=1e-7)
    assert_allclose(result.predict(pd.DataFrame({"t": months[[15]]})), forecast.iloc[[15]], atol=1e-6)


@pytest.mark.parametrize("make", [spde.RW2, lambda: spde.RW1(scale=False), spde.AR1])
def test_default_fits_do_not_depend_on_units(make):
    x = np.random.default_rng(3).random(80)
    data = pd.DataFrame({"t": x, "y": np.sin(6 * x) + np.random.default_rng(4).normal(0, 0.3, 80)})
    a, b = (spde.Model("y ~ f(t)", each, effects={"f": make()}).fit() for each in (data, data * [3600, 1000]))
    assert_allclose(a.predict(), b.predict() / 1000, atol=2e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_rw2_on_a_straight_line_finds_the_true_mode(seed):
    t = np.arange(400)
    data = pd.DataFrame({"t": t, "y": t / 400 + np.random.default_rng(seed).normal(0, 0.01, 400)})
    result = spde.Model("y ~ f(t)", data, effects={"f": spde.RW2()}).fit()
    # The likelihood is flat for a sigma under about 0.01 / √400 and the prior is too, so the median is of that order.
    assert 2e-4 < result.hyper.loc["f.sigma", "q0.5"] < 3e-3
