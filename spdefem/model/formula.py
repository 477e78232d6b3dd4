"""Splitting a formula into response, fixed effects, offsets and calls of effects."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from spdefem._errors import InputError, suggest, warn
from spdefem._types import Array
from spdefem.model.coupling import Nonlinear
from spdefem.model.defaults import CURRENT
from spdefem.model.expression import Expression
from spdefem.model.language import KNOWN, Skeleton, read_as_first_edition, refuse_power
from spdefem.model.table import finite_numbers, is_text, require_present

# formulaic reads both x^2 and x**2 as the term x.
_LONE_POWER = re.compile(r"v\d+(\^|\*\*)[\w.]+")
_OWN_TERMS = ("offset", "nonlinear")
_FROM_R = {
    "factor": "Write C(column).",
    "f": "Pass it as in effects={'f': spde.Matern(mesh)}.",
    "ifelse": "Write where(condition, a, b).",
    "sd": "Write column.std().",
    **{name: f"Write column.{name}()." for name in ("min", "max", "mean", "median", "sum")},
}


@dataclass(frozen=True)
class Call:
    """``name(arguments, by=…, replicate=…)``, or a bare name whose projector the user gives."""

    name: str
    arguments: tuple[Expression, ...] | None = None
    by: Expression | None = None
    replicate: Expression | None = None
    #: The named predictor that it is a term of; "" for the formula itself.
    predictor: str = ""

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
    """The pieces of a formula. `fixed` holds formulaic's terms.

    `named` holds the fixed terms and the offsets of each named predictor. Their calls stand among the formula's own.
    """

    response: Expression | None
    fixed: list[Any] = field(default_factory=list)
    offsets: list[Expression] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    nonlinear: list[Nonlinear] = field(default_factory=list)
    named: dict[str, "Formula"] = field(default_factory=dict)

    @property
    def curved_names(self) -> list[str]:
        """The named predictors that stand in non-linear terms."""
        return [name for name in self.named if any(name in term.names for term in self.nonlinear)]

    @property
    def unfixed(self) -> list[Expression]:
        """The offsets, the arguments of effects and the data in non-linear terms."""
        offsets = [each for formula in (self, *self.named.values()) for each in formula.offsets]
        data = [each for term in self.nonlinear for each in term.data.values()]
        return [*offsets, *(each for call in self.calls for each in call.expressions), *data]

    def learn(self, table: pd.DataFrame) -> None:
        """Make this the table from which offsets and the arguments of effects take the likes of ``year.min()``."""
        for expression in self.unfixed:
            expression.forget()
            expression.evaluate(table)

    def offset(self, table: pd.DataFrame) -> Array:
        """The sum of the formula's offsets."""
        offsets = [finite_numbers(each.evaluate(table), f"The offset {each}") for each in self.offsets]
        return sum(offsets, np.zeros(len(table)))

    def effect_columns(self, table: pd.DataFrame) -> list[str]:
        """The columns on which effects are called as they stand."""
        names = [each.column for call in self.calls for each in call.expressions]
        return [name for name in dict.fromkeys(names) if name is not None and name in table.columns]


def parse_formula(
    text: str, effects: Collection[str], edition: int = CURRENT.edition, predictors: Mapping[str, str] | None = None
) -> Formula:
    """Sort the terms of a formula and of its named `predictors`. The names in `effects` stand for effects."""
    formula = _parse_one(text, effects, edition, predictors or {})
    for name, own in (predictors or {}).items():
        named = _parse_one(own, effects, edition, predictors or {})
        if named.response is not None or named.nonlinear or any(call.arguments is None for call in named.calls):
            raise InputError(
                f"The predictor {name!r} must be a one-sided, linear formula such as '~ depth + field(x, y)', "
                f"in which effects are called on columns; got {own!r}."
            )
        formula.calls += [replace(call, predictor=name) for call in named.calls]
        formula.named[name] = replace(named, calls=[])
    return formula


def _parse_one(text: str, effects: Collection[str], edition: int, predictors: Collection[str]) -> Formula:
    response, right = _sides(text, edition)
    formula = Formula(response)
    for term in right:
        factors = [expression for factor in term.factors if (expression := factor_expression(factor))]
        special = [each for each in factors if each.called in _OWN_TERMS or (each.called or each.column) in effects]
        if not special:
            _refuse_unknown_functions(factors, effects)
            formula.fixed.append(term)
        elif len(term.factors) > 1:
            raise InputError(
                f"The term {term} multiplies an effect, an offset or a non-linear term by something else. "
                "For a coefficient that varies, write `field(x, y, by=covariate)`."
            )
        elif special[0].called == "offset":
            formula.offsets.append(_argument(special[0], "offset(log(exposure))"))
        elif special[0].called == "nonlinear" and "nonlinear" not in effects:
            formula.nonlinear.append(Nonlinear(_argument(special[0], "nonlinear(a * exp(-b * x))"), predictors))
        else:
            formula.calls.append(_call(special[0]))
    return formula


def factor_expression(factor: Any) -> Expression | None:
    """The expression behind one of a term's factors; None for a literal such as the intercept's 1."""
    return factor.metadata.get("expression")


def _sides(text: str, edition: int) -> tuple[Expression | None, list[Term]]:
    """The response, and the terms on the right."""
    if not isinstance(text, str) or "~" not in (skeleton := Skeleton(text)).text:
        raise InputError(f"`formula` must be text such as 'y ~ x + field(east, north)', got {text!r:.80}.")
    if power := _LONE_POWER.search(skeleton.text):
        refuse_power(skeleton.restored(power[0]))
    if re.search(r"(?<![\w.])\.(?![\w.])", skeleton.text):
        raise InputError(f"The formula {text!r} has a `.`. Name the columns one by one.")
    factors = _factors(skeleton)
    for factor in factors if edition == 1 else ():
        read_as_first_edition(factor.metadata["expression"].tree)
    first: dict[Factor, int] = {}
    numbers = [first.setdefault(factor, number) for number, factor in enumerate(factors)]
    try:
        parsed: Any = formulaic.Formula(skeleton.for_formulaic(numbers))
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = skeleton.restored(str(error).splitlines()[0])
        raise InputError(f"Cannot read the formula {text!r}: {reason}") from error
    left, right = getattr(parsed, "lhs", ()), getattr(parsed, "rhs", parsed)
    if not isinstance(right, formulaic.SimpleFormula):
        raise InputError(f"The formula {text!r} has a `|`. For a random intercept use an IID effect: `group(column)`.")
    if len(left) > 0 and not re.match(r"\(*v0\)*~", skeleton.text):
        raise InputError(f"The formula {text!r} must have one response. Wrap arithmetic in I(…), as in I(a / b).")
    terms = [Term(factors[int(f.expr[1:])] if f.expr[0] == "v" else f for f in term.factors) for term in right]
    _warn_of_subtraction(skeleton, factors)
    if lost := [
        each for each in factors if str(each).startswith("nonlinear(") and all(each not in t.factors for t in terms)
    ]:
        raise InputError(f"In a formula a minus removes a term, such as {lost[0]}. Put the sign inside nonlinear(…).")
    return factors[0].metadata["expression"].afresh() if len(left) else None, terms


def _warn_of_subtraction(skeleton: Skeleton, factors: list[Factor]) -> None:
    """Between terms a minus removes one. If that occurs nowhere else, arithmetic was meant."""
    for match in re.finditer(r"v(\d+)\)*-v(\d+)", skeleton.text):
        first, removed = (factors[int(number)] for number in match.groups())
        if factors.count(removed) == 1 and skeleton.pieces[int(match[2])][1]:
            warn(
                f"In a formula a minus removes a term, so `- {removed}` does nothing. "
                f"To subtract, write I({first} - {removed})."
            )


def _factors(skeleton: Skeleton) -> list[Factor]:
    """One for each piece, under the name that its coefficients get. formulaic only looks their values up."""
    pieces = [Expression.parse(text) if is_code else Expression.of_column(text) for text, is_code in skeleton.pieces]
    names = [ast.unparse(each.tree) if is_code else text for (text, is_code), each in zip(skeleton.pieces, pieces)]
    # A column may be called 1 or log(a), and is then still not the intercept or the logarithm of a.
    taken = {name for name, each in zip(names, pieces) if name != each.column}
    taken.update(re.findall(r"(?<![\w.])[\d.]+", skeleton.text), "1")
    names = [f"`{name}`" if name == each.column and name in taken else name for name, each in zip(names, pieces)]
    return [Factor(name, eval_method="lookup", metadata={"expression": each}) for name, each in zip(names, pieces)]


def _argument(expression: Expression, example: str) -> Expression:
    tree = expression.tree
    assert isinstance(tree, ast.Call)
    if len(tree.args) != 1 or tree.keywords:
        raise InputError(f"{expression} must have one argument, as in {example}.")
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
    return Call(
        str(expression.called), tuple(map(expression.part, tree.args)), options.get("by"), options.get("replicate")
    )


def _refuse_unknown_functions(factors: list[Expression], effects: Collection[str]) -> None:
    for factor in factors:
        for name in factor.functions:
            if name in (*effects, *_OWN_TERMS):
                raise InputError(f"In {factor}, {name!r} must be a term of its own, not part of an expression.")
            if name not in KNOWN:
                known = [*effects, *_OWN_TERMS, *KNOWN]
                raise InputError(
                    f"The formula calls {name!r}, which is neither a key of `effects` nor a known function. "
                    f"{_FROM_R.get(name) or suggest(name, known)}"
                )
