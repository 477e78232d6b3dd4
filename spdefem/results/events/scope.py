"""The places, patterns and times over which a fit's predictor is integrated."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._arguments import real_number
from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.fem import projector
from spdefem.inference import Posterior
from spdefem.mesh import Geometry, PlanarMesh, geometry_of, mesh_grid
from spdefem.model import Design, as_dict
from spdefem.model.events import model_domain
from spdefem.model.events.covariates import as_covariate
from spdefem.model.events.patterns import (
    PointPattern,
    Samplers,
    Slice,
    Survey,
    mark_rule,
    names_from_field,
    sampler_shapes,
    spatial_fields,
)
from spdefem.model.events.patterns.quadrature import (
    as_period,
    columns_of,
    expressions_of,
    offset_of,
    slices_of,
    time_breaks,
    time_cuts,
    time_rule,
)
from spdefem.results.prediction import Targets, choose_part, name_list

_GRID = 60
_FAR = 5  # times the width of the data's mesh


class Scope:
    """One part's predictor as a function of place. For a point pattern, `covariates` may fix its pattern and time."""

    def __init__(
        self, posterior: Posterior, part: str | None, terms: Any = None, covariates: Any = None, period: Any = None
    ) -> None:
        self.posterior, self._name, self.terms = posterior, part, None if terms is None else name_list(terms, "terms")
        self.key = choose_part(posterior.problem.parts, part)
        self.part, layout = posterior.problem.parts[self.key], posterior.problem.layout
        if named := [name for name in self.terms or () if name in self.part.named]:
            raise InputError(
                f"The predictor {named[0]!r} has no total over a region. Use `predict` or `sample` for it."
            )
        self._effects = layout.effects_of(self.key)
        self._fields = layout.spatial_terms(self.key)
        given = as_dict(covariates, "covariates")
        self._pattern = self.part.observed if isinstance(self.part.observed, PointPattern) else None
        survey = self._pattern.survey if self._pattern else self._survey_of_fields(given)
        if period is not None and (survey.time is None or survey.time in given):
            raise InputError("`period` is for a point process in continuous time, unless `covariates` fixes the time.")
        level, time = given.pop(survey.replicate, None), given.pop(survey.time, None)  # type: ignore[arg-type]
        marks = {name: _mark(name, given.pop(name)) for name in survey.marks if name in given}
        self.survey = self._with_covariates(survey, given)
        #: Each pattern's window; none if the part is no point pattern.
        self.windows: Mapping[Any, Any] = self._pattern.windows if self._pattern else {}
        levels = [level] if level is not None else list(self.windows) or [None]
        self.slices = self._with_marks(slices_of(levels, self._times(time, period)), marks)
        self._warned: set[str] = set()

    def over(self, survey: Survey, levels: list[Any]) -> "Scope":
        """For the sum over these patterns in a wider survey, which the fit need not have seen."""
        twin = copy.copy(self)
        twin.survey, twin.slices = survey, self._with_marks(slices_of(levels, self._times(None, None)), {})
        return twin

    def regions(self, region: Any) -> tuple[pd.Index, dict[Any, list[Any]]]:
        """The labels of the regions, and for each pattern their geometries."""
        domain, levels = self.survey.domain, dict.fromkeys(each.level for each in self.slices)
        if region is None and self.windows:
            distinct = list({id(each): each for each in self.windows.values()}.values())
            if len(distinct) > 1 and (new := [level for level in levels if level not in self.windows]):
                raise InputError(f"The pattern {new[0]!r} has no window in the model, so `region` is needed.")
            return pd.RangeIndex(1), {level: [self.windows.get(level, distinct[0])] for level in levels}
        labels, shapes = _separate(region, domain)
        if self.samplers and all(sampler_shapes(each) is not None for each in shapes):
            columns = [name for name in self.samplers[0].columns if name in getattr(region, "columns", ())]
            tables = [region.iloc[[k]] for k in range(len(shapes))] if columns else shapes
            samplers = [Samplers.of(each, domain, columns, "region") for each in tables]
            return labels, self._by_pattern(samplers, region, list(levels))
        names = ["region"] if len(shapes) == 1 else [f"region {label!r}" for label in labels]
        regions = [domain.region(*each) for each in zip(shapes, names)]
        self._reach(regions)
        return labels, dict.fromkeys(levels, regions)

    def _by_pattern(self, samplers: list[Samplers], region: Any, levels: list[Any]) -> dict[Any, list[Any]]:
        """A table with the column of the patterns gives each sampler to one of them, as it does in `window`."""
        name = self.survey.replicate
        if name is None or name not in getattr(region, "columns", ()):
            return dict.fromkeys(levels, samplers)
        if (stray := ~region[name].isin(levels).to_numpy()).any():
            raise InputError(
                f"Column {name!r} of `region` is none of {levels!r:.80} in {name_rows(stray, region.index)}. Drop "
                "those rows, or drop the column and choose the pattern in `covariates`."
            )
        return {
            level: [each.take(np.full(len(each.table), own == level)) for each, own in zip(samplers, region[name])]
            for level in levels
        }

    @property
    def samplers(self) -> list[Samplers]:
        return self._pattern.samplers if self._pattern else []

    def _reach(self, regions: list[Any]) -> None:
        """A model with no mesh, or with one that the fit chose, has a predictor beyond the mesh of its sums."""
        mesh, given = (
            self.survey.domain.mesh,
            (not self._effects[each.call.name]._domain.chosen for each in self._fields),
        )
        if isinstance(mesh, PlanarMesh) and not any(given) and self.survey.domain.clip(regions)[2].max() > 0:
            west, south, east, north = shapely.total_bounds(regions)
            if self._fields:
                _warn_if_far(mesh.vertices, np.array([[west, south], [east, north]]))
            grid = mesh_grid(np.linspace(west, east, _GRID), np.linspace(south, north, _GRID), mesh.crs)
            self.survey = replace(self.survey, domain=geometry_of(grid))

    def _with_marks(self, slices: list[Slice], fixed: Mapping[str, float]) -> list[Slice]:
        """Each at every node of a rule over the marks that the chosen terms use, unless they are `fixed`."""
        used = self.part.columns_for(self.terms)
        marks = {name: ends for name, ends in self.survey.marks.items() if name in used and name not in fixed}
        values, weights = mark_rule(marks, self.part.data, self.part.formula, self._effects)
        nodes = [({**fixed, **values.iloc[k].to_dict()}, weight) for k, weight in enumerate(weights)]
        return [each._replace(duration=each.duration * weight, marks=own) for each in slices for own, weight in nodes]

    def searched(self, table: pd.DataFrame) -> Array:
        """The rows in which there was any effort. In the others the offset is −∞."""
        offsets = self.part.formula.offsets if self.terms is None or "offset" in self.terms else []
        return np.isfinite(self.survey.naming_places(lambda rows: offset_of(offsets, rows), table))

    def design(self, table: pd.DataFrame, scale: str = "link") -> tuple[Posterior, Design, Array]:
        """The posterior and the design of the rows that were `searched`, and which those are."""
        table = table[seen := self.searched(table)]
        fields = [(each.call, each.mesh) for each in self._fields if each.call.arguments is None]
        bare = {call.name: projector(mesh, table[list(self.survey.coordinates)]) for call, mesh in fields}

        def whole(rows: pd.DataFrame) -> tuple[Posterior, Design]:
            targets = Targets(self.posterior, rows, self.terms, self._name, bare, quiet=True, scale=scale)
            found = targets.whole()
            self._warn_of_extrapolation(targets)
            return found

        return *self.survey.naming_places(whole, table), seen

    def _warn_of_extrapolation(self, targets: Targets) -> None:
        """Once for each effect, however many rules are laid over the region."""
        for each in (each for each in targets.extrapolations if each.name not in self._warned):
            self._warned.add(each.name)
            row = targets.table[each.rows].iloc[0]
            place = ", ".join(f"{name}={row[name]:.7g}" for name in self.survey.coordinates)
            warn(each.message(f"places of the region, such as {place}"))

    def _survey_of_fields(self, covariates: Mapping[str, Any]) -> Survey:
        fields = spatial_fields(self._fields, list(covariates))
        if not fields:
            raise InputError("Only a point process, or a model with a field on a mesh, has a total over a region.")
        names, geometry = names_from_field(*fields[0])
        mesh = fields[0][1]
        domain = model_domain(mesh, None if geometry is None else self.part.table[geometry])
        return Survey(domain, names or ("x", "y", "z")[: len(domain.axes)], geometry=geometry)

    def _with_covariates(self, survey: Survey, given: Mapping[str, Any]) -> Survey:
        used = set().union(*map(columns_of, expressions_of(self.part.formula))) - {*survey.coordinates, survey.geometry}
        if unknown := [name for name in given if name not in used]:
            raise InputError(f"`covariates` names {unknown[0]!r}, but the formula's covariates are {sorted(used)}.")
        domain, replicated = survey.domain, survey.replicate is not None
        covariates = {**survey.covariates, **{k: as_covariate(v, k, domain, replicated) for k, v in given.items()}}
        known = [survey.replicate, survey.time, *survey.marks, *(self.samplers[0].columns if self.samplers else ())]
        if self.terms is None and (lacking := sorted(used - {*covariates, *known})):
            raise InputError(
                f"The predictor needs {', '.join(map(repr, lacking))} throughout the region. Give each in "
                "`covariates`, as a Raster, a function of the coordinates, polygons or a constant."
            )
        return replace(survey, covariates=covariates)

    def _times(self, time: Any, period: Any) -> tuple[Array, Array] | None:
        if self.survey.time is None or self._pattern is None or self._pattern.period is None:
            return None
        if time is not None:
            return np.array([time], float), np.ones(1)
        wanted = self._pattern.period if period is None else as_period(period)
        wanted = np.unique(np.clip(np.r_[wanted, self._pattern.period], wanted[0], wanted[-1]))
        breaks = time_breaks(self.part.formula, self._effects, self.survey.time, wanted)
        return time_rule(breaks, time_cuts(self.survey, self.part.formula, breaks, self.part.data))


def _warn_if_far(vertices: Array, corners: Array) -> None:
    own, whole = (np.linalg.norm(np.ptp(each, axis=0)) for each in (vertices, np.r_[vertices, corners]))
    if whole > _FAR * own:
        warn(
            f"`region` reaches about {whole / own:.0f} times as far as the data, so its integral rests on "
            "extrapolation. Check that both have the same unit and CRS."
        )


def _mark(name: str, value: Any) -> float:
    return real_number(value, f"covariates[{name!r}]")


def _separate(region: Any, domain: Geometry) -> tuple[pd.Index, list[Any]]:
    """A dict, a series or a frame of geometries is several regions. Anything else is one."""
    if isinstance(region, Mapping) and "type" not in region:
        labels, shapes = pd.Index(list(region)), list(region.values())
    elif (geometry := domain.separate(region)) is not None:
        labels, shapes = geometry.index, [geometry.iloc[k : k + 1] for k in range(len(geometry))]
    else:
        return pd.RangeIndex(1), [region]
    if not shapes:
        raise InputError("`region` is empty.")
    return labels, shapes
