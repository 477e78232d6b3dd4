"""Random responses. Each function takes the rows' signal, in standard units, and simulates one family."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit, ndtr

from spdefem import families

from . import densities, hyperparameters


@dataclass
class Response:
    """η is about level + unit · signal + offset. `code` and `known` are the reference's; `columns` join the data."""

    family: object
    code: int
    y: np.ndarray
    level: float
    hypers: list = field(default_factory=list)
    known: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0
    columns: dict = field(default_factory=dict)
    note: str = ""


def _priors(hypers):
    return {each.name: each.prior for each in hypers}


def _real(kind, signal, unit, rng):
    level, sd, rows = unit * rng.choice([0, 3, 1000]), unit * rng.choice([0.05, 0.3, 1, 1]), len(signal)
    eta, note = level + unit * signal, f"noise {sd / unit:g}"
    if kind == "known":
        variance = sd**2 * rng.lognormal(0, rng.choice([0.3, 2]), rows)
        family, y = families.Gaussian(variance="v"), rng.normal(eta, np.sqrt(variance))
        return Response(family, densities.KNOWN_VARIANCE, y, level, [], variance, columns={"v": variance}, note=note)
    hypers = [hyperparameters.sigma(sd, unit, rng)]
    if kind == "gaussian":
        return Response(
            families.Gaussian(**_priors(hypers)), densities.GAUSSIAN, rng.normal(eta, sd), level, hypers, note=note
        )
    df = rng.choice([2.5, 4, 8, 30])
    y = eta + sd * np.sqrt((df - 2) / df) * rng.standard_t(df, rows)
    if rng.random() < 0.3:
        y[:2] += sd * rng.choice([-10, 6, 20], 2)
        note += ", outliers"
    hypers.append(hyperparameters.degrees_of_freedom(df))
    return Response(families.StudentT(**_priors(hypers)), densities.STUDENT, y, level, hypers, note=note)


def _log_normal(signal, unit, rng):
    level, sd = rng.uniform(-12, 14), rng.choice([0.1, 0.5, 1.2])
    hypers, y = [hyperparameters.sigma(sd, 1.0, rng)], rng.lognormal(level + signal, sd)
    return Response(families.LogNormal(**_priors(hypers)), densities.LOG_NORMAL, y, level, hypers, note=f"noise {sd}")


def _gamma(signal, unit, rng):
    level, shape = rng.uniform(-12, 14), rng.choice([0.5, 1, 3, 20])
    hypers, y = (
        [hyperparameters.log_normal("shape", shape, np.e, 1.5)],
        rng.gamma(shape, np.exp(level + signal) / shape),
    )
    return Response(families.Gamma(**_priors(hypers)), densities.GAMMA, y, level, hypers, note=f"shape {shape:g}")


def _beta(signal, unit, rng):
    level, precision = rng.uniform(-2, 1), rng.choice([3, 10, 80])
    mean, hypers = expit(level + signal), [hyperparameters.log_normal("precision", precision, np.e**2, 1.5)]
    y = rng.beta(mean * precision, (1 - mean) * precision).clip(1e-9, 1 - 1e-9)
    return Response(families.Beta(**_priors(hypers)), densities.BETA, y, level, hypers, note=f"precision {precision}")


def _tweedie(signal, unit, rng):
    level, power, events = rng.uniform(-4, 6), rng.uniform(1.25, 1.75), rng.choice([0.5, 1.5, 4])
    dispersion, mean = np.exp(level * (2 - power)) / (events * (2 - power)), np.exp(level + signal)
    count = rng.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    y = rng.gamma(count * (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1))
    hypers = [
        hyperparameters.log_normal("dispersion", dispersion, np.exp(level / 2), 2.0),
        hyperparameters.logit_normal("power", power, 0.0, 1.0, 1.0, 2.0),
    ]
    family = families.Tweedie(**_priors(hypers))
    return Response(family, densities.TWEEDIE, y, level, hypers, np.exp(level), note=f"{np.mean(y == 0):.0%} zeros")


def _volatility(signal, unit, rng):
    level, rows = rng.uniform(-14, 8), len(signal)
    sd = np.exp((level + signal) / 2)
    if rng.random() < 0.6:
        return Response(families.Volatility(), densities.VOLATILITY, rng.normal(0, sd), level)
    hypers, y = [hyperparameters.degrees_of_freedom(6.0)], sd * np.sqrt(4 / 6) * rng.standard_t(6, rows)
    return Response(families.Volatility(**_priors(hypers)), densities.VOLATILITY_T, y, level, hypers, note="Student-t")


def _count(family, code, signal, unit, rng):
    inflated = code in (densities.ZERO_POISSON, densities.ZERO_NEGATIVE_BINOMIAL)
    typical = rng.choice([1, 3, 10, 100] if inflated else [0.15, 0.5, 1, 3, 20, 2000])
    rows, hypers, columns, offset, level = len(signal), [], {}, 0.0, np.log(typical)
    if rng.random() < 0.6:
        log_unit = rng.uniform(-5, 12)
        offset, level = rng.normal(log_unit, rng.choice([0.3, 1.2]), rows), level - log_unit
        columns = {"exposure": np.exp(offset)}
    mean = np.exp(level + offset + signal)
    if inflated:
        hypers.append(hyperparameters.logit_normal("inflation", rng.choice([0.03, 0.2, 0.5]), -1.0, 1.5))
        mean *= rng.random(rows) > hypers[0].value
    if code in (densities.NEGATIVE_BINOMIAL, densities.ZERO_NEGATIVE_BINOMIAL):
        size = rng.choice([0.5, 2, 8, 100])
        hypers.append(hyperparameters.log_normal("size", size, np.e**2, 2.0))
        mean *= rng.gamma(size, 1 / size, rows)
    y = 1.0 * rng.poisson(mean)
    return Response(family(**_priors(hypers)), code, y, level, hypers, typical, offset, columns, f"mean {typical:g}")


def _binary(binomial, signal, unit, rng):
    link = str(rng.choice(["logit", "logit", "probit", "cloglog"]))
    code = {"logit": densities.LOGIT, "probit": densities.PROBIT, "cloglog": densities.CLOGLOG}[link]
    level = rng.choice([-2.5, -1, 0, 0, 1.5]) * (1 if link == "logit" else 0.6)
    eta = level + signal
    chance = {"logit": expit(eta), "probit": ndtr(eta), "cloglog": -np.expm1(-np.exp(eta))}[link]
    if not binomial:
        return Response(families.Bernoulli(link=link), code, 1.0 * rng.binomial(1, chance), level, note=link)
    most = rng.choice([3, 10, 200])
    trials = rng.integers(1, most + 1, len(eta))
    family, y = families.Binomial(trials="trials", link=link), 1.0 * rng.binomial(trials, chance)
    return Response(family, code, y, level, [], trials, columns={"trials": trials}, note=f"{link}, up to {most} trials")


def _survival(weibull, signal, unit, rng):
    shape, log_unit = rng.choice([0.6, 1, 1.5, 3]) if weibull else 1.0, rng.uniform(-3, 8)
    times = np.exp(log_unit) * (rng.exponential(size=len(signal)) * np.exp(-signal)) ** (1 / shape)
    ends = np.quantile(times, rng.choice([0.3, 0.7, 1])) * rng.uniform(0.6, 2, len(times))
    event = 1 * (times <= ends)
    hypers = [hyperparameters.log_normal("shape", shape, 1.0, 0.7)] if weibull else []
    family = (families.Weibull if weibull else families.Exponential)(event="event", **_priors(hypers))
    code, y = densities.WEIBULL if weibull else densities.EXPONENTIAL, np.minimum(times, ends)
    note = f"{event.sum()} events near {np.exp(log_unit):.1g}"
    return Response(family, code, y, -shape * log_unit, hypers, event, columns={"event": event}, note=note)


# Each family's simulator, and how often it is chosen.
FAMILIES = {
    "gaussian": (partial(_real, "gaussian"), 11),
    "known variance": (partial(_real, "known"), 4),
    "student t": (partial(_real, "student"), 8),
    "log-normal": (_log_normal, 3),
    "gamma": (_gamma, 5),
    "beta": (_beta, 5),
    "tweedie": (_tweedie, 3),
    "volatility": (_volatility, 5),
    "poisson": (partial(_count, families.Poisson, densities.POISSON), 12),
    "negative binomial": (partial(_count, families.NegativeBinomial, densities.NEGATIVE_BINOMIAL), 6),
    "zero-inflated poisson": (partial(_count, families.ZeroInflatedPoisson, densities.ZERO_POISSON), 5),
    "zero-inflated negative binomial": (
        partial(_count, families.ZeroInflatedNegativeBinomial, densities.ZERO_NEGATIVE_BINOMIAL),
        4,
    ),
    "bernoulli": (partial(_binary, False), 14),
    "binomial": (partial(_binary, True), 6),
    "exponential": (partial(_survival, False), 3),
    "weibull": (partial(_survival, True), 6),
}
HAVE_UNITS = ("gaussian", "known variance", "student t")
