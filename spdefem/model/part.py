"""One formula with its data and family: a whole model, or one part of a joint model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._errors import InputError, name_rows, suggest
from spdefem._types import Array
from spdefem.effects import Copy, Effect
from spdefem.families import Family, as_family
from spdefem.model.coefficients import Coefficients
from spdefem.model.doubts import warn_of_missing_codes, warn_of_twin_labels
from spdefem.model.expression import Expression
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import parse_formula
from spdefem.model.likelihood import Observations, family_columns
from spdefem.model.table import as_table, column, finite_numbers, numbers


class Part:
    """The checked input of one likelihood. `table` has one row for each term of the log-likelihood."""

    #: For each row of `table`, the position of its row in `data` (−1 for none); None if they are the same rows.
    units: Array | None = None
    #: What `predict` sums when it is given no `terms`; None for the whole predictor.
    default_terms: list[str] | None = None

    def __init__(
        self,
        formula: str,
        data: Any,
        family: str | Family = "gaussian",
        effects: Mapping[str, Effect | Copy] | None = None,
        priors: Mapping[str, Any] | None = None,
        projectors: Mapping[str, Any] | None = None,
    ) -> None:
        self.text, self.family = formula, as_family(family)
        self.effects, self.priors = checked_effects(effects), as_dict(priors, "priors")
        self.formula = parse_formula(formula, self.effects)
        self.data = self.table = as_table(data).copy()
        if len(self.table) == 0:
            raise InputError("`data` has no rows.")
        self.projectors = self.checked_projectors(projectors, len(self.table))
        #: The keywords from which ``type(self)(**arguments)`` builds this part again.
        self.arguments: dict[str, Any] = {
            "formula": formula,
            "data": self.data,
            "family": self.family,
            "effects": self.effects,
            "priors": self.priors,
            "projectors": self.projectors,
        }
        if unused := [name for name in self.effects if all(call.name != name for call in self.formula.calls)]:
            raise InputError(f"The formula never uses the effect {unused[0]!r}. Add `+ {unused[0]}(…)`, or drop it.")
        self.observations = self._observe()
        self.fixed = FixedEffects(self.formula.fixed, self.table)
        self._refuse_row_dependence()
        self._check_columns()
        rows, (y, columns) = self.observations.rows, (self.observations.y, self.observations.columns)
        rough = self.family.initial_predictor(y, **columns) - self.offset(self.table)[rows]
        #: The size of typical variation in the predictor, to which default priors are scaled.
        self.scale = self.family.predictor_scale(rough)
        spread = self.family.coefficient_spread * self.scale
        self.coefficients = Coefficients(self.fixed.names, self.fixed.matrix[rows], self.priors, rough.mean(), spread)

    @property
    def description(self) -> str:
        """The family and the number of observations, for a summary."""
        missing = len(self.table) - len(self.observations.y)
        count = f"{len(self.observations.y if self.units is None else self.data):,} observations"
        return f"{type(self.family).__name__} family, {count}" + (f", {missing:,} missing" if missing else "")

    @property
    def effect_columns(self) -> list[str]:
        """The columns on which effects are called as they stand."""
        names = [each.column for call in self.formula.calls for each in call.expressions]
        return [name for name in dict.fromkeys(names) if name is not None and name in self.table.columns]

    def prediction_table(self, data: Any) -> pd.DataFrame:
        """The rows at which to predict: those of `data`, or by default the model's own."""
        return self.table if data is None else as_table(data)

    def check_terms(self, table: pd.DataFrame, terms: list[str] | None) -> None:
        """Refuse `terms` that need more of a prediction table than the formula shows."""

    def offset(self, table: pd.DataFrame) -> Array:
        """The sum of the formula's offsets."""
        offsets = [finite_numbers(each.evaluate(table), f"The offset {each}") for each in self.formula.offsets]
        return sum(offsets, np.zeros(len(table)))

    def checked_projectors(self, projectors: Any, rows: int) -> dict[str, sparse.csr_array]:
        """The matrices of the effects that the formula names without arguments."""
        bare, found = [call.name for call in self.formula.calls if call.arguments is None], {}
        for name, matrix in as_dict(projectors, "projectors").items():
            if name not in bare:
                raise InputError(
                    f"`projectors` names {name!r}, which is no bare effect in the formula. {suggest(name, bare)}"
                )
            try:
                found[name] = matrix = sparse.csr_array(matrix, dtype=float, copy=True)
            except (TypeError, ValueError) as error:
                raise InputError(f"The projector of {name!r} must be a matrix, got {matrix!r:.80}.") from error
            if matrix.ndim != 2 or matrix.shape[0] != rows:
                raise InputError(f"The projector of {name!r} has shape {matrix.shape}, but the data has {rows} rows.")
            if (bad := ~np.isfinite(abs(matrix).sum(axis=1))).any():
                raise InputError(f"The projector of {name!r} is missing or infinite in {name_rows(bad)}.")
        return found

    def _observe(self) -> Observations:
        response = self.formula.response
        if response is None:
            raise InputError(f"The formula {self.text!r} has no response. Write it before the ~.")
        y = numbers(response.evaluate(self.table), f"The response {str(response)!r}")
        missing = np.zeros(len(y), bool)
        for name in response.columns(self.table):
            missing |= column(self.table, name).isna().to_numpy()
        if (bad := ~np.isfinite(y) & ~missing).any():
            raise InputError(
                f"The response {response} is undefined or infinite in {name_rows(bad, self.table.index)}. "
                "Change the transformation, or set those values to NaN to leave them out."
            )
        rows = np.flatnonzero(np.isfinite(y) & ~missing)
        if len(rows) == 0:
            raise InputError(f"The response {response} is missing in every row, so there is nothing to fit.")
        columns = family_columns(self.family, self.table, rows)
        self.family.check(y[rows], self.table.index[rows], **columns)
        return Observations(self.family, y[rows], columns, rows)

    def _check_columns(self) -> None:
        """Mistakes that would give a fit, though not the one that was meant."""
        response, rows = self.formula.response, self.observations.rows
        if response is not None and str(response) in map(str, self.fixed.expressions):
            raise InputError(f"The response {response} is on both sides of the formula. Drop it from the right.")
        for name in self.fixed.levels if len(rows) < len(self.table) else ():
            values = self.table[name]
            if (unseen := ~values.isin(values.iloc[rows].unique())).any() and name in self.fixed.terms:
                raise InputError(
                    f"The level {values[unseen].tolist()[0]!r} of column {name!r} has no row with a response, so its "
                    f"coefficient cannot be estimated. Drop {name_rows(unseen, values.index)}, or use an IID effect."
                )
        for name in [*response.columns(self.table), *self.fixed.columns] if response is not None else ():
            warn_of_missing_codes(self.table[name], name)
        for name in dict.fromkeys([*self.fixed.levels, *self.effect_columns]):
            warn_of_twin_labels(column(self.table, name), name)

    def _refuse_row_dependence(self) -> None:
        """A term such as x − x.mean() would quietly mean something else at prediction."""
        head = self.table.iloc[: max(1, min(len(self.table) // 2, 50))]
        others = [*self.formula.offsets, *(each for call in self.formula.calls for each in call.expressions)]
        suspects: list[Expression] = [each for each in self.fixed.expressions if not each.elementwise]
        if suspects and np.allclose(
            self.fixed.design(head).toarray(), self.fixed.matrix[: len(head)].toarray(), 1e-12, 0
        ):
            suspects = []
        for each in others:
            if not each.elementwise and not each.evaluate(head).equals(each.evaluate(self.table).iloc[: len(head)]):
                suspects.append(each)
        if suspects:
            raise InputError(
                f"The value of {' or '.join(map(str, suspects))} in one row depends on the other rows, so it would "
                "change at prediction. Make it a column of the data, or use center(x) or scale(x)."
            )


def as_dict(mapping: Any, argument: str) -> dict[str, Any]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise InputError(f"`{argument}` must be a dict from names to {argument}, got {type(mapping).__name__}.")
    return dict(mapping or {})


def checked_effects(effects: Any) -> dict[str, Effect | Copy]:
    found = as_dict(effects, "effects")
    for name, effect in found.items():
        if not isinstance(name, str) or not name.isidentifier() or name in ("offset", "family", "fixed"):
            raise InputError(f"{name!r} cannot name an effect. Use a plain word other than offset, family and fixed.")
        if not isinstance(effect, Effect | Copy):
            raise InputError(f"effects[{name!r}] must be an effect such as spde.Matern(mesh), got {effect!r}.")
    return found
