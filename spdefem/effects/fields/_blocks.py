"""Precisions made of blocks, each a combination of a few fixed matrices on one mesh."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.effects._kronecker import BYTES_AN_ENTRY
from spdefem.effects._structure import Structure
from spdefem.linalg import Pattern
from spdefem.priors import Hyperparameter, Values


class Block(NamedTuple):
    """One matrix Σₖ cₖ(θ) termsₖ, and the places (row, column) on or below Q's diagonal where it stands."""

    terms: Sequence[Any]
    places: Sequence[tuple[int, int]]


class BlockStructure(Structure):
    """Q from its distinct blocks. A subclass gives `coefficients`: those of each block's terms, end to end."""

    def __init__(self, blocks: Sequence[Block], hyperparameters: Mapping[str, Hyperparameter]) -> None:
        n = blocks[0].terms[0].shape[0]
        self._terms, rows, columns, sources, start = [], [], [], [], 0
        all_places = [np.array(block.places, np.int64).reshape(-1, 2) for block in blocks]
        aligned = [_aligned(b.terms, lower=bool((p[:, 0] == p[:, 1]).all())) for b, p in zip(blocks, all_places)]
        count = sum(len(places) * len(own[0]) for places, own in zip(all_places, aligned))
        require_memory(
            BYTES_AN_ENTRY * count,
            f"A precision with {count:,} entries on a mesh of {n:,} vertices",
            "Use a coarser mesh (a larger `max_edge`), or fewer times or variables.",
        )
        for places, (own_rows, own_columns, terms) in zip(all_places, aligned):
            rows.append((n * places[:, :1] + own_rows).ravel())
            columns.append((n * places[:, 1:] + own_columns).ravel())
            sources.append(np.tile(start + np.arange(len(own_rows), dtype=np.int32), len(places)))
            self._terms.append(terms)
            start += len(own_rows)
        entries = np.concatenate(rows), np.concatenate(columns)
        pattern = Pattern.from_entries(int(entries[0].max()) + 1, *entries)
        self._sources = np.empty(pattern.nnz, np.int32)
        self._sources[pattern.locate(*entries)] = np.concatenate(sources)
        self._splits = np.cumsum([len(block.terms) for block in blocks])[:-1]
        super().__init__(pattern, hyperparameters)

    def coefficients(self, values: Values) -> Array:
        """The weights cₖ(θ)."""
        raise NotImplementedError

    def entries(self, values: Values) -> Array:
        return self._filled(self.coefficients(values))

    def derivative(self, values: Values, name: str) -> Array:
        return self._filled(self.hyperparameters[name].differentiate(self.coefficients, values, name))

    def _filled(self, coefficients: Array) -> Array:
        blocks = [own @ terms for own, terms in zip(np.split(coefficients, self._splits), self._terms)]
        return np.concatenate(blocks)[self._sources]


def _aligned(matrices: Sequence[Any], lower: bool) -> tuple[Array, Array, Array]:
    """Rows and columns of the entries that any matrix has, and each matrix's values there."""
    kept = [sparse.csr_array(sparse.tril(matrix) if lower else matrix) for matrix in matrices]
    union = sparse.coo_array(sum(abs(matrix) for matrix in kept))
    return union.row, union.col, np.stack([matrix[union.row, union.col] for matrix in kept])
