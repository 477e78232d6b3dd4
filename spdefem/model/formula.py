"""Splitting a formula into response, fixed effects, offsets and calls of effects."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.model.expression import FUNCTIONS, Expression
from spdefem.model.table import finite_numbers, is_text, require_present

# Within a call ^ is Python's exclusive or, and formulaic reads both x^2 and x**2 as the term x.
_POWER = re.compile(r"[\w.]+\s*\^\s*[\w.]+")
_LONE_POWER = re.compile(r"\w+\)?\s*(\^|\*\*)\s*[\w.]+")
_FROM_R = {"factor": "Write C(column).", "f": "Pass it as in effects={'f': spde.Matern(mesh)}."}


@dataclass(frozen=True)
class Call:
    """``name(arguments, by=…, replicate=…)``, or a bare name whose projector the user gives."""

    name: str
    arguments: tuple[Expression, ...] | None = None
    by: Expression | None = None
    replicate: Expression | None = None

    def columns(self, table: pd.DataFrame) -> pd.DataFrame:
        """The arguments' values, with the replicate last."""
        expressions = [*(self.arguments or ()), *([self.replicate] if self.replicate else [])]
        values = [expression.evaluate(table) for expression in expressions]
        for expression, each in zip(expressions, values):
            require_present(each, f"Column {str(expression)!r}")
        frame = pd.DataFrame(dict(enumerate(each.array for each in values)), index=table.index)
        return frame.set_axis([str(expression) for expression in expressions], axis="columns")

    def weights(self, table: pd.DataFrame) -> Array | None:
        """What multiplies the effect in each row."""
        if self.by is None:
            return None
        values = self.by.evaluate(table)
        if is_text(values):
            raise InputError(
                f"`by={self.by}` multiplies {self.name!r}, so it must be numeric, but holds {values.iloc[0]!r}. "
                f"For one copy of the effect for each level, write `replicate={self.by}`."
            )
        return finite_numbers(values, f"Column {str(self.by)!r}")

    @property
    def expressions(self) -> list[Expression]:
        return [each for each in (*(self.arguments or ()), self.by, self.replicate) if each is not None]


@dataclass
class Formula:
    """The pieces of a formula. `fixed` holds formulaic's terms."""

    response: Expression | None
    fixed: list[Any] = field(default_factory=list)
    offsets: list[Expression] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)

    def offset(self, table: pd.DataFrame) -> Array:
        """The sum of the formula's offsets."""
        offsets = [finite_numbers(each.evaluate(table), f"The offset {each}") for each in self.offsets]
        return sum(offsets, np.zeros(len(table)))

    def effect_columns(self, table: pd.DataFrame) -> list[str]:
        """The columns on which effects are called as they stand."""
        names = [each.column for call in self.calls for each in call.expressions]
        return [name for name in dict.fromkeys(names) if name is not None and name in table.columns]


def parse_formula(text: str, effects: Collection[str]) -> Formula:
    """Sort the terms of a formula, in which the names in `effects` stand for effects."""
    left, right = _sides(text)
    formula = Formula(_response(left, text))
    for term in right:
        factors = [expression for factor in term.factors if (expression := factor_expression(factor))]
        special = [each for each in factors if each.called in (*effects, "offset") or each.column in effects]
        if not special:
            _refuse_unknown_functions(factors, effects)
            formula.fixed.append(term)
        elif len(term.factors) > 1:
            raise InputError(
                f"The term {term} multiplies an effect or offset by something else. "
                "For a coefficient that varies, write `field(x, y, by=covariate)`."
            )
        elif special[0].called == "offset":
            formula.offsets.append(_offset(special[0]))
        else:
            formula.calls.append(_call(special[0]))
    return formula


def factor_expression(factor: Any) -> Expression | None:
    """The expression behind one of formulaic's factors; None for a literal such as the intercept's 1."""
    kind = factor.eval_method.value
    if kind == "literal":
        return None
    return Expression.of_column(factor.expr) if kind == "lookup" else Expression.parse(factor.expr)


def _sides(text: str) -> tuple[Any, Any]:
    if not isinstance(text, str) or "~" not in text:
        raise InputError(f"`formula` must be text such as 'y ~ x + field(east, north)', got {text!r:.80}.")
    unquoted = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "x", text)
    if power := _POWER.search(unquoted) or _LONE_POWER.search(_bare(unquoted)):
        raise InputError(f"In a formula, {power[0].strip()} is no power. Write I(x**2), or poly(x, 2).")
    if re.search(r"[~+]\s*\.\s*($|[-+])", unquoted):
        raise InputError(f"The formula {text!r} has a `.`. Name the columns one by one.")
    try:
        parsed: Any = formulaic.Formula(text)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise InputError(f"Cannot read the formula {text!r}: {str(error).splitlines()[0]}") from error
    left, right = getattr(parsed, "lhs", ()), getattr(parsed, "rhs", parsed)
    if not isinstance(right, formulaic.SimpleFormula):
        raise InputError(f"The formula {text!r} has a `|`. For a random intercept use an IID effect: `group(column)`.")
    return left, right


def _response(terms: Any, text: str) -> Expression | None:
    if len(terms) == 0:
        return None
    if len(terms) > 1 or len(terms[0].factors) > 1 or any(sign in _bare(text.split("~")[0]) for sign in "+-*/^"):
        raise InputError(f"The formula {text!r} must have one response. Wrap arithmetic in I(…), as in I(a / b).")
    return factor_expression(terms[0].factors[0])


def _bare(text: str) -> str:
    """What stands outside brackets and back quotes, where formulaic would read arithmetic as operations on terms."""
    kept, depth = [], 0
    for character in "".join(text.split("`")[::2]):
        depth += (character in "([{") - (character in ")]}")
        kept.append(character if depth == 0 else "")
    return "".join(kept)


def _offset(expression: Expression) -> Expression:
    tree = expression.tree
    assert isinstance(tree, ast.Call)
    if len(tree.args) != 1 or tree.keywords:
        raise InputError(f"{expression} must have one argument, as in offset(log(exposure)).")
    return expression.part(tree.args[0])


def _call(expression: Expression) -> Call:
    tree = expression.tree
    if not isinstance(tree, ast.Call):
        return Call(str(expression))
    options = {str(keyword.arg): expression.part(keyword.value) for keyword in tree.keywords}
    if unknown := [name for name in options if name not in ("by", "replicate")]:
        raise InputError(
            f"{expression} has an unknown option {unknown[0]!r}. {suggest(unknown[0], ['by', 'replicate'])}"
        )
    return Call(str(expression.called), tuple(map(expression.part, tree.args)), **options)


def _refuse_unknown_functions(factors: list[Expression], effects: Collection[str]) -> None:
    for factor in factors:
        for name in factor.functions:
            if name in (*effects, "offset"):
                raise InputError(f"In {factor}, {name!r} must be a term of its own, not part of an expression.")
            if name not in FUNCTIONS and name not in TRANSFORMS:
                known = [*effects, "offset", *FUNCTIONS, *TRANSFORMS]
                raise InputError(
                    f"The formula calls {name!r}, which is neither a key of `effects` nor a known function. "
                    f"{_FROM_R.get(name) or suggest(name, known)}"
                )
