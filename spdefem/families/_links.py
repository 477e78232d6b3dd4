"""Links from η to a probability p. All work with log p and log q = log(1 − p), which stay exact in the tails."""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx, exprel, log_expit, log_ndtr, logit, ndtri

from spdefem._arguments import one_of
from spdefem._types import Array
from spdefem.families._special import Derivatives, capped_exp


class Link:
    def predictor(self, p: Array) -> Array:
        """The η at which the probability is p."""
        raise NotImplementedError

    def logs(self, eta: Array) -> tuple[Array, Array]:
        """log p and log q."""
        raise NotImplementedError

    def derivatives(self, successes: Any, failures: Any, eta: Array) -> Derivatives:
        """The first three derivatives of successes · log p + failures · log q."""
        raise NotImplementedError

    def log_outcome(self, y: Array, eta: Array) -> Array:
        """log p where y is 1, and log q where it is 0."""
        return np.where(y > 0, *self.logs(eta))

    def probabilities(self, eta: Array) -> tuple[Array, Array]:
        """p and q."""
        log_p, log_q = self.logs(eta)
        return np.exp(log_p), np.exp(log_q)


class Logit(Link):
    """p = 1 / (1 + exp(−η))."""

    def predictor(self, p: Array) -> Array:
        return logit(p)

    def logs(self, eta: Array) -> tuple[Array, Array]:
        return log_expit(eta), log_expit(-eta)

    def log_outcome(self, y: Array, eta: Array) -> Array:
        return np.minimum((2 * y - 1) * eta, 0.0) - np.log1p(np.exp(-np.abs(eta)))

    def probabilities(self, eta: Array) -> tuple[Array, Array]:
        p = np.exp(np.minimum(eta, 700.0))  # the odds, until divided
        total = 1 + p
        p /= total
        return p, 1 / total

    def derivatives(self, successes: Any, failures: Any, eta: Array) -> Derivatives:
        p, q = self.probabilities(eta)
        second = -(successes + failures) * p
        second *= q
        return successes * q - failures * p, second, second * (q - p)


class Probit(Link):
    """p = Φ(η)."""

    def predictor(self, p: Array) -> Array:
        return ndtri(p)

    def logs(self, eta: Array) -> tuple[Array, Array]:
        return log_ndtr(eta), log_ndtr(-eta)

    def log_outcome(self, y: Array, eta: Array) -> Array:
        return log_ndtr((2 * y - 1) * eta)

    def derivatives(self, successes: Any, failures: Any, eta: Array) -> Derivatives:
        (p1, p2, p3), (q1, q2, q3) = _log_ndtr_derivatives(eta), _log_ndtr_derivatives(-eta)
        return successes * p1 - failures * q1, successes * p2 + failures * q2, successes * p3 - failures * q3


class ComplementaryLogLog(Link):
    """p = 1 − exp(−exp η): the chance of at least one event when exp η are expected."""

    def predictor(self, p: Array) -> Array:
        return np.log(-np.log1p(-p))

    def logs(self, eta: Array) -> tuple[Array, Array]:
        rate = capped_exp(eta)
        return np.where(rate < 1, eta + np.log(exprel(-rate)), np.log1p(-np.exp(-np.maximum(rate, 1)))), -rate

    def derivatives(self, successes: Any, failures: Any, eta: Array) -> Derivatives:
        rate = capped_exp(eta)
        first, small = 1 / exprel(rate), np.minimum(rate, 0.01)
        shortfall = np.where(rate < 0.01, small / 2 - small**2 / 12 + small**4 / 720, 1 - first)  # 1 − first
        second = first * (shortfall - rate)
        third = second * (shortfall - rate - first) - first * rate
        lost = failures * rate
        return successes * first - lost, successes * second - lost, successes * third - lost


def _log_ndtr_derivatives(x: Array) -> Derivatives:
    """With m = φ(x) / Φ(x) they are m, −m (x + m) and m ((x + m)(x + 2m) − 1)."""
    ratio = math.sqrt(2 / math.pi) / erfcx(-x / math.sqrt(2))
    excess = np.asarray(x + ratio)
    bend = np.asarray(excess * (excess + ratio) - 1)
    if (tail := np.asarray(x < -8)).any():
        # Both cancel here. Laplace's continued fraction, x + m = c₁ with cₖ = k / (cₖ₊₁ − x), gives them directly.
        depth = -np.asarray(x)[tail]
        c1 = c2 = c3 = np.zeros(len(depth))
        for k in range(24, 0, -1):
            c1, c2, c3 = k / (depth + c1), c1, c2
        excess[tail], bend[tail] = c1, c1**2 * c2 * (c3 - c2)
    return ratio, -ratio * excess, ratio * bend


LOGIT, CLOGLOG = Logit(), ComplementaryLogLog()
_LINKS = {"logit": LOGIT, "probit": Probit(), "cloglog": CLOGLOG}


def link_named(name: str) -> Link:
    return _LINKS[one_of(name, "link", _LINKS)]
