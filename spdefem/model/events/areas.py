"""Totals or means that are observed by area, of a response whose covariates are known by cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import flag
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.effects import Copy, Effect
from spdefem.families import CoxPH, Family, as_family
from spdefem.model.columns import levels_of, respelt, uses_of
from spdefem.model.coupling import Form, Pooling
from spdefem.model.defaults import CURRENT, Defaults
from spdefem.model.events.covariates import are_rasters, area_cells
from spdefem.model.formula import Formula, parse_formula
from spdefem.model.likelihood import Likelihood
from spdefem.model.named import checked_predictors
from spdefem.model.observed import Rows
from spdefem.model.part import Part, as_dict, checked_effects
from spdefem.model.regression import assembled, observe, read_table, refuse_unused
from spdefem.model.table import as_table, column, require_present
from spdefem.model.weights import read_weights, require_weights


@dataclass(frozen=True, eq=False)
class Areas(Rows):
    """A response for each row of `data`. The part's table holds the `cells` that have any weight, sorted by area."""

    cells: pd.DataFrame
    pooling: Pooling
    on: str
    population: str | None
    average: bool

    averaged = True

    @cached_property
    def form(self) -> Form:
        return Form(pooling=self.pooling)

    def describe(self, likelihood: Likelihood) -> str:
        kind = "means" if self.average else "sums"
        return f"{super().describe(likelihood)}, which are {kind} over {self.pooling.counts.sum():,} cells"

    def site_rows(self, terms: Array) -> Array:
        return (self.pooling.starts + self.pooling.counts // 2)[terms]

    def prediction_table(self, data: Any) -> pd.DataFrame:
        return self.cells if data is None else as_table(data)

    def pooled(self, cells: pd.DataFrame, on: str) -> tuple[pd.Index, Array, Pooling]:
        """For other cells or another column `on`: the labels, the cells that count in order, and their pooling."""
        require_present(labels := column(cells, on), f"Column {on!r}")
        owners, areas = pd.factorize(labels, sort=True)
        areas = pd.Index(areas, name=on)
        return areas, *_pooling(cells, owners, areas, self.population, self.average, self.pooling.link)


def aggregated_part(
    formula: str,
    areas: Any,
    cells: Any,
    on: str,
    family: str | Family = "poisson",
    effects: Mapping[str, Effect | Copy] | None = None,
    priors: Mapping[str, Any] | None = None,
    population: str | None = None,
    average: bool | None = None,
    weights: Any = None,
    predictors: Mapping[str, str] | None = None,
    defaults: Defaults = CURRENT,
) -> Part:
    """`Model.aggregated` describes the arguments."""
    family, effects, areas = as_family(family), checked_effects(effects), as_table(areas, "areas").copy()
    if are_rasters(cells):
        cells, population = area_cells(areas, cells, on, population=population), population or "area"
    cells = as_table(cells, "cells").copy()
    predictors = checked_predictors(predictors, effects, pd.DataFrame(columns=[*areas.columns, *cells.columns]))
    parsed = parse_formula(formula, effects, defaults.edition, predictors, cells)
    effects = parsed.with_implied(effects)
    refuse_unused(effects, parsed)
    if isinstance(family, CoxPH):
        raise InputError(
            "Times to events cannot be summed over cells. Model counts, with the time at risk as `population`."
        )
    weights = weights if weights is None or isinstance(weights, str) else read_weights(weights, areas)
    likelihood = observe(formula, parsed, areas, family, weights)
    link, average = _link_and_average(likelihood, parsed, average)
    owners = _owners(areas, cells, on)
    cells = _with_columns_of_areas(cells, areas, owners, parsed, effects, average)
    cells, table = read_table(cells, parsed, effects)
    order, pooling = _pooling(cells, owners, pd.Index(areas[on]), population, average, link)
    arguments = {
        "formula": formula,
        "areas": areas,
        "cells": cells,
        "on": on,
        "family": likelihood.family,
        "effects": effects,
    }
    arguments |= {"priors": as_dict(priors, "priors"), "population": population, "average": average}
    arguments |= {"weights": weights, "predictors": predictors}
    observed = Areas(areas, {}, cells, pooling, on, population, average)
    return assembled(parsed, observed, table.iloc[order], likelihood, aggregated_part, arguments, defaults)


def _link_and_average(likelihood: Likelihood, formula: Formula, average: bool | None) -> tuple[str, bool]:
    link = likelihood.link
    if link is None or likelihood.is_of_times:
        raise InputError(
            f"The means of cells cannot be summed under the family {likelihood.name}. Use one whose link is the "
            "identity, the logarithm or that of a probability."
        )
    if modelled := [name for name in formula.named if name in likelihood.hyperparameters()]:
        raise InputError(f"The family's {modelled[0]} belongs to whole areas, so it takes no predictor by cell.")
    if bare := [call.name for call in formula.calls if call.arguments is None]:
        raise InputError(f"In an aggregated model, call {bare[0]!r} on columns of the cells, as in {bare[0]}(x, y).")
    if average is not None and not flag(average, "average") and link not in ("identity", "log"):
        raise InputError(
            f"Under {likelihood.name} an area's probability is the mean of its cells'. Drop `average=False`."
        )
    return link, link not in ("identity", "log") if average is None else bool(average)


def _owners(areas: pd.DataFrame, cells: pd.DataFrame, on: str) -> Array:
    """The position of each cell's area."""
    for what, table in (("areas", areas), ("cells", cells)):
        if not isinstance(on, str) or on not in table.columns:
            raise InputError(f"`on` must name a column of both `areas` and `cells`, and `{what}` has no {on!r}.")
        require_present(column(table, on), f"Column {on!r} of `{what}`")
    if (twice := areas[on].duplicated().to_numpy()).any():
        raise InputError(
            f"The area {areas[on][twice].tolist()[0]!r} occurs again in {name_rows(twice, areas.index)} of `areas`. "
            "For several times, give each pair of an area and a time its own label and its own cells."
        )
    labels = respelt(cells[on], levels_of(areas[on])) if len(cells) else cells[on]
    owners = pd.Index(np.asarray(areas[on], object)).get_indexer(pd.Index(np.asarray(labels, object)))
    if (owners < 0).any():
        raise InputError(
            f"Column {on!r} of `cells` has the area {cells[on][owners < 0].tolist()[0]!r}, which is not in `areas`, in "
            f"{name_rows(owners < 0, cells.index)}. Drop those cells, or add the area with a missing response."
        )
    return owners


def _with_columns_of_areas(
    cells: pd.DataFrame, areas: pd.DataFrame, owners: Array, formula: Formula, effects: Mapping[str, Any], average: bool
) -> pd.DataFrame:
    """A covariate that only the areas have holds in all their cells. An exposure would be counted once for each."""
    uses = {name: own for name, own in uses_of(formula, effects, areas).items() if name not in cells.columns}
    if not average and (exposures := [name for name, own in uses.items() if any(use.term == "offset" for use in own)]):
        raise InputError(
            f"The offset reads {exposures[0]!r}, which is a column of `areas`, but offsets apply to each cell. Give "
            "`cells` a column with each one's share of it."
        )
    names = [name for name, own in uses.items() if any(use.term is not None for use in own)]
    return cells.assign(**{name: areas[name].iloc[owners].array for name in names})


def _pooling(
    cells: pd.DataFrame, owners: Array, labels: pd.Index, population: str | None, average: bool, link: str
) -> tuple[Array, Pooling]:
    sizes = np.ones(len(cells))
    if population is not None:
        if not isinstance(population, str):
            raise InputError(f"`population` must be the name of a column of `cells`, got {type(population).__name__}.")
        sizes = read_weights(population, cells)
        require_weights(sizes, np.ones(len(cells), bool), population, cells.index, "population")
    order = np.flatnonzero(sizes > 0)
    order = order[np.argsort(owners[order], kind="stable")]
    counts = np.bincount(owners[order], minlength=len(labels))
    if not counts.all():
        empty = ", ".join(map(repr, labels[counts == 0][:5].tolist()))
        raise InputError(
            f"There is no cell{' with any population' * (population is not None)} in the area"
            f"{'s' * int((counts == 0).sum() > 1)} {empty}. Give each at least one, or drop it."
        )
    return order, Pooling(link, counts, (sizes / np.bincount(owners, sizes)[owners] if average else sizes)[order])
