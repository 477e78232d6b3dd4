"""Which entries of the latent vector belong to which effect, and the rows of A that follow."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.effects import Copy, Effect, Replicated, WithSiteNodes
from spdefem.mesh import geometry_of
from spdefem.model.blocks import coefficient_blocks, qualified
from spdefem.model.coefficients import Coefficients
from spdefem.model.coupling import Curve, Form
from spdefem.model.formula import Call
from spdefem.model.part import Part
from spdefem.model.predictor import Composite, Design, Predictor
from spdefem.model.remainder import Remainder
from spdefem.model.replicates import ReplicateSds
from spdefem.model.sharing import UnknownName, originals_of
from spdefem.model.spatial import SpatialTerm, spatial_terms


class Layout:
    """The latent vector: each effect's nodes, then each block of coefficients. A lone part has the name ""."""

    def __init__(self, parts: Mapping[str, Part], effects: Mapping[str, Effect] | None = None) -> None:
        self.parts = parts
        declared = declared_effects(parts)
        self.copies = {name: each for name, each in declared.items() if isinstance(each, Copy)}
        originals = {name: each for name, each in declared.items() if isinstance(each, Effect)}
        for name, copy in self.copies.items():
            if copy.name not in originals:
                raise UnknownName(
                    f"{name!r} is a Copy of {copy.name!r}, which is no effect. {suggest(copy.name, originals)}"
                )
        self.effects = (
            {name: self._bind(name, each) for name, each in originals.items()} if effects is None else effects
        )
        self._blocks = coefficient_blocks(parts)
        self.blocks = {block.name: block for block in self._blocks.values()}
        found = {name: ReplicateSds.of(name, each, self.effect_scale(name)) for name, each in self.effects.items()}
        self.replicate_sds = {name: each for name, each in found.items() if each is not None}
        if copied := [each.name for each in self.copies.values() if each.name in self.replicate_sds]:
            raise InputError(
                f"{copied[0]!r} has a sigma for each replicate, so it cannot be copied. Share a predictor."
            )
        sizes = [each.size for each in self.effects.values()] + [each.size for each in self.blocks.values()]
        ends = np.cumsum([0, *sizes]).tolist()
        slices = [slice(start, stop) for start, stop in zip(ends, ends[1:])]
        self.nodes = dict(zip(self.effects, slices))
        self.coefficients = dict(zip(self.blocks, slices[len(self.effects) :]))
        self.size, self.first_coefficient = ends[-1], ends[len(self.effects)]
        if self.size == 0:
            raise InputError("The formula has neither fixed effects nor effects, so there is nothing to fit.")
        known = [name for block in self.blocks.values() for name in block.names]
        wanted = {qualified(b.name, name): other for b in self.blocks.values() for name, other in b.prior.same.items()}
        #: For each coefficient that is the `Same` as another, that one's name.
        self.same = originals_of(wanted, known, parts, "coefficient")

    def effect_scale(self, name: str) -> float:
        """The size of an effect that would explain the variation in the first predictor that uses it."""
        part, call = next((p, call) for p in self.parts.values() for call in p.formula.calls if call.name == name)
        weights, scale = call.weights(part.table), part.named[call.predictor].scale if call.predictor else part.scale
        return scale / (1.0 if weights is None else float(np.sqrt(np.mean(weights**2))) or 1.0)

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

    def extended(
        self, part: str, table: pd.DataFrame, terms: Collection[str] | None = None, parameters: bool = False
    ) -> "Layout":
        """This layout with the nodes that new levels or times in `table` need; itself if there are none."""
        effects = dict(self.effects)
        self._check_terms(part, terms)
        for call in self.parts[part].calls_for(terms, parameters):
            if call.name in self.replicate_sds:
                self.replicate_sds[call.name].require_known(call.columns(table))
            if call.arguments is not None:
                effects[self.source(call.name)] = effects[self.source(call.name)]._extended(call.columns(table))
        return (
            self if all(effects[name] is each for name, each in self.effects.items()) else Layout(self.parts, effects)
        )

    def predictor(
        self, part: str, table: pd.DataFrame, projectors: Mapping[str, Any], terms: Collection[str] | None = None
    ) -> Predictor:
        """The linear terms of one part's formula at the rows of `table`, or those that `terms` names."""
        own = self.parts[part]
        self._check_terms(part, terms)
        fixed = self.placed(self._fixed_rows(own, table, terms), self.coefficients[part])
        offset = own.formula.offset(table) if terms is None or "offset" in terms else None
        return self._summed(own, table, projectors, own.linear_calls(terms), fixed, offset)

    def named_predictor(self, part: str, name: str, table: pd.DataFrame) -> Predictor:
        own, block = self.parts[part], self._blocks[part, name]
        matrix = block.fixed.matrix if table is self.parts[block.owner].table else block.fixed.design(table)
        design, offset = block.prior.centred(matrix), own.formula.named[name].offset(table)
        if block.lift is not None:
            found = block.lifted_rows(design.toarray(), self.size)
            return replace(found, offset=found.offset + offset)
        calls = [call for call in own.formula.calls if call.predictor == name]
        return self._summed(own, table, {}, calls, self.placed(design, self.coefficients[block.name]), offset)

    def design(
        self,
        part: str,
        table: pd.DataFrame,
        projectors: Mapping[str, Any],
        terms: Collection[str] | None = None,
        parameters: bool = False,
    ) -> Design:
        """The sum of these terms, or one named predictor; with or without the family's modelled `parameters`."""
        own, names = self.parts[part], self.parts[part].named_for(terms, parameters)
        if terms is not None and list(terms) == names != []:
            return self.named_predictor(part, names[0], table)
        linear = self.predictor(part, table, projectors, terms)
        if not names:
            return linear
        curve = Curve.at(own.formula.nonlinear, table) if set(names) & set(own.formula.curved_names) else None
        intervals = {name: interval for name in names if (interval := own.named[name].interval) is not None}
        named = (self.named_predictor(part, name, table) for name in names)
        return Composite((linear, *named), Form(tuple(names), curve, intervals))

    def effect_rows(self, name: str) -> Predictor:
        """The rows of an effect's table."""
        effect = self.effects[name]
        readout = effect._readout()
        rows = sparse.eye_array(effect.size, format="csr") if readout is None else readout
        sds, remainders = self.replicate_sds.get(name), []
        shares: Any = {None: np.ones(rows.shape[0])} if sds is None else sds.at_nodes(rows.shape[0])
        if effect._domain.chosen:
            columns = _vertex_columns(effect)
            rows = sparse.diags_array(np.resize(effect._domain.field._chosen.taper, len(columns))) @ rows
            remainders.append(Remainder(name, effect, columns, shares))
        rows = self.placed(rows, self.nodes[name])
        pieces: Any = {None: rows} if sds is None else {None: 0 * rows} | _scaled(rows, shares)
        return replace(Predictor.of(pieces), remainders=tuple(remainders))

    def coefficient_rows(self, once: bool = True) -> tuple[list[str], Predictor]:
        """The names and the rows of the table of fixed effects; unless `once`, with those that are `Same`."""
        names = [name for block in self.blocks.values() for name in block.names]
        rows = Predictor.stacked(
            [
                block.lifted_rows(block.prior.transform, self.size)
                if block.lift
                else Predictor.of({None: self.placed(block.prior.transform, self.coefficients[key])})
                for key, block in self.blocks.items()
            ]
        )
        if not once or not self.same:
            return names, rows
        kept = [k for k, name in enumerate(names) if name not in self.same]
        return [names[k] for k in kept], rows.take(kept)

    def ties(self) -> sparse.csr_array:
        """For each coefficient that is the `Same` as another, the row that gives their difference."""
        names, rows = self.coefficient_rows(once=False)
        own, others = ([names.index(name) for name in each] for each in (self.same, self.same.values()))
        return sparse.csr_array(rows.matrix[own] - rows.matrix[others])

    def tied_nodes(self) -> Array:
        return np.array(
            [where.start + prior.names.index(name) for prior, where in self.priors() for name in prior.same]
        )

    def priors(self) -> list[tuple[Coefficients, slice]]:
        """Those of the coefficients that lie in the latent vector, with their places."""
        return [(block.prior, self.coefficients[name]) for name, block in self.blocks.items() if block.lift is None]

    def prior_mean(self) -> Array:
        """A tied coefficient has no prior of its own, so it takes the mean of the one that it is the same as."""
        mean, free = np.zeros(self.size), []
        for prior, where in self.priors():
            mean[where] = prior.mean
            if prior.same:
                free.append(self.placed(np.linalg.inv(prior.prior_rows).T[np.isin(prior.names, [*prior.same])], where))
        if not free:
            return mean
        directions, ties = sparse.vstack(free).T, self.ties()
        return mean - directions @ np.linalg.solve((ties @ directions).toarray(), ties @ mean)

    def log_constant(self) -> float:
        """That of the coefficients' prior, on an orthonormal basis of what the ties allow."""
        volume = np.linalg.slogdet(((ties := self.ties()) @ ties.T).toarray())[1] / 2 if self.same else 0.0
        return sum(prior.log_constant for prior, _ in self.priors()) - float(volume)

    def placed(self, matrix: Any, where: slice) -> sparse.csr_array:
        """A matrix whose columns are one block of the latent vector, as one over all of it."""
        rows = sparse.csr_array(matrix, dtype=float)
        return sparse.csr_array((rows.data, rows.indices + where.start, rows.indptr), shape=(rows.shape[0], self.size))

    def _check_terms(self, part: str, terms: Collection[str] | None) -> None:
        own = self.parts[part]
        known = [*own.effects, "fixed", "offset", *own.fixed.names, *own.fixed.terms, *own.named]
        known += ["nonlinear"] * bool(own.formula.nonlinear)
        if unknown := [name for name in terms or () if name not in known]:
            raise InputError(f"`terms` names {unknown[0]!r}, which is not in the formula. {suggest(unknown[0], known)}")
        if (named := [name for name in terms or () if name in own.named]) and len(terms or ()) > 1:
            raise InputError(f"The predictor {named[0]!r} is no term of a sum, so it must stand alone in `terms`.")

    def _summed(
        self,
        part: Part,
        table: pd.DataFrame,
        projectors: Mapping[str, Any],
        calls: list[Call],
        fixed: sparse.csr_array,
        offset: Array | None,
    ) -> Predictor:
        pieces: dict[str | None, Any] = {None: fixed}
        for call in calls:
            rows = self.placed(self._effect_rows(part, call, table, projectors), self.nodes[self.source(call.name)])
            for key, piece in _scaled(rows, self._shares(call, table)).items():
                pieces[key] = pieces[key] + piece if key in pieces else piece
        return replace(Predictor.of(pieces, offset), remainders=self._remainders(part, calls, table))

    def _shares(self, call: Call, table: pd.DataFrame) -> dict[str | None, Any]:
        """The hyperparameters that multiply a call's rows of A, each with its factor in each row; None for none."""
        if call.name in self.replicate_sds:
            return self.replicate_sds[call.name].at_rows(call.columns(table))
        return {f"{call.name}.scale" if call.name in self.copies else None: 1.0}

    def _remainders(self, part: Part, calls: list[Call], table: pd.DataFrame) -> tuple[Remainder, ...]:
        """Calls of one effect on the same arguments share one."""
        found: dict[tuple[str, ...], Remainder] = {}
        for call in calls:
            source = self.source(call.name)
            if self.effects[source]._domain.continuous:
                absorbed = part.observed.averaged and not call.predictor and part.likelihood.link == "log"
                new = Remainder(source, self.effects[source], call.columns(table), {}, absorbed)
                old = found.setdefault(key := (source, *new.columns.columns), new)
                weights = np.ones(len(table)) if (by := call.weights(table)) is None else by
                added = {
                    name: old.weights.get(name, 0.0) + weights * each
                    for name, each in self._shares(call, table).items()
                }
                found[key] = replace(old, weights={**old.weights, **added})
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
        if part.observed.averaged and effect._domain.continuous and (readout := effect._readout()) is not None:
            rows = rows @ sparse.diags_array(1.0 * (abs(readout).sum(axis=0) > 0))  # a sum has no site nodes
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


def _scaled(rows: sparse.csr_array, shares: Mapping[str | None, Any]) -> dict[str | None, Any]:
    return {key: sparse.diags_array(each) @ rows if np.ndim(each) else rows for key, each in shares.items()}


def require_places(name: str, calls: Collection[Call]) -> None:
    if any(call.arguments is None for call in calls):
        raise InputError(
            f"{name!r} has no mesh or has `subgrid`, so it must know where the rows lie. Call it on columns, as in "
            f"{name}(x, y), in place of giving a projector. If the rows are averages over regions, keep the projector, "
            "and give the field a fine mesh and no `subgrid`."
        )


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([each.set_axis(frames[0].columns, axis="columns") for each in frames]) if frames[1:] else frames[0]


def _with_site_nodes(effect: Effect, uses: list[tuple[Part, Call]], frames: list[pd.DataFrame]) -> Effect:
    """A sum over a window or an area averages the subgrid variation out, so its rows need none."""
    if not effect._domain.continuous:
        return effect
    seen = [frame.iloc[part.likelihood.rows] for (part, _), frame in zip(uses, frames) if not part.observed.averaged]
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
