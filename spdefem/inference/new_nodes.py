"""Draws of the nodes that new levels or times add to a fitted model, given the draws of its own."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from spdefem._arrays import hashed
from spdefem._types import Array
from spdefem.effects import Effect
from spdefem.linalg import ConstrainedFactor, Pattern, Subspace, analyse, choose_pins
from spdefem.model import Problem
from spdefem.priors import Values

#: From draws of the old nodes (one a column), a seed and the draws' numbers, to draws of all the nodes.
Extension = Callable[[Array, int, Array], Array]


class _Growth:
    """One effect's new nodes. No observation depends on them, so xₙ | xₒ ~ N(−Qₙₙ⁻¹ Qₙₒ xₒ, Qₙₙ⁻¹) under its prior."""

    def __init__(self, name: str, effect: Effect, old: Array) -> None:
        self._structure = structure = effect._structure
        self.old, self.new = old, np.setdiff1d(np.arange(effect.size), old)
        self._keys = hashed(zlib.crc32(name.encode()), effect._node_keys()[self.new])
        pattern, local = structure.pattern, np.full(effect.size, -1)
        local[self.new] = np.arange(len(self.new))
        self._inside = (local[pattern.rows] >= 0) & (local[pattern.columns] >= 0)
        block = Pattern.from_entries(
            len(self.new), local[pattern.rows[self._inside]], local[pattern.columns[self._inside]]
        )
        self._analysis = analyse(block)
        constraints, null_space = (
            self._wholly_new(each) for each in (structure.constraints, _transposed(structure.null_space))
        )
        self._subspace = Subspace(len(self.new), constraints, None if null_space is None else choose_pins(null_space.T))

    def given(self, values: Values) -> Extension:
        entries = self._structure.entries(values)
        factor = ConstrainedFactor(self._analysis, entries[self._inside], self._subspace)
        coupling = sparse.csr_array(self._structure.pattern.matrix(entries))[self.new][:, self.old]
        # Each node has its own stream of numbers, so that two tables with some new levels in common agree on those.
        keys = np.r_[self._keys[self._analysis.order], hashed(self._keys[self._subspace.pins])]
        return lambda old, seed, places: factor.colour(_normals(keys, seed, places)) - factor.solve(coupling @ old)

    def _wholly_new(self, rows: sparse.csr_array | None) -> sparse.csr_array | None:
        if rows is None:
            return None
        rows = sparse.csr_array(rows)
        kept = np.flatnonzero(abs(rows[:, self.old]).sum(axis=1) == 0)
        return rows[kept][:, self.new] if len(kept) else None


@dataclass(frozen=True, eq=False)
class NewNodes:
    """`places` holds the position of each node of the fitted model among those of the `grown` one."""

    grown: Problem
    places: Array
    growths: dict[str, _Growth]

    @classmethod
    def between(cls, fitted: Problem, grown: Problem) -> "NewNodes | None":
        """None if the old nodes cannot be found again, as in an effect of the user's own that has no labels."""
        before, after = fitted.layout, grown.layout
        places, growths = np.arange(before.size) + after.size - before.size, {}
        for name, effect in after.effects.items():
            old = np.arange(effect.size)
            if effect.size > before.effects[name].size:
                keys = pd.Index(effect._node_keys())
                old = keys.get_indexer(before.effects[name]._node_keys()) if keys.is_unique else -old
                if not _keeps_apart(effect, old):
                    return None
                growths[name] = _Growth(name, effect, old)
            places[before.nodes[name]] = old + after.nodes[name].start
        moved = abs(grown.predictor.matrix[:, places] - fitted.predictor.matrix)
        return cls(grown, places, growths) if moved.max() <= 1e-9 * abs(fitted.predictor.matrix).max() else None

    def given(self, values: Values) -> Extension:
        own = {name: each.given(self.grown.own(name, values)) for name, each in self.growths.items()}
        return partial(self._extended, own)

    def _extended(self, extensions: dict[str, Extension], latent: Array, seed: int, draws: Array) -> Array:
        whole = np.empty((self.grown.layout.size, latent.shape[1]))
        whole[self.places] = latent
        for name, extend in extensions.items():
            nodes, growth = whole[self.grown.layout.nodes[name]], self.growths[name]
            nodes[growth.new] = extend(nodes[growth.old], seed, draws)
        return whole


def _keeps_apart(effect: Effect, old: Array) -> bool:
    """Whether all the old nodes were found, and no constraint joins them to new ones."""
    constraints = effect._structure.constraints
    if (old < 0).any() or constraints is None:
        return bool((old >= 0).all())
    sizes, is_old = abs(sparse.csr_array(constraints)), 1.0 * np.isin(np.arange(effect.size), old)
    return not ((sizes @ is_old > 0) & (sizes @ (1 - is_old) > 0)).any()


def _transposed(matrix: sparse.csr_array | None) -> sparse.csr_array | None:
    return None if matrix is None else matrix.T


def _normals(keys: Array, seed: int, draws: Array) -> Array:
    return ndtri(((hashed(seed, keys[:, None], draws) >> np.uint64(12)) + 0.5) / 2**52)
