"""Whether a stranger's formula is only columns, arithmetic and known transforms.

This looks at the very trees that would be computed. formulaic never sees them.
"""

import ast
from collections.abc import Collection, Iterator

from spdefem._errors import InputError
from spdefem.model import FUNCTIONS, GROUP_SUMMARIES, Expression, Skeleton

# Listed here, since formulaic's own list may grow. None of these may call an argument, as its `hashed` does.
_TRANSFORMS = "C Diff Helmert Poly Q Sum Treatment bs cc center cr cs exp10 exp2 lag poly scale standardize"
_CALLABLE = {*FUNCTIONS, *_TRANSFORMS.split()}
# Nor may these, and no object that a formula can reach may have a harmful attribute of such a name.
_SUMMARIES = "max mean median min quantile std sum var"
_MORE_OF_NUMPY = (
    "absolute arccosh arctanh cbrt deg2rad degrees e exp2 inf logical_and logical_not logical_or logical_xor "
    f"percentile pi power ptp rad2deg square {_SUMMARIES}"
)
_NUMPY = {*FUNCTIONS, *_MORE_OF_NUMPY.split()} - {"I", "expit", "logit"}
_OF_TIMES = (
    "day day_of_week day_of_year dayofweek dayofyear days hour minute month quarter second total_seconds weekday year"
)
_ATTRIBUTES = {"dt", *_SUMMARIES.split(), *_OF_TIMES.split()}
_HARMLESS = (
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.UnaryOp, ast.UAdd, ast.USub),
    *(ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert, ast.BoolOp, ast.And, ast.Or, ast.Not),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
    *(ast.List, ast.Tuple, ast.Load),
)


def objection(formula: str, effects: Collection[str]) -> str | None:
    """The first piece of a formula that is not on the list; None if there is none."""
    try:
        trees = [Expression.parse(text).tree for text, is_code in Skeleton(formula).pieces if is_code]
        return next(
            (found for tree in trees for found in _objections(tree, {*effects, "offset", "nonlinear", "s"})), None
        )
    except (InputError, RecursionError):
        return formula


def _objections(node: ast.AST, terms: Collection[str] = ()) -> Iterator[str]:
    """`terms` may be called here too."""
    match node:
        case ast.Call(
            ast.Attribute(ast.Call(ast.Attribute(source, "groupby"), [key], []), "transform"),
            [ast.Constant(summary)],
            [],
        ) if summary in GROUP_SUMMARIES:
            children: list[ast.AST] = [source, key]
        case _ if _allowed(node, terms):
            children = list(ast.iter_child_nodes(node))
        case _:
            children = []
            yield ast.unparse(node) or type(node).__name__
    for child in children:
        yield from _objections(child)


def _allowed(node: ast.AST, terms: Collection[str]) -> bool:
    """Of one node, whatever its children."""
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return name in _CALLABLE or name in terms
        case ast.Call(func=ast.Attribute()):
            return True
        case ast.Attribute(value=ast.Name(id="np") as base, attr=name) if not hasattr(base, "quoted"):
            return name in _NUMPY
        case ast.Attribute(attr=name):
            return name in _ATTRIBUTES
        case ast.Name(id=name):
            return hasattr(node, "quoted") or not name.startswith("__")
        case ast.keyword(arg=name):
            return name is not None and not name.startswith("_")
        case ast.Constant(value=value):
            return value is None or isinstance(value, int | float | str)
    return isinstance(node, _HARMLESS)
