"""The tables, marginals, predictions and draws of a fit."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, suggest
from spdefem._types import Seed
from spdefem.inference import Posterior, Settings
from spdefem.model._table import with_geometry
from spdefem.results._draws import Draws, draw
from spdefem.results._hyper import hyper_marginals
from spdefem.results._latent import coefficient_table, latent_marginal
from spdefem.results._marginal import COLUMNS, Marginal
from spdefem.results._tables import EffectTables
from spdefem.results._targets import Targets
from spdefem.results._tiles import predict_on

if TYPE_CHECKING:
    from spdefem.api._model import Model


class FitCore:
    """The part of `Fit` on which its other parts build."""

    def __init__(self, model: "Model", settings: Settings, posterior: Posterior) -> None:
        #: The model that was fitted.
        self.model = model
        self._settings, self._posterior = settings, posterior

    @property
    def fixed(self) -> pd.DataFrame:
        """The coefficients, with rows such as ``Intercept`` and ``x1:x2``."""
        return self._fixed.copy()

    @property
    def hyper(self) -> pd.DataFrame:
        """The estimated hyperparameters, with rows such as ``field.range`` and ``family.sigma``."""
        rows = np.reshape([each._row() for each in self._hyper.values()], (-1, len(COLUMNS)))
        return pd.DataFrame(rows, index=list(self._hyper), columns=COLUMNS)

    @cached_property
    def effects(self) -> Mapping[str, pd.DataFrame]:
        """For each effect by name, a table with a row for each node."""
        return EffectTables(self._posterior)

    @property
    def log_marginal_likelihood(self) -> float:
        """log p(y), with the hyperparameters integrated out. A flat prior counts as density 1."""
        return float(self._posterior.integration.log_marginal_likelihood)

    def marginal(self, name: str, node: Any = None) -> Marginal:
        """The posterior of a coefficient, of a hyperparameter, or of the effect `name` at the label `node`."""
        if not isinstance(name, str):
            raise InputError(f"`name` must be one name, such as 'Intercept'; got {name!r:.80}.")
        if name in self._hyper:
            if node is not None:
                raise InputError(f"{name!r} is a hyperparameter, so it has no `node`.")
            return self._hyper[name]
        if name in self._posterior.problem.hyperparameters:
            raise InputError(f"{name!r} was not estimated. {suggest(name, self._hyper)}")
        if name not in self._fixed.index and name not in self.effects:
            raise InputError(
                f"The fit has no {name!r}. {suggest(name, [*self._fixed.index, *self._hyper, *self.effects])}"
            )
        return latent_marginal(self._posterior, name, node)

    def predict(
        self,
        data: Any = None,
        scale: str = "link",
        terms: str | Collection[str] | None = None,
        *,
        part: str | None = None,
        projectors: Mapping[str, Any] | None = None,
        executor: Any = None,
    ) -> pd.DataFrame:
        """The posterior at each row of `data`, on its index; with its geometry if it is a GeoDataFrame.

        Parameters
        ----------
        data
            A table with the columns that the formula's right side uses; by default the model's own.
        scale
            ``"link"`` for the linear predictor with its offset, ``"response"`` for the mean of an observation,
            ``"observation"`` for a new observation with its noise.
        terms
            Names of effects, coefficients, ``"fixed"`` or ``"offset"``, to predict only their sum.
        part
            Which part of a joint model.
        projectors
            The rows of A at `data`, for the effects that the formula names without arguments.
        executor
            A `concurrent.futures` executor or a Dask client, over which to spread tiles of 500,000 rows.
        """
        targets = Targets(self._posterior, data, terms, part, projectors)
        return with_geometry(predict_on(executor, targets, scale), targets.table)

    def sample(
        self,
        n: int,
        seed: Seed = None,
        data: Any = None,
        *,
        terms: str | Collection[str] | None = None,
        part: str | None = None,
        projectors: Mapping[str, Any] | None = None,
    ) -> Draws:
        """`n` joint draws of everything, with the predictor at the rows of `data`; the rest is as in `predict`.

        Given the hyperparameters the latent field is drawn from a Gaussian with the corrected mean.
        """
        unspecified = (
            all(each is None for each in (data, terms, part, projectors)) and len(self._posterior.problem.parts) > 1
        )
        return draw(
            self._posterior, n, seed, None if unspecified else Targets(self._posterior, data, terms, part, projectors)
        )

    @cached_property
    def _fixed(self) -> pd.DataFrame:
        return coefficient_table(self._posterior)

    @cached_property
    def _hyper(self) -> dict[str, Marginal]:
        return hyper_marginals(self._posterior)
