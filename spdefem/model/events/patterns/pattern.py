"""A point pattern as a table: a row for each point and for each node of the integral over the window."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from scipy import sparse

from spdefem._arguments import real_number
from spdefem._errors import InputError, name_rows, suggest
from spdefem._types import Array
from spdefem.effects import Copy, Effect
from spdefem.families import Intensity
from spdefem.mesh import geometry_of
from spdefem.model.coefficients import Coefficients
from spdefem.model.events.covariates import as_covariate
from spdefem.model.events.patterns.inputs import (
    checked_points,
    checked_windows,
    is_by_pattern,
    names_from_field,
    plain_mesh,
    points_table,
    spatial_fields,
)
from spdefem.model.events.patterns.quadrature import (
    Terms,
    as_period,
    columns_of,
    expressions_of,
    layers_of,
    offset_of,
    quadrature_nodes,
    slices_of,
    time_breaks,
    time_cuts,
    time_rule,
)
from spdefem.model.events.patterns.survey import Slice, Survey, fields_of
from spdefem.model.expression import FUNCTIONS
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import Formula, parse_formula
from spdefem.model.likelihood import Observations
from spdefem.model.part import Part, as_dict, checked_effects
from spdefem.model.table import as_table, is_text

_WEIGHT = "weight of the node"  # a column that no formula has
_LEARNING = set(TRANSFORMS) - set(FUNCTIONS) - {"C", "Q"}  # transforms whose meaning depends on the rows they first see
_TYPICAL_ROWS = 20_000


class PatternPart(Part):
    """The log-likelihood Σ η(sᵢ) − Σ wⱼ exp η(uⱼ). `Model.point_process` describes the arguments.

    `originals` holds the effects of other parts that this one copies. `nodes` and `crs` spare a rebuilt part the
    search for its quadrature, so that it has the same rows on any machine.
    """

    def __init__(
        self,
        formula: str,
        points: Any,
        window: Any = None,
        covariates: Mapping[str, Any] | None = None,
        effects: Mapping[str, Effect | Copy] | None = None,
        priors: Mapping[str, Any] | None = None,
        coordinates: Any = None,
        replicate: str | None = None,
        time: str | None = None,
        period: Any = None,
        radius: float | None = None,
        refine: float = 1.0,
        originals: Mapping[str, Effect] | None = None,
        nodes: pd.DataFrame | None = None,
        crs: str | None = None,
    ) -> None:
        effects, refine = checked_effects(effects), real_number(refine, "refine", 0)
        parsed, known = _parsed(formula, effects), {**(originals or {}), **effects}
        #: The effects by name, with the originals in place of their copies.
        self.sources = {name: known.get(e.name, e) if isinstance(e, Copy) else e for name, e in effects.items()}
        if (time is None) != (period is None):
            raise InputError("`time` names the column of times and `period` is (start, end). Give both or neither.")
        covariates = as_dict(covariates, "covariates")
        fields = spatial_fields(list(fields_of(parsed, self.sources)), [*covariates, replicate, time])
        named, geometry = names_from_field(*fields[0]) if fields else (None, None)
        table, names = points_table(points, named or coordinates, [replicate, time, *covariates])
        given = list(window.values()) if is_by_pattern(window) else [window]
        mesh = fields[0][1] if fields else plain_mesh(given, table, len(names), radius, crs)
        if fields and radius is not None and radius != geometry_of(mesh).radius:
            raise InputError(f"`radius` is for a model without a mesh; here that of {fields[0][0].name!r} decides.")
        survey = Survey(geometry_of(mesh), names, {}, replicate, time, geometry)
        self.survey = survey = _with_covariates(survey, parsed, covariates, table)
        points = checked_points(survey, table)
        self.windows = checked_windows(survey, window, points)
        self.period = None if period is None else _checked_period(period, points[time])
        if nodes is None:
            nodes = self._nodes(
                parsed, {call.name: 1 if geometry else len(names) for call, _ in fields}, points, refine
            )
        self._set_up(formula, parsed, points, nodes, effects, priors)
        self.arguments = {
            **{"formula": formula, "points": points, "covariates": dict(survey.covariates), "effects": effects},
            **{"priors": self.priors, "coordinates": names, "replicate": replicate, "time": time, "nodes": nodes},
            **{"period": self.period, "radius": radius, "refine": refine, "originals": dict(originals or {})},
            "window": self.windows if is_by_pattern(window) else next(iter(self.windows.values())),
            "crs": mesh.crs,
        }

    @property
    def description(self) -> str:
        patterns = f" in {len(self.windows):,} patterns" if self.survey.replicate else ""
        return f"Point process, {len(self.data):,} points{patterns}, {len(self.table) - len(self.data):,} nodes"

    def prediction_table(self, data: Any) -> pd.DataFrame:
        if data is None:
            return self.data
        if not (hasattr(data, "columns") or isinstance(data, Mapping)):
            data = points_table(data, self.survey.coordinates, ())[0]
        return self.survey.completed(as_table(data))

    def _nodes(
        self, formula: Formula, resolved: Mapping[str, int], points: pd.DataFrame, refine: float
    ) -> pd.DataFrame:
        survey, rule = self.survey, None
        if survey.time is not None and self.period is not None:
            breaks = time_breaks(formula, self.sources, survey.time, self.period)
            rule = time_rule(breaks, refine * time_cuts(survey, formula, breaks, points))
        slices = slices_of(self.windows, rule)
        varying = [*survey.coordinates, *(name for name, each in survey.covariates.items() if not each.flat)]
        terms = Terms(formula, varying, resolved)
        local = bool(resolved or terms.arguments)
        layers = layers_of(survey, terms, self.windows, slices, points, local, refine)
        places, weights, slices, counts = quadrature_nodes(survey, terms, layers, local, refine)
        nodes = pd.DataFrame(places, columns=list(survey.coordinates))
        for name, values in zip((survey.replicate, survey.time), zip(*slices)):
            if name is not None:
                nodes[name] = pd.Series(values).repeat(counts).array
        return nodes.assign(**{_WEIGHT: weights})

    def _set_up(
        self, text: str, formula: Formula, points: pd.DataFrame, nodes: pd.DataFrame, effects: Any, priors: Any
    ) -> None:
        survey, count = self.survey, len(points)
        table = pd.concat([points.assign(**{_WEIGHT: 0.0}), nodes], ignore_index=True)
        if survey.replicate is not None and isinstance(given := points[survey.replicate].dtype, pd.CategoricalDtype):
            levels = given.categories.append(pd.Index(list(self.windows))).unique()
            table[survey.replicate] = pd.Categorical(table[survey.replicate].astype(object), levels)
        table = survey.required(survey.completed(table))
        effort = np.isfinite(survey.naming_places(lambda rows: offset_of(formula.offsets, rows), table))
        if not effort[:count].all():
            raise InputError(
                f"The offset is −∞ at the points in {name_rows(~effort[:count], points.index)}, so nothing could have "
                "been seen there. Correct the effort or drop those points."
            )
        self._count, table = count, table[effort].reset_index(drop=True)
        survey.naming_places(lambda rows: Part.__init__(self, text, rows, Intensity(), effects, priors), table)
        if any({*each.functions} & _LEARNING for each in self.fixed.expressions):
            self._recode(self._typical_rows())
        self.data = self.table.iloc[:count].drop(columns=_WEIGHT).set_axis(points.index, axis="index")
        self.units = np.full(len(self.table), -1)
        self._refuse_unintegrated_effects()

    def _typical_rows(self) -> pd.DataFrame:
        """Rows spread evenly over the windows and the period, then the table's rows with each extreme and class."""
        survey, rng, tables = self.survey, np.random.default_rng(0), []
        pieces = {level: survey.pieces([window], level, "window")[0] for level, window in self.windows.items()}
        total = sum(survey.domain.measure(corners).sum() for corners in pieces.values())
        for level, corners in pieces.items():
            ends = np.cumsum(survey.domain.measure(corners)) * _TYPICAL_ROWS / total
            places = survey.domain.scatter(corners[np.searchsorted(ends, np.arange(0.5, ends[-1]))], rng)
            times = None if self.period is None else rng.uniform(self.period[0], self.period[-1], len(places))
            tables.append(survey.table(places, Slice(level, times)))
        for name in self.fixed.columns:
            values = self.table[name]
            few = is_text(values) or name == survey.replicate or values.nunique() <= 100
            tables.append(self.table.loc[values.drop_duplicates().index if few else [values.idxmin(), values.idxmax()]])
        return pd.concat(tables, ignore_index=True).astype(self.table.dtypes[self.fixed.columns])

    def _recode(self, rows: pd.DataFrame) -> None:
        """Let scale(x), poly(x, 2) and the like learn from the window, and not from how the nodes fell."""
        self.fixed = FixedEffects(self.formula.fixed, rows)
        self.fixed.matrix = self.fixed.design(self.table)
        level = self.family.initial_predictor(self.observations.y, **self.observations.columns) - self.offset(
            self.table
        )
        spread = self.family.coefficient_spread
        self.coefficients = Coefficients(self.fixed.names, self.fixed.matrix, self.priors, level.mean(), spread)

    def _observe(self) -> Observations:
        rows = np.arange(len(self.table))
        return Observations(self.family, 1.0 * (rows < self._count), {"weight": self.table[_WEIGHT].to_numpy()}, rows)

    def _refuse_unintegrated_effects(self) -> None:
        """A node of an effect that only points see could rise without bound at no cost in the integral."""
        for call in self.formula.calls:
            effect = self.sources[call.name]
            if isinstance(effect, Effect) and not hasattr(effect, "mesh"):
                columns = call.columns(self.table).iloc[:, : len(call.arguments or ())]
                rows = abs(sparse.csr_array(effect.bind(columns).projector(columns)))
                seen, integrated = rows[: self._count].sum(axis=0), rows[self._count :].sum(axis=0)
                if seen[integrated == 0].sum() > 0.1 * seen.sum():
                    raise InputError(
                        f"The effect {call.name!r} has nodes at the points that the integral never meets. Give it "
                        "`knots` or a mesh, or call it on fewer levels. For discrete times use `replicate=`."
                    )


def _parsed(text: str, effects: Mapping[str, Any]) -> Formula:
    formula = parse_formula(text, effects)
    if formula.response is not None:
        raise InputError(
            f"A point process has no response, so {text!r} must start with ~. Model marks as a part of Model.joint."
        )
    if bare := [call.name for call in formula.calls if call.arguments is None]:
        raise InputError(f"In a point process, call {bare[0]!r} on the coordinates, as in {bare[0]}(x, y).")
    return formula


def _with_covariates(survey: Survey, formula: Formula, given: Mapping[str, Any], points: pd.DataFrame) -> Survey:
    """With those of the covariates that the formula uses."""
    own = [name for name in (*survey.coordinates, survey.replicate, survey.time, survey.geometry) if name is not None]
    if twice := [name for k, name in enumerate(own) if name in given or name in own[:k]]:
        raise InputError(f"{twice[0]!r} can name only one of a coordinate, the pattern, the time and a covariate.")
    used = set().union(*map(columns_of, expressions_of(formula)))
    if unknown := sorted(used - {*own, *given}):
        known = suggest(unknown[0], [*given, *own])
        hint = "A column of `points` tells it only at the points." if unknown[0] in points.columns else known
        raise InputError(
            f"The formula uses {unknown[0]!r}, which must be known everywhere in the window: give it in `covariates`, "
            f"or as `replicate=` or `time=` if it tells the pattern or the time. {hint}"
        )
    replicated = survey.replicate is not None
    covariates = {
        name: as_covariate(each, name, survey.domain, replicated) for name, each in given.items() if name in used
    }
    return replace(survey, covariates=covariates)


def _checked_period(period: Any, times: pd.Series) -> Array:
    breaks = as_period(period)
    if (outside := (times < breaks[0]) | (times > breaks[-1])).any():
        raise InputError(
            f"Column {times.name!r} lies outside `period`, {breaks[0]:g} to {breaks[-1]:g}, in "
            f"{name_rows(outside, times.index)}. Drop those points or widen the period."
        )
    return breaks
