"""What a formula meant in edition 1 of the defaults, so that a saved fit keeps the design that it was made with.

There exp10(x) was x¹⁰, and NumPy's own arithmetic held for booleans, in which (a > 1) + (b > 1) is an "or".
"""

import ast
from collections.abc import Callable
from typing import Any

from formulaic.transforms import TRANSFORMS

from spdefem.model.language.syntax import column_of
from spdefem.model.language.vocabulary import KNOWN


def read_as_first_edition(tree: ast.AST) -> None:
    for node in ast.walk(tree):
        vars(node)["first_edition"] = True


def known_function(name: ast.Name) -> Callable[..., Any]:
    return TRANSFORMS["exp10"] if name.id == "exp10" and hasattr(name, "first_edition") else KNOWN[name.id]


def is_counted(operand: ast.AST, in_fixed_effect: bool) -> bool:
    """Whether a boolean operand is taken as 0 or 1. In edition 1 only the columns of fixed effects were."""
    return not hasattr(operand, "first_edition") or (in_fixed_effect and column_of(operand) is not None)
