"""Sums over the number j of gamma amounts that make up a Tweedie variable.

`rate` is the Poisson mean of j and `shape` that of each amount. The terms form a smooth bell in j, so where the bell
is wide every k-th term times k gives the same sum: the work per row is bounded, whatever the rate.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammainc

from spdefem._types import Array
from spdefem.families._special import stirling_rest

_NORMAL_LIMIT = 1e14  # the rate from which the density has its limiting form to rounding


def log_peak(log_rate: Array, shape: Any) -> Array:
    """log(y p(y)) for the Tweedie law whose mean is y. It is free of η, so Newton's steps share one evaluation."""
    if np.ndim(shape) > 0 or log_rate.size > 1_000_000:
        return _log_peak(log_rate, shape)
    return _remembered(log_rate.astype(float).tobytes(), float(shape)).reshape(log_rate.shape)


@lru_cache(maxsize=8)
def _remembered(log_rate: bytes, shape: float) -> Array:
    return _log_peak(np.frombuffer(log_rate), shape)


def _log_peak(log_rate: Array, shape: Any) -> Array:
    """log Σⱼ Poisson(j; λ) · jα · Poisson(jα; λα) over j ≥ 1, for rate λ and shape α."""
    limited = np.clip(log_rate, -600, np.log(_NORMAL_LIMIT))
    rate = np.exp(limited)
    width = np.sqrt(rate / (1 + shape))
    centre, stride = np.maximum(np.floor(rate), 1), _stride(width)
    reach = _reach(width, stride)

    def constant(j: Array) -> Array:
        return np.log(j * shape) - stirling_rest(j) - stirling_rest(j * shape)

    last = float(np.max(centre + reach * stride, initial=1))
    table = constant(np.arange(1, last + 1)) if np.ndim(shape) == 0 and last < reach * rate.size else None

    def term(j: Array) -> Array:
        return (constant(j) if table is None else table[j.astype(np.intp) - 1]) - (1 + shape) * _distance(j, rate)

    top, total = np.maximum(term(centre), term(centre + 1)), 0.0
    for k in range(-reach, reach + 1):
        j = centre + k * stride
        if (present := j >= 1).any():
            total = total + present * np.exp(term(np.maximum(j, 1)) - top)
    beyond = log_rate - limited  # there the sum grows as √λ, or shrinks as its first term does
    return top + np.log(total * stride) + np.where(beyond > 0, 0.5, 1 + shape) * beyond


def probability_up_to(ratio: Array, rate: Array, shape: Any) -> Array:
    """P(Y ≤ ratio · E(Y)) = Σⱼ Poisson(j; λ) P(Gamma(jα) ≤ ratio · λα), for ratio ≥ 0."""
    rate = np.clip(rate, 1e-300, 1e20)
    centre, stride = np.maximum(np.floor(rate), 1), _stride(np.sqrt(rate / (1 + shape)))
    reach, limit = _reach(np.sqrt(rate), stride), ratio * rate * shape
    total = np.exp(-rate) + np.zeros(np.shape(limit))
    for k in range(-reach, reach + 1):
        j = np.maximum(centre + k * stride, 1)
        weight = (centre + k * stride >= 1) * stride * np.exp(-stirling_rest(j) - _distance(j, rate))
        if (needed := np.broadcast_to(weight > 1e-18, total.shape)).any():
            shapes, limits = (np.broadcast_to(each, total.shape)[needed] for each in (j * shape, limit))
            below = np.zeros(total.shape)
            below[needed] = gammainc(shapes, limits)
            total = total + weight * below
    return np.minimum(total, 1.0)


def _distance(j: Array, rate: Array) -> Array:
    """j log(j / λ) − j + λ."""
    return j * np.log1p((j - rate) / rate) - (j - rate)


def _stride(width: Array) -> Array:
    return np.maximum(np.floor(width / 2.5), 1)


def _reach(width: Array, stride: Array) -> int:
    """How many strides cover the bell on either side, with a margin for its skew when the rate is small."""
    return int(np.nanmax(8.5 * width / stride, initial=0)) + 10
