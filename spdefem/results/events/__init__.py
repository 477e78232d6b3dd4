"""Totals over regions, checks of point patterns, and survival curves."""

from spdefem.results.events.detection import detection_curve
from spdefem.results.events.k_function import k_envelope, simulated_patterns
from spdefem.results.events.residuals import cell_residuals, pattern_scope, point_scores, whole_window
from spdefem.results.events.scope import Scope
from spdefem.results.events.survival import survival_table
from spdefem.results.events.totals import Totals, summarised

__all__ = [
    "Scope",
    "Totals",
    "cell_residuals",
    "detection_curve",
    "k_envelope",
    "pattern_scope",
    "point_scores",
    "simulated_patterns",
    "summarised",
    "survival_table",
    "whole_window",
]
