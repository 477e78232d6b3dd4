"""Fitting a model again without some of its observations, and scoring it on them."""

from collections.abc import Sequence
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

    def scores(self, folds: Sequence[Array], rng: np.random.Generator, executor: Any = None) -> pd.DataFrame:
        """Leave out each array of positions in the data in turn. The table is indexed by those positions.

        It lacks the rows that the others cannot predict, and a warning names those.
        """
        lost = [self._lost(self._estimability.lost(fold)) for fold in folds]
        if any(map(len, lost)):
            warn(
                f"{self._estimability.explain(folds, lost)} Such rows get NaN and count in no score, so compare models "
                "on the rows that all of them predict. To score them, merge rare levels or use an IID effect."
            )
        tasks = [
            (np.setdiff1d(fold, self._estimability.needed(fold)) if len(own) else fold, np.setdiff1d(fold, own), seed)
            for fold, own, seed in zip(folds, lost, rng.integers(2**63, size=len(folds)))
            if len(own) < len(fold)
        ]
        if not tasks:
            return pd.DataFrame(columns=["log_score", "pit"], dtype=float)
        results = spread(_fit_and_score, self, tasks, executor)
        if doubts := [messages[0] for _, messages in results if messages]:
            warn(f"In {len(doubts)} of the {len(tasks)} fits to part of the data: {doubts[0]}")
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


def _fit_and_score(refits: Refits, task: tuple[Array, Array, int]) -> tuple[pd.DataFrame, list[str]]:
    """A task holds the rows to leave out, those of them to score, and a seed."""
    problem, key = refits.problem, refits.key
    out, scored = (np.isin(data_rows(problem, key), rows) for rows in task[:2])
    rest = problem.lessened(key, out) if refits.one_copy else problem.keeping({key: ~out})
    posterior = infer(rest, refits.settings, refits.threads, start=refits.start)
    findings = [each for each in data_findings(posterior) if each.serious]
    findings = findings or computing_findings(posterior, refits.settings)
    rng = np.random.default_rng(task[2])
    table = score(posterior, key, problem.likelihoods[key].take(scored), refits.coverage, rng)
    if refits.whole is not None and out.sum() == scored.sum() == 1 and problem.likelihoods[key].counts[out] >= 1:
        # An outlier is likely only in a tail of θ that the other rows' fit never visits, but the whole fit does.
        by_ratio = posterior.integration.log_marginal_likelihood - refits.whole
        if table["log_score"].iloc[0] > by_ratio + _RATIO_ERROR:
            table["log_score"] = by_ratio
    return table, [finding.message for finding in findings if finding.serious]
