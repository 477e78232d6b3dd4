"""Fitting a model again without some of its observations, and scoring it on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import warn
from spdefem._types import Array
from spdefem.inference import Settings, infer
from spdefem.inference.parallel import spread
from spdefem.model import Problem
from spdefem.results.assessment.checks import computing_findings
from spdefem.results.assessment.scores import score


@dataclass(frozen=True, eq=False)
class Refits:
    """What all the folds share. Only the part `key` loses observations; `start` is where the search for θ begins."""

    problem: Problem
    key: str
    settings: Settings
    start: Array | None = None
    threads: int | None = None
    coverage: float = 0.95

    def scores(self, folds: Sequence[Array], rng: np.random.Generator, executor: Any = None) -> pd.DataFrame:
        """Leave out each array of positions in the data in turn. The table is indexed by those positions."""
        results = spread(_fit_and_score, self, zip(folds, rng.integers(2**63, size=len(folds))), executor)
        if doubts := [messages[0] for _, messages in results if messages]:
            warn(f"In {len(doubts)} of the {len(folds)} fits to part of the data: {doubts[0]}")
        return pd.concat([table for table, _ in results]).sort_index()


def data_rows(problem: Problem, key: str) -> Array:
    """For each term of a part's likelihood, the position in the data of the row that it comes from."""
    return problem.parts[key].observed.data_rows(problem.likelihoods[key].rows)


def _fit_and_score(refits: Refits, task: tuple[Array, int]) -> tuple[pd.DataFrame, list[str]]:
    problem, key = refits.problem, refits.key
    out = np.isin(data_rows(problem, key), task[0])
    posterior = infer(problem.keeping({key: ~out}), refits.settings, refits.threads, start=refits.start)
    findings = computing_findings(posterior, refits.settings)
    table = score(posterior, key, problem.likelihoods[key].take(out), refits.coverage, np.random.default_rng(task[1]))
    return table, [finding.message for finding in findings if finding.serious]
