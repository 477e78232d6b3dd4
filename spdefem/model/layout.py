"""Which entries of the latent vector belong to which effect, and the rows of A that follow."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._errors import InputError, suggest
from spdefem.effects import Copy, Effect, Replicated, WithSiteNodes
from spdefem.mesh import geometry_of
from spdefem.model.formula import Call
from spdefem.model.part import Part
from spdefem.model.predictor import Predictor
from spdefem.model.remainder import Remainder
from spdefem.model.spatial import SpatialTerm, spatial_terms


class Layout:
    """The latent vector: each effect's nodes, then each part's coefficients. A lone part has the name ""."""

    def __init__(self, parts: Mapping[str, Part], effects: Mapping[str, Effect] | None = None) -> None:
        self.parts = parts
        declared = declared_effects(parts)
        self.copies = {name: each for name, each in declared.items() if isinstance(each, Copy)}
        originals = {name: each for name, each in declared.items() if isinstance(each, Effect)}
        for name, copy in self.copies.items():
            if copy.name not in originals:
                raise InputError(
                    f"{name!r} is a Copy of {copy.name!r}, which is no effect. {suggest(copy.name, originals)}"
                )
        self.effects = (
            {name: self._bind(name, each) for name, each in originals.items()} if effects is None else effects
        )
        sizes = [each.size for each in self.effects.values()] + [len(part.fixed.names) for part in parts.values()]
        ends = np.cumsum([0, *sizes]).tolist()
        slices = [slice(start, stop) for start, stop in zip(ends, ends[1:])]
        self.nodes = dict(zip(self.effects, slices))
        self.coefficients = dict(zip(parts, slices[len(self.effects) :]))
        self.size, self.first_coefficient = ends[-1], ends[len(self.effects)]
        if self.size == 0:
            raise InputError("The formula has neither fixed effects nor effects, so there is nothing to fit.")

    def source(self, name: str) -> str:
        """The effect whose nodes a name in a formula refers to."""
        return self.copies[name].name if name in self.copies else name

    def effects_of(self, part: str) -> dict[str, Effect]:
        """The bound effect behind each name in one part's formula."""
        return {name: self.effects[self.source(name)] for name in self.parts[part].effects}

    def spatial_terms(self, part: str) -> list[SpatialTerm]:
        """The calls of fields on meshes in one part's formula."""
        return spatial_terms(self.parts[part].formula, self.effects_of(part))

    def calls(self, effect: str) -> Iterator[tuple[Part, Call]]:
        """Every use of an effect, through copies too."""
        for part in self.parts.values():
            yield from ((part, call) for call in part.formula.calls if self.source(call.name) == effect)

    def extended(self, part: str, table: pd.DataFrame, terms: Collection[str] | None = None) -> "Layout":
        """This layout with the nodes that new levels or times in `table` need; itself if there are none."""
        effects = dict(self.effects)
        for call in self._chosen_calls(part, terms):
            if call.arguments is not None:
                effects[self.source(call.name)] = effects[self.source(call.name)]._extended(call.columns(table))
        return (
            self if all(effects[name] is each for name, each in self.effects.items()) else Layout(self.parts, effects)
        )

    def predictor(
        self, part: str, table: pd.DataFrame, projectors: Mapping[str, Any], terms: Collection[str] | None = None
    ) -> Predictor:
        """The predictor of one part at the rows of `table`, or the share of it that `terms` names."""
        own = self.parts[part]
        pieces: dict[str | None, Any] = {
            None: self.placed(self._fixed_rows(own, table, terms), self.coefficients[part])
        }
        for call in self._chosen_calls(part, terms):
            key = f"{call.name}.scale" if call.name in self.copies else None
            rows = self.placed(self._effect_rows(own, call, table, projectors), self.nodes[self.source(call.name)])
            pieces[key] = pieces[key] + rows if key in pieces else rows
        found = Predictor.of(pieces, own.formula.offset(table) if terms is None or "offset" in terms else None)
        return replace(found, remainders=self._remainders(own, self._chosen_calls(part, terms), table))

    def effect_rows(self, name: str) -> Predictor:
        """The rows of an effect's table."""
        effect = self.effects[name]
        readout = effect._readout()
        rows = sparse.eye_array(effect.size, format="csr") if readout is None else readout
        if not effect._domain.chosen:
            return Predictor.of({None: self.placed(rows, self.nodes[name])})
        columns = _vertex_columns(effect)
        tapered = sparse.diags_array(np.resize(effect._domain.field._chosen.taper, len(columns))) @ rows
        remainder = Remainder(name, effect, columns, {None: np.ones(len(columns))})
        return replace(Predictor.of({None: self.placed(tapered, self.nodes[name])}), remainders=(remainder,))

    def coefficient_rows(self) -> tuple[list[str], Predictor]:
        """The names and the rows of the table of fixed effects."""
        names = [qualified(key, name) for key, part in self.parts.items() for name in part.fixed.names]
        rows = [self.placed(part.coefficients.transform, self.coefficients[key]) for key, part in self.parts.items()]
        return names, Predictor.of({None: sparse.vstack(rows, format="csr")})

    def placed(self, matrix: Any, where: slice) -> sparse.csr_array:
        """A matrix whose columns are one block of the latent vector, as one over all of it."""
        rows = sparse.csr_array(matrix, dtype=float)
        return sparse.csr_array((rows.data, rows.indices + where.start, rows.indptr), shape=(rows.shape[0], self.size))

    def _chosen_calls(self, part: str, terms: Collection[str] | None) -> list[Call]:
        own = self.parts[part]
        known = [*own.effects, "fixed", "offset", *own.fixed.names, *own.fixed.terms]
        if unknown := [name for name in terms or () if name not in known]:
            raise InputError(f"`terms` names {unknown[0]!r}, which is not in the formula. {suggest(unknown[0], known)}")
        return [call for call in own.formula.calls if terms is None or call.name in terms]

    def _remainders(self, part: Part, calls: list[Call], table: pd.DataFrame) -> tuple[Remainder, ...]:
        """Calls of one effect on the same arguments share one."""
        found: dict[tuple[str, ...], Remainder] = {}
        for call in calls:
            source = self.source(call.name)
            if self.effects[source]._domain.continuous:
                new = Remainder(source, self.effects[source], call.columns(table), {}, not part.observed.independent)
                old = found.setdefault(key := (source, *new.columns.columns), new)
                scale, weights = f"{call.name}.scale" if call.name in self.copies else None, call.weights(table)
                total = old.weights.get(scale, 0.0) + (np.ones(len(table)) if weights is None else weights)
                found[key] = replace(old, weights={**old.weights, scale: total})
        return tuple(found.values())

    def _fixed_rows(self, part: Part, table: pd.DataFrame, terms: Collection[str] | None) -> sparse.csr_array:
        keep = np.array([terms is None or "fixed" in terms or name in terms for name in part.fixed.names], bool)
        for name in terms or ():
            keep[part.fixed.terms.get(name, [])] = True
        if not keep[[name != "Intercept" for name in part.fixed.names]].any():  # then no column is needed
            return part.coefficients.centred(
                sparse.csr_array(np.ones((len(table), 1))) @ sparse.csr_array(1.0 * keep[None])
            )
        matrix = part.fixed.matrix if table is part.table else part.fixed.design(table)
        return part.coefficients.centred(matrix if keep.all() else matrix @ sparse.diags_array(1.0 * keep))

    def _effect_rows(
        self, part: Part, call: Call, table: pd.DataFrame, projectors: Mapping[str, Any]
    ) -> sparse.csr_array:
        effect = self.effects[self.source(call.name)]
        rows = _given(call, projectors) if call.arguments is None else effect.projector(call.columns(table))
        if rows.shape != (len(table), effect.size):
            raise InputError(
                f"The projector of {call.name!r} has shape {rows.shape}, but there are {len(table)} rows of data "
                f"and the effect has {effect.size} nodes."
            )
        if not part.observed.independent and effect._domain.continuous and (readout := effect._readout()) is not None:
            rows = rows @ sparse.diags_array(1.0 * (abs(readout).sum(axis=0) > 0))  # a pattern has no site nodes
        weights = call.weights(table)
        return rows if weights is None else sparse.diags_array(weights) @ sparse.csr_array(rows)

    def _bind(self, name: str, effect: Effect) -> Effect:
        """Let an effect learn its nodes from all the rows that use it."""
        uses = list(self.calls(name))
        frames = [call.columns(part.table) for part, call in uses if call.arguments is not None]
        if len({call.replicate is None for _, call in uses}) > 1 or len({frame.shape[1] for frame in frames}) > 1:
            raise InputError(
                f"Every use of {name!r} must have the same number of arguments, and `replicate=` in all or none."
            )
        if effect._domain.continuous:
            require_places(name, [call for _, call in uses])
        if uses[0][1].replicate is not None:
            effect = Replicated(effect)
        if frames:
            return _with_site_nodes(effect.bind(_stacked(frames)), uses, frames)
        width = _given(uses[0][1], uses[0][0].projectors).shape[1]
        try:
            _ = effect.size
        except InputError:  # it learns its nodes from data, and a projector's columns are all there is
            return effect.bind(pd.DataFrame({name: np.arange(width)}))
        return effect


def qualified(part: str, name: str) -> str:
    """A name as it stands in the tables of a fit."""
    return f"{part}.{name}" if part else name


def require_places(name: str, calls: Collection[Call]) -> None:
    if any(call.arguments is None for call in calls):
        raise InputError(
            f"{name!r} has no mesh or has `subgrid`, so it must know where the rows lie. Call it on columns, as in "
            f"{name}(x, y), in place of giving a projector."
        )


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([each.set_axis(frames[0].columns, axis="columns") for each in frames]) if frames[1:] else frames[0]


def _with_site_nodes(effect: Effect, uses: list[tuple[Part, Call]], frames: list[pd.DataFrame]) -> Effect:
    """A pattern's likelihood averages the subgrid variation out, so its rows need none."""
    if not effect._domain.continuous:
        return effect
    seen = [frame.iloc[part.likelihood.rows] for (part, _), frame in zip(uses, frames) if part.observed.independent]
    return effect._with_nodes_for(_stacked(seen), WithSiteNodes.at) if seen else effect


def _vertex_columns(effect: Effect) -> pd.DataFrame:
    """The arguments with which a call would give each row of a field's table."""
    labels, mesh = effect._call_labels(), effect._domain.mesh
    assert mesh is not None
    places = geometry_of(mesh).vertex_places[np.arange(len(labels)) % mesh.size]
    layers = [labels.get_level_values(k) for k in reversed(range(labels.nlevels - 1))]
    return pd.DataFrame(dict(enumerate([*places.T, *layers])))


def _given(call: Call, projectors: Mapping[str, Any]) -> sparse.csr_array:
    if call.name not in projectors:
        raise InputError(
            f"The formula uses {call.name!r} without arguments, so it needs `projectors={{{call.name!r}: A}}` with "
            f"one row of A for each row of data. Or call it on columns, as in {call.name}(x, y). "
            "If a column of that name is meant, give the effect another name."
        )
    return projectors[call.name]


def declared_effects(parts: Mapping[str, Part]) -> dict[str, Effect | Copy]:
    declared: dict[str, Effect | Copy] = {}
    for part in parts.values():
        for name, effect in part.effects.items():
            if not _alike(declared.setdefault(name, effect), effect):
                raise InputError(
                    f"Parts share effects of the same name, but they define {name!r} differently. "
                    "Pass the same object to each part, or use two names for two effects."
                )
    return declared


def _alike(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if dataclasses.is_dataclass(first):
        return all(_alike(getattr(first, f.name), getattr(second, f.name)) for f in dataclasses.fields(first) if f.init)
    if sparse.issparse(first):
        return first.shape == second.shape and (first != second).nnz == 0
    return np.array_equal(first, second)
