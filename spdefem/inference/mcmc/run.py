"""Warm-up, the choice of a sampler, and the run itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference.fit import progress_bar
from spdefem.inference.mcmc.chain import SAMPLERS, Chain, Position
from spdefem.inference.mcmc.proposal import Proposal
from spdefem.inference.mcmc.whitening import Expansion
from spdefem.inference.memory import available_bytes
from spdefem.inference.parallel import Workers, single_blas_thread
from spdefem.inference.posterior import Posterior
from spdefem.inference.workspace import Workspace

_STAGES = (0.1, 0.2, 0.45)  # the shares of the warm-up after which the sites and the proposal are learnt again
_ENOUGH_ACCEPTED = 0.7  # below this an independence sampler tends to stick in the tails
_LEG = 100  # iterations between two reports of progress


@dataclass(frozen=True, eq=False)
class Run:
    """Draws of θ and of the latent vector, with chains along the first axis and iterations along the second."""

    sampler: str
    thetas: Array
    latents: Array
    acceptance: dict[str, float]


@dataclass(frozen=True, eq=False)
class _Leg:
    sampler: str
    expansion: Expansion
    proposal: Proposal
    count: int = 1
    thin: int = 1
    adapting: bool = True


class _Chains:
    """All the chains, advanced together. Each has its own generator, so an executor changes no number."""

    def __init__(self, workers: Workers, positions: list[Position], size: int, bar: Any) -> None:
        self._workers, self.positions, self._size, self._bar = workers, positions, size, bar

    def run(self, leg: _Leg, count: int) -> Run:
        thetas = np.empty((len(self.positions), count, len(self.positions[0].theta)))
        latents, rates = np.empty((len(self.positions), count, self._size)), []
        for first in range(0, count, _LEG):
            piece = replace(leg, count=min(_LEG, count - first))
            results = self._workers.map(_advance, [(piece, position) for position in self.positions])
            for chain, result in enumerate(results):
                self.positions[chain], thetas[chain, first : first + _LEG], latents[chain, first : first + _LEG] = (
                    result[:3]
                )
                rates.append(result[3])
            self._bar.update(piece.count * leg.thin * len(results))
        moves = dict.fromkeys(move for each in rates for move in each)
        acceptance = {move: float(np.concatenate([each.get(move, []) for each in rates]).mean()) for move in moves}
        return Run(leg.sampler, thetas, latents, acceptance)


def sample(
    posterior: Posterior,
    sampler: str,
    shape: tuple[int, int],
    warmup: int,
    thin: int,
    rng: np.random.Generator,
    executor: Any = None,
    progress: bool | str = False,
) -> Run:
    """`shape` is the number of chains and the number of draws that each keeps."""
    workspace, integration = posterior.engine.workspace, posterior.integration
    _require_memory(shape[0] * max(shape[1], warmup // 2), workspace.pattern.n)
    starts = integration.draws[rng.choice(len(integration.draws), shape[0], p=integration.draw_weights)]
    positions = [Position(theta, np.random.default_rng(rng.integers(2**63))) for theta in starts]
    with single_blas_thread(), Workers(workspace, executor) as workers, progress_bar(progress) as bar:
        bar.desc, bar.unit, bar.total = "Sampling", " iterations", shape[0] * (warmup + thin * shape[1])
        chains = _Chains(workers, positions, workspace.pattern.n, bar)
        leg = _warm_up(chains, posterior, sampler, warmup, rng)
        return chains.run(replace(leg, thin=thin, adapting=False), shape[1])


def _warm_up(chains: _Chains, posterior: Posterior, sampler: str, warmup: int, rng: np.random.Generator) -> _Leg:
    """Hamiltonian moves find the posterior even where the fit is far off. The last stage tries out the sampler."""
    integration, workspace = posterior.integration, posterior.engine.workspace
    fitted = Proposal(integration.draws, integration.draw_weights, rng)
    leg = _Leg("hmc", Expansion.at(posterior), fitted)
    for share in _STAGES:
        run = chains.run(leg, max(1, round(share * warmup)))
        thetas = np.concatenate(run.thetas[:, run.thetas.shape[1] // 4 :])
        latents = [x for chain in run.latents[:, run.thetas.shape[1] // 4 :] for x in chain]
        if not posterior.exact:
            with np.errstate(all="ignore"):
                leg = replace(leg, expansion=leg.expansion.learnt(workspace, thetas, latents))
        if _disagree(thetas, fitted, run.acceptance):
            leg = replace(leg, proposal=Proposal(thetas, np.ones(len(thetas)), rng, 0.2 * fitted.covariance))
    last = max(2, warmup - sum(round(share * warmup) for share in _STAGES))
    if sampler == "auto":
        trial = chains.run(replace(leg, sampler="independence"), last // 2)
        sampler = "independence" if trial.acceptance["independence"] > _ENOUGH_ACCEPTED else "hmc"
        last -= last // 2
    leg = replace(leg, sampler=sampler)
    chains.run(leg, last)
    return leg


def _disagree(thetas: Array, fitted: Proposal, acceptance: dict[str, float]) -> bool:
    """Whether the chains have moved away from the fit, whose many draws otherwise make the better proposal."""
    if acceptance.get("independence", 1.0) > _ENOUGH_ACCEPTED:
        return False
    return bool((np.abs(thetas.mean(axis=0) - fitted.mean) > 0.5 * np.sqrt(np.diag(fitted.covariance))).any())


def _advance(workspace: Workspace, task: tuple[_Leg, Position]) -> tuple[Position, Array, Array, Any]:
    leg, start = task
    with np.errstate(all="ignore"):
        chain, move = Chain(workspace, leg.expansion, leg.proposal, start, leg.adapting), SAMPLERS[leg.sampler]
        thetas, latents = np.empty((leg.count, len(start.theta))), np.empty((leg.count, workspace.pattern.n))
        for number in range(leg.count):
            for _ in range(leg.thin):
                move(chain)
            thetas[number], latents[number] = chain.frame.theta, chain.frame.latent(chain.z)
    return chain.position, thetas, latents, dict(chain.rates)


def _require_memory(draws: int, size: int) -> None:
    if (needed := 8 * 1.5 * draws * size) > available_bytes():
        raise InputError(
            f"{draws:,} draws of {size:,} latent values need about {needed / 1e9:.2g} GB, and "
            f"{available_bytes() / 1e9:.2g} GB are free. Keep fewer `draws`, and make up for it with `thin`."
        )
