"""A slice of the hunt in benchmarks/, and checks of its reference sampler against quadrature."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import spdefem as spde

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))

import hunt  # noqa: E402
from hunt import densities, designs, effects, hyperparameters, moves, responses  # noqa: E402
from hunt.cases import Case  # noqa: E402

SLICE = [0, 4, 14, 20, 21, 34, 44, 307]  # small models; most of them were once finds


@pytest.mark.parametrize("seed", SLICE)
def test_the_default_fit_agrees_with_the_reference(seed):
    case = hunt.random_case(seed)
    outcome = hunt.compare(case, hunt.reference(case, cache=None))
    assert outcome.reference.trusted
    assert not outcome.finds, hunt.details(outcome)


def test_a_wrong_posterior_is_found():
    case = hunt.random_case(12)
    exact = hunt.reference(case, cache=None)
    case.prior_sds[:] = exact.table.filter(like="fixed:", axis=0)["sd"]  # which takes 29% off the widths
    assert "fixed width" in {each.kind for each in hunt.compare(case, exact, checks=()).finds}


def test_a_reference_is_cached_until_its_model_changes(tmp_path):
    first, again = (hunt.reference(hunt.random_case(12), tmp_path) for _ in range(2))
    changed = hunt.random_case(12)
    changed.response.y[0] *= 2
    assert again.seconds == first.seconds
    assert not hunt.reference(changed, tmp_path).table.equals(first.table)


def intercept_case(response, terms=()):
    design = designs.random_design("1", len(response.y), None)
    return Case(0, "", design, list(terms), response, np.array([response.level]), np.array([2.0]), [])


def assert_quantiles(reference, label, grid, log_mass):
    mass = np.exp(log_mass - logsumexp(log_mass))
    row = reference.table.loc[label]
    for level in (0.025, 0.5, 0.975):
        exact = np.interp(level, np.cumsum(mass) - mass / 2, grid)
        assert row[f"q{level}"] == pytest.approx(exact, abs=4 * row[f"q{level} error"] + 0.02 * row["sd"])


def assert_matches_quadrature(case, level, theta, log_prior, logs):
    """`logs[level, θ, unit]` is the log-likelihood of independent units, given the intercept and one θ."""
    reference = hunt.compute_reference(case, wanted=3000)
    joint = logs.sum(axis=2) + stats.norm.logpdf(level, case.response.level, 2)[:, None] + log_prior
    assert reference.trusted
    assert_quantiles(reference, "fixed:Intercept", level, logsumexp(joint, axis=1))
    assert_quantiles(reference, reference.table.index[0], theta, logsumexp(joint, axis=0))
    log_cpo = logsumexp(joint) - logsumexp(joint[..., None] - logs, axis=(0, 1))
    trusted = reference.rows["log_cpo"].notna()
    value, error = reference.criteria.loc["loo"]
    assert trusted.mean() > 0.7
    assert value == pytest.approx(log_cpo[trusted].sum(), abs=4 * error + 0.02)
    return reference, np.exp(joint - logsumexp(joint))


def test_the_reference_of_censored_weibull_times_matches_quadrature():
    times, event = 50 * np.random.default_rng(0).weibull(1.5, 15), np.arange(15) % 3 > 0
    shape = hyperparameters.log_normal("shape", 1.5, 1.0, 0.7)
    case = intercept_case(responses.Response(None, densities.WEIBULL, times, -5.0, [shape], event))
    level, theta = np.linspace(-14, 0, 201), np.linspace(-1.5, 1.4, 201)
    a = np.exp(theta)[:, None]
    law = stats.weibull_min(a, scale=np.exp(-level[:, None, None] / a))
    logs = np.where(event, law.logpdf(times), law.logsf(times))
    reference, mass = assert_matches_quadrature(case, level, theta, stats.norm.logpdf(theta, 0, 0.7), logs)
    mean, square, density = (np.tensordot(mass, each) for each in (logs, logs**2, np.exp(logs)))
    value, error = reference.criteria.loc["waic"]
    assert value == pytest.approx(-2 * np.sum(np.log(density) - square + mean**2), abs=4 * error)


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_the_reference_of_a_funnel_matches_quadrature(family):
    """Each row has its own level, so the effect's sigma may be near zero and every row is influential."""
    y, identity = np.array([0.0, 0, 1, 0, 2, 5, 1, 3, 0, 1]), np.eye(10)
    sigma = hyperparameters.Hyper("sigma", 0.5, None, (densities.LOG_GAMMA, 1, 1.0, 1))
    term = effects.Term("iid", None, {}, identity, identity, densities.SCALED, np.ones(10), [sigma])
    code = densities.POISSON if family == "poisson" else densities.KNOWN_VARIANCE
    case = intercept_case(responses.Response(None, code, y, 0.0), [term])
    level, theta, z = np.linspace(-4, 4, 81), np.linspace(-9, 2, 89), np.linspace(-6, 6, 81)
    eta = (level[:, None, None] + np.exp(theta)[:, None] * z)[:, :, None]
    logs = stats.poisson.logpmf(y[:, None], np.exp(eta)) if family == "poisson" else stats.norm.logpdf(y[:, None], eta)
    logs = logsumexp(logs + stats.norm.logpdf(z), axis=3) + np.log(z[1] - z[0])
    assert_matches_quadrature(case, level, theta, theta - np.exp(theta), logs)


@pytest.mark.parametrize("family", responses.FAMILIES)
def test_the_reference_and_the_package_state_the_same_likelihood(family):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        signal = rng.standard_normal(30)
        case = intercept_case(response := responses.FAMILIES[family][0](signal, 1.0, rng))
        eta = response.level + response.offset + signal
        logs, slopes = moves.row_terms(case.target, np.tile(case.start, (3, 1)), eta + np.c_[[0, -1e-5, 1e-5]])
        given = {each.name: each.value for each in response.hypers}
        given |= {key: response.columns[column] for key, column in response.family.columns().items()}
        assert logs[0] == pytest.approx(response.family.log_density(response.y, eta, **given), rel=1e-6, abs=1e-6)
        assert slopes[0] == pytest.approx((logs[2] - logs[1]) / 2e-5, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("name", effects.KINDS)
def test_the_reference_and_the_package_state_the_same_effect(name):
    """With known noise and fixed hyperparameters the fit is exact, and so is the reference's dense algebra."""
    rng = np.random.default_rng(1)
    term = effects.random_term(name, 40, 40, hyperparameters.log_normal("sigma", 0.8, 1.0, 1.0), rng)
    term.effect = replace(term.effect, **{each.name: float(each.value) for each in term.hypers})
    family, y = spde.families.Gaussian(sigma=1.0), rng.standard_normal(40)
    case = intercept_case(responses.Response(family, densities.KNOWN_VARIANCE, y, 0.0), [term])
    a, b = densities.prior_root(case.target, case.start)
    root, design = np.diag(a) + np.diag(b[1:], -1), case.target.design
    covariance = np.linalg.inv(root.T @ root + design.T @ design)[1:, 1:]
    found = case.model().fit(threads=1, progress=False).effects[name].sort_index()["sd"]
    assert found.to_numpy() == pytest.approx(np.sqrt(np.diag(term.basis @ covariance @ term.basis.T)), rel=1e-4)
