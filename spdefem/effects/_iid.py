"""Independent effects, one for each level."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._arguments import whole_number
from spdefem._errors import InputError, name_rows
from spdefem._machine import require_memory
from spdefem.effects._base import Effect
from spdefem.effects._levels import distinct_levels, indicator, row_levels, with_new_levels
from spdefem.effects._structure import ScaledStructure, Structure
from spdefem.priors import Hyperparameter, Setting


@dataclass(frozen=True, eq=False)
class IID(Effect):
    """Independent N(0, σ²) values, one for each level of a column or of several. A new level gets this prior.

    Parameters
    ----------
    sigma
        A number, a prior, or None.
    levels
        The labels, or their number. By default they are read from the data.
    """

    sigma: Setting = None
    levels: pd.Index = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self._check_settings()
        if self.levels is not None and not isinstance(self.levels, pd.Index):
            if np.isscalar(self.levels):
                levels = pd.RangeIndex(whole_number(self.levels, "levels", remedy="Or list the labels."))
            else:
                levels = pd.Index(self.levels)
            object.__setattr__(self, "levels", levels)
        if self.levels is not None:
            require_memory(20 * len(self.levels), f"An effect with {len(self.levels):,} levels", "Give fewer `levels`.")
        if self.levels is not None and not self.levels.is_unique:
            raise InputError(f"`levels` repeats {self.levels[self.levels.duplicated()][0]!r}. List each level once.")

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        return {"sigma": Hyperparameter.sigma(self.sigma, scale)}

    def bind(self, columns: pd.DataFrame) -> "IID":
        return self if self.levels is not None else replace(self, levels=distinct_levels(columns))

    def extend(self, columns: pd.DataFrame) -> "IID":
        levels = with_new_levels(self._labels(), columns)
        return self if levels is self.levels else replace(self, levels=levels)

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        nodes = self._labels().get_indexer(row_levels(columns))
        if (nodes < 0).any():
            raise InputError(
                f"{list(columns.columns)} has labels that are not among the effect's `levels` in "
                f"{name_rows(nodes < 0, columns.index)}. Add them to `levels`, or leave `levels` out."
            )
        return indicator(nodes, self.size)

    @property
    def size(self) -> int:
        return len(self._labels())

    def _labels(self) -> pd.Index:
        if self.levels is None:
            raise InputError("IID learns its levels from the data. To use it without data, pass `levels=`.")
        return self.levels

    def _build_structure(self) -> Structure:
        return ScaledStructure(sparse.eye_array(self.size, format="csc"), self.hyperparameters())
