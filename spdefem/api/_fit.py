"""A fitted model."""

import pandas as pd

from spdefem._errors import warn
from spdefem.api._fit_criteria import Criteria
from spdefem.api._fit_events import Events
from spdefem.api._fit_output import Output


class Fit(Criteria, Events, Output):
    """The posterior of a model, from `Model.fit`.

    Every table has the columns ``mean``, ``sd``, ``q0.025``, ``q0.5`` and ``q0.975``.
    """

    def _warn(self) -> None:
        if not self._posterior.integration.mode.converged:
            warn("The search for the hyperparameters' mode did not converge.")

    def __repr__(self) -> str:
        return pd.concat([self.fixed, self.hyper]).to_string()
