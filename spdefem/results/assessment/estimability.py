"""Rows that the other rows say nothing about, because they alone determine a fixed effect."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from spdefem._errors import name_rows
from spdefem._types import Array
from spdefem.model import Problem

_UNSEEN = 1e-8  # a smaller share of the information on a direction is rounding
_FLAT = 1e12  # a prior variance, in units of the predictor's typical one


class Estimability:
    """One part's fixed effects, and those of its named predictors. Every array of rows holds positions in its data."""

    def __init__(self, problem: Problem, key: str) -> None:
        self._part = part = problem.parts[key]
        rows, form = part.observed.form.take(terms := problem.likelihoods[key].rows)
        owners = part.observed.data_rows(terms) if form.pooling is None else terms[form.pooling.owners]
        self._designs = [_Design(part.table, each, rows, owners) for each in (part, *part.named.values())]

    def lost(self, held_out: Array) -> Array:
        """Those of the rows that cannot be predicted when all of them are held out."""
        return np.unique(np.concatenate([each.vaguer_than(1.0, held_out) for each in self._designs]))

    def needed(self, held_out: Array) -> Array:
        """Those of the rows without which a coefficient with a flat prior has no posterior."""
        return np.unique(np.concatenate([each.vaguer_than(_FLAT, held_out) for each in self._designs]))

    def lost_alone(self) -> Array:
        """The rows that are lost even if no other is held out."""
        suspects = np.unique(np.concatenate([each.of_whole_leverage() for each in self._designs]))
        return np.array([row for row in suspects if len(self.lost(np.array([row])))], int)

    def explain(self, folds: Sequence[Array], lost: Sequence[Array]) -> str:
        """A sentence on the rows that are `lost` from each of the `folds`."""
        data = self._part.data
        rows = name_rows(np.isin(np.arange(len(data)), np.concatenate(lost)), data.index)
        fold, row = next((fold, own[0]) for fold, own in zip(folds, lost) if len(own))
        cause = next(each for each in self._designs if row in each.vaguer_than(1.0, fold)).cause(fold, row)
        others = ", for one," if sum(map(len, lost)) > 1 else ""
        return f"Nothing but a vague prior would predict {rows}: {cause}{others} occurs in no row that is left to fit."


class _Design:
    """One predictor's fixed effects X at some rows of a table, each of which belongs to a row of the data.

    If N spans the null space of the rows that are kept, a held-out row x has the variance xN (NᵀPN)⁻¹ (xN)ᵀ that only
    the coefficients' prior precision P limits. The row is *lost* if that exceeds the predictor's typical variance.
    """

    def __init__(self, table: pd.DataFrame, predictor: Any, rows: Array, owners: Array) -> None:
        self._table, self._fixed, self._terms, self._owners = table, predictor.fixed, rows, owners
        matrix = predictor.coefficients.centred(predictor.fixed.matrix[rows])
        sizes = np.sqrt(matrix.power(2).sum(axis=0))
        self._design = sparse.csr_array(matrix @ sparse.diags_array(1 / sizes)) if len(sizes) else matrix
        self._gram = (self._design.T @ self._design).toarray()
        self._precision = predictor.coefficients.precision * predictor.scale**2 / np.outer(sizes, sizes)

    def of_whole_leverage(self) -> Array:
        """The rows of the data with a leverage of 1. They are no more than X has columns."""
        if not self._gram.size:
            return np.empty(0, int)
        inverse, step = np.linalg.inv(self._gram), 1 + 1_000_000 // len(self._gram)
        blocks = (self._design[first : first + step] for first in range(0, len(self._terms), step))
        leverages = np.concatenate([(block * (block @ inverse)).sum(axis=1) for block in blocks])
        return np.flatnonzero(np.bincount(self._owners, leverages) > 0.999)

    def vaguer_than(self, limit: float, held_out: Array) -> Array:
        if not self._gram.size:
            return held_out[:0]
        out = np.isin(self._owners, held_out)
        kept = self._design[~out]
        shares, directions = linalg.eigh((kept.T @ kept).toarray(), self._gram)
        unseen = directions[:, shares < _UNSEEN]
        if not unseen.size:
            return held_out[:0]
        precisions, axes = np.linalg.eigh(unseen.T @ self._precision @ unseen)
        squares = (self._design[out] @ (unseen @ axes)) ** 2
        variances = np.where(squares > _UNSEEN, squares, 0) @ (1 / np.maximum(precisions, 1e-30))
        return np.unique(self._owners[out][variances > limit])

    def cause(self, fold: Array, row: int) -> str:
        """The level, or the pair of levels, that the row has and no kept row does."""
        table, fixed = self._table, self._fixed
        own, kept = self._terms[self._owners == row][:1], self._terms[~np.isin(self._owners, fold)]
        factors = [name for name in fixed.columns if name in fixed.levels or table[name].nunique() <= 2]
        values = {name: table[name].iloc[own].tolist()[0] for name in factors}
        same = {name: (table[name].iloc[kept] == value).to_numpy(bool) for name, value in values.items()}
        for names in itertools.chain(*(itertools.combinations(factors, size) for size in (1, 2, 3))):
            if not np.all([same[name] for name in names], axis=0).any():
                return " with ".join(f"the level {values[name]!r} of column {name!r}" for name in names)
        counts = (fixed.matrix[kept] != 0).sum(axis=0)
        rarest = min(fixed.matrix[own].nonzero()[1], key=counts.__getitem__)
        return f"what determines the coefficient {fixed.names[rarest]}"
