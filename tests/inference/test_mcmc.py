"""The samplers against posteriors known by quadrature or in closed form, and their diagnostics."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from scipy.special import expit

import spdefem as spde
from spdefem import families, priors
from spdefem.inference.mcmc import effective_size, r_hat
from spdefem.inference.mcmc.proposal import Proposal

QUICK = {"chains": 2, "warmup": 60, "progress": False}
SUCCESSES = np.array([0, 0, 0, 3, 3, 1, 0, 3, 2, 0])


def binary():
    data = {"y": SUCCESSES, "n": np.full(10, 3), "g": range(10)}
    return spde.Model("y ~ 0 + u(g)", data, families.Binomial(trials="n"), {"u": spde.IID(priors.LogNormal(0.5, 0.5))})


def assert_mean(samples, name, draws, exact):
    assert abs(draws.mean() - exact) < 4 * draws.std() / np.sqrt(samples.diagnostics.loc[name, "ess"])


@cache
def run(sampler):
    return binary().mcmc(1600, 0, sampler=sampler, **QUICK)


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
@pytest.mark.parametrize("sampler", ["hmc", "one-block", "independence"])
def test_binary_random_intercepts_against_quadrature(sampler):
    log_sigma, z = np.linspace(-2, 3.5, 221), np.linspace(-7, 7, 1401)
    u = np.exp(log_sigma)[:, None, None] * z[:, None]
    joint = stats.binom(3, expit(u)).pmf(SUCCESSES) * stats.norm.pdf(z)[:, None]
    weights = joint.sum(axis=1).prod(axis=1) * stats.norm(0.5, 0.5).pdf(log_sigma)
    weights /= weights.sum()
    samples = run(sampler)
    assert samples.sampler == sampler and 0.1 < samples.acceptance.min() <= samples.acceptance.max() < 1
    assert_mean(samples, "u.sigma", np.log(samples.draws.hyper["u.sigma"]), weights @ log_sigma)
    assert_mean(
        samples, "u", samples.draws.effects["u"][0], weights @ ((u * joint).sum(axis=1) / joint.sum(axis=1))[:, 0]
    )


def test_a_constraint_holds_and_the_posterior_on_it_is_right():
    y, effects = np.array([0, 1, 6]), {"walk": spde.RW1(scale=False, sigma=priors.LogNormal(0, 0.5))}
    samples = spde.Model("y ~ 0 + walk(t)", {"y": y, "t": [0, 1, 2]}, "poisson", effects).mcmc(
        1200, 0, sampler="hmc", **QUICK
    )
    first, second, log_sigma = np.meshgrid(*[np.linspace(-7, 4, 111)] * 2, np.linspace(-2, 2.5, 46), indexing="ij")
    x = np.stack([first, second, -first - second], axis=-1)
    roughness = (np.diff(x) ** 2).sum(axis=-1) * np.exp(-2 * log_sigma) / 2
    weights = np.exp((y * x - np.exp(x)).sum(axis=-1) - roughness - 2 * log_sigma - 2 * log_sigma**2)
    np.testing.assert_allclose(samples.draws.effects["walk"].sum(axis=1), 0, atol=1e-9)
    assert_mean(samples, "walk", samples.draws.effects["walk"][0], np.average(first, weights=weights))
    assert_mean(
        samples, "walk.sigma", np.log(samples.draws.hyper["walk.sigma"]), np.average(log_sigma, weights=weights)
    )


def test_gaussian_noise_gives_the_student_t_prediction():
    y = np.random.default_rng(0).normal(3, 2, 10)
    family = families.Gaussian(sigma=priors.LogNormal(0, 30))
    samples = spde.Model("y ~ 1", {"y": y}, family, priors={"*": priors.Flat()}).mcmc(2000, 0, **QUICK)
    assert samples.sampler == "independence"
    for scale, share in {"link": 0.1, "observation": 1.1}.items():
        exact = stats.t(9, y.mean(), y.std(ddof=1) * np.sqrt(share))
        found = samples.predict(scale=scale).mean()
        np.testing.assert_allclose(exact.cdf(found[["q0.025", "q0.975"]]), [0.025, 0.975], atol=0.012)
        assert found["sd"] == pytest.approx(exact.std(), rel=0.08)


def test_a_joint_model_with_a_copy_agrees_with_its_fit():
    rng, g = np.random.default_rng(0), np.arange(60) % 10
    u = rng.normal(size=10)[g]
    sizes = spde.Model(
        "y ~ u(g)", {"y": rng.normal(u, 0.5), "g": g}, families.Gaussian(sigma=0.5), {"u": spde.IID(1.0)}
    )
    counts = spde.Model("y ~ v(g)", {"y": rng.poisson(np.exp(2 - 0.5 * u)), "g": g}, "poisson", {"v": spde.Copy("u")})
    model = spde.Model.joint({"sizes": sizes, "counts": counts})
    samples, fit = model.mcmc(800, 0, **QUICK), model.fit()
    for table in (
        lambda each: each.hyper,
        lambda each: each.fixed,
        lambda each: each.predict(part="counts", scale="response"),
    ):
        found, expected = table(samples), table(fit)
        assert found.index.equals(expected.index)
        assert ((found["mean"] - expected["mean"]).abs() < 0.25 * expected["sd"]).all()
        np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.2)


@pytest.mark.parametrize("sampler", ["auto", "hmc", "one-block"])
def test_no_hyperparameter(sampler):
    model = spde.Model("y ~ 1", {"y": [2, 3]}, "poisson", priors={"*": priors.Flat()})
    samples = model.mcmc(1000, 0, sampler=sampler, **QUICK)
    assert samples.hyper.empty and "Intercept" in repr(samples)
    assert_mean(samples, "Intercept", np.exp(samples.draws.fixed["Intercept"]), 2.5)


def test_short_chains_warn_and_depend_on_the_seed_alone():
    with pytest.warns(spde.SpdefemWarning, match="more `draws`"), ThreadPoolExecutor(2) as pool:
        runs = [binary().mcmc(20, 5, chains=2, warmup=1, thin=2, executor=each) for each in (None, pool)]
    pd.testing.assert_frame_equal(runs[0].draws.hyper, runs[1].draws.hyper)


def test_bad_arguments():
    for arguments in ({"draws": 10}, {"sampler": "nuts"}, {"chains": 0}, {"thin": 1.5}):
        with pytest.raises(spde.InputError, match=next(iter(arguments))):
            binary().mcmc(**arguments)
    with pytest.raises(spde.InputError, match="missing response"):
        run("hmc").predict({"g": [99]})


def test_the_proposal_draws_from_its_own_density():
    rng = np.random.default_rng(0)
    proposal = Proposal(rng.gamma(2, size=(500, 2)), np.ones(500), rng)
    draws = np.array([proposal.draw(rng) for _ in range(6000)])
    weights = np.exp(stats.norm(2, 2).logpdf(draws).sum(axis=1) - [proposal.log_density(each) for each in draws])
    np.testing.assert_allclose(np.average(draws > 2, axis=0, weights=weights), 0.5, atol=0.05)


def test_diagnostics_of_autoregressive_chains():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 20_000)))
    assert effective_size(draws) == pytest.approx(draws.size / 9, rel=0.1) and r_hat(draws) < 1.005
    assert r_hat(draws + np.arange(4)[:, None]) > 1.1 and r_hat(draws * np.array([[1], [1], [1], [4]])) > 1.1
    assert r_hat(np.ones((2, 10))) == np.inf and effective_size(np.ones((2, 10))) == 1


def test_arviz_finds_the_same_diagnostics():
    arviz, samples = pytest.importorskip("arviz"), run("hmc")
    converted = samples.to_arviz()
    assert converted.posterior["u"].shape == (2, 800, 10)
    assert float(arviz.rhat(converted)["u.sigma"]) == pytest.approx(samples.diagnostics.loc["u.sigma", "r_hat"])
    assert float(arviz.ess(converted)["u.sigma"]) == pytest.approx(samples.diagnostics.loc["u.sigma", "ess"], rel=0.05)
