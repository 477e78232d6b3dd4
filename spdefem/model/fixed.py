"""The design matrix of the fixed effects, coded the same way for the data and for prediction."""

import copy
import warnings
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from scipy import sparse

from spdefem._errors import InputError, name_rows
from spdefem.model.expression import CONSTANTS, FUNCTIONS
from spdefem.model.formula import factor_expression
from spdefem.model.table import column, finite_numbers, is_dated, is_text, refuse_numbers_as_text, require_present

_CONTEXT = {name: value for name, value in (FUNCTIONS | CONSTANTS).items() if name not in TRANSFORMS}


class FixedEffects:
    """The coding that formulaic learns from the data. `matrix` is the data's own design matrix."""

    def __init__(self, terms: list[Any], table: pd.DataFrame) -> None:
        self.expressions = [each for term in terms for f in term.factors if (each := factor_expression(f))]
        others = {*TRANSFORMS, *CONSTANTS}
        self.columns = list(dict.fromkeys(name for each in self.expressions for name in each.columns(table, others)))
        as_categories = {
            name for each in self.expressions if each.called == "C" for name in each.columns(table, others)
        }
        self._as_given = {
            name for each in self.expressions if not each.elementwise for name in each.columns(table, others)
        }
        self.levels = {
            name: _levels(values, name, check=name not in as_categories | self._as_given)
            for name in self.columns
            if is_text(values := column(table, name)) or self._only_as_category(name, table)
        }
        if "Intercept" in self.columns:
            raise InputError("A covariate cannot be called 'Intercept'. The formula has an intercept of its own.")
        self._dating = {name: _dating(table[name]) for name in self.columns}
        self._spec: Any = formulaic.ModelSpec(
            formula=formulaic.SimpleFormula(terms), output="sparse", na_action="ignore"
        )
        self.names: list[str] = []
        self.terms: dict[str, list[int]] = {}
        self.matrix = self._build(table)

    def design(self, table: pd.DataFrame) -> sparse.csr_array:
        """The design matrix of new rows."""
        return self._build(table) if len(table) else sparse.csr_array((0, len(self.names)))

    def with_matrix(self, matrix: sparse.csr_array) -> "FixedEffects":
        """The same coding, for other rows than those that it was learnt from."""
        twin = copy.copy(self)
        twin.matrix = matrix
        return twin

    def _build(self, table: pd.DataFrame) -> sparse.csr_array:
        if not self.columns:
            self.names = ["Intercept"] * len(self._spec.formula)
            return sparse.csr_array(np.ones((len(table), len(self.names))))
        built = self._materialise(pd.DataFrame({name: self._clean(table, name) for name in self.columns}))
        if not self.names:
            self._spec, self.names = built.model_spec, list(built.model_spec.column_names)
            self.terms = {str(term): list(indices) for term, indices in self._spec.term_indices.items()}
        matrix = sparse.csr_array(built.__wrapped__, dtype=float)
        if not np.isfinite(matrix.data).all():
            first = matrix.indices[np.argmin(np.isfinite(matrix.data))]
            bad = ~np.isfinite(matrix[:, [first]].toarray().ravel())
            raise InputError(
                f"The term {self.names[first]} is undefined or infinite in {name_rows(bad, table.index)}. "
                "Change the transformation or drop those rows."
            )
        return matrix

    def _materialise(self, clean: pd.DataFrame) -> Any:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                return self._spec.get_model_matrix(clean, context=_CONTEXT)
        except (formulaic.errors.FormulaicError, formulaic.errors.DataMismatchWarning, ValueError, TypeError) as error:
            raise InputError(f"Cannot compute the fixed effects {self._spec.formula}: {error}") from error

    def _clean(self, table: pd.DataFrame, name: str) -> Any:
        """A column as floats, or as a categorical with the data's levels in the data's order."""
        values = column(table, name)
        require_present(values, f"Column {name!r}")
        if (now := _dating(values)) != (then := self._dating[name]):
            raise InputError(f"Column {name!r} held {then} in the fit, but here it holds {now}. Convert it.")
        if name in self._as_given and (values.dtype.kind in "Mm" or is_text(values)):
            return values.array  # for the likes of date.dt.month
        if name not in self.levels:
            return finite_numbers(values, f"Column {name!r}")
        levels = self.levels[name]
        codes = levels.get_indexer(pd.Index(np.asarray(values, dtype=object)))
        if (codes < 0).any():
            raise InputError(
                f"Column {name!r} has the level {values[codes < 0].tolist()[0]!r}, which the fit never saw, in "
                f"{name_rows(codes < 0, table.index)}. The known levels are {levels[:12].tolist()}."
            )
        return pd.Categorical.from_codes(codes, levels.infer_objects())

    def _only_as_category(self, name: str, table: pd.DataFrame) -> bool:
        uses = [each for each in self.expressions if name in each.columns(table)]
        return all(each.called == "C" and each.part(each.tree.args[0]).column == name for each in uses)  # type: ignore[attr-defined]


def _dating(values: pd.Series) -> str:
    """Dates with a time zone and without one have no common clock."""
    if not is_dated(values):
        return "no dates"
    return "dates " + ("without" if getattr(values.iloc[0], "tzinfo", None) is None else "with") + " a time zone"


def _levels(values: pd.Series, name: str, check: bool) -> pd.Index:
    require_present(values, f"Column {name!r}")
    if values.dtype == object and not pd.api.types.is_hashable(values.iloc[0]):
        raise InputError(f"Column {name!r} holds a {type(values.iloc[0]).__name__} in a cell. Give each row one value.")
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories().cat.categories.astype(object)
    if check and is_text(values):
        refuse_numbers_as_text(values, name)
    distinct = values.drop_duplicates()
    return pd.Index(distinct.sort_values(key=(lambda v: v.astype(str)) if is_text(values) else None), dtype=object)
