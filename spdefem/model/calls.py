"""The call of an effect in a formula."""

from dataclasses import dataclass

import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.model.expression import Expression
from spdefem.model.table import finite_numbers, is_text, require_present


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
