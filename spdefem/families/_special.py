"""Special functions in forms that neither overflow nor cancel."""

import math
from typing import Any

import numpy as np
from scipy.special import betainc, gammaln, xlogy

from spdefem._types import Array

Derivatives = tuple[Array, Array, Array]

_TINY = 1e-300
_LARGEST_EXPONENT = 300.0  # exp of it stands for infinity, yet can still be squared and summed


def capped_exp(x: Any) -> Array:
    """exp(x) up to about 10¹³⁰, for terms of a log-density, which is as good as −∞ by then."""
    return np.exp(np.minimum(x, _LARGEST_EXPONENT))


def quiet_exp(x: Any) -> Array:
    """exp(x), which overflows to infinity without a warning."""
    with np.errstate(over="ignore"):
        return np.exp(x)


def quiet_log(x: Any) -> Array:
    """log(x), and −∞ for x ≤ 0, without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0.0))


def chained(outer: tuple[Any, Any, Any], inner: tuple[Any, Any, Any]) -> Derivatives:
    """The first three derivatives of f(g(x)), from those of f at g(x) and those of g."""
    (f1, f2, f3), (g1, g2, g3) = outer, inner
    return f1 * g1, f2 * g1 * g1 + f1 * g2, (f3 * g1 * g1 + 3 * f2 * g2) * g1 + f1 * g3


def stirling_rest(x: Any) -> Array:
    """log x! − (x log x − x) for real x ≥ 0, which is near ½ log 2πx."""
    x = np.asarray(x, dtype=float)
    rest, small = np.empty(x.shape), x < 16
    low, high = x[small], x[~small]
    rest[small] = gammaln(low + 1) - xlogy(low, low) + low
    r = (1 / high) ** 2
    series = 1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))
    rest[~small] = 0.5 * np.log(2 * math.pi * high) + series / high
    return rest


def log_gamma_bends(x: Array) -> tuple[Array, Array]:
    """The second and third derivatives of log Γ(x) for x ≥ 1, many times faster than SciPy's `polygamma`."""
    second, third = np.zeros(np.shape(x)), np.zeros(np.shape(x))
    for k in range(12):  # the recurrence, up to where the asymptotic series is exact
        inverse = 1 / (x + k)
        square = inverse * inverse
        second += square
        third -= 2 * square * inverse
    inverse = 1 / (x + 12)
    r = inverse * inverse
    second += inverse * (1 + inverse / 2 + r * (1 / 6 - r * (1 / 30 - r * (1 / 42 - r * (1 / 30 - r * 5 / 66)))))
    third -= r * (1 + inverse + r * (1 / 2 - r * (1 / 6 - r * (1 / 6 - r * (3 / 10 - r * 5 / 6)))))
    return second, third


def log_poisson(count: Any, log_mean: Any) -> Array:
    """log(mᵏ e⁻ᵐ / k!) for real k ≥ 0, expanded about m = k so that large counts keep their digits."""
    gap = log_mean - np.log(np.maximum(count, _TINY))
    near = count * (np.expm1(np.minimum(gap, 1.0)) - gap)
    far = capped_exp(log_mean) - count * (1 + gap)
    return -stirling_rest(count) - np.where(gap < 1, near, far)


def log_binomial(successes: Any, failures: Any, log_p: Any, log_q: Any) -> Array:
    """log(C(s + f, s) pˢ qᶠ) for real s, f ≥ 0 and q = 1 − p, as two Poisson counts given their total."""
    total = successes + failures
    log_total = np.log(np.maximum(total, _TINY))
    return log_poisson(successes, log_total + log_p) + log_poisson(failures, log_total + log_q) + stirling_rest(total)


def beta_above(a: Any, b: Any, p: Any, q: Any) -> Array:
    """P(X > p) for X ~ Beta(a, b). It takes q = 1 − p too, since either may have rounded to 1."""
    flip = p < 1e-4
    area = betainc(np.where(flip, a, b), np.where(flip, b, a), np.where(flip, p, q))
    return np.where(flip, 1 - area, area)


def log_student_peak(df: Any) -> Array:
    """The log-density at zero of Student's t scaled to variance 1: log Γ((ν+1)/2) − log Γ(ν/2) − ½ log π(ν−2)."""
    half = df / 2
    ratio = stirling_rest(half + 0.5) - stirling_rest(half) + (half - 0.5) * np.log1p(1 / df) - 0.5
    return ratio + 0.5 * np.log(half / (math.pi * (df - 2)))


def draw_poisson(mean: Any, rng: np.random.Generator) -> Array:
    """Poisson draws as floats. Beyond NumPy's integers the normal limit takes over."""
    huge = mean > 1e15
    counts = np.asarray(rng.poisson(np.where(huge, 0.0, mean)), dtype=float)
    if np.any(huge):
        return np.where(huge, mean * (1 + rng.standard_normal(counts.shape) / np.sqrt(np.maximum(mean, 1))), counts)
    return counts
