"""A fitted model."""

from functools import cached_property

import pandas as pd

from spdefem._errors import warn
from spdefem.api._display import as_html, as_text, describe
from spdefem.api._fit_criteria import Criteria
from spdefem.api._fit_events import Events
from spdefem.api._fit_output import Output
from spdefem.results._checks import Finding, Findings, computing_findings, effect_findings, prior_findings


class Fit(Criteria, Events, Output):
    """The posterior of a model, from `Model.fit`.

    Every table has the columns ``mean``, ``sd``, ``q0.025``, ``q0.5`` and ``q0.975``.
    """

    def check(self) -> tuple[Finding, ...]:
        """Reasons to doubt the fit, each with its remedy; empty if there are none.

        It looks at convergence, curvature, the integration, the Laplace approximation, each range against its mesh,
        and each posterior against its prior.
        """
        computing = computing_findings(self._posterior, self._settings, thorough=True)
        return Findings([*computing, *self._modelling_findings()])

    @cached_property
    def _quick_findings(self) -> list[Finding]:
        return computing_findings(self._posterior, self._settings)

    def _modelling_findings(self) -> list[Finding]:
        return [*effect_findings(self._posterior), *prior_findings(self._posterior, self._hyper)]

    def _warn(self) -> None:
        for finding in self._quick_findings:
            if finding.serious:
                warn(finding.message)

    def _summary(self) -> tuple[list[str], dict[str, pd.DataFrame], list[str]]:
        findings = [*self._quick_findings, *self._modelling_findings()]
        footing = [f"Log marginal likelihood: {self.log_marginal_likelihood:.2f}", *map(str, findings)]
        return (
            describe(self._posterior.problem.parts),
            {"Fixed effects": self.fixed, "Hyperparameters": self.hyper},
            footing,
        )

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())
