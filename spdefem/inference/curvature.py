"""How far a non-linear term or a sum over cells is from linear, within the posterior."""

from typing import Any

import numpy as np

from spdefem.inference.conditional import Conditional
from spdefem.inference.engines import Laplace, modes_of_curve
from spdefem.inference.state import state_at
from spdefem.model.coupling import AreaExpansion

#: A `curvature` below which it does no harm to treat the term as linear.
SLIGHT_CURVATURE = 0.02
_PROBES, _VALUES_AT_ONCE = 200, 2_000_000
_APART = 4.0  # sds


def curvature(engine: Laplace, point: Conditional) -> float:
    """The variance of η's second-order term under the Gaussian, as a share of that of its first-order term.

    Rows count by how well they measure η. At 1 the ridge of the posterior bends by about its own width.
    """
    if not (engine.problem.curved or engine.problem.pooled):
        return 0.0
    gaussian, rng = engine.gaussian(point), np.random.default_rng(0)
    state: Any = gaussian.state
    count = int(np.clip(_VALUES_AT_ONCE // max(state.matrix.shape), 8, _PROBES))
    changes = (state.matrix @ gaussian.factor.colour(rng.standard_normal((gaussian.factor.noise_size, count)))).T
    shares = []
    for terms, each, spread in zip(state.likelihood.parts, state.expansions(gaussian.sites), gaussian.spread):
        lifts, weights = each.lift(each.bend.spread_of(terms.of(changes))) - each.lift(spread), np.abs(each.weight)
        shares.append(weights @ (lifts**2).mean(axis=0) / max(weights @ each.variance(spread), 1.0))
    return float(max(shares))


def hidden_variance(engine: Laplace, point: Conditional) -> float:
    """The posterior variance of η within an area, as a mean over the areas: twice what that adds to their ζ.

    Precise counts give a sum a large `curvature`, but the marginals of its cells hold for as long as this is small.
    """
    gaussian = engine.gaussian(point)
    state: Any = gaussian.state
    pairs = zip(state.expansions(gaussian.sites), gaussian.spread)
    return max(2 * float(np.abs(each.lift(own)).mean()) for each, own in pairs if isinstance(each, AreaExpansion))


def rival_share(engine: Laplace, point: Conditional) -> float:
    """The share of the latent field's mass at this θ that lies around other modes of a non-linear term."""
    if not engine.problem.curved:
        return 0.0
    with np.errstate(all="ignore"):
        state = state_at(engine.workspace, point.theta)
        peaks = modes_of_curve(state)
        weight = engine.sites(point).weight
        gaps = [peak.x - point.centre for peak in peaks]
        squares = [
            gap @ engine.workspace.pattern.multiply(state.prior, gap)
            + (change := state.matrix @ gap) @ (weight * change)
            for gap in gaps
        ]
        masses = [peak.height - peak.factor.log_determinant / 2 for peak in peaks]
        own = state.log_density(point.centre) - engine.factor(point).log_determinant / 2
        rival = max((mass for mass, square in zip(masses, squares) if square > _APART**2), default=-np.inf)
        return float(1 / (1 + np.exp(own - rival)))
