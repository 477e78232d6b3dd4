"""The Markov chain: exact Metropolis moves, guided by a Gaussian stand-in for the likelihood.

The stand-in gives u | θ a mean m and a precision LLᵀ. Hyperparameters move with z = Lᵀ(u − m) held fixed, which for
Gaussian noise integrates u out, and also with u held fixed and with u's prior innovations held fixed. z moves by
Hamiltonian Monte Carlo. A poor stand-in slows the chain and does not bias it.
"""

# ruff: noqa: NPY002  (inside compiled code these calls use numba's own generator, which `run_chain` seeds)

import math
from collections import namedtuple

import numpy as np
from numba import njit

from .densities import KNOWN_VARIANCE, compiled, information, internal, kernel, log_prior, normaliser, prior_root

vectorised = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc", "contract"})

# Row i stands in as exp(c (pullᵢ x − weightᵢ x² / 2)), with x = ηᵢ − offsetᵢ + shape yᵢ and c, shape = information(θ).
# `curvature`, `linear` and `drift` are the sums over rows.
StandIn = namedtuple("StandIn", "weight pull curvature linear drift")
# θ is proposed from a mixture of normals with these centres and the covariances widthₖ² root rootᵀ.
Proposal = namedtuple("Proposal", "root whitener centres widths step")
_MOST_LEAPS = 40


@vectorised
def _times(matrix, vector):
    result = np.empty(matrix.shape[0])
    for i in range(matrix.shape[0]):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += matrix[i, j] * vector[j]
        result[i] = total
    return result


@vectorised
def _transposed_times(matrix, vector):
    result = np.zeros(matrix.shape[1])
    for i in range(matrix.shape[0]):
        factor = vector[i]
        for j in range(matrix.shape[1]):
            result[j] += matrix[i, j] * factor
    return result


@vectorised
def _plus(x, factor, y):
    result = np.empty(len(x))
    for i in range(len(x)):
        result[i] = x[i] + factor * y[i]
    return result


@vectorised
def _sum(x):
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@vectorised
def _square(x):
    total = 0.0
    for i in range(len(x)):
        total += x[i] * x[i]
    return total


@vectorised
def _forward(lower, vector):
    result = vector.copy()
    for i in range(len(result)):
        total = 0.0
        for j in range(i):
            total += lower[i, j] * result[j]
        result[i] = (result[i] - total) / lower[i, i]
    return result


@vectorised
def _backward(lower, vector):
    result = vector.copy()
    for i in range(len(result) - 1, -1, -1):
        value = result[i] / lower[i, i]
        result[i] = value
        for j in range(i):
            result[j] -= lower[i, j] * value
    return result


@vectorised
def _cholesky(curvature, scale, a, b):
    """The factor of scale · curvature + RᵀR, and its log-determinant: NaN if there is none."""
    size = len(a)
    lower, log_determinant = np.zeros((size, size)), 0.0
    for j in range(size):
        for i in range(j, size):
            total = 0.0
            for k in range(j):
                total += lower[i, k] * lower[j, k]
            entry = scale * curvature[j, i] - total
            if i == j:
                lower[j, j] = math.sqrt(entry + a[j] ** 2 + (b[j + 1] ** 2 if j + 1 < size else 0.0))
            else:
                lower[i, j] = (entry + (a[i] * b[i] if i == j + 1 else 0.0)) / lower[j, j]
        log_determinant += math.log(lower[j, j])
    return lower, log_determinant


@internal
def _normals(size):
    result = np.empty(size)
    for i in range(size):
        result[i] = np.random.standard_normal()
    return result


@internal
def _accept(log_ratio):
    return math.log(np.random.random()) < log_ratio < math.inf


@internal
def _predictor(target, u):
    return _plus(target.offset, 1.0, _times(target.design, u))


@internal
def _log_likelihood(target, theta, eta):
    return _sum(kernel(target, theta, eta)[0]) + _sum(normaliser(target, theta, np.bool_(False)))


@internal
def _log_prior(target, theta, u):
    a, b = prior_root(target, theta)
    return log_prior(target, theta, a, b, u)


@internal
def _frame(target, stand_in, theta):
    """L, Lᵀm and log |L|."""
    a, b = prior_root(target, theta)
    scale, shape = information(target, theta)
    lower, log_determinant = _cholesky(stand_in.curvature, scale, a, b)
    linear = _plus(np.zeros(len(a)), scale, _plus(stand_in.linear, shape, stand_in.drift))
    return lower, _forward(lower, linear), log_determinant


@internal
def _mixture_log_density(proposal, theta):
    white, total, centres = _times(proposal.whitener, theta), 1e-300, proposal.centres
    for k in range(len(centres)):
        square, width = 0.0, proposal.widths[k]
        for j in range(len(theta)):
            square += (white[j] - centres[k, j]) ** 2
        total += math.exp(-0.5 * square / width**2) / width ** len(theta)
    return math.log(total)


@internal
def _propose(proposal, theta, independent):
    """A new θ, and the log of the ratio of proposal densities."""
    noise = _normals(len(theta))
    if independent:
        k = int(np.random.random() * len(proposal.widths))
        new = _times(proposal.root, _plus(proposal.centres[k], proposal.widths[k], noise))
        return new, _mixture_log_density(proposal, theta) - _mixture_log_density(proposal, new)
    if np.random.random() < 0.15:  # a long jump, to look for another mode
        new = theta.copy()
        new[int(np.random.random() * len(theta))] += 3 * noise[0]
        return new, 0.0
    return _plus(theta, (0.4 + 2 * np.random.random()) / math.sqrt(len(theta)), _times(proposal.root, noise)), 0.0


@internal
def _move_together(target, stand_in, proposal, theta, u, tries):
    """Move θ with z fixed. Returns θ, u and the frame at θ."""
    lower, centre, log_determinant = _frame(target, stand_in, theta)
    z = _plus(_transposed_times(lower, u), -1.0, centre)
    now = _log_likelihood(target, theta, _predictor(target, u)) + _log_prior(target, theta, u) - log_determinant
    for attempt in range(tries):
        new, correction = _propose(proposal, theta, attempt != 1)
        new_lower, new_centre, log_determinant = _frame(target, stand_in, new)
        moved = _backward(new_lower, _plus(z, 1.0, new_centre))
        then = _log_likelihood(target, new, _predictor(target, moved)) + _log_prior(target, new, moved)
        if _accept(then - log_determinant - now + correction):
            theta, u, lower, centre, now = new, moved, new_lower, new_centre, then - log_determinant
    return theta, u, lower, centre


@internal
def _nudged(theta, k):
    new = theta.copy()
    new[k] += np.random.standard_normal() * math.exp(0.3 - 2.2 * np.random.random())
    return new


@internal
def _interweave(target, theta, u):
    """Move each hyperparameter with u fixed, and each of an effect's with u's innovations fixed."""
    eta = _predictor(target, u)
    likelihood, prior = _log_likelihood(target, theta, eta), _log_prior(target, theta, u)
    for k in range(len(theta)):
        for _ in range(1 if k < target.family_size else 2):
            new = _nudged(theta, k)
            new_prior = _log_prior(target, new, u)
            new_likelihood = _log_likelihood(target, new, eta) if k < target.family_size else likelihood
            if _accept(new_prior + new_likelihood - prior - likelihood):
                theta, prior, likelihood = new, new_prior, new_likelihood
        if k < target.family_size:
            continue
        new, moved, jacobian = _nudged(theta, k), u.copy(), 0.0
        a, b = prior_root(target, theta)
        new_a, new_b = prior_root(target, new)
        for j in range(len(u)):
            if a[j] != 0:
                moved[j] = (a[j] * u[j] + b[j] * u[j - 1] - new_b[j] * moved[j - 1]) / new_a[j]
                jacobian += math.log(a[j] / new_a[j])
        new_prior = log_prior(target, new, new_a, new_b, moved)
        new_likelihood = _log_likelihood(target, new, _predictor(target, moved))
        if _accept(new_prior + new_likelihood + jacobian - prior - likelihood):
            theta, u, prior, likelihood = new, moved, new_prior, new_likelihood
    return theta, u


@internal
def _force(target, theta, a, b, lower, centre, z):
    """u, its log-density, and that part of the gradient in z which a standard normal lacks."""
    u = _backward(lower, _plus(z, 1.0, centre))
    values, slopes = kernel(target, theta, _predictor(target, u))
    value, gradient = _sum(values), _transposed_times(target.design, slopes)
    for j in range(len(u)):
        innovation = a[j] * u[j] + b[j] * u[j - 1]
        value -= 0.5 * innovation**2
        gradient[j] -= a[j] * innovation
        gradient[j - 1] -= b[j] * innovation
    return u, value, _plus(_forward(lower, gradient), 1.0, z)


@internal
def _hamiltonian(target, theta, u, lower, centre, step):
    """About a quarter turn, in which the standard normal's part of the motion is an exact rotation."""
    a, b = prior_root(target, theta)
    z, momentum = _plus(_transposed_times(lower, u), -1.0, centre), _normals(len(u))
    turn = 1.2 + 0.8 * np.random.random()
    step *= 0.25 if np.random.random() < 0.1 else 1.0  # to get out of tight corners
    leaps = min(int(turn / step) + 1, _MOST_LEAPS)
    step = min(turn / leaps, step)
    moved, value, force = _force(target, theta, a, b, lower, centre, z)
    start, cosine, sine = value - 0.5 * _square(momentum), math.cos(step), math.sin(step)
    for _ in range(leaps):
        for j in range(len(z)):
            kicked = momentum[j] + 0.5 * step * force[j]
            momentum[j] = cosine * kicked - sine * z[j]
            z[j] = cosine * z[j] + sine * kicked
        moved, value, force = _force(target, theta, a, b, lower, centre, z)
        if not value > start - 1e4:
            return u, False
        momentum = _plus(momentum, 0.5 * step, force)
    accepted = _accept(value - 0.5 * _square(momentum) - start)
    return moved if accepted else u, accepted


@compiled
def run_chain(target, stand_in, proposal, theta, u, draws, thin, seed):
    """Draws of θ and of u, and the share of Hamiltonian moves accepted."""
    np.random.seed(seed)
    thetas, latents, accepted = np.empty((draws, len(theta))), np.empty((draws, len(u))), 0
    gaussian = target.family <= KNOWN_VARIANCE
    tries = 0 if len(theta) == 0 else 3 if gaussian else 2
    for k in range(draws):
        for _ in range(thin):
            if tries and not gaussian:
                theta, u = _interweave(target, theta, u)
            theta, u, lower, centre = _move_together(target, stand_in, proposal, theta, u, tries)
            u, moved = _hamiltonian(target, theta, u, lower, centre, proposal.step)
            accepted += moved
        for j in range(len(theta)):
            thetas[k, j] = theta[j]
        for j in range(len(u)):
            latents[k, j] = u[j]
    return thetas, latents, accepted / (draws * thin)


@compiled
def row_terms(target, thetas, etas):
    """The log-density and its slope for each draw and row."""
    values, slopes = np.empty(etas.shape), np.empty(etas.shape)
    for k in range(len(etas)):
        value, slope = kernel(target, thetas[k], etas[k])
        rest = normaliser(target, thetas[k], np.bool_(True))
        for i in range(len(rest)):
            values[k, i], slopes[k, i] = value[i] + rest[i], slope[i]
    return values, slopes


@compiled
def left_out_weights(target, stand_in, thetas, latents, rows):
    """Log weights whose mean is 1 / p(yᵢ | y₋ᵢ), for each draw and each of `rows`.

    Each draw is first moved by the affine map that takes the stand-in's posterior to the one without row i. For
    Gaussian noise the weight is then 1 / p(yᵢ | y₋ᵢ, θ) exactly.
    """
    result = np.empty((len(thetas), len(rows)))
    for k in range(len(thetas)):
        theta, u = thetas[k], latents[k]
        lower, centre, _ = _frame(target, stand_in, theta)
        means, now = _times(target.design, _backward(lower, centre)), _times(target.design, u)
        a, b = prior_root(target, theta)
        scale, shape = information(target, theta)
        rest = normaliser(target, theta, np.bool_(True))
        before = _sum(kernel(target, theta, _predictor(target, u))[0]) + log_prior(target, theta, a, b, u)
        for column in range(len(rows)):
            i = rows[column]
            half = _forward(lower, target.design[i])
            variance, weight = _square(half), scale * stand_in.weight[i]
            growth = 1 / (1 - weight * variance)
            pull = scale * stand_in.pull[i] - weight * (shape * target.y[i] + means[i])
            shift = (math.sqrt(growth) - 1) * (now[i] - means[i]) - growth * variance * pull
            moved = _plus(u, shift / variance, _backward(lower, half))
            values = kernel(target, theta, _predictor(target, moved))[0]
            values[i] = -rest[i]
            result[k, column] = _sum(values) + log_prior(target, theta, a, b, moved) - before + 0.5 * math.log(growth)
    return result
