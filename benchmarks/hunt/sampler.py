"""Tune the chains, and run them until they are long enough."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, stats

from .densities import KNOWN_VARIANCE, information, kernel, log_prior, prior_root
from .moves import Proposal, StandIn, row_terms, run_chain

CHAINS = 4
_WARM_UP = (25, 40, 60, 125)
_FIRST_DRAWS, _MOST_DRAWS, _MOST_THINNING = 700, 2800, 4
_KERNELS, _WIDE_KERNELS = 90, 10


@dataclass
class Chains:
    """Draws by chain and iteration, with the least effective size and the greatest R-hat of what was watched."""

    thetas: np.ndarray
    latents: np.ndarray
    stand_in: StandIn
    effective_size: float
    r_hat: float


def sample(target, start, watched, rng, wanted=1500):
    """Sample from about θ = `start`, until θ and `watched` @ u have the effective size `wanted`, or give up."""
    stand_in, proposal, states = _warm_up(target, start, rng)
    draws, thin = _FIRST_DRAWS, 1
    thetas, latents, _ = _advance(target, stand_in, proposal, states, draws, thin, rng)
    while True:
        size, r_hat = mixing(np.concatenate([thetas, latents @ watched.T], axis=2))
        enough = wanted / (2 * thin) if draws == _MOST_DRAWS else wanted  # the errors allow for a smaller size
        if size >= max(enough, wanted / 3) or (draws, thin) == (_MOST_DRAWS, _MOST_THINNING):
            return Chains(thetas, latents, stand_in, size, r_hat)
        if draws == _FIRST_DRAWS and size < wanted / 3:  # start again, with the better tuning that these draws allow
            stand_in, proposal = _stand_in_of_draws(target, thetas, latents), _proposal(thetas, proposal.step, rng)
            draws, thetas, latents = 2 * draws, thetas[:, :0], latents[:, :0]
        elif draws < _MOST_DRAWS:
            draws = min(int(draws * np.clip(1.15 * wanted / size, 1.3, 2)), _MOST_DRAWS)
        else:
            thin, thetas, latents = 2 * thin, thetas[:, ::2], latents[:, ::2]
        more = _advance(target, stand_in, proposal, states, draws - thetas.shape[1], thin, rng)
        thetas, latents = np.concatenate([thetas, more[0]], axis=1), np.concatenate([latents, more[1]], axis=1)


def mixing(draws):
    """The least effective size and the greatest R-hat, of ranks in split chains; draws[chain, iteration, quantity]."""
    half = draws.shape[1] // 2
    ranks = stats.rankdata(draws[:, : 2 * half].reshape(-1, draws.shape[2]), axis=0).reshape(2 * len(draws), half, -1)
    spectrum = fft.rfft(ranks - ranks.mean(axis=1, keepdims=True), fft.next_fast_len(2 * half), axis=1)
    covariance = fft.irfft((abs(spectrum) ** 2).mean(axis=0), axis=0)[: half - half % 2] / half
    total = covariance[0] + ranks.mean(axis=1).var(axis=0, ddof=1)
    if not covariance[0].all():
        return 1.0, np.inf
    correlation = 1 - (covariance[0] - covariance) / total
    pairs = np.minimum.accumulate(correlation[::2] + correlation[1::2]).clip(0)  # Geyer's initial monotone sequence
    time = max((2 * pairs.sum(axis=0) - 1).max(), 1.0)
    return float(2 * half * len(draws) / time), float(np.sqrt(total / covariance[0]).max())


def _advance(target, stand_in, proposal, states, draws, thin, rng):
    runs = [run_chain(target, stand_in, proposal, *state, draws, thin, int(rng.integers(2**31))) for state in states]
    states[:] = [(thetas[-1].copy(), latents[-1].copy()) for thetas, latents, _ in runs]
    return tuple(map(np.array, zip(*runs)))


def _warm_up(target, start, rng):
    """Chains start apart, in the effects' hyperparameters, so that they may disagree if there are several modes."""
    spread = np.where(np.arange(len(start)) < target.family_size, 0.0, 1.0)
    starts = [start + spread * rng.standard_normal(len(start)) * (chain > 0) for chain in range(CHAINS)]
    modes = [_mode(target, theta) for theta in starts]
    states, stand_in = [(theta, u) for theta, (u, _) in zip(starts, modes)], modes[0][1]
    step = 2.0 if target.family <= KNOWN_VARIANCE else 0.4
    proposal = _proposal(start + 0.3 * rng.standard_normal((1, 100, len(start))), step, rng)
    for draws in _WARM_UP:
        thetas, latents, accepted = _advance(target, stand_in, proposal, states, draws, 1, rng)
        thetas, latents = thetas[:, draws // 4 :], latents[:, draws // 4 :]
        step = min(step * np.exp(2.5 * (accepted.mean() - 0.82)), 2.0)
        if accepted.mean() > 0.2:
            stand_in = _stand_in_of_draws(target, thetas, latents)
        proposal = _proposal(thetas, step, rng)
    return stand_in, proposal, states


def _proposal(thetas, step, rng):
    """A kernel estimate of θ's density, with a few wide kernels for the tails."""
    size = thetas.shape[2]
    thetas = thetas.reshape(thetas.shape[0] * thetas.shape[1], size)
    mean = thetas.mean(axis=0)
    root = np.linalg.cholesky((thetas - mean).T @ (thetas - mean) / len(thetas) + 1e-5 * np.eye(size))
    whitener = np.ascontiguousarray(np.linalg.inv(root))
    width = 0.3 + 0.07 * size
    near = mean + np.sqrt(1 - width**2 / 2) * (rng.choice(thetas, _KERNELS) - mean)
    centres = np.vstack([near, np.tile(mean, (_WIDE_KERNELS, 1))]) @ whitener.T
    widths = np.r_[np.full(_KERNELS, width), np.linspace(1.2, 3, _WIDE_KERNELS)]
    return Proposal(root, whitener, centres, widths, float(step))


def _stand_in(target, weight, pull):
    design = target.design
    return StandIn(weight, pull, (design.T * weight) @ design, design.T @ pull, -design.T @ (weight * target.y))


def _stand_in_of_draws(target, thetas, latents):
    """Regress each row's slope on its predictor."""
    count = thetas.shape[0] * thetas.shape[1]
    every = max(1, count // 600)
    thetas, latents = (each.reshape(count, each.shape[2])[::every].copy() for each in (thetas, latents))
    x = latents @ target.design.T
    scales, shapes = np.array([information(target, theta) for theta in thetas]).T
    slopes = row_terms(target, thetas, target.offset + x)[1] / scales[:, None]
    x = x + shapes[:, None] * target.y
    centred = x - x.mean(axis=0)
    weight = (-(centred * slopes).mean(axis=0) / (centred**2).mean(axis=0)).clip(0)
    return _stand_in(target, weight, slopes.mean(axis=0) + weight * x.mean(axis=0))


def _mode(target, theta):
    """The mode of u given θ, by damped Newton steps, and the stand-in there."""
    a, b = prior_root(target, theta)
    root = np.diag(a) + np.diag(b[1:], -1)
    precision, u = root.T @ root, np.zeros(len(a))
    scale, shape = information(target, theta)
    gap = 1e-4 / np.sqrt(scale)

    def height(u):
        return kernel(target, theta, target.offset + target.design @ u)[0].sum() + log_prior(target, theta, a, b, u)

    for _ in range(60):
        eta = target.offset + target.design @ u
        slope = kernel(target, theta, eta)[1]
        weight = abs(slope - kernel(target, theta, eta + gap)[1]) / gap
        curvature = precision + (target.design.T * weight) @ target.design
        move, before = np.linalg.solve(curvature, target.design.T @ slope - precision @ u), height(u)
        u = next((u + move / 2**k for k in range(40) if height(u + move / 2**k) >= before), u)
        if height(u) - before < 1e-3:
            break
    return u, _stand_in(target, weight / scale, (slope + weight * (eta - target.offset + shape * target.y)) / scale)
