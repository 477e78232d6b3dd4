"""DIC, WAIC and leave-one-out predictions."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from spdefem._arrays import group_sums
from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.inference import Posterior, joint_draws
from spdefem.model import Likelihood, Problem
from spdefem.results.assessment.coupled import CoupledPointwise
from spdefem.results.assessment.exact_rows import exact_row_gains
from spdefem.results.assessment.halved import HalvedPointwise
from spdefem.results.assessment.pointwise import Pointwise

_UNIT_DRAWS = 4000


class ModelCriteria:
    """The criteria of one posterior, each computed when first asked for and summed over the parts."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._parts = posterior.propagated(), posterior.problem.parts
        self._pointwise = {key: _pointwise(self._posterior, key) for key in self._parts}
        #: Leave-one-out tables by part, once refits have mended them.
        self.mended: dict[str, pd.DataFrame] = {}

    @property
    def mean_deviance(self) -> float:
        return -2 * sum(float(self._counted(key, each.mean_log_density).sum()) for key, each in self._pointwise.items())

    @property
    def effective_parameters(self) -> float:
        return self.mean_deviance + 2 * sum(
            float(self._counted(key, each.plug_in).sum()) for key, each in self._pointwise.items()
        )

    @cached_property
    def waic_terms(self) -> Array:
        """For each observation, log E p(y | η, θ) − Var log p(y | η, θ), times its weight."""
        terms = []
        for key, part in self._parts.items():
            part.observed.require_independent("WAIC")
            observed = self._posterior.problem.likelihoods[key]
            if part.observed.termwise:
                terms.append(self._counted(key, self._pointwise[key].waic_terms))
            else:
                units, log_mean, variance = unit_likelihoods(self._posterior, key, observed, np.random.default_rng(0))
                terms.append(row_weights(self._posterior.problem, key)[units] * (log_mean - variance))
        return np.concatenate(terms)

    def pointwise(self, key: str) -> Pointwise:
        """One part's observations, if each can be left out by itself."""
        self._parts[key].observed.require_independent("Leave-one-out prediction")
        if not self._parts[key].observed.termwise:
            raise InputError(
                "Each subject of this model adds several terms to the likelihood, and they cannot be left out "
                "together without refitting. Use spde.cross_validate or `waic`."
            )
        return self._pointwise[key]

    def loo_table(self, key: str) -> pd.DataFrame:
        pointwise, table = self.pointwise(key), self._parts[key].data
        observed = pointwise.observed
        log_cpo, pit, reliable = *np.full((2, len(table)), np.nan), np.ones(len(table), bool)
        log_cpo[observed.rows], reliable[observed.rows] = pointwise.log_cpo, pointwise.reliable
        if observed.has("cdf"):
            pit[observed.rows] = np.where(observed.censored(), np.nan, pointwise.pit)
        columns = {"cpo": np.exp(log_cpo), "pit": pit, "log_cpo": log_cpo, "reliable": reliable}
        return pd.DataFrame(columns, index=table.index)

    def _counted(self, key: str, logs: Array) -> Array:
        """A part's log-densities at the variances that were given, times their weights."""
        problem = self._posterior.problem
        return problem.likelihoods[key].counts * (logs + exact_row_gains(problem, key))


def _pointwise(posterior: Posterior, key: str) -> Pointwise:
    if posterior.problem.coupled:
        return CoupledPointwise(posterior, key)
    return (HalvedPointwise if posterior.problem.parts[key].halved else Pointwise)(posterior, key)


def warn_unreliable(table: pd.DataFrame) -> None:
    if (bad := ~table["reliable"].to_numpy()).any():
        warn(
            f"Leaving out {name_rows(bad, table.index)} changes the posterior too much to be worked out from this "
            "fit, so `cpo` and `pit` are rough there. `loo(refit=True)` fits the model again without every such row."
        )


def row_weights(problem: Problem, key: str) -> Array:
    """For each row of a part's data, how many times it counts."""
    part, observed = problem.parts[key], problem.likelihoods[key]
    weights = np.zeros(len(part.data))
    weights[part.observed.data_rows(observed.rows)] = observed.counts
    return weights


def unit_likelihoods(
    posterior: Posterior, key: str, observed: Likelihood, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Where several terms make one observation: each one's row of the data, log E p and Var log p, by joint draws."""
    design = posterior.problem.table_designs[key].take(observed.rows)
    units, owners = np.unique(posterior.problem.parts[key].observed.data_rows(observed.rows), return_inverse=True)
    log_total, total, squares = np.full(len(units), -np.inf), np.zeros(len(units)), np.zeros(len(units))
    sums = group_sums(owners, np.ones(len(owners)), len(units))
    for batch in joint_draws(posterior, _UNIT_DRAWS, rng, 2 * len(design)):
        likelihood = observed.weighted(None).at(posterior.problem.family_values(key, batch.columns))
        logs = likelihood.log_density(batch.of(design)) @ sums.T
        log_total = np.logaddexp(log_total, logsumexp(logs, axis=0))
        total, squares = total + logs.sum(axis=0), squares + (logs**2).sum(axis=0)
    return units, log_total - np.log(_UNIT_DRAWS), (squares - total**2 / _UNIT_DRAWS) / (_UNIT_DRAWS - 1)
