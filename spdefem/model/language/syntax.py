"""The code within a term as a Python syntax tree, in which a column may have any name."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Iterator
from typing import NoReturn

from spdefem._errors import InputError
from spdefem.model.language.tokens import LETTER, QUOTED
from spdefem.model.language.vocabulary import KNOWN

_WORD = re.compile(rf"{QUOTED}|(?<![\w.])(?!\d){LETTER}+", re.DOTALL)
_QUOTE_HINT = "Put odd column names in `back quotes`."
_OPERATOR_WORDS = {"and", "or", "not", "in", "is", "if", "else", "True", "False", "None"}


def parse_code(text: str) -> ast.expr:
    """Back quotes make a column of anything. So does a word that Python would reserve, refuse or respell."""
    names: dict[str, str] = {}
    stem = "quoted" + "_" * (1 + text.count("_"))

    def stand_in(match: re.Match[str]) -> str:
        word = match[0]
        if word[0] in "'\"" or word in _OPERATOR_WORDS or _is_plain(word):
            return word
        names[name := f"{stem}{len(names)}"] = word
        return f" {name} "

    try:
        tree = ast.parse("(" + _WORD.sub(stand_in, text) + "\n)", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        hint = "Write not, and, or as ~, &, |." if re.search(r"!(?!=)|&&|\|\|", text) else _QUOTE_HINT
        raise InputError(f"Cannot read {text!r:.200} in the formula. {hint}") from error
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in names:
            vars(node).update(id=names[node.id], quoted=names[node.id].strip("`"))
        elif isinstance(node, ast.Attribute) and node.attr in names:
            raise InputError(f"Cannot read {text!r:.200} in the formula. Put the whole name in `back quotes`.")
    for node in ast.walk(tree):
        _refuse_slips(node)
    return tree


def column_node(name: str) -> ast.Name:
    """A name that is a column whatever it spells. Its `id` is how it is shown."""
    node = ast.Name(f"`{name}`", ast.Load())
    vars(node)["quoted"] = name
    return node


def column_of(node: ast.AST) -> str | None:
    """The name in ``a``, `` `a b` `` or ``Q('a b')``."""
    match node:
        case ast.Name(id=name):
            return getattr(node, "quoted", name)
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))], keywords=[]):
            return name
    return None


def is_quoted(node: ast.AST) -> bool:
    """Whether a node that names something can only mean a column."""
    return isinstance(node, ast.Call) or hasattr(node, "quoted")


def variables(node: ast.AST) -> Iterator[tuple[str, bool]]:
    """The names that are read as values, from left to right, each with whether it is quoted."""
    if (name := column_of(node)) is not None:
        yield name, is_quoted(node)
    elif is_applied_function(node):
        yield from variables(node.func)  # type: ignore[attr-defined]
    elif not is_numpy(node):
        for child in ast.iter_child_nodes(node):
            if not (isinstance(node, ast.Call) and child is node.func and isinstance(child, ast.Name)):
                yield from variables(child)


def is_numpy(node: ast.AST) -> bool:
    """Whether it is the likes of np.log, which a column called np does not change."""
    match node:
        case ast.Attribute(value=ast.Name(id="np") as base):
            return not is_quoted(base)
    return False


def is_applied_function(node: ast.AST) -> bool:
    """Whether it is the likes of x.apply(log), where log is no column."""
    match node:
        case ast.Call(ast.Attribute(attr="apply" | "map"), [ast.Name(id=name)], []):
            return name in KNOWN
    return False


def refuse_power(written: str) -> NoReturn:
    raise InputError(f"In a formula, {written} is no power. Write I(x**2), or poly(x, 2).")


def _refuse_slips(node: ast.AST) -> None:
    """Habits from R that are valid Python with another meaning."""
    match node:
        case ast.BinOp(op=ast.BitXor()) if isinstance(node.left, ast.Constant) or isinstance(node.right, ast.Constant):
            refuse_power(ast.unparse(node))
        case ast.Compare() if _lacks_brackets(node):
            raise InputError(
                f"In {ast.unparse(node)}, & and | bind before the comparison. "
                "Put each comparison in brackets, as in (a > 0) & (b > 0)."
            )


def _lacks_brackets(node: ast.Compare) -> bool:
    def joins(operand: ast.expr) -> bool:
        return isinstance(operand, ast.BinOp) and isinstance(operand.op, ast.BitAnd | ast.BitOr)

    first, (*middle, last) = node.left, node.comparators
    is_bit_mask = isinstance(getattr(first, "right", None), ast.Constant)
    opens = joins(first) and first.col_offset == node.col_offset and not is_bit_mask
    return opens or any(map(joins, middle)) or (joins(last) and last.end_col_offset == node.end_col_offset)


def _is_plain(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name) and unicodedata.is_normalized("NFKC", name)
