"""The reference's likelihoods and priors, written from the manual's formulas.

A log-density is `kernel`, which has all that depends on η, plus `normaliser`. Hyperparameters are on the unconstrained
scale θ, and the family's come first.
"""

import math
from collections import namedtuple

import numpy as np
from numba import njit

# numba does not notice that `moves` depends on this file: after a change here, delete __pycache__.
compiled = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
internal = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # quicker to compile

GAUSSIAN, LOG_NORMAL, KNOWN_VARIANCE, STUDENT, GAMMA, BETA, TWEEDIE, VOLATILITY, VOLATILITY_T = range(9)
POISSON, ZERO_POISSON, NEGATIVE_BINOMIAL, ZERO_NEGATIVE_BINOMIAL, LOGIT, PROBIT, CLOGLOG = range(9, 16)
EXPONENTIAL, WEIBULL = 16, 17
CONSTANT, SCALED, MIXED, AUTOREGRESSIVE, MATERN_LINE, MATERN_PLANE = range(6)
NORMAL, LOG_GAMMA, LOG_NORMAL_ABOVE_TWO = range(3)
_MOST_TWEEDIE_TERMS = 3000

# η = offset + design u. `y` is the log of the response for LOG_NORMAL, GAMMA and survival times, and `known` holds
# variances, trials or events. A row of `blocks` is (kind, first node, end, first hyperparameter), and one of `priors`
# is (kind, three numbers). `spectrum` has an eigenvalue for each element of u.
Target = namedtuple("Target", "family family_size y known offset design blocks spectrum priors")


@internal
def softplus(x):
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@internal
def expit(x):
    return 1 / (1 + math.exp(-x))


@internal
def _digamma(x):
    shift = 0.0
    while x < 6:
        shift -= 1 / x
        x += 1
    return shift + math.log(x) - 0.5 / x - 1 / (12 * x * x) + 1 / (120 * x**4)


@internal
def _log_normal_cdf(x):
    """log Φ(x) and its slope."""
    log_pdf = -0.5 * x * x - 0.5 * math.log(2 * math.pi)
    if x < -30:
        return log_pdf - math.log(-x) - 1 / (x * x), -x - 1 / x
    value = math.log(0.5 * math.erfc(-x / math.sqrt(2)))
    return value, math.exp(log_pdf - value)


@internal
def _binary(link, y, trials, eta):
    if link == LOGIT:
        return y * eta - trials * softplus(eta), y - trials * expit(eta)
    value, slope = 0.0, 0.0
    if y > 0:
        if link == PROBIT:
            value, slope = _log_normal_cdf(eta)
        elif eta < -30:
            value, slope = eta, 1.0
        elif eta < 6:
            rate = math.exp(eta)
            chance = -math.expm1(-rate)
            value, slope = math.log(chance), rate * (1 - chance) / chance
    if y == trials:
        return y * value, y * slope
    if link == PROBIT:
        failure, fall = _log_normal_cdf(-eta)
    else:
        fall = math.exp(eta)
        failure = -fall
    return y * value + (trials - y) * failure, y * slope - (trials - y) * fall


@internal
def _count(family, y, eta, first, second):
    if family in (POISSON, ZERO_POISSON):
        mean = math.exp(eta)
        value, slope = y * eta - mean, y - mean
    else:
        size = first if family == NEGATIVE_BINOMIAL else second
        odds = eta - math.log(size)
        value, slope = y * odds - (y + size) * softplus(odds), y - (y + size) * expit(odds)
    if y == 0 and family in (ZERO_POISSON, ZERO_NEGATIVE_BINOMIAL):
        counted = math.exp(value)  # `first` is the odds of an extra zero
        return math.log(first + counted), slope * counted / (first + counted) if counted > 0 else 0.0
    return value, slope


@internal
def _row(family, y, known, eta, first, second):
    """One row's kernel and its slope in η. `first` and `second` are exp θ."""
    if family <= KNOWN_VARIANCE:
        variance = known if family == KNOWN_VARIANCE else first * first
        return -0.5 * (y - eta) ** 2 / variance, (y - eta) / variance
    if family == STUDENT:
        spread = first * first * second  # σ² (ν − 2)
        value = -0.5 * (second + 3) * math.log1p((y - eta) ** 2 / spread)
        return value, (second + 3) * (y - eta) / (spread + (y - eta) ** 2)
    if family == GAMMA:
        ratio = math.exp(y - eta)
        return first * (y - eta - ratio), first * (ratio - 1)
    if family == BETA:
        a, b, odds = first * expit(eta), first * expit(-eta), math.log(y / (1 - y))
        return a * odds - math.lgamma(a) - math.lgamma(b), a * b / first * (odds - _digamma(a) + _digamma(b))
    if family == TWEEDIE:
        excess = second / (1 + second)  # p − 1
        low, high = y * math.exp(-excess * eta), math.exp((1 - excess) * eta)
        return -(low / excess + high / (1 - excess)) / first, (low - high) / first
    if family == VOLATILITY:
        square = y * y * math.exp(-eta)
        return -0.5 * (eta + square), 0.5 * (square - 1)
    if family == VOLATILITY_T:
        square = y * y * math.exp(-eta) / first
        return -0.5 * (eta + (first + 3) * math.log1p(square)), 0.5 * ((first + 3) * square / (1 + square) - 1)
    if family <= ZERO_NEGATIVE_BINOMIAL:
        return _count(family, y, eta, first, second)
    if family <= CLOGLOG:
        return _binary(family, y, known, eta)
    log_hazard = eta + first * y  # cumulative; the shape is 1 for EXPONENTIAL
    hazard = math.exp(log_hazard)
    return known * log_hazard - hazard, known - hazard


@internal
def _family_values(target, theta):
    first = math.exp(theta[0]) if target.family_size > 0 else 1.0
    return first, math.exp(theta[1]) if target.family_size > 1 else 1.0


@compiled
def kernel(target, theta, eta):
    """For each row, the part of the log-density that depends on η, and its slope."""
    first, second = _family_values(target, theta)
    values, slopes = np.empty(len(eta)), np.empty(len(eta))
    family, y, known = target.family, target.y, target.known
    for i in range(len(eta)):
        values[i], slopes[i] = _row(family, y[i], known[i], eta[i], first, second)
    return values, slopes


@internal
def _tweedie_normaliser(y, dispersion, excess):
    """The sum over the Poisson number j of gamma amounts, each of shape (2 − p) / (p − 1)."""
    shape, result = (1 - excess) / excess, np.zeros(len(y))
    gammas = np.zeros(_MOST_TWEEDIE_TERMS)
    base = -shape * math.log(dispersion * excess) - math.log(dispersion * (1 - excess))
    for i in range(len(y)):
        if y[i] == 0:
            continue
        peak = y[i] ** (1 - excess) / (dispersion * (1 - excess))
        reach = 3 + 6 * math.sqrt(peak * excess)
        if not peak + reach < _MOST_TWEEDIE_TERMS - 1:
            result[i] = -math.inf
            return result
        rate, top, total = base + shape * math.log(y[i]), -math.inf, 0.0
        for j in range(max(1, int(peak - reach)), int(peak + reach) + 1):
            if gammas[j] == 0:
                gammas[j] = math.lgamma(j + 1.0) + math.lgamma(j * shape)
            term = j * rate - gammas[j]
            total = total * math.exp(top - term) + 1 if term > top else total + math.exp(term - top)
            top = max(top, term)
        result[i] = top + math.log(total / y[i])
    return result


@internal
def _shared_normaliser(family, first, second):
    if family in (GAUSSIAN, LOG_NORMAL, KNOWN_VARIANCE, VOLATILITY):
        return -math.log(first) - 0.5 * math.log(2 * math.pi)
    if family in (STUDENT, VOLATILITY_T):
        sigma, excess = (first, second) if family == STUDENT else (1.0, first)
        gammas = math.lgamma(excess / 2 + 1.5) - math.lgamma(excess / 2 + 1)
        return gammas - 0.5 * math.log(math.pi * excess) - math.log(sigma)
    if family == GAMMA:
        return first * math.log(first) - math.lgamma(first)
    if family == BETA:
        return math.lgamma(first)
    if family == NEGATIVE_BINOMIAL:
        return -math.lgamma(first)
    if family in (ZERO_POISSON, ZERO_NEGATIVE_BINOMIAL):
        return -math.log1p(first) - math.lgamma(second)
    return 0.0


@internal
def normaliser(target, theta, whole):
    """For each row, the rest of the log-density. Unless `whole`, terms that depend on the data alone may be missing."""
    first, second = _family_values(target, theta)
    family, y, known = target.family, target.y, target.known
    if family == TWEEDIE:
        return _tweedie_normaliser(y, first, second / (1 + second))
    result, shared = np.empty(len(y)), _shared_normaliser(family, first, second)
    for i in range(len(y)):
        value = shared
        if family == BETA:
            value += (first - 1) * math.log1p(-y[i]) - math.log(y[i])
        elif family in (NEGATIVE_BINOMIAL, ZERO_NEGATIVE_BINOMIAL):
            value += math.lgamma(y[i] + (first if family == NEGATIVE_BINOMIAL else second))
        elif family == WEIBULL:
            value += known[i] * (theta[0] - y[i])
        elif family == EXPONENTIAL:
            value -= known[i] * y[i]
        elif family in (LOG_NORMAL, GAMMA):
            value -= y[i]
        if whole and family == KNOWN_VARIANCE:
            value -= 0.5 * math.log(known[i])
        if whole and POISSON <= family <= CLOGLOG:
            value -= math.lgamma(y[i] + 1)
        if whole and LOGIT <= family <= CLOGLOG:
            value += math.lgamma(known[i] + 1) - math.lgamma(known[i] - y[i] + 1)
        result[i] = value
    return result


@compiled
def information(target, theta):
    """Roughly how the rows' curvature varies with θ, and Weibull's shape. These affect only the sampler's speed."""
    first, second = _family_values(target, theta)
    family = target.family
    if family in (GAUSSIAN, LOG_NORMAL):
        return 1 / first**2, 0.0
    if family == STUDENT:
        return (second + 3) * (second + 2) / ((second + 5) * second * first**2), 0.0
    if family in (GAMMA, BETA):
        return first + (family == BETA), 0.0
    if family in (NEGATIVE_BINOMIAL, ZERO_NEGATIVE_BINOMIAL):
        return 1 / (1 / target.known[0] + 1 / (first if family == NEGATIVE_BINOMIAL else second)), 0.0
    if family == TWEEDIE:
        return target.known[0] ** (1 / (1 + second)) / first, 0.0
    return 1.0, first if family == WEIBULL else 0.0


@compiled
def prior_root(target, theta):
    """R with Q = RᵀR, as (Ru)ⱼ = aⱼ uⱼ + bⱼ uⱼ₋₁. aⱼ is 0 where the prior is flat."""
    spectrum, blocks = target.spectrum, target.blocks
    a, b = np.zeros(len(spectrum)), np.zeros(len(spectrum))
    for k in range(len(blocks)):
        kind, start, end, at = blocks[k, 0], blocks[k, 1], blocks[k, 2], blocks[k, 3]
        sigma = 1.0 if kind == CONSTANT else math.exp(theta[at])
        other = theta[at + 1] if kind >= MIXED else 0.0
        nu = 1.5 if kind == MATERN_LINE else 1.0
        kappa, share = math.sqrt(8 * nu) * math.exp(-other), expit(other)
        tau = math.sqrt(0.25 if kind == MATERN_LINE else 0.25 / math.pi) / (kappa**nu * sigma)
        for j in range(start, end):
            if kind <= SCALED:
                a[j] = math.sqrt(spectrum[j]) / sigma
            elif kind == MIXED:
                a[j] = 1 / (sigma * math.sqrt(1 - share + share * spectrum[j]))
            elif kind >= MATERN_LINE:
                a[j] = tau * (kappa * kappa + spectrum[j])
            elif j == start:
                a[j] = 1 / sigma
            else:
                a[j] = 0.5 / (sigma * math.sqrt(share * (1 - share)))
                b[j] = (1 - 2 * share) * a[j]  # ρ = 2 share − 1
    return a, b


@compiled
def log_prior(target, theta, a, b, u):
    """log p(θ) + log p(u | θ), up to a constant."""
    total, priors = 0.0, target.priors
    for k in range(len(theta)):
        kind, first, second, power = priors[k, 0], priors[k, 1], priors[k, 2], priors[k, 3]
        if kind == NORMAL:
            total -= 0.5 * ((theta[k] - first) / second) ** 2
        elif kind == LOG_GAMMA:  # exp(power θ) is gamma, with this shape and rate
            total += first * power * theta[k] - second * math.exp(power * theta[k])
        else:
            log_value = math.log(2 + math.exp(theta[k]))
            total += theta[k] - log_value - 0.5 * ((log_value - first) / second) ** 2
    for j in range(len(u)):
        if a[j] != 0:
            total += math.log(a[j]) - 0.5 * (a[j] * u[j] + b[j] * u[j - 1]) ** 2
    return total
