"""Convergence diagnostics on rank-normalised split chains, for draws of shape (chains, iterations)."""

import numpy as np
from scipy.special import ndtri

from spdefem._types import Array


def r_hat(draws: Array) -> float:
    """The larger of R-hat for the location and for the spread. Infinite if no chain has moved."""
    halves = _split(draws)
    return max(_ratio(_scores(halves)), _ratio(_scores(np.abs(halves - np.median(halves)))))


def effective_size(draws: Array) -> float:
    """The bulk effective sample size. Autocorrelations are summed in pairs while those are positive and falling."""
    scores = _scores(_split(draws))
    length, within = scores.shape[1], scores.var(axis=1, ddof=1).mean()
    if not within > 1e-20:
        return 1.0
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length
    correlations = 1 - (within - covariances) / (within * _ratio(scores) ** 2)
    correlations[0] = 1.0
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(draws.size / max(time, 1 / np.log10(draws.size)))


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _scores(draws: Array) -> Array:
    from scipy.stats import rankdata

    return ndtri((rankdata(draws) - 3 / 8) / (draws.size + 1 / 4)).reshape(draws.shape)


def _ratio(chains: Array) -> float:
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return (
        float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within)) if within > 1e-20 else np.inf
    )
