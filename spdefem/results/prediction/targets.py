"""The rows at which a fit is asked to predict."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, suggest, warn
from spdefem._tables import as_table, is_table
from spdefem.inference import ApproximationError, Posterior
from spdefem.model import Design, checked_projectors, column
from spdefem.model.review import warn_of_far_covariates, warn_of_new_codes, warn_of_new_labels
from spdefem.results.prediction.extrapolation import Extrapolation, extrapolations

_BLOCK = 500_000


class Targets:
    """One part's predictor, or some of its terms, at the rows of a table.

    New rows are read as the fit's were. It warns once of smooths that are taken far outside their data,
    unless `quiet`: rows that the user never saw are better described by whoever made them. On a `scale` that needs
    the family's modelled parameters, the design has their predictors too.
    """

    def __init__(
        self,
        posterior: Posterior,
        data: Any = None,
        terms: str | Collection[str] | None = None,
        part: str | None = None,
        projectors: Mapping[str, Any] | None = None,
        quiet: bool = False,
        scale: str = "link",
    ) -> None:
        self.key = choose_part(posterior.problem.parts, part)
        self.part, self.posterior = posterior.problem.parts[self.key], posterior
        self.terms = self.part.observed.default_terms if terms is None else name_list(terms, "terms")
        if scale == "presence" and terms is None and "presence" in self.part.named:
            self.terms = ["presence"]
        #: The named predictor that is asked for by itself, if any.
        self.named = next((name for name in self.terms or () if name in self.part.named), None)
        in_mean = scale == "response" and self.part.likelihood.mean_is_modelled
        if scale == "size" and self.part.likelihood.has_presence:
            in_mean = self.part.likelihood.of_size().mean_is_modelled
        self._parameters = self.named is None and (scale == "observation" or in_mean)
        self.columns, self._own_rows = self.part.columns_for(self.terms, self._parameters), not quiet
        self.calls = self.part.calls_for(self.terms, self._parameters)
        self.table = self._read(data)
        self._coded = None if data is None else warn_of_new_codes(self.columns, self.table, self._own_rows)
        self._projectors = self.part.observed.projectors
        if data is not None or projectors is not None:
            self._projectors = checked_projectors(self.part.formula, projectors, len(self.table))
        self._quiet, self._grown = quiet, posterior

    @cached_property
    def extrapolations(self) -> list[Extrapolation]:
        return extrapolations(self.posterior, self.key, self.placed, self.calls, self._with_all_nodes)

    @cached_property
    def placed(self) -> pd.DataFrame:
        """The table with its points as the model has them. Results return them as they were given."""
        if self.table is self.part.data and self.part.observed.termwise:
            return self.part.table
        return self.columns.placed(self.table)

    def whole(self) -> tuple[Posterior, Design]:
        """The design of all the rows, and the posterior with any nodes that it adds."""
        found = self._resolve(self.placed, self._projectors)
        self._warn_of_extrapolation()
        return found

    def blocks(self) -> Iterator[tuple[slice, Posterior, Design]]:
        """`whole`, for a bounded number of rows at a time."""
        for rows, table, projectors in self.tiles():
            yield rows, *self._resolve(table, projectors)
        self._warn_of_extrapolation()

    def tiles(self) -> Iterator[tuple[slice, pd.DataFrame, Mapping[str, Any]]]:
        """The table and the projectors in pieces. The model's own table stays whole, since its design is at hand."""
        if self.placed is self.part.table or 0 < len(self.table) <= _BLOCK:
            yield slice(0, len(self.table)), self.placed, self._projectors
            return
        for first in range(0, len(self.table), _BLOCK):
            rows = slice(first, min(first + _BLOCK, len(self.table)))
            yield rows, self.placed.iloc[rows], {name: A[rows] for name, A in self._projectors.items()}

    def grown(self, posterior: Posterior) -> Posterior:
        """A posterior of this model with the nodes that all the rows need."""
        layout = posterior.problem.layout.extended(self.key, self.placed, self.terms, self._parameters)
        return self._with_layout(posterior, layout, self.placed)

    def designs(self, posterior: Posterior, size: int) -> Iterator[tuple[slice, Design]]:
        """Of so many rows at a time, all over the latent vector of one `grown` posterior."""
        layout = posterior.problem.layout
        for first in range(0, len(self.table), size):
            rows = slice(first, min(first + size, len(self.table)))
            projectors = {name: A[rows] for name, A in self._projectors.items()}
            try:
                yield rows, layout.design(self.key, self.placed.iloc[rows], projectors, self.terms, self._parameters)
            except InputError:  # again on the whole table, so that the message counts all the rows at fault
                layout.design(self.key, self.placed, self._projectors, self.terms, self._parameters)
                raise

    def warn_of_far_values(self, smooths: bool = True) -> None:
        """What `whole` warns of, for those who take the `designs`."""
        self._quiet |= not smooths
        self._warn_of_extrapolation()

    def warn_if_far(self) -> None:
        """A field with no mesh predicts anywhere, so nothing else would catch targets in other units."""
        self._warn_of_far_covariates()  # other processes may have done the tiles
        layout = self.posterior.problem.layout
        for term in layout.spatial_terms(self.key) if len(self.table) else ():
            domain = layout.effects[layout.source(term.call.name)]._domain
            if not domain.chosen or not any(term.call is call for call in self.calls):
                continue
            some = self.placed.iloc[:: 1 + len(self.table) // 500]
            if all(
                domain.field._all_far(term.call.columns(rows).iloc[:, : len(term.place)])
                for rows in (some, self.placed)
            ):
                warn(
                    f"Every target is far from the data, so {term.call.name!r} is at its prior in all of them. "
                    f"Check the units and the order of {', '.join(map(str, term.place))}."
                )

    def _read(self, data: Any) -> pd.DataFrame:
        observed = self.part.observed
        table = observed.prediction_table(self.columns.read(as_table(data)) if is_table(data) else data)
        observed.check_terms(table, self.terms)
        for name in self.columns:  # or else a constant such as `pi` would stand in for its column
            column(table, name)
        return table

    def _warn_of_far_covariates(self) -> None:
        """Once, and only when no refusal has named a better cause."""
        if self._coded is not None:
            warn_of_far_covariates(self.columns, self.table, self._own_rows, self._coded)
        self._coded = None

    def _warn_of_extrapolation(self) -> None:
        self._warn_of_far_covariates()
        for each in () if self._quiet else self.extrapolations:
            warn(each.message_by_row(self.table.index))
        self._quiet = True

    def _with_all_nodes(self) -> Posterior:
        """That of the last block, unless an earlier one went further."""
        problem = self._grown.problem
        if (
            layout := problem.layout.extended(self.key, self.placed, self.terms, self._parameters)
        ) is not problem.layout:
            self._grown = self._grown.rebuilt(problem.with_layout(layout))
        return self._grown

    def _resolve(self, table: pd.DataFrame, projectors: Mapping[str, Any]) -> tuple[Posterior, Design]:
        posterior, problem = self.posterior, self.posterior.problem
        if (
            table is self.part.table
            and self.terms is None
            and projectors is self.part.projectors
            and not self.part.named
        ):
            return posterior, problem.table_predictors[self.key]
        layout = problem.layout.extended(self.key, table, self.terms, self._parameters)
        design = layout.design(self.key, table, projectors, self.terms, self._parameters)
        return self._with_layout(posterior, layout, table), design

    def _with_layout(self, posterior: Posterior, layout: Any, table: pd.DataFrame) -> Posterior:
        problem = posterior.problem
        if layout is problem.layout:
            return posterior
        warn_of_new_labels(self.columns, table, self._own_rows)
        try:
            self._grown = posterior.rebuilt(problem.with_layout(layout))
        except ApproximationError as error:
            grown = [name for name, each in layout.effects.items() if each is not problem.layout.effects[name]]
            raise InputError(
                f"Cannot predict the new levels or times of {' and '.join(map(repr, grown))}: {error}. A new "
                "replicate of an intrinsic effect such as RW2 has no proper prior; use AR1 or Matern, or drop "
                "those rows."
            ) from error
        return self._grown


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
