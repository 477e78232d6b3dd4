"""Cross-validation with proper scores."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import generator, real_number
from spdefem._errors import InputError
from spdefem._types import Array, Seed
from spdefem.api.fit import Fit
from spdefem.api.folds import assign_folds
from spdefem.api.model import Model
from spdefem.inference import Settings
from spdefem.model import Problem, with_geometry
from spdefem.results.assessment import Estimability, Refits, data_rows, row_weights
from spdefem.results.marginals import COLUMNS
from spdefem.results.prediction import choose_part

_SCORES = ["log_score", "crps", "coverage"]


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """The result of `cross_validate`. Lower is better for ``log_score``, ``crps`` and ``rmse``.

    Attributes
    ----------
    rows
        On the data's index: each row's ``fold``, the prediction of its observation from the other folds, its
        ``pit`` and its scores. NaN where the response is missing, where a score is undefined, and where only the
        row's own fold has its level of a fixed effect. Those last rows count in no score. If the model has weights, the
        column ``weight`` holds them, and the scores are weighted means.
    """

    rows: pd.DataFrame
    _unscored: Any = field(default=(), kw_only=True)

    @property
    def scores(self) -> pd.Series:
        """``log_score`` (−log predictive density), ``crps``, ``coverage`` and ``rmse``, over the rows."""
        return _means(self._scored)

    @property
    def folds(self) -> pd.DataFrame:
        """The same for each fold, with its number of rows."""
        found = {fold: {**_means(rows), "rows": len(rows)} for fold, rows in self._scored.groupby("fold")}
        return pd.DataFrame.from_dict(found, orient="index").rename_axis("fold")

    @property
    def _scored(self) -> pd.DataFrame:
        return self.rows[~np.isin(np.arange(len(self.rows)), self._unscored)]

    def __repr__(self) -> str:
        without = f", without {len(self._unscored)} of the rows" if len(self._unscored) else ""
        return f"Cross-validation in {self.rows['fold'].nunique()} folds{without}\n{self.scores.to_string()}"


def cross_validate(
    model: Model | Fit,
    folds: Any = 5,
    *,
    groups: Any = None,
    blocks: float | bool | None = None,
    coordinates: Any = None,
    seed: Seed = 0,
    coverage: float = 0.95,
    part: str | None = None,
    strategy: str | None = None,
    integration: str | None = None,
    threads: int | None = None,
    executor: Any = None,
) -> CrossValidation:
    """Fit the model without each fold in turn, and score its predictions of that fold.

    Parameters
    ----------
    model
        A model, or a fit, whose settings are then the defaults and whose mode is where each search starts.
    folds
        Their number; or a column name or a label for each row.
    groups
        A column name, or a label for each row. Rows with the same label stay in one fold.
    blocks
        The side of square blocks that stay in one fold, or True for one compact cluster of rows in each fold.
    coordinates
        Column names or points for `blocks`; by default those of the formula's spatial field.
    seed
        For the folds and for simulated scores. The same seed gives two models of the same data the same folds,
        but for the few rows that move so that no fold holds all of a fixed effect's level.
    coverage
        The probability of the central interval whose coverage is scored.
    part
        Which part of a joint model to hold out. The others are always kept whole.
    strategy, integration, threads
        As in `Model.fit`.
    executor
        A `concurrent.futures` executor or a Dask client, over which to spread the folds.
    """
    if not isinstance(model, Model | Fit):
        raise InputError(f"`model` must be a Model or a Fit, got {type(model).__name__}.")
    coverage = real_number(coverage, "coverage", 0, 1)
    given = model._settings if isinstance(model, Fit) else Settings(model._problem.default_strategy)
    settings = replace(given, strategy=strategy or given.strategy, integration=integration or given.integration)
    problem, start = _problem_and_start(model, settings, threads)
    rng = generator(seed)
    key = choose_part(problem.parts, part)
    problem.parts[key].observed.require_independent("Cross-validation")
    rows, data = np.unique(data_rows(problem, key)), problem.parts[key].data
    lost = Estimability(problem, key).lost
    labels = assign_folds(problem.parts[key], rows, folds, groups, blocks, coordinates, rng, lost)
    refits = Refits(problem, key, settings, start, 1 if threads is None and executor is not None else threads, coverage)
    table = refits.scores([rows[labels == label] for label in pd.unique(labels)], rng, executor)
    unscored = np.setdiff1d(rows, table.index)
    table = table.reindex(rows).assign(fold=pd.Series(labels, rows).convert_dtypes())
    columns = ["fold", "observed", *COLUMNS, "pit", *_SCORES]
    if problem.likelihoods[key].weights is not None:
        table, columns = table.assign(weight=row_weights(problem, key)[rows]), [*columns, "weight"]
    table = table.reindex(index=range(len(data)), columns=columns).set_axis(data.index)
    return CrossValidation(with_geometry(table, data), _unscored=unscored)


def _problem_and_start(model: Model | Fit, settings: Settings, threads: int | None) -> tuple[Problem, Array | None]:
    """A mesh is chosen once, from all the rows, and serves every fold."""
    if isinstance(model, Model) and model._choice is None:
        return model._problem, None
    posterior = model._posterior if isinstance(model, Fit) else model._infer(settings, threads, None, False)
    return posterior.problem, posterior.points[0].theta


def _means(rows: pd.DataFrame) -> pd.Series:
    """A mean over the uncensored rows alone would favour short times, so it is left undefined."""
    rows = rows[rows["fold"].notna()]
    shares = rows["weight"] / rows["weight"].mean() if "weight" in rows else 1.0
    means = rows[_SCORES].mul(shares, axis=0).mean(skipna=False)
    means["rmse"] = np.sqrt((shares * (rows["observed"] - rows["mean"]) ** 2).mean(skipna=False))
    return means
