"""With Gaussian noise and fixed hyperparameters a fit is exact, so dense algebra must give the same numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import spdefem as spde
from spdefem import families, priors

MESH = spde.mesh_grid(np.linspace(0, 1, 9), np.linspace(0, 1, 9))
COARSE = spde.mesh_grid(np.linspace(0, 1, 4), np.linspace(0, 1, 5))
WIDE = {"*": priors.Normal(0.5, 3)}


def table(n, seed, levels=5):
    rng = np.random.default_rng(seed)
    columns = {"x": rng.random(n), "y": rng.random(n), "w": rng.normal(2, 1, n), "z": rng.normal(size=n)}
    return pd.DataFrame(columns | {"g": rng.integers(levels, size=n), "v": rng.uniform(0.1, 1, n), "o": rng.random(n)})


def field_covariance(mesh, rows, **values):
    A = spde.projector(mesh, rows[["x", "y"]]).toarray()
    return A @ np.linalg.inv(spde.Matern(mesh).precision(**values).toarray()) @ A.T


def same_level(rows):
    return rows["g"].to_numpy()[:, None] == rows["g"].to_numpy()


def assert_is_gaussian_process(fit, data, new, covariance, noise):
    """`covariance` gives that of the effects; the formula's fixed part is `w + offset(o)`."""
    rows, n = pd.concat([data, new]), len(data)
    X = np.c_[np.ones(len(rows)), rows["w"]]
    K, mean = covariance(rows) + 9 * X @ X.T, 0.5 * X.sum(axis=1) + rows["o"].to_numpy()
    noisy = K[:n, :n] + noise * np.eye(n)
    gain = np.linalg.solve(noisy, K[:n]).T
    got = pd.concat([fit.predict(), fit.predict(new)])
    assert_allclose(got["mean"], mean + gain @ (data["z"] - mean[:n]), atol=1e-8)
    assert_allclose(got["sd"] ** 2, np.diag(K - gain @ K[:n]), rtol=1e-7)
    assert_allclose(got["q0.975"], got["mean"] + stats.norm.ppf(0.975) * got["sd"], atol=1e-8)
    assert fit.log_marginal_likelihood == pytest.approx(stats.multivariate_normal(mean[:n], noisy).logpdf(data["z"]))


def fitted(terms, data, family=None, **effects):
    family = family or families.Gaussian(sigma=0.4)
    return spde.Model(f"z ~ w + offset(o) + {terms}", data, family, effects, WIDE).fit()


@pytest.mark.parametrize(("sigma", "variance"), [(0.4, None), (None, "v"), (0.4, "v")])
def test_one_field_with_each_kind_of_noise(sigma, variance):
    data, field = table(60, 0), spde.Matern(MESH, range=0.5, sigma=1.3)
    fit = fitted("field(x, y)", data, families.Gaussian(sigma, variance), field=field)
    noise = (sigma or 0) ** 2 + (data["v"].to_numpy() if variance else 0)
    assert_is_gaussian_process(
        fit, data, table(30, 1), lambda r: field_covariance(MESH, r, range=0.5, sigma=1.3), noise
    )


@pytest.mark.parametrize("count", [20, 900], ids=["solved", "wider pattern"])
def test_several_effects_whose_cross_terms_are_not_in_the_pattern(count):
    def covariance(rows):
        varying = field_covariance(COARSE, rows, range=1, sigma=0.5) * np.outer(rows["w"], rows["w"])
        return field_covariance(MESH, rows, range=0.3, sigma=1) + varying + 0.49 * same_level(rows)

    effects = {"a": spde.Matern(MESH, range=0.3, sigma=1), "b": spde.Matern(COARSE, range=1, sigma=0.5)}
    data = table(25, 0)
    fit = fitted("a(x, y) + b(x, y, by=w) + c(g)", data, c=spde.IID(0.7), **effects)
    assert_is_gaussian_process(fit, data, table(count, 1), covariance, 0.16)


def test_new_levels_and_replicates_get_their_prior():
    def covariance(rows):
        return (field_covariance(COARSE, rows, range=1, sigma=0.5) + 0.49) * same_level(rows)

    data = table(40, 0, levels=3)
    fit = fitted("a(x, y, replicate=g) + c(g)", data, a=spde.Matern(COARSE, range=1, sigma=0.5), c=spde.IID(0.7))
    assert_is_gaussian_process(fit, data, table(30, 1, levels=6), covariance, 0.16)
    assert fit.effects["a"].index.tolist()[20] == (1, 0)


def test_a_copy_shares_its_nodes():
    def covariance(rows):
        weights = 1 - 0.6 * rows["w"].to_numpy()
        return field_covariance(MESH, rows, range=0.5, sigma=1) * np.outer(weights, weights)

    data, field = table(40, 0), spde.Matern(MESH, range=0.5, sigma=1)
    fit = fitted("a(x, y) + b(x, y, by=w)", data, a=field, b=spde.Copy("a", scale=-0.6))
    assert_is_gaussian_process(fit, data, table(30, 1), covariance, 0.16)


class Walk(spde.Effect):
    """A user's own intrinsic effect, written against the public interface alone."""

    def hyperparameters(self, scale=1.0):
        return {"sigma": priors.Hyperparameter.sigma(0.8, scale)}

    def precision(self, sigma):
        steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(4, 5))
        return steps.T @ steps / sigma**2

    def projector(self, columns):
        return sparse.eye_array(5, format="csr")[columns.iloc[:, 0].to_numpy()]

    def constraints(self):
        return np.ones((1, 5))

    def null_space(self):
        return np.ones((5, 1))


def test_constrained_intrinsic_effect():
    data, covariance = table(40, 0), np.linalg.pinv(Walk().precision(0.8).toarray())
    fit = fitted("walk(g)", data, walk=Walk())
    assert_is_gaussian_process(fit, data, table(9, 1), lambda r: covariance[np.ix_(r["g"], r["g"])], 0.16)
    assert abs(fit.sample(5, seed=0).effects["walk"].sum(axis=1)).max() < 1e-10


def test_flat_intercept_beside_a_constraint_is_the_limit_of_a_wide_prior():
    def fit(prior):
        model = spde.Model("z ~ walk(g)", table(40, 0), families.Gaussian(0.4), {"walk": Walk()}, {"Intercept": prior})
        return model.fit()

    flat, wide = fit(priors.Flat()), fit(priors.Normal(0, 1e4))
    pd.testing.assert_frame_equal(flat.effects["walk"], wide.effects["walk"], atol=1e-7)
    assert flat.log_marginal_likelihood + stats.norm(0, 1e4).logpdf(0) == pytest.approx(wide.log_marginal_likelihood)


def test_draws_have_the_posterior_moments():
    data, new = table(40, 0), table(8, 1, levels=7)
    fit = fitted("a(x, y) + c(g)", data, a=spde.Matern(MESH, range=0.5, sigma=1), c=spde.IID(0.7))
    draws, expected = fit.sample(20_000, seed=0, data=new), fit.predict(new)
    assert_allclose(draws.predictor.mean(), expected["mean"], atol=0.03)
    assert_allclose(draws.predictor.std(), expected["sd"], rtol=0.03)
    assert_allclose(draws.fixed.std(), fit.fixed["sd"], rtol=0.03)


def test_terms_add_up():
    fit, new = fitted("a(x, y)", table(40, 0), a=spde.Matern(MESH, range=0.5, sigma=1)), table(8, 1)
    parts = sum(fit.predict(new, terms=[name])["mean"] for name in ("Intercept", "w", "offset", "a"))
    assert_allclose(parts, fit.predict(new)["mean"])
    assert_allclose(fit.predict(new[["w"]], terms="w")["sd"], fit.fixed.loc["w", "sd"] * new["w"].abs())
    assert_allclose(
        fit.predict(pd.DataFrame(MESH.vertices, columns=["x", "y"]), terms="a"), fit.effects["a"], atol=1e-9
    )


def test_huge_origins_lose_no_accuracy():
    data = table(60, 0)
    fits = [
        spde.Model("z ~ w + a(x, y)", each, effects={"a": spde.Matern(MESH)}).fit(integration="ccd")
        for each in (data, data.assign(z=data["z"] + 1e7, w=data["w"] + 1e7))
    ]
    pd.testing.assert_frame_equal(fits[0].hyper, fits[1].hyper, rtol=1e-3)
    assert_allclose(fits[1].predict()["mean"] - 1e7, fits[0].predict()["mean"], atol=1e-4)
