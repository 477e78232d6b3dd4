"""The design matrix of the fixed effects, coded the same way for the data and for prediction."""

import ast
import copy
import warnings
from collections.abc import Mapping
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from scipy import sparse

from spdefem._errors import InputError, name_rows
from spdefem.model.coefficients import require_room_for_coefficients
from spdefem.model.expression import Expression
from spdefem.model.formula import factor_expression
from spdefem.model.language import column_of
from spdefem.model.table import (
    column,
    finite_numbers,
    is_dated,
    is_text,
    numbers,
    refuse_numbers_as_text,
    require_present,
)


class FixedEffects:
    """The coding that is learnt from the data. `matrix` is the data's own design matrix.

    Each factor is computed here, and formulaic codes the results and forms their products.
    """

    def __init__(self, terms: list[Any], table: pd.DataFrame) -> None:
        factors = {f.expr: each for term in terms for f in term.factors if (each := factor_expression(f))}
        self._factors = {name: each.afresh() for name, each in factors.items()}
        self.expressions = list(self._factors.values())
        uses: dict[str, list[Expression]] = {}
        for each in self.expressions:
            each.settle_names(table)
            each.require_columns(table)
            for name in each.columns(table):
                uses.setdefault(name, []).append(each)
        self.columns = list(uses)
        self.levels = {
            name: _levels(values, name, check=not any(e.called == "C" or _has_method(e) for e in uses[name]))
            for name in self.columns
            if is_text(values := column(table, name)) or all(_coded_column(e) == name for e in uses[name])
        }
        for name in (name for name in self.levels if any(name in (e.column, _coded_column(e)) for e in uses[name])):
            require_room_for_coefficients(name, len(self.levels[name]), len(self.levels[name]))
        if "Intercept" in self.columns:
            raise InputError("A covariate cannot be called 'Intercept'. The formula has an intercept of its own.")
        #: The columns in which a level that the fit never saw has no meaning.
        self._closed = {
            name for name in self.levels if any(_coded_column(e) == name or not _has_method(e) for e in uses[name])
        }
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
        if not self.expressions:
            self.names = ["Intercept"] * len(self._spec.formula)
            return sparse.csr_array(np.ones((len(table), len(self.names))))
        clean = {name: self._clean(table, name) for name in self.columns}
        values = {name: _factor_values(each, table, clean) for name, each in self._factors.items()}
        built = self._materialise(values, len(table))
        if not self.names:
            self._spec, self.names = built.model_spec, list(built.model_spec.column_names)
            self.terms = {_term_name(term): list(indices) for term, indices in self._spec.term_indices.items()}
            if (twice := pd.Index(self.names).duplicated()).any():
                raise InputError(f"Two coefficients would be called {self.names[twice.argmax()]!r}. Rename the column.")
        matrix = sparse.csr_array(built.__wrapped__, dtype=float)
        if not np.isfinite(matrix.data).all():
            first = matrix.indices[np.argmin(np.isfinite(matrix.data))]
            bad = ~np.isfinite(matrix[:, [first]].toarray().ravel())
            raise InputError(
                f"The term {self.names[first]} is undefined or infinite in {name_rows(bad, table.index)}. "
                "Change the transformation or drop those rows."
            )
        return matrix

    def _materialise(self, values: Mapping[str, Any], size: int) -> Any:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                return self._spec.get_model_matrix(pd.DataFrame(index=range(size)), context=values)
        except (formulaic.errors.FormulaicError, formulaic.errors.DataMismatchWarning, ValueError, TypeError) as error:
            raise InputError(f"Cannot compute the fixed effects {self._spec.formula}: {error}") from error

    def _clean(self, table: pd.DataFrame, name: str) -> Any:
        """A column as floats, or as a categorical with the data's levels in the data's order, if it is either."""
        values = column(table, name)
        require_present(values, f"Column {name!r}")
        if (now := _dating(values)) != (then := self._dating[name]):
            raise InputError(f"Column {name!r} held {then} in the fit, but here it holds {now}. Convert it.")
        if name not in self.levels:
            return values.array if values.dtype.name == "geometry" else finite_numbers(values, f"Column {name!r}")
        if name not in self._closed:
            return values.array
        levels = self.levels[name]
        codes = levels.get_indexer(pd.Index(np.asarray(values, dtype=object)))
        if (codes < 0).any():
            raise InputError(
                f"Column {name!r} has the level {values[codes < 0].tolist()[0]!r}, which the fit never saw, in "
                f"{name_rows(codes < 0, table.index)}. The known levels are {levels[:12].tolist()}."
            )
        return pd.Categorical.from_codes(codes, levels.infer_objects())


def _factor_values(factor: Expression, table: pd.DataFrame, clean: Mapping[str, Any]) -> Any:
    """What formulaic can code: floats, labels, several columns, or what C(…) makes."""
    if factor.column is not None:
        return pd.Series(clean[factor.column], copy=False)
    coded = _coded_column(factor)
    values = factor.compute(table, False, given={} if coded is None else {coded: pd.Series(clean[coded], copy=False)})
    if isinstance(values, FactorValues | Mapping) or np.ndim(values) > 1:
        return values
    if np.shape(values) not in ((), (len(table),)):
        raise InputError(f"{factor} must give one value for each row.")
    values = pd.Series(values.array if isinstance(values, pd.Series) else values, range(len(table)))
    if not is_text(values):
        return numbers(values, f"The term {factor}")
    require_present(values.set_axis(table.index), f"The term {factor}")
    return values if isinstance(values.dtype, pd.CategoricalDtype) else values.astype(object)


def _coded_column(factor: Expression) -> str | None:
    """The column's name, if the factor is C(column, …)."""
    arguments = getattr(factor.tree, "args", [])
    return column_of(arguments[0]) if factor.called == "C" and arguments else None


def _has_method(factor: Expression) -> bool:
    return any(isinstance(node, ast.Attribute | ast.Subscript) for node in ast.walk(factor.tree))


def _term_name(term: Any) -> str:
    """formulaic takes every factor for a column, and so would put back quotes around code that has a colon."""
    columns = [each is not None and each.column is not None for each in map(factor_expression, term.factors)]
    return ":".join(repr(factor) if is_column else factor.expr for factor, is_column in zip(term.factors, columns))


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
