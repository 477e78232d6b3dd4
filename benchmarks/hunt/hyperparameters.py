"""A hyperparameter with its prior, stated once for spdefem and once for the reference."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from spdefem import priors

from .densities import LOG_GAMMA, LOG_NORMAL_ABOVE_TWO, NORMAL


@dataclass(frozen=True)
class Hyper:
    """`value` is about the truth, and is where the chains start. `row` is a row of `Target.priors`."""

    name: str
    value: float
    prior: priors.Prior
    row: tuple
    lower: float = 0.0
    upper: float = np.inf

    def unconstrained(self, value):
        if self.upper == np.inf:
            return np.log(value - self.lower)
        return logit((value - self.lower) / (self.upper - self.lower))


def log_normal(name, value, centre, sd):
    mean = float(np.log(centre))
    return Hyper(name, value, priors.LogNormal(mean, sd), (NORMAL, mean, sd, 0))


def logit_normal(name, value, mean, sd, lower=0.0, upper=1.0):
    return Hyper(name, value, priors.LogitNormal(mean, sd), (NORMAL, mean, sd, 0), lower, upper)


def degrees_of_freedom(value):
    mean = float(np.log(10))
    return Hyper("df", value, priors.LogNormal(mean, 1.0), (LOG_NORMAL_ABOVE_TWO, mean, 1.0, 0), 2.0)


def sigma(value, unit, rng):
    """Mostly a penalised-complexity prior, sometimes a log-normal, and now and then a gamma on the precision."""
    kind = rng.random()
    if kind < 0.75:
        bound = float(unit * rng.choice([1, 3, 3]))
        return Hyper("sigma", value, priors.PCSigma(bound, 0.05), (LOG_GAMMA, 1, -np.log(0.05) / bound, 1))
    if kind < 0.92:
        return log_normal("sigma", value, 0.5 * unit, 1.0)
    rate = float(unit**2 * rng.choice([1e-2, 5e-4]))
    return Hyper("sigma", value, priors.GammaPrecision(1, rate), (LOG_GAMMA, 1, rate, -2))


def field_range(value, extent, dimension, rng):
    median = float(0.3 * extent)
    if rng.random() < 0.5:
        return log_normal("range", value, median, 1.0)
    rate = np.log(2) * median ** (dimension / 2)
    return Hyper("range", value, priors.PCRange(median, 0.5), (LOG_GAMMA, 1, rate, -dimension / 2))
