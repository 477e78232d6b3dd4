"""Fitting a model again without some of its observations, and scoring it on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import warn
from spdefem._types import Array
from spdefem.inference import Posterior, Settings, infer
from spdefem.inference.parallel import spread
from spdefem.model import Problem
from spdefem.results.assessment.checks import computing_findings
from spdefem.results.assessment.criteria import row_weights
from spdefem.results.assessment.data_checks import data_findings
from spdefem.results.assessment.estimability import Estimability
from spdefem.results.assessment.scores import score

_RATIO_ERROR = 0.15  # of the log of a ratio of marginal likelihoods
_REFIT_WORK, _OVERHEAD = 3e10, 1e7  # operations: for all the refits, and what Python adds to one evaluation


@dataclass(frozen=True, eq=False)
class Refits:
    """What all the folds share. Only the part `key` loses observations; `start` is where the search for θ begins."""

    problem: Problem
    key: str
    settings: Settings
    start: Array | None = None
    threads: int | None = None
    coverage: float = 0.95
    #: The log marginal likelihood of the fit to all the rows, if the settings make it accurate.
    whole: float | None = None
    #: Whether to leave out only one copy of a row with a weight above 1.
    one_copy: bool = False

    def scores(
        self,
        folds: Sequence[Array],
        rng: np.random.Generator,
        executor: Any = None,
        hidden: Sequence[Mapping[str, Array]] | None = None,
    ) -> pd.DataFrame:
        """Leave out each array of positions in the data in turn. The table is indexed by those positions.

        It lacks the rows that the others cannot predict, and a warning names those. `hidden` holds for each fold all
        the rows that its fit must not see, by part, if they are more than its own.
        """
        hidden = hidden or [{self.key: fold} for fold in folds]
        out = [each[self.key] for each in hidden]
        unknown = [self._lost(self._estimability.lost(each)) for each in out]
        if any(map(len, lost := [np.intersect1d(*each) for each in zip(folds, unknown)])):
            warn(
                f"{self._estimability.explain(out, lost)} Such rows get NaN and count in no score, so compare models "
                "on the rows that all of them predict. To score them, merge rare levels or use an IID effect."
            )
        tasks = [
            (self._with_a_posterior(rows) if len(own) else rows, scored, seed)
            for fold, rows, own, seed in zip(folds, hidden, unknown, rng.integers(2**63, size=len(folds)))
            if len(scored := np.setdiff1d(fold, own))
        ]
        if not tasks:
            return pd.DataFrame(columns=["log_score", "pit"], dtype=float)
        results = spread(_fit_and_score, self, tasks, executor)
        warn_of_refits([messages for _, messages in results])
        return pd.concat([table for table, _ in results]).sort_index()

    def mended(self, loo: pd.DataFrame, executor: Any = None, most: int | None = None) -> pd.DataFrame:
        """A leave-one-out table in which the rows that were not reliable come from fits without them.

        With `most`, only so many of the rows that can be predicted are mended, the least expected first.
        """
        rows, refits = np.flatnonzero(~loo["reliable"]), replace(self, one_copy=True)
        if most is None:
            rows = np.union1d(rows, refits._lost(refits._estimability.lost_alone()))
        elif len(rows):
            rows = np.setdiff1d(rows, refits._lost(refits._estimability.lost_alone()))
            rows = np.sort(rows[np.argsort(loo["log_cpo"].to_numpy()[rows], kind="stable")[:most]])
        found = refits.scores(list(rows[:, None]), np.random.default_rng(0), executor).reindex(rows)
        loo, scores = loo.copy(), found["log_score"].to_numpy()
        loo.iloc[rows, :3] = np.column_stack([np.exp(-scores), found["pit"], -scores])
        loo.iloc[rows, 3] = ~np.isnan(scores)
        return loo

    def _with_a_posterior(self, hidden: Mapping[str, Array]) -> Mapping[str, Array]:
        """Without the rows that a coefficient with a flat prior needs."""
        return {**hidden, self.key: np.setdiff1d(hidden[self.key], self._estimability.needed(hidden[self.key]))}

    def _lost(self, rows: Array) -> Array:
        """Without those of which a copy is left."""
        return rows[row_weights(self.problem, self.key)[rows] <= 1] if self.one_copy else rows

    @cached_property
    def _estimability(self) -> Estimability:
        return Estimability(self.problem, self.key)


def affordable_refits(posterior: Posterior) -> int:
    """How many fits take about ten seconds, and at least two. It is judged by their work, so that it never varies."""
    each = posterior.engine.workspace.work + _OVERHEAD
    sweeps = (5 if posterior.strategy == "ep" else 1) * (4 if posterior.problem.coupled else 1)
    return max(2, int(_REFIT_WORK / (each * sweeps * (10 + 6 * len(posterior.problem.free)))))


def data_rows(problem: Problem, key: str) -> Array:
    """For each term of a part's likelihood, the position in the data of the row that it comes from."""
    return problem.parts[key].observed.data_rows(problem.likelihoods[key].rows)


def serious_messages(posterior: Posterior, settings: Settings) -> list[str]:
    """The reasons to doubt a fit to part of the data."""
    findings = [each for each in data_findings(posterior) if each.serious]
    return [each.message for each in findings or computing_findings(posterior, settings) if each.serious]


def warn_of_refits(messages: Sequence[list[str]]) -> None:
    """Once, given the `serious_messages` of each."""
    if doubts := [each[0] for each in messages if each]:
        warn(f"In {len(doubts)} of the {len(messages)} fits to part of the data: {doubts[0]}")


def _fit_and_score(refits: Refits, task: tuple[Mapping[str, Array], Array, int]) -> tuple[pd.DataFrame, list[str]]:
    """A task holds the rows to leave out by part, those of them to score, and a seed."""
    problem, key = refits.problem, refits.key
    kept = {part: ~np.isin(data_rows(problem, part), rows) for part, rows in task[0].items()}
    out, scored = ~kept[key], np.isin(data_rows(problem, key), task[1])
    rest = problem.lessened(key, out) if refits.one_copy else problem.keeping(kept)
    posterior = infer(rest, refits.settings, refits.threads, start=refits.start)
    rng = np.random.default_rng(task[2])
    table = score(posterior, key, problem.likelihoods[key].take(scored), refits.coverage, rng)
    if refits.whole is not None and out.sum() == scored.sum() == 1 and problem.likelihoods[key].counts[out] >= 1:
        # An outlier is likely only in a tail of θ that the other rows' fit never visits, but the whole fit does.
        by_ratio = posterior.integration.log_marginal_likelihood - refits.whole
        if table["log_score"].iloc[0] > by_ratio + _RATIO_ERROR:
            table["log_score"] = by_ratio
    return table, serious_messages(posterior, refits.settings)
