"""Criteria and probabilities from a fit."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import flag
from spdefem._errors import InputError
from spdefem._types import Seed
from spdefem.api._fit_core import FitCore
from spdefem.model._table import with_geometry
from spdefem.results._criteria import ModelCriteria, warn_unreliable
from spdefem.results._divergence import divergence
from spdefem.results._excursion import excursion
from spdefem.results._held_out import Refits
from spdefem.results._prediction import exceedance
from spdefem.results._targets import Targets, choose_part


class Criteria(FitCore):
    """A part of `Fit`. Nothing here is computed until it is asked for."""

    @property
    def dic(self) -> float:
        """The deviance information criterion: the mean deviance plus `effective_parameters`. Lower is better."""
        return self._criteria.mean_deviance + self._criteria.effective_parameters

    @property
    def effective_parameters(self) -> float:
        """The mean deviance, less the deviance at the posterior mean of the predictor and the hyperparameters."""
        return self._criteria.effective_parameters

    @property
    def waic(self) -> float:
        """−2 Σᵢ (log E p(yᵢ | η, θ) − Var log p(yᵢ | η, θ)). Lower is better."""
        return -2 * float(self._criteria.waic_terms.sum())

    def loo(self, *, part: str | None = None, refit: bool = False, executor: Any = None) -> pd.DataFrame:
        """Each observation as predicted from all the others, on the data's index and without refitting.

        The columns are ``cpo``, the predictive density or probability at y; ``pit``, the predictive P(Y ≤ y);
        ``log_cpo``; and ``reliable``. Numbers are NaN where the response is missing, and ``pit`` where it is censored.

        Parameters
        ----------
        part
            Which part of a joint model.
        refit
            Whether to fit the model again without each row that is not reliable, in place of warning.
        executor
            A `concurrent.futures` executor or a Dask client, over which to spread those fits.
        """
        posterior = self._posterior
        key = choose_part(posterior.problem.parts, part)
        table = self._criteria.loo_table(key)
        if flag(refit, "refit") and len(rows := np.flatnonzero(~table["reliable"])):
            refits = Refits(posterior.problem, key, self._settings, posterior.points[0].theta, posterior.threads)
            found = refits.scores(list(rows[:, None]), np.random.default_rng(0), executor)
            table.iloc[rows, :3] = np.column_stack([np.exp(-found["log_score"]), found["pit"], -found["log_score"]])
            table["reliable"] = True
        warn_unreliable(table)
        return with_geometry(table, posterior.problem.parts[key].data)

    def exceedance(
        self,
        data: Any = None,
        level: Any = None,
        scale: str = "link",
        terms: str | Collection[str] | None = None,
        *,
        part: str | None = None,
        projectors: Mapping[str, Any] | None = None,
    ) -> Any:
        """The probability, row by row, that the prediction is above `level`: a number, or one for each row.

        The other arguments are those of `predict`, and `level` is on the `scale` that they choose. The result is
        a Series, or for a GeoDataFrame one with the column ``exceedance``.
        """
        _require_level(level)
        targets = Targets(self._posterior, data, terms, part, projectors)
        found = exceedance(targets, level, scale)
        table = with_geometry(found.to_frame(), targets.table)
        return table if table.shape[1] > 1 else found

    def excursion(
        self,
        data: Any = None,
        level: Any = None,
        scale: str = "link",
        terms: str | Collection[str] | None = None,
        *,
        probability: float = 0.95,
        side: str = "above",
        n: int = 4000,
        seed: Seed = None,
        part: str | None = None,
        projectors: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """A set of rows that, with this `probability`, all lie on one `side` of `level` at once.

        The column ``inside`` marks the set, ``marginal`` is each row's own probability, and ``joint`` is the highest
        `probability` at which the row would be inside, from `n` joint draws. The rest is as in `exceedance`.
        """
        _require_level(level)
        targets = Targets(self._posterior, data, terms, part, projectors)
        return with_geometry(excursion(targets, level, probability, side, scale, n, seed), targets.table)

    def divergence(self, effect: str | None = None) -> pd.Series:
        """How far the corrected marginals are from the plain Gaussian ones: the coefficients', or an effect's nodes'.

        It is the symmetric Kullback–Leibler divergence, which for a shift of s sds is s² / 2.
        """
        return divergence(self._posterior, effect)

    @cached_property
    def _criteria(self) -> ModelCriteria:
        return ModelCriteria(self._posterior)


def _require_level(level: Any) -> None:
    if level is None:
        raise InputError("Give a `level`, as in (data, level=0.5), or (level=0.5) for the model's own rows.")
