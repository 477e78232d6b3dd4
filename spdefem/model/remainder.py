"""The share of a predictor that no node of the latent field stands for."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from spdefem._arrays import hashed
from spdefem._types import Array
from spdefem.effects import Effect, Subgrid
from spdefem.priors import Values

#: Equally likely values of a standard normal, one for each 16 bits of a hash.
_NORMALS = ndtri((np.arange(2**16) + 0.5) / 2**16)


@dataclass(frozen=True, eq=False)
class Remainder:
    """One effect's subgrid variation at some rows. It is independent of the data, and worked out only when needed.

    Attributes
    ----------
    weights
        What multiplies it in each row: as it stands under the key None, and times a copy's scale under that's name.
    absorbed
        Whether the likelihood has integrated it out of exp η, so that the nodes already hold half its variance.
    """

    name: str
    effect: Effect
    columns: pd.DataFrame
    weights: Mapping[str | None, Array]
    absorbed: bool = False

    @cached_property
    def subgrid(self) -> Subgrid:
        found = self.effect._subgrid(self.columns)
        assert found is not None
        return found

    def take(self, rows: Any) -> "Remainder":
        return replace(
            self, columns=self.columns.iloc[rows], weights={k: each[rows] for k, each in self.weights.items()}
        )

    def moments(self, values: Values) -> tuple[Array, Array]:
        """Its mean and its variance."""
        near, far = self.subgrid.variances(self._own(values))
        squared = self.amplitude(values) ** 2
        return -0.5 * self.absorbed * squared * near, squared * (near + far)

    def draws(self, values: Values, seed: int, count: int) -> Array:
        """A row for each draw. Under one seed a place gets the same numbers, whatever other rows are asked for."""
        own, total, memory = self._own(values), np.zeros((len(self.columns), count)), self.subgrid.memory
        loadings = None if memory is None else memory.loadings(own)
        for variance, (keys, basis) in zip(self.subgrid.variances(own), self.subgrid.noise_bases):
            keys = hashed(zlib.crc32(self.name.encode()), seed, keys)
            if loadings is None:
                total += np.sqrt(variance)[:, None] * (basis @ _normals(keys, count))
            elif len(keys):
                total += np.sqrt(variance)[:, None] * _lasting(basis, keys, loadings, count)
        return self.amplitude(values) * total.T + self.moments(values)[0]

    def _own(self, values: Values) -> dict[str, Any]:
        prefix = f"{self.name}."
        return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}

    def amplitude(self, values: Values) -> Array:
        return sum((each if key is None else values[key] * each for key, each in self.weights.items()), np.zeros(1))


def _normals(keys: Array, count: int) -> Array:
    return _NORMALS.take(hashed(keys[:, None], np.arange(-(-count // 4))).view(np.uint16)[:, :count])


def _lasting(basis: sparse.csr_array, keys: Array, loadings: sparse.csc_array, count: int) -> Array:
    """A sum over the times of fresh noise, which each row takes up by its loading."""
    total = np.zeros((basis.shape[0], count))
    for time in np.flatnonzero(np.diff(loadings.indptr)):
        column = slice(*loadings.indptr[time : time + 2])
        rows = loadings.indices[column]
        total[rows] += loadings.data[column, None] * (basis[rows] @ _normals(hashed(keys, time), count))
    return total
