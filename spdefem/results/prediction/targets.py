"""The rows at which a fit is asked to predict."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, suggest, warn
from spdefem.inference import ApproximationError, Posterior
from spdefem.model import Predictor, checked_projectors, is_text, warn_of_twin_labels

_BLOCK = 500_000


class Targets:
    """One part's predictor, or some of its terms, at the rows of a table."""

    def __init__(
        self,
        posterior: Posterior,
        data: Any = None,
        terms: str | Collection[str] | None = None,
        part: str | None = None,
        projectors: Mapping[str, Any] | None = None,
    ) -> None:
        self.key = choose_part(posterior.problem.parts, part)
        self.part, self.posterior = posterior.problem.parts[self.key], posterior
        self.table = self.part.observed.prediction_table(data)
        self.terms = self.part.observed.default_terms if terms is None else name_list(terms, "terms")
        self.part.observed.check_terms(self.table, self.terms)
        self._projectors = self.part.observed.projectors
        if data is not None or projectors is not None:
            self._projectors = checked_projectors(self.part.formula, projectors, len(self.table))

    def whole(self) -> tuple[Posterior, Predictor]:
        """The design of all the rows, and the posterior with any nodes that it adds."""
        return self._resolve(self.table, self._projectors)

    def blocks(self) -> Iterator[tuple[slice, Posterior, Predictor]]:
        """`whole`, for a bounded number of rows at a time."""
        for rows, table, projectors in self.tiles():
            yield rows, *self._resolve(table, projectors)

    def tiles(self) -> Iterator[tuple[slice, pd.DataFrame, Mapping[str, Any]]]:
        """The table and the projectors in pieces. The model's own table stays whole, since its design is at hand."""
        if self.table is self.part.table or 0 < len(self.table) <= _BLOCK:
            yield slice(0, len(self.table)), self.table, self._projectors
            return
        for first in range(0, len(self.table), _BLOCK):
            rows = slice(first, min(first + _BLOCK, len(self.table)))
            yield rows, self.table.iloc[rows], {name: A[rows] for name, A in self._projectors.items()}

    def warn_if_far(self) -> None:
        """A field with no mesh predicts anywhere, so nothing else would catch targets in other units."""
        layout = self.posterior.problem.layout
        for term in layout.spatial_terms(self.key) if len(self.table) else ():
            domain = layout.effects[layout.source(term.call.name)]._domain
            if not domain.chosen or (self.terms is not None and term.call.name not in self.terms):
                continue
            some = self.table.iloc[:: 1 + len(self.table) // 500]
            if all(
                domain.field._all_far(term.call.columns(rows).iloc[:, : len(term.place)]) for rows in (some, self.table)
            ):
                warn(
                    f"Every target is far from the data, so {term.call.name!r} is at its prior in all of them. "
                    f"Check the units and the order of {', '.join(map(str, term.place))}."
                )

    def _resolve(self, table: pd.DataFrame, projectors: Mapping[str, Any]) -> tuple[Posterior, Predictor]:
        posterior, problem = self.posterior, self.posterior.problem
        if table is self.part.table and self.terms is None and projectors is self.part.projectors:
            return posterior, problem.table_predictors[self.key]
        layout = problem.layout.extended(self.key, table, self.terms)
        design = layout.predictor(self.key, table, projectors, self.terms)
        if layout is not problem.layout:
            for name in (
                name
                for name in self.part.formula.effect_columns(self.part.table)
                if name in table and is_text(table[name])
            ):
                warn_of_twin_labels(pd.Series([*self.part.table[name].unique(), *table[name].unique()]), name)
            try:
                posterior = posterior.rebuilt(problem.with_layout(layout))
            except ApproximationError as error:
                grown = [name for name, each in layout.effects.items() if each is not problem.layout.effects[name]]
                raise InputError(
                    f"Cannot predict the new levels or times of {' and '.join(map(repr, grown))}: {error}. A new "
                    "replicate of an intrinsic effect such as RW2 has no proper prior; use AR1 or Matern, or drop "
                    "those rows."
                ) from error
        return posterior, design


def name_list(given: Any, argument: str) -> list[str]:
    """One name or several, as a list."""
    names = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"`{argument}` must be a name or a list of names, got {given!r:.80}.")
    return names


def choose_part(parts: Collection[str], part: str | None) -> str:
    """The key of the part that `part=` names; it may be left out if there is only one."""
    if part is None and len(parts) == 1:
        return next(iter(parts))
    if not isinstance(part, str) or part not in parts:
        if "" in parts:
            raise InputError(f"`part={part!r}` is for joint models, and this model has one likelihood.")
        raise InputError(f"Say which part of the joint model with `part=`; got {part!r}. {suggest(part, parts)}")
    return str(part)
