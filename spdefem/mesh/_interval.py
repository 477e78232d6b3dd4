"""Meshes on a line or a circle, with linear or quadratic B-splines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from spdefem._arguments import one_of, whole_number
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh._base import Mesh, basis_rows
from spdefem.mesh.inputs import as_points, check_width

_ENDS = ("neumann", "dirichlet", "cyclic")


@dataclass(frozen=True, eq=False, repr=False)
class IntervalMesh(Mesh):
    """B-splines on increasing knots. See `mesh_1d`."""

    knots: Array
    boundary: str = "neumann"
    degree: int = 1

    dimension = 1
    _columns = (1,)
    crs = None
    outer_width = None

    def __post_init__(self) -> None:
        one_of(self.boundary, "boundary", _ENDS)
        self._set(knots=as_axis(self.knots, "knots"), degree=whole_number(self.degree, "degree", most=2))
        fewest = 2 if self.boundary == "neumann" else 3
        if len(self.knots) < fewest:
            raise InputError(f"knots must hold at least {fewest} different values, but there are {len(self.knots)}.")
        steps = np.diff(self.knots)
        if (bad := np.r_[False, steps <= 1e-12 * np.ptp(self.knots)]).any():
            raise InputError(
                f"knots must increase, but they fall or repeat, up to rounding, at {name_rows(bad)}. "
                "Round them and pass numpy.unique(knots)."
            )

    @cached_property
    def vertices(self) -> Array:  # type: ignore[override]
        """The knot (degree 1) or the middle of the interval (degree 2) on which each basis function is centred."""
        if self.degree == 2:
            return (self.knots[1:] + self.knots[:-1]) / 2
        return self.knots[int(self.boundary == "dirichlet") : None if self.boundary == "neumann" else -1]

    @cached_property
    def inner(self) -> Array:  # type: ignore[override]
        return np.ones(self.size, dtype=bool)

    @property
    def extent(self) -> float:
        """The length of the interval, or the period of a cyclic mesh."""
        return float(self.knots[-1] - self.knots[0])

    @property
    def typical_edge(self) -> float:
        return float(np.median(np.diff(self.knots)))

    @property
    def has_boundary(self) -> bool:
        return self.boundary != "cyclic"

    def quality(self) -> pd.Series:
        steps = np.diff(self.knots)
        counts = {"vertices": self.size, "intervals": len(steps)}
        edges = {"min_edge": steps.min(), "median_edge": np.median(steps), "max_edge": steps.max()}
        return pd.Series(counts | edges, dtype=object)

    def __repr__(self) -> str:
        span = f"[{self.knots[0]:g}, {self.knots[-1]:g}]"
        return f"IntervalMesh({len(self.knots)} knots on {span}, {self.boundary}, degree {self.degree})"

    def _outline(self, columns: int) -> Array:
        return self.knots[:, None]

    def _evaluate(self, points: Array) -> tuple[csr_array, Array]:
        x, first, last = points[:, 0], self.knots[0], self.knots[-1]
        if self.boundary == "cyclic":
            x = first + (x - first) % self.extent
        slack = 1e-9 * self.extent + 4 * np.spacing(max(abs(first), abs(last)))
        outside = (x < first - slack) | (x > last + slack)
        cell = np.clip(np.searchsorted(self.knots, x, side="right") - 1, 0, len(self.knots) - 2)
        fraction = np.clip((x - self.knots[cell]) / (self.knots[cell + 1] - self.knots[cell]), 0, 1)
        columns, values = self._splines(cell, fraction)
        values[outside] = 0
        return basis_rows(columns, values, self.size), outside

    def _splines(self, cell: Array, t: Array, derivative: bool = False) -> tuple[Array, Array]:
        """Indices and values of the basis functions that live on each cell, at the fraction `t` along it."""
        steps, cyclic = np.diff(self.knots), self.boundary == "cyclic"
        h = steps[cell]
        if self.degree == 1:
            values = np.column_stack([-1 / h, 1 / h] if derivative else [1 - t, t])
            columns = cell[:, None] + np.arange(2) - int(self.boundary == "dirichlet")
        else:
            around = np.r_[steps[-1] * cyclic, steps, steps[0] * cyclic]
            left, right = h / (h + around[cell]), h / (h + around[cell + 2])
            if derivative:
                falling, rising = -2 * left * (1 - t) / h, 2 * right * t / h
            else:
                falling, rising = left * (1 - t) ** 2, right * t**2
            values = np.column_stack([falling, (not derivative) - falling - rising, rising])
            columns = cell[:, None] + np.arange(-1, 2)
        if cyclic:
            return columns % self.size, values
        # A spline past the end is dropped (zero value there) or joined to its neighbour (zero slope).
        if self.boundary == "dirichlet":
            values[(columns < 0) | (columns >= self.size)] = 0
        return np.clip(columns, 0, self.size - 1), values


def mesh_1d(knots: Any, boundary: str = "neumann", degree: int = 1) -> IntervalMesh:
    """A mesh on a line or a circle.

    Parameters
    ----------
    knots
        The ends of the intervals, in any order. Repeats count once.
    boundary
        "neumann" (zero slope at the ends), "dirichlet" (zero value) or "cyclic" (the last knot is the first).
    degree
        1 for hat functions; 2 for quadratic B-splines, one per interval.
    """
    return IntervalMesh(np.unique(as_axis(knots, "knots")), boundary, degree)


def as_axis(values: Any, name: str) -> Array:
    """Finite numbers in one dimension."""
    column = as_points(values, name=name)
    check_width(column, (1,), name)
    return column[:, 0]
