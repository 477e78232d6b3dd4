"""The model that a user writes."""

from collections.abc import Mapping
from typing import Any

from spdefem.api._display import as_html, as_text, describe
from spdefem.api._fit import Fit
from spdefem.api._model_constructors import Constructors, single_part
from spdefem.api._model_sampling import Sampling
from spdefem.effects import Copy, Effect
from spdefem.families import Family
from spdefem.inference import Settings, infer


class Model(Sampling, Constructors):
    """A latent Gaussian model: a response from a family, whose linear predictor is a sum of fixed and latent effects.

    Parameters
    ----------
    formula
        Such as ``"log(zinc) ~ sqrt(dist) + offset(z) + field(x, y)"``. A call of a name in `effects` is that effect
        at those columns, and may take ``by=`` and ``replicate=``. A bare name uses its matrix in `projectors`.
    data
        A pandas, GeoPandas or polars frame, or a dict of columns. Rows with a missing response are left out of the
        fit and predicted.
    family
        A name such as ``"poisson"``, or an object from `spdefem.families`.
    effects
        The latent effects by name.
    priors
        `priors.Normal` or `priors.Flat` by coefficient name, with ``"*"`` for all the rest.
    projectors
        For each bare effect in the formula, a matrix with a row for each row of `data`.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        family: str | Family = "gaussian",
        effects: Mapping[str, Effect | Copy] | None = None,
        priors: Mapping[str, Any] | None = None,
        projectors: Mapping[str, Any] | None = None,
    ) -> None:
        self._assemble({"": single_part(formula, data, family, effects, priors, projectors)})

    def fit(
        self,
        strategy: str = "simplified",
        integration: str = "auto",
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
        *,
        solver: str | None = None,
    ) -> Fit:
        """Compute the posterior.

        Parameters
        ----------
        strategy
            For the latent marginals: ``"gaussian"``, ``"simplified"`` (corrected for location and skewness),
            ``"laplace"`` or ``"ep"``. All are exact for Gaussian data.
        integration
            Over the hyperparameters: ``"auto"`` (adaptive), ``"ccd"``, ``"grid"`` or ``"mode"`` (none).
        threads
            By default all cores. The result does not depend on it.
        executor
            A `concurrent.futures` executor or a Dask client, over which to spread the integration points.
        progress
            True, False, or ``"auto"`` for a bar once the fit has taken two seconds.
        solver
            ``"numba"`` (the default) or ``"cholmod"``.
        """
        settings = Settings(strategy, integration, solver)
        fit = Fit(self, settings, infer(self._problem, settings, threads, executor, progress))
        fit._warn()
        return fit

    def __repr__(self) -> str:
        return as_text(describe(self._parts), {})

    def _repr_html_(self) -> str:
        return as_html(describe(self._parts), {})
