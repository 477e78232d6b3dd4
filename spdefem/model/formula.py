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
from spdefem.effects import Copy, Effect
from spdefem.model.calls import Call
from spdefem.model.coupling import Nonlinear
from spdefem.model.defaults import CURRENT
from spdefem.model.expression import Expression
from spdefem.model.language import KNOWN, Bar, Skeleton, read_as_first_edition, refuse_power, take_bars
from spdefem.model.shorthand import smooth, varying
from spdefem.model.table import finite_numbers
from spdefem.model.twin import twin_effects

# formulaic reads both x^2 and x**2 as the term x.
_LONE_POWER = re.compile(r"v\d+(\^|\*\*)[\w.]+")
_DOT = re.compile(r"^\s*~\s*\.(?=\s*(\+|$))")
_OWN_TERMS = ("offset", "nonlinear", "s")
_FROM_R = {
    "factor": "Write C(column).",
    "f": "Pass it as in effects={'f': spde.Matern(mesh)}.",
    **dict.fromkeys(("te", "ti", "t2"), "Write s(x, y), with both columns in one unit."),
    "ifelse": "Write where(condition, a, b).",
    "sd": "Write column.std().",
    **{name: f"Write column.{name}()." for name in ("min", "max", "mean", "median", "sum")},
}

#: The factors of each term that varies, the columns of the group, and whether the terms are correlated.
_Group = tuple[list[list[Expression]], list[Expression], bool]


@dataclass
class Formula:
    """The pieces of a formula. `fixed` holds formulaic's terms.

    `named` holds the fixed terms and the offsets of each named predictor. Their calls stand among the formula's own.
    `implied` holds the effects that shorthand and twins stand for, unless the model is given others of their names.
    Those that are `unshared` belong to one part of a joint model.
    """

    response: Expression | None
    fixed: list[Any] = field(default_factory=list)
    offsets: list[Expression] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    nonlinear: list[Nonlinear] = field(default_factory=list)
    named: dict[str, "Formula"] = field(default_factory=dict)
    implied: dict[str, Effect | Copy] = field(default_factory=dict)
    unshared: list[str] = field(default_factory=list)

    def with_implied(self, effects: Mapping[str, Effect | Copy]) -> dict[str, Effect | Copy]:
        """The given effects, and then the implied ones that they do not replace."""
        return {**effects, **{name: each for name, each in self.implied.items() if name not in effects}}

    def imply(self, call: Call, effect: Effect) -> None:
        if call.name in self.implied:
            raise InputError(f"The formula has the term {call.name} twice. Drop one.")
        self.calls.append(call)
        self.implied[call.name] = effect
        self.unshared.append(call.name)

    def prefix(self, names: Collection[str], owner: str) -> None:
        """Put the name of a predictor or a part before those of some implied effects."""
        new = {name: f"{owner}.{name}" for name in names}
        self.calls = [replace(call, name=new.get(call.name, call.name)) for call in self.calls]
        self.implied = {new.get(name, name): each for name, each in self.implied.items()}
        self.unshared = [new.get(name, name) for name in self.unshared]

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


def parse_formula(
    text: str,
    effects: Mapping[str, Any],
    edition: int = CURRENT.edition,
    predictors: Mapping[str, str] | None = None,
    table: pd.DataFrame | None = None,
    twin: str | None = None,
) -> Formula:
    """Sort the terms of a formula and of its named `predictors`. The names in `effects` stand for effects.

    The shorthand looks in `table` for which columns hold labels. The predictor called `twin` repeats the formula if
    it is not among `predictors`, or if it starts with a dot.
    """
    texts = ({twin: "~ ."} if twin else {}) | dict(predictors or {})
    formula = _parse_one(text, effects, edition, texts, table)
    for name, own in texts.items():
        repeats = name == twin and _DOT.match(own) is not None
        named = _parse_one(_DOT.sub("~ 1", own) if repeats else own, effects, edition, texts, table)
        if named.response is not None or named.nonlinear or any(call.arguments is None for call in named.calls):
            raise InputError(
                f"The predictor {name!r} must be a one-sided, linear formula such as '~ depth + field(x, y)', "
                f"in which effects are called on columns; got {own!r}."
            )
        named.prefix(list(named.implied), name)
        if repeats:
            _add_twin(named, formula, name, effects)
        formula.calls += [replace(call, predictor=name) for call in named.calls]
        formula.named[name] = replace(named, calls=[], implied={}, unshared=[])
        formula.implied |= named.implied
        formula.unshared += [] if name in formula.curved_names else named.unshared
    _name_as_in_joint_model(formula, effects)
    return formula


def _add_twin(named: Formula, formula: Formula, name: str, effects: Mapping[str, Any]) -> None:
    """Put the formula's fixed terms and twins of its effects before those of the predictor of this name."""
    calls = [call for call in formula.calls if not call.predictor]
    if formula.nonlinear or any(call.arguments is None for call in calls):
        raise InputError(
            f"A formula with a non-linear term or a projector has no twin. Give the formula of {name} yourself, as in "
            f"predictors={{{name!r}: '~ depth'}}."
        )
    known = formula.implied | dict(effects)
    twins = [replace(call, name=f"{name}.{call.name}") for call in calls]
    named.calls = [*twins, *(call for call in named.calls if call.name not in {each.name for each in twins})]
    named.fixed = [*formula.fixed, *(term for term in named.fixed if term.degree and term not in formula.fixed)]
    named.implied |= twin_effects({call.name: known[call.name] for call in calls}, name)
    named.unshared += [f"{name}.{call.name}" for call in calls if call.name in formula.unshared]


def _name_as_in_joint_model(formula: Formula, effects: Collection[str]) -> None:
    """A part of a joint model is given its unshared effects with its own name before theirs."""
    for part in dict.fromkeys(name.partition(".")[0] for name in effects if formula.unshared):
        if all(f"{part}.{name}" in effects for name in formula.unshared):
            formula.prefix(formula.unshared, part)
            return


def _parse_one(
    text: str, effects: Collection[str], edition: int, predictors: Collection[str], table: pd.DataFrame | None
) -> Formula:
    response, right, groups = _sides(text, edition)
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
        elif special[0].called == "s" and "s" not in effects:
            _refuse_unknown_functions(_inner(special[0]), effects)
            formula.imply(*smooth(special[0], table))
        else:
            formula.calls.append(_call(special[0]))
    for terms, group, correlated in groups:
        _refuse_unknown_functions([*group, *(factor for term in terms for factor in term)], effects)
        for call, effect in varying(terms, group, correlated, table):
            formula.imply(call, effect)
    return formula


def factor_expression(factor: Any) -> Expression | None:
    """The expression behind one of a term's factors; None for a literal such as the intercept's 1."""
    return factor.metadata.get("expression")


def _sides(text: str, edition: int) -> tuple[Expression | None, list[Term], list[_Group]]:
    """The response, the terms on the right, and those that vary by group."""
    if not isinstance(text, str) or "~" not in (skeleton := Skeleton(text)).text:
        raise InputError(f"`formula` must be text such as 'y ~ x + field(east, north)', got {text!r:.80}.")
    if power := _LONE_POWER.search(skeleton.text):
        refuse_power(skeleton.restored(power[0]))
    if re.search(r"(?<![\w.])\.(?![\w.])", skeleton.text):
        raise InputError(f"The formula {text!r} has a `.`. Name the columns one by one.")
    factors, bars = _factors(skeleton), take_bars(skeleton)
    for factor in factors if edition == 1 else ():
        read_as_first_edition(factor.metadata["expression"].tree)
    first: dict[Factor, int] = {}
    numbers = [first.setdefault(factor, number) for number, factor in enumerate(factors)]
    parsed = _expanded(skeleton.for_formulaic(numbers), skeleton)
    left, right = getattr(parsed, "lhs", ()), getattr(parsed, "rhs", parsed)
    if not isinstance(right, formulaic.SimpleFormula):
        raise InputError(f"The formula {text!r} must have one `~`, with terms on its right.")
    if len(left) > 0 and not re.match(r"\(*v0\)*~", skeleton.text):
        raise InputError(f"The formula {text!r} must have one response. Wrap arithmetic in I(…), as in I(a / b).")
    terms = [Term(factors[int(f.expr[1:])] if f.expr[0] == "v" else f for f in term.factors) for term in right]
    _warn_of_subtraction(skeleton, factors)
    if lost := [
        each for each in factors if str(each).startswith("nonlinear(") and all(each not in t.factors for t in terms)
    ]:
        raise InputError(f"In a formula a minus removes a term, such as {lost[0]}. Put the sign inside nonlinear(…).")
    response = factors[0].metadata["expression"].afresh() if len(left) else None
    return response, terms, [_group(bar, skeleton, factors) for bar in bars]


def _expanded(text: str, skeleton: Skeleton) -> Any:
    """formulaic's reading of a skeleton, or of a piece of it."""
    try:
        return formulaic.Formula(text)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = skeleton.restored(str(error).splitlines()[0])
        raise InputError(f"Cannot read the formula {skeleton.formula!r}: {reason}") from error


def _group(bar: Bar, skeleton: Skeleton, factors: list[Factor]) -> _Group:
    own = [factor.metadata["expression"].afresh() for factor in factors]
    terms = [
        [own[int(f.expr[1:])] for f in term.factors if f.expr[0] == "v"] for term in _expanded(bar.terms, skeleton)
    ]
    return terms, [own[number] for number in bar.group], bar.correlated


def _inner(call: Expression) -> list[Expression]:
    """A call's arguments."""
    assert isinstance(call.tree, ast.Call)
    return [call.part(each) for each in (*call.tree.args, *(keyword.value for keyword in call.tree.keywords))]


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
