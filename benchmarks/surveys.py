"""Surveys of the continuous Matérn field with ν = 1 and σ = 1, and exact inference on them by dense algebra."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, special
from scipy.spatial.distance import cdist, squareform

TARGETS = 500
LEVEL_VARIANCE = 100.0  # of the intercept, in exact inference
LAYOUTS = ["uniform", "clusters", "transects", "strip", "plots", "grid", "outlier"]


@dataclass(frozen=True)
class Design:
    """Lengths are in units of the region's side. `noise` is for the Gaussian family."""

    layout: str
    sites: int
    range: float
    noise: float = 0.0
    family: str = "gaussian"


@dataclass(frozen=True)
class Survey:
    design: Design
    data: pd.DataFrame
    targets: pd.DataFrame
    truth: np.ndarray
    distances: np.ndarray  # between all the places, sites first


def correlation(distances, field_range):
    x = np.maximum(distances * 8**0.5 / field_range, 1e-12)
    return x * special.k1(x)


def places(layout, sites, rng):
    """The sites, then the targets, which lie where such a survey is mapped."""
    count = sites + TARGETS
    found = rng.random((count, 2))
    if layout == "clusters":
        return rng.random((12, 2))[rng.integers(12, size=count)] + rng.normal(0, 0.012, (count, 2))
    if layout == "plots":
        return rng.random((3, 2))[np.arange(count) % 3] + found / 100
    if layout == "transects":
        found[:, 1] = rng.integers(6, size=count) / 5 + np.r_[np.zeros(sites), rng.normal(0, 0.004, TARGETS)]
    elif layout == "strip":
        found[:, 1] /= 50
    elif layout == "grid":
        side = int(np.ceil(sites**0.5))
        found[:sites] = (np.column_stack(np.divmod(np.arange(sites), side)) + 0.5) / side
    elif layout == "outlier":
        found[0] = 40, -25
    return found


def simulate(design, seed):
    rng, n = np.random.default_rng(seed), design.sites
    where = places(design.layout, n, rng)
    distances = cdist(where, where)
    root = linalg.cholesky(correlation(distances, design.range) + 1e-9 * np.eye(len(where)), lower=True)
    eta = root @ rng.normal(size=len(where)) + (1.0 if design.family == "poisson" else 0.0)
    z = {
        "gaussian": lambda: rng.normal(eta[:n], design.noise),
        "poisson": lambda: rng.poisson(np.exp(eta[:n])),
        "bernoulli": lambda: rng.binomial(1, special.expit(eta[:n])),
    }[design.family]()
    frame = pd.DataFrame(where, columns=["x", "y"])
    return Survey(design, frame[:n].assign(z=z), frame[n:].reset_index(drop=True), eta[n:], distances)


def linearised(survey, eta, noise):
    """The log likelihood, and the working response and variance of a Newton step."""
    z = survey.data["z"].to_numpy(float)
    if survey.design.family == "gaussian":
        return -0.5 * np.sum((z - eta) ** 2) / noise**2 - len(z) * np.log(noise), z, np.full(len(z), noise**2)
    counts = survey.design.family == "poisson"
    mean = np.exp(eta) if counts else special.expit(eta)
    weight = mean if counts else mean * (1 - mean)
    return np.sum(z * eta - (mean if counts else np.logaddexp(0, eta))), eta + (z - mean) / weight, 1 / weight


class Conditional:
    """The posterior given the hyperparameters. Other families than the Gaussian get Laplace's method, from `eta`."""

    def __init__(self, survey, field_range, sigma, noise=0.0, eta=None):
        n = survey.design.sites
        self._across, self._range, self._sigma = survey.distances[:n, n:], field_range, sigma
        prior = squareform(correlation(squareform(survey.distances[:n, :n], checks=False), field_range)) + np.eye(n)
        prior = sigma**2 * prior + LEVEL_VARIANCE
        if eta is None:
            eta = np.log(survey.data["z"].to_numpy() + 0.5) if survey.design.family == "poisson" else np.zeros(n)
        while True:
            _, working, variance = linearised(survey, eta, noise)
            self._root = linalg.cholesky(prior + np.diag(variance), lower=True)
            self._weights = linalg.cho_solve((self._root, True), working)
            last, eta = eta, prior @ self._weights
            if noise or np.abs(eta - last).max() < 0.01:
                break
        volume = np.log(np.diag(self._root) / variance**0.5).sum()
        self.eta, self.evidence = eta, linearised(survey, eta, noise)[0] - eta @ self._weights / 2 - volume

    @cached_property
    def prediction(self):
        """The mean and the sd at the targets."""
        across = self._sigma**2 * correlation(self._across, self._range) + LEVEL_VARIANCE
        explained = linalg.solve_triangular(self._root, across, lower=True)
        return self._weights @ across, np.sqrt(self._sigma**2 + LEVEL_VARIANCE - (explained**2).sum(axis=0))


def at_the_truth(survey):
    """Exact kriging, given the true hyperparameters."""
    mean, sd = Conditional(survey, survey.design.range, 1.0, survey.design.noise).prediction
    return pd.DataFrame({"mean": mean, "sd": sd, "q0.025": mean - 1.96 * sd, "q0.975": mean + 1.96 * sd})


def bayesian(survey, log_prior, seed=0):
    """With the hyperparameters unknown, by Metropolis from the truth. `log_prior` takes their logarithms."""
    rng, design = np.random.default_rng(seed), survey.design
    theta = np.log([design.range, 1.0, design.noise] if design.noise else [design.range, 1.0])
    steps = int(np.clip(5e5 / design.sites, 400, 4000))  # fewer sites leave a vaguer posterior
    current, path, draws, spread = Conditional(survey, *np.exp(theta)), [], [], 0.1 * np.eye(len(theta))
    for step in range(steps):
        proposal = theta + spread @ rng.normal(size=len(theta))
        other = Conditional(survey, *np.exp(proposal), eta=current.eta)
        if np.log(rng.random()) < other.evidence + log_prior(proposal) - current.evidence - log_prior(theta):
            theta, current = proposal, other
        path.append(theta)
        if step in (steps // 8, steps // 4):
            spread = 1.3 * np.linalg.cholesky(np.cov(np.transpose(path)) + 1e-4 * np.eye(len(theta)))
        elif step > steps // 4:
            draws.append(rng.normal(*current.prediction, (8, TARGETS)))
    draws = np.concatenate(draws)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame({"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "q0.025": low, "q0.975": high})


def coverage(found, survey):
    return float(np.mean((found["q0.025"] < survey.truth) & (survey.truth < found["q0.975"])))


def error(found, survey):
    return float(np.sqrt(np.mean((found["mean"] - survey.truth) ** 2)))
