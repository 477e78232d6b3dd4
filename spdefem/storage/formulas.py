"""Whether a stranger's formula is only columns, arithmetic and known transforms.

Merely parsing a formula makes formulaic evaluate pieces of it, so this looks at its tokens and at nothing later.
"""

import ast
import re
from collections.abc import Collection, Iterator

from formulaic.errors import FormulaicError
from formulaic.parser.algos.sanitize_tokens import sanitize_tokens
from formulaic.parser.algos.tokenize import tokenize
from formulaic.utils.code import sanitize_variable_names

from spdefem.model import FUNCTIONS, Expression

# Listed here, since formulaic's own list may grow. None of these may call an argument, as its `hashed` does.
_TRANSFORMS = "C Diff Helmert Poly Q Sum Treatment bs cc center cr cs exp10 exp2 lag poly scale standardize"
_CALLABLE = {*FUNCTIONS, *_TRANSFORMS.split()}
_MORE_OF_NUMPY = "absolute arccosh arctanh cbrt deg2rad degrees e exp2 inf pi power rad2deg square"
_NUMPY = {*FUNCTIONS, *_MORE_OF_NUMPY.split()} - {"I", "expit", "logit"}
_HARMLESS = (
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Invert, ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
    *(ast.List, ast.Tuple, ast.Load),
)
# Quotes within quotes are read in one way here and in another by formulaic, which also pastes text into code.
_PLAIN_QUOTING = re.compile(r"""(?:[^'"`\\#]|'[^'"`\\]*'|"[^'"`\\]*"|`[^'"`\\]*`)*""")


def objection(formula: str, effects: Collection[str]) -> str | None:
    """The first piece of a formula that is not on the list; None if there is none."""
    try:
        code = [token.token for token in sanitize_tokens(tokenize(formula)) if token.kind is token.Kind.PYTHON]
        return next((found for text in code for found in _objections(text, {*effects, "offset"})), None)
    except (FormulaicError, SyntaxError, ValueError, IndexError):
        return formula


def _objections(text: str, terms: Collection[str]) -> Iterator[str]:
    if not _PLAIN_QUOTING.fullmatch(text):
        yield text
    # Both readings: of the code that computes fixed effects, and of the code that computes everything else.
    for tree in ast.parse(sanitize_variable_names(text, {}, {}), mode="eval").body, Expression.parse(text).tree:
        for node in ast.walk(tree):
            if not _allowed(node, terms if node is tree else ()):
                yield ast.unparse(node) or text


def _allowed(node: ast.AST, terms: Collection[str]) -> bool:
    """Of one node, whatever its children. `terms` may be called here too."""
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return name in _CALLABLE or name in terms
        case ast.Call(func=ast.Attribute()):
            return True
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name in _NUMPY
        case ast.Name(id=name):
            return not name.startswith("__")
        case ast.keyword(arg=name):
            return name is not None and not name.startswith("_")
        case ast.Constant(value=str(value)):
            return value.isprintable() and not set(value) & set("'\"`\\")
        case ast.Constant(value=value):
            return value is None or isinstance(value, int | float)
    return isinstance(node, _HARMLESS)
