"""Several random walks of unequal lengths that share their size."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._types import Array
from spdefem.effects._base import Effect
from spdefem.effects._levels import indicator
from spdefem.effects._structure import Structure
from spdefem.effects.discrete._intrinsic import IntrinsicStructure, geometric_mean
from spdefem.effects.discrete._walk_algebra import walk_log_determinant, walk_precision, walk_variances
from spdefem.priors import Hyperparameter, Setting


@dataclass(frozen=True, eq=False)
class Walks(Effect):
    """Independent scaled `RW1`s with equal steps, each of which sums to zero. It is called on its nodes' numbers."""

    lengths: Array
    labels: pd.Index = field(repr=False)
    sigma: Setting = None

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        return {"sigma": Hyperparameter.sigma(self.sigma, scale)}

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        return indicator(columns.iloc[:, 0].to_numpy(int), self.size)

    def constraints(self) -> Any:
        return sparse.csr_array(self.null_space().T)

    def null_space(self) -> Any:
        return indicator(np.repeat(np.arange(len(self.lengths)), self.lengths), len(self.lengths))

    @property
    def size(self) -> int:
        return len(self.labels)

    def _labels(self) -> pd.Index:
        return self.labels

    def _build_structure(self) -> Structure:
        distinct = {length: _scaled_walk(length) for length in np.unique(self.lengths)}
        blocks, log_products = zip(*(distinct[length] for length in self.lengths))
        matrix = sparse.block_diag(blocks, format="csc")
        return IntrinsicStructure(
            matrix, sum(log_products), self.hyperparameters(), self.constraints(), self.null_space()
        )


def _scaled_walk(length: int) -> tuple[Any, float]:
    """The precision at σ = 1, and the log of the product of its positive eigenvalues."""
    if length == 1:
        return sparse.csc_array((1, 1)), 0.0
    gaps = np.ones(length - 1)
    factor = geometric_mean(walk_variances(gaps, 1, False))
    return factor * walk_precision(gaps, 1, False), walk_log_determinant(gaps, 1, False) + len(gaps) * np.log(factor)
