"""What a part observes: rows of a table here, and subjects or a pattern in `spdefem.model.events`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.effects import Effect
from spdefem.model.coupling import Form
from spdefem.model.likelihood import Likelihood
from spdefem.model.table import as_table


@dataclass(frozen=True, eq=False)
class Observed(ABC):
    """How the terms of a part's likelihood relate to the user's `data`, and to the `projectors` given with them."""

    data: pd.DataFrame
    projectors: Mapping[str, sparse.csr_array]

    #: Whether each term of the likelihood is one whole observation.
    termwise: ClassVar[bool] = False
    #: Whether the rows of `data` are independent given the predictor, so that some can be left out.
    independent: ClassVar[bool] = True
    #: Whether the likelihood sums over the rows of the part's table, which averages a field's finest variation out.
    averaged: ClassVar[bool] = False

    @property
    def form(self) -> Form:
        """How the rows of the part's table are pooled into terms, if they are."""
        return Form()

    def site_rows(self, terms: Array) -> Array:
        """For some terms of the likelihood, a row of the part's table that tells where each lies."""
        return terms

    @abstractmethod
    def describe(self, likelihood: Likelihood) -> str:
        """The family and the number of observations, for a summary."""

    @abstractmethod
    def outcomes(self, likelihood: Likelihood) -> Array:
        """Numbers that are the same for all models of these observations."""

    @property
    def default_terms(self) -> list[str] | None:
        """What `predict` sums when it is given no `terms`; None for the whole predictor."""
        return None

    def data_rows(self, terms: Array) -> Array:
        """For some terms of the likelihood, the positions in `data` of the rows that they come from."""
        return terms

    def family_columns(self, likelihood: Likelihood) -> list[str]:
        """The columns of `data` that say more about each observation, such as its variance."""
        return []

    def prediction_table(self, data: Any) -> pd.DataFrame:
        """The rows at which to predict: those of `data`, or by default the model's own."""
        return self.data if data is None else as_table(data)

    def check_terms(self, table: pd.DataFrame, terms: list[str] | None) -> None:  # noqa: B027
        """Refuse `terms` that need more of a prediction table than the formula shows."""

    def changes_when_joined(self, key: str, effects: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments that the part needs under the name `key` in a joint model with these effects."""
        return {}

    def changes_with(self, effects: Mapping[str, Effect], arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        """The arguments that build the part again with these effects; None if its rows do not depend on them."""
        return None

    def require_independent(self, what: str) -> None:
        if not self.independent:
            raise InputError(
                f"{what} needs independent observations, and a point pattern is a single one. "
                "Compare point-process models by `pattern_score()`, `log_marginal_likelihood` or `dic`."
            )


@dataclass(frozen=True, eq=False)
class Rows(Observed):
    """One response in each row, which may be missing."""

    termwise = True

    def describe(self, likelihood: Likelihood) -> str:
        missing = len(self.data) - len(likelihood.y)
        count = f"{likelihood.name} family, {len(likelihood.y):,} observations"
        count += "" if likelihood.weights is None else f" with a total weight of {likelihood.weights.sum():,.6g}"
        return count + (f", {missing:,} missing" if missing else "")

    def family_columns(self, likelihood: Likelihood) -> list[str]:
        return likelihood.predictive_columns

    def outcomes(self, likelihood: Likelihood) -> Array:
        """The two ends between which each observation lies, and its weight."""
        return np.stack([*likelihood.bounds(), likelihood.counts])
