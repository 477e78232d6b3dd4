"""Where the data of a field with no mesh lie, and how much they say there."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spdefem._arrays import distinct
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.effects import Copy, Covariance, Effect, Matern
from spdefem.mesh import Geometry, SphereMesh, geometry_of, mesh_1d, mesh_grid
from spdefem.mesh.inputs import EARTH_RADIUS, as_points, crs_name, crs_of, is_geographic, lonlat_crs, warn_if_degrees
from spdefem.mesh.volume import require_thickness
from spdefem.model import Call, Part, Problem, require_places
from spdefem.model.events.patterns import PointPattern
from spdefem.priors import Values

_MOST_COVER = 100_000
_OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)]), [[a, b, c] for a in (0, 3) for b in (1, 4) for c in (2, 5)]


@dataclass(frozen=True, eq=False)
class Use:
    """One call of the field: the part, the terms of its likelihood that are data, and the site of each."""

    key: str
    part: Part
    call: Call
    terms: Array
    sites: Array


class Sites:
    """The distinct places at which a field is observed, in an order that does not depend on that of the rows."""

    def __init__(self, name: str, effect: Effect, parts: Mapping[str, Part]) -> None:
        self.name, self.effect, self.field = name, effect, effect._domain.field
        calls = [(key, part, call) for key, part in parts.items() for call in calls_of(name, part)]
        require_places(name, [call for _, _, call in calls])
        columns = [call.columns(part.table) for _, part, call in calls]
        places = [self._place(call, each) for (_, _, call), each in zip(calls, columns)]
        self._patterns: list[Any] = [
            part.observed for (_, part, _), each in zip(calls, places) if _spans_window(part, each)
        ]
        self.geometry = self._patterns[0].survey.domain if self._patterns else self._geometry_for(places[0])
        positions = [self.geometry.positions(self.geometry.points(each)) for each in places]
        terms = [data_terms(part) for _, part, _ in calls]
        seen = [each[site_rows(part)[own]] for (_, part, _), each, own in zip(calls, positions, terms)]
        self.positions, numbers = distinct(np.concatenate(seen))
        if len(self.positions) < 2:
            raise InputError(f"{name!r} has data at only one place. A field needs at least two different places.")
        split = np.split(numbers, np.cumsum([len(each) for each in seen])[:-1])
        self.uses = [Use(*call, own, sites) for call, own, sites in zip(calls, terms, split)]
        #: The other places of a pattern's table, over which its intensity is integrated.
        self._nodes = [each for (_, part, _), each in zip(calls, positions) if part.observed.averaged]
        layers = [each.iloc[:, place.shape[1] :] for each, place in zip(columns, places)]
        #: The numbers of coupled and of independent nodes at each vertex.
        self.coupled, self.copies = self._layer_counts(layers, calls[0][2].replicate is not None)
        #: In a volume, the log of the sites' horizontal spread over their vertical one, if the field heeds that.
        self.usual_flatness = self._spread_flatness() if self.geometry.dimension == 3 else 0.0
        #: The matrix that has been applied to all the positions.
        self.mapping = np.eye(self.positions.shape[1])

    def mapped(self, matrix: Array) -> "Sites":
        twin = copy.copy(self)
        vars(twin).update(usual_range=self.usual_range, positions=self.positions @ matrix, mapping=matrix)
        vars(twin).pop("tree", None)
        return twin

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.positions)

    @cached_property
    def usual_range(self) -> float:
        """The distance within which a typical site has a tenth of the others: a fifth of the side of a square."""
        some = self.positions[:: 1 + len(self.positions) // 1000]
        some = some @ Covariance(1, 1, 1, flatness=self.usual_flatness).whitening if self.usual_flatness else some
        distances = self.geometry.arcs(KDTree(some).query(some[:: 1 + len(some) // 200], [2 + len(some) // 10])[0])
        return float(np.median(distances))

    @cached_property
    def pinnable(self) -> Array:
        """A vertex at each point of a pattern would let the intensity peak there at no cost."""
        marks = np.zeros(len(self.positions), bool)
        for use in self.uses:
            marks[use.sites] |= not use.part.observed.averaged
        return marks

    def cover(self, spacing: float) -> Array:
        """Positions about so far apart, wherever the likelihood integrates the field."""
        found = [self.positions[:0]] if self._patterns else [self.positions[:0], *self._nodes]
        for pattern in self._patterns:
            if pattern.samplers:
                found += [each.positions(max(spacing, each.size / _MOST_COVER)) for each in pattern.samplers]
                continue
            domain = pattern.survey.domain
            corners = domain.pieces([domain.union(list(pattern.windows.values()))], "window")[0]
            counts = np.minimum(
                domain.measure(corners) / spacing**domain.dimension, _MOST_COVER * domain.shares(corners)
            )
            found.append(self.geometry.positions(domain.rule(corners, domain.counts(corners, counts))[0]))
        return distinct(np.concatenate(found))[0] @ self.mapping

    def information(self, problem: Problem, values: Values, other_variance: float) -> Array:
        """At each site, the precision with which its rows measure the field at one time."""
        total = np.zeros(len(self.positions))
        for use in self.uses:
            likelihood = use.part.likelihood.at(problem.family_values(use.key, values))
            weights = np.ones(len(use.terms))
            if use.call.predictor:
                weights *= likelihood.counts[use.terms] / use.part.named[use.call.predictor].scale ** 2
            elif use.part.observed.independent:
                with np.errstate(all="ignore"):
                    weights *= np.nan_to_num(np.abs(likelihood.derivatives(likelihood.initial_predictor())[1]))
                weights *= use.part.observed.form.growth**2
            if (by := use.call.weights(use.part.table)) is not None:
                weights *= by[site_rows(use.part)[use.terms]] ** 2
            scale = values[f"{use.call.name}.scale"] if isinstance(use.part.effects[use.call.name], Copy) else 1.0
            total += np.bincount(use.sites, weights * scale**2, len(total))
        total /= self.coupled / self.field._cost * self.copies
        return total / (1 + total * other_variance)

    def _spread_flatness(self) -> float:
        call = self.name + "({axes})"
        require_thickness(self.positions, f"The sites of {self.name!r}", call, call)
        across, along, down = self.positions.var(axis=0)
        return 0.0 if isinstance(self.field.vertical_range, str) else math.log((across + along) / (2 * down)) / 2

    def _place(self, call: Call, columns: pd.DataFrame) -> pd.DataFrame:
        count = len(call.arguments or ()) - self.effect._domain.layers
        if count < 1:
            raise InputError(
                f"{call.name!r} takes the place and then the time or variable, as in {call.name}(x, y, t); "
                f"got {list(columns.columns)}."
            )
        return columns.iloc[:, :count]

    def _geometry_for(self, place: pd.DataFrame) -> Geometry:
        """That of the smallest mesh of the right kind, which serves to read places and to measure distances."""
        source, radius = crs_of(place), self.field.radius
        if place.shape[1] == 3 and radius is None and isinstance(self.field, Matern):
            warn_if_degrees(f"The call of {self.name!r}", [str(name) for name in place.columns], as_points(place))
            return geometry_of(mesh_grid([0, 1], [0, 1], z=[0, 1]))
        if radius is not None or (source is not None and is_geographic(str(crs_name(source)))):
            crs = None if source is None else lonlat_crs(source)
            return geometry_of(SphereMesh(*_OCTAHEDRON, crs, radius=radius or EARTH_RADIUS))  # type: ignore[arg-type]
        places = as_points(place)
        if places.shape[1] > 2:
            raise InputError(
                f"With no mesh, {self.name!r} takes one coordinate or two, or three if it is a Matern, but got "
                f"{list(place.columns)}. For time use Separable(Matern(), AR1()). For another field in a volume give a "
                "mesh from mesh_3d, and for a surface in space a SurfaceMesh."
            )
        warn_if_degrees(f"The call of {self.name!r}", [str(name) for name in place.columns], places)
        return geometry_of(mesh_1d([0, 1]) if places.shape[1] == 1 else mesh_grid([0, 1], [0, 1], source))

    def _layer_counts(self, layers: list[pd.DataFrame], replicated: bool) -> tuple[int, int]:
        counts = [
            max(each.iloc[:, k].nunique() for each in layers) for k in range(min(each.shape[1] for each in layers))
        ]
        copies = counts.pop() if replicated and counts else 1
        return math.prod(counts) * self.field._cost, copies


def calls_of(name: str, part: Part) -> list[Call]:
    """Those of an effect in one part, through copies too."""
    sources = {key: each.name if isinstance(each, Copy) else key for key, each in part.effects.items()}
    return [call for call in part.formula.calls if sources[call.name] == name]


def data_terms(part: Part) -> Array:
    """All the terms of a part's likelihood but the nodes of a pattern's integral."""
    return np.arange(len(part.likelihood.y) if part.observed.independent else len(part.data))


def site_rows(part: Part) -> Array:
    """For each term of a part's likelihood, the row of its table that tells where it lies."""
    return part.observed.site_rows(part.likelihood.rows)


def _spans_window(part: Part, place: pd.DataFrame) -> bool:
    if not isinstance(part.observed, PointPattern):
        return False
    return tuple(place.columns) in (part.observed.survey.coordinates, (part.observed.survey.geometry,))
