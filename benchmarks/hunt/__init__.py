"""Seeded random models, each compared with a sampler that shares no inference, likelihood or prior with spdefem.

case = random_case(17)              # case.model(), case.data, case.formula
exact = reference(case)             # exact.table, exact.draws, exact.criteria, exact.rows
print(details(compare(case, exact)))
"""

from .cases import random_case
from .comparison import compare
from .references import CACHE, compute_reference, reference
from .report import details, find_lines, record, summary

__all__ = [
    "CACHE",
    "compare",
    "compute_reference",
    "details",
    "find_lines",
    "random_case",
    "record",
    "reference",
    "summary",
]
