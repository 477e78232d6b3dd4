"""A model's reference posterior, with its Monte Carlo error, kept on disk."""

import hashlib
import os
import pickle
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .moves import left_out_weights, row_terms
from .sampler import sample

CACHE = Path(__file__).resolve().parents[2] / "build" / "hunt"
LEVELS = {"q0.025": 0.025, "q0.5": 0.5, "q0.975": 0.975}
_EDITION = 1  # raise it when the sampler's answers change; a change in a model is noticed without it
_BATCHES, _KEPT_DRAWS, _LEFT_OUT_DRAWS = 20, 1000, 250
_LEAST_SIZE, _MOST_R_HAT = 400, 1.02


@dataclass
class Reference:
    """Quantities are labelled like ``fixed:x``, ``hyper:iid.sigma`` (unconstrained), ``iid:3`` and ``predict:0``."""

    table: pd.DataFrame  # mean, sd, the quantiles, and the standard error of each quantile and of the 95% width
    correlations: pd.DataFrame  # of ranks, between hyperparameters and coefficients
    criteria: pd.DataFrame  # value and error of waic, dic and loo, which is summed over the rows that have a log_cpo
    rows: pd.DataFrame  # each row's waic term and log_cpo, which is NaN if it cannot be trusted
    draws: pd.DataFrame  # a thousand of them
    effective_size: float
    r_hat: float
    seconds: float

    @property
    def trusted(self):
        return self.effective_size >= _LEAST_SIZE and self.r_hat <= _MOST_R_HAT


def reference(case, cache=CACHE):
    """The reference of `case`, from the folder `cache` if it is there. With None, nothing is read or written."""
    if cache is None:
        return compute_reference(case)
    path = Path(cache) / f"{case.seed}-{_fingerprint(case)}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(vars(compute_reference(case))))
        partial.replace(path)
    return Reference(**pickle.loads(path.read_bytes()))


def compute_reference(case, wanted=1500, seed=0):
    """Sample afresh, aiming at the effective size `wanted`."""
    began, (keys, matrix, shift) = time.process_time(), case.watched
    chains = sample(case.target, case.start, matrix, np.random.default_rng([case.seed, seed, 1]), wanted)
    count = chains.latents[..., 0].size
    thetas, latents = (each.reshape(count, each.shape[2]) for each in (chains.thetas, chains.latents))
    labels = [f"hyper:{name}" for name in case.hypers] + [f"{table}:{row}" for table, row in keys]
    draws = pd.DataFrame(np.hstack([thetas, latents @ matrix.T + shift]), columns=labels)
    criteria, rows = _criteria(case.target, chains.stand_in, thetas, latents)
    kept = draws.iloc[_spread(count, _KEPT_DRAWS)].reset_index(drop=True)
    seconds = time.process_time() - began
    return Reference(
        summarise(draws), correlations(draws), criteria, rows, kept, chains.effective_size, chains.r_hat, seconds
    )


def summarise(draws):
    """The errors come from the spread between consecutive batches."""
    values, levels = draws.to_numpy(), list(LEVELS.values())
    batches = np.array(
        [np.quantile(each, levels, axis=0, method="median_unbiased") for each in np.array_split(values, _BATCHES)]
    )
    errors = _standard_error(np.concatenate([batches, batches[:, 2:] - batches[:, :1]], axis=1))
    columns = {"mean": values.mean(axis=0), "sd": values.std(axis=0)}
    columns |= dict(zip(LEVELS, np.quantile(values, levels, axis=0)))
    columns |= dict(zip([f"{name} error" for name in (*LEVELS, "width")], errors))
    return pd.DataFrame(columns, index=draws.columns)


def correlations(draws):
    return draws.filter(regex="^(hyper|fixed):").rank().corr()


def _standard_error(batches):
    return np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))


def _spread(count, wanted):
    return np.linspace(0, count - 1, min(count, wanted)).astype(int)


def _log_mean(logs):
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).mean(axis=0))


def _criteria(target, stand_in, thetas, latents):
    chosen = _spread(len(thetas), 4000)
    thetas, latents = thetas[chosen], latents[chosen]
    etas = target.offset + latents @ target.design.T
    logs = row_terms(target, thetas, etas)[0]

    def waic_and_dic(part):
        at_mean = row_terms(target, thetas[part].mean(axis=0)[None], etas[part].mean(axis=0)[None])[0]
        terms = _log_mean(logs[part]) - logs[part].var(axis=0)
        return -2 * terms.sum(), -4 * logs[part].sum(axis=1).mean() + 2 * at_mean.sum()

    errors = _standard_error([waic_and_dic(part) for part in np.array_split(np.arange(len(logs)), _BATCHES)])
    log_cpo, loo_error = _leave_one_out(target, stand_in, thetas, latents, logs)
    columns = {"value": [*waic_and_dic(slice(None)), np.nansum(log_cpo)], "error": [*errors, loo_error]}
    rows = pd.DataFrame({"waic": _log_mean(logs) - logs.var(axis=0), "log_cpo": log_cpo})
    return pd.DataFrame(columns, index=["waic", "dic", "loo"]), rows


def _leave_one_out(target, stand_in, thetas, latents, logs):
    """Plain importance sampling serves rows of little influence. For the rest the draws are moved first."""
    plain = (_evenness(-logs) > 0.65) & (logs.var(axis=0) < 0.25)
    chosen, hard = _spread(len(thetas), _LEFT_OUT_DRAWS), np.flatnonzero(~plain)
    moved = left_out_weights(target, stand_in, thetas[chosen], latents[chosen], hard)
    with np.errstate(invalid="ignore"):
        even = _evenness(moved) > 0.25
    log_cpo, variance = np.full(len(plain), np.nan), 0.0
    for rows, weights in ((plain, -logs[:, plain]), (hard[even], moved[:, even])):
        log_cpo[rows] = -_log_mean(weights)
        variance += _standard_error([_log_mean(each).sum() for each in np.array_split(weights, 10)]) ** 2
    return log_cpo, np.sqrt(variance)


def _evenness(log_weights):
    """The weights' effective number, as a share of their number."""
    return np.exp(2 * _log_mean(log_weights) - _log_mean(2 * log_weights))


def _fingerprint(case):
    target = case.target
    numbers = [target.y, target.known, target.offset, target.priors.ravel(), target.spectrum, case.prior_sds]
    numbers.append((target.design**2).sum(axis=1))
    rounded = np.concatenate(numbers).astype(np.float32).tobytes()
    return hashlib.sha256(repr((_EDITION, target.family, case.watched[0])).encode() + rounded).hexdigest()[:12]
