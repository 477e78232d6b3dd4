"""The rule for the integral of an intensity over windows and a period."""

from spdefem.model.events.patterns.quadrature.nodes import layers_of, quadrature_nodes
from spdefem.model.events.patterns.quadrature.period import as_period, slices_of, time_breaks, time_cuts, time_rule
from spdefem.model.events.patterns.quadrature.terms import Terms, columns_of, expressions_of, offset_of

__all__ = [
    "Terms",
    "as_period",
    "columns_of",
    "expressions_of",
    "layers_of",
    "offset_of",
    "quadrature_nodes",
    "slices_of",
    "time_breaks",
    "time_cuts",
    "time_rule",
]
