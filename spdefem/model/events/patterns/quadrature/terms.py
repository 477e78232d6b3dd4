"""How a formula's predictor can vary in space and in time, which is what a quadrature has to resolve."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Term
from scipy import sparse

from spdefem._types import Array
from spdefem.model.expression import Expression
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import Formula, factor_expression
from spdefem.model.table import finite_numbers, is_text, numbers

_BINS = 16
_MOST_LEVELS = 1000


def columns_of(expression: Expression | None) -> set[str]:
    return set() if expression is None else set(expression.columns(pd.DataFrame()))


def expressions_of(formula: Formula) -> list[Expression]:
    terms = [term for own in (formula, *formula.named.values()) for term in own.fixed]
    factors = [each for term in terms for factor in term.factors if (each := factor_expression(factor))]
    return [*factors, *formula.unfixed]


class Terms:
    """The share of a formula that reads some `columns`, less the arguments that `resolved` counts for each effect."""

    def __init__(self, formula: Formula, columns: Collection[str], resolved: Mapping[str, int]) -> None:
        def reads(expression: Expression | None) -> bool:
            return bool(columns_of(expression) & set(columns))

        formulas = [formula, *formula.named.values()]
        factors = [
            [each for each in term.factors if reads(factor_expression(each))] for own in formulas for term in own.fixed
        ]
        self.fixed = list(dict.fromkeys(Term(each) for each in factors if each))
        self.offsets = list(filter(reads, formula.offsets))
        #: What multiplies an effect.
        self.weights = [call.by for call in formula.calls if call.by is not None and reads(call.by)]
        #: What an effect is a function of, of unknown shape.
        self.arguments = [
            each
            for call in formula.calls
            for each in (*(call.arguments or ())[resolved.get(call.name, 0) :], call.replicate)
            if each is not None and reads(each)
        ]
        curved = [each for term in formula.nonlinear for each in term.data.values()]
        self.arguments += filter(reads, [*curved, *(each for own in formulas[1:] for each in own.offsets)])
        fixed = [factor_expression(factor) for each in factors for factor in each]
        #: The columns that each of its expressions reads.
        self.uses = [columns_of(each) for each in (*fixed, *self.offsets, *self.weights, *self.arguments)]

    def design(self, table: pd.DataFrame) -> sparse.csr_array:
        """The columns of the fixed effects, then the weights and numeric arguments of the effects."""
        extra = [(each, each.evaluate(table)) for each in (*self.weights, *self.arguments)]
        dense = [finite_numbers(values, str(each))[:, None] for each, values in extra if not is_text(values)]
        fixed = FixedEffects(self.fixed, table).matrix
        return sparse.csr_array(sparse.hstack([fixed, *map(sparse.csr_array, dense)], format="csr")) if dense else fixed

    def classes(self, table: pd.DataFrame) -> list[Array]:
        """Codes of the kinds of row that must not stand in for one another: classes, and bins of the arguments."""
        text = [table[name] for name in sorted(set().union(*self.uses)) if is_text(table[name])]
        codes = [pd.factorize(values)[0] for values in text]
        for values in (each.evaluate(table) for each in self.arguments):
            found, levels = pd.factorize(values)
            if len(levels) > _MOST_LEVELS and not is_text(values):
                quantity = numbers(values, "An effect's argument")
                found = np.searchsorted(np.linspace(quantity.min(), quantity.max(), _BINS + 1)[1:-1], quantity)
            codes.append(found)
        return codes


def offset_of(offsets: list[Expression], table: pd.DataFrame) -> Array:
    """Their sum, which is −∞ where there was no effort."""
    total = np.zeros(len(table))
    for each in offsets:
        values: Any = pd.Series(numbers(each.evaluate(table), f"The offset {each}"), table.index)
        finite_numbers(values.mask(values == -np.inf, 0.0), f"The offset {each}")
        total += values.to_numpy()
    return total
