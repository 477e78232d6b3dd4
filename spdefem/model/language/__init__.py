"""The language of formulas: how their text is cut up, and what the code within a term means."""

from spdefem.model.language.evaluation import Evaluation, Memory
from spdefem.model.language.first_edition import read_as_first_edition
from spdefem.model.language.groups import Bar, take_bars
from spdefem.model.language.learning import Learning
from spdefem.model.language.syntax import column_node, column_of, is_numpy, parse_code, refuse_power, variables
from spdefem.model.language.tokens import Skeleton
from spdefem.model.language.vocabulary import FUNCTIONS, GROUP_SUMMARIES, KNOWN, NAMED_VALUES

__all__ = [
    "Bar",
    "Evaluation",
    "FUNCTIONS",
    "GROUP_SUMMARIES",
    "KNOWN",
    "Learning",
    "Memory",
    "NAMED_VALUES",
    "Skeleton",
    "column_node",
    "column_of",
    "is_numpy",
    "parse_code",
    "read_as_first_edition",
    "refuse_power",
    "take_bars",
    "variables",
]
