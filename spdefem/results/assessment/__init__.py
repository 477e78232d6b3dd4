"""How good a fit is: checks, criteria and scores."""

from spdefem.results.assessment.checks import computing_findings, effect_findings, prior_findings
from spdefem.results.assessment.criteria import ModelCriteria, row_weights, warn_unreliable
from spdefem.results.assessment.data_checks import data_findings
from spdefem.results.assessment.divergences import divergence
from spdefem.results.assessment.estimability import Estimability
from spdefem.results.assessment.exact_rows import exact_row_deviance
from spdefem.results.assessment.finding import Finding, Findings
from spdefem.results.assessment.held_out import Refits, affordable_refits, data_rows
from spdefem.results.assessment.mesh_checks import mesh_findings
from spdefem.results.assessment.variograms import residual_variogram

__all__ = [
    "Estimability",
    "Finding",
    "Findings",
    "ModelCriteria",
    "Refits",
    "affordable_refits",
    "computing_findings",
    "data_findings",
    "data_rows",
    "divergence",
    "effect_findings",
    "exact_row_deviance",
    "mesh_findings",
    "prior_findings",
    "residual_variogram",
    "row_weights",
    "warn_unreliable",
]
