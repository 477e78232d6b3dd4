"""A plain quadrature rule beside two fine random ones, judged by how they would move the coefficients."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arrays import group_sums, runs
from spdefem._types import Array
from spdefem.model.events.patterns.quadrature.compress import thinned
from spdefem.model.events.patterns.quadrature.pilot import pilot_coefficients, tilted
from spdefem.model.events.patterns.quadrature.terms import Terms, offset_of
from spdefem.model.events.patterns.survey import Slice, Survey

_POINT, _PLAIN, _FIRST, _SECOND = range(4)
_BATCH = 200_000


@dataclass(frozen=True, eq=False)
class Layer:
    """A window in pieces, with its points, for slices that are alike in space.

    `cuts` says how finely the field needs each cell of the mesh, and `counts` each piece, for a quadratic rule.
    `plain` holds the places and weights of a rule that is enough for the field. `need` is each piece's share of the
    fine nodes, most of which go where the points are.
    """

    slices: list[Slice]
    corners: Array
    points: Array
    cuts: Array
    counts: Array
    plain: tuple[Array, Array]
    need: Array


class Trial:
    """Errors are those of the score in each cell, under a pilot intensity, over the root of the information.

    To first order that is the shift of a coefficient in sds. With `local`, for models whose effects take up the
    variation between cells, the information is mostly that within them.
    """

    def __init__(
        self, survey: Survey, terms: Terms, layers: list[Layer], fine: list[Array], local: bool, rng: Any
    ) -> None:
        self._terms, self._local, self._rng, domain = terms, local, rng, survey.domain
        tables, blocks = [], []
        for number, (layer, counts) in enumerate(zip(layers, fine)):
            rules = [(layer.points, np.zeros(len(layer.points))), layer.plain]
            rules += [domain.rule(layer.corners, counts, rng)[:2] for _ in (_FIRST, _SECOND)]
            places, weights = map(np.concatenate, zip(*rules))
            kind = np.repeat(np.arange(4), [len(each) for each, _ in rules])
            cell, shares = domain.locate(places)
            tables.append(survey.table(places, layer.slices[0]))
            blocks.append((places, weights, kind, np.full(len(kind), number), cell, shares, layer.cuts[cell]))
        self.places, weights, self._kind, self.layer, cell, self._shares, self._cuts = map(np.concatenate, zip(*blocks))
        self._table = pd.concat(tables, ignore_index=True)
        self._cell, cells = pd.factorize(self.layer * (cell.max() + 2) + cell)
        self._count, self._weights = len(cells), weights * np.where(self._kind == _PLAIN, 1, 0.5)
        self._design = survey.naming_places(terms.design, self._table)
        self._eta = self._pilot(survey.naming_places(partial(offset_of, terms.offsets), self._table), len(layers))
        self._masses = self._expected_counts(len(layers))

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the worst coefficient's shift under the fine rules together."""
        seen, integrated = (mask @ abs(self._design) for mask in (self._kind == _POINT, self._kind >= _FIRST))
        if (seen[integrated == 0] > 0).any():  # a class so rare that only points have met it
            return 1.0
        errors = self._errors((self._kind == _FIRST) * 1.0 - (self._kind == _SECOND))
        return float(np.sqrt((errors**2).sum(axis=0).max()))

    def nodes(self, allowance: float) -> tuple[Array, Array]:
        """Rows and weights: the plain rule in as many cells as the allowance pays for, elsewhere the fine, thinned."""
        plain = self._plain_cells(allowance)[self._cell]
        rows = np.flatnonzero(plain & (self._kind == _PLAIN))
        found = [(rows, self._weights[rows])]
        rows = np.flatnonzero(~plain & (self._kind >= _FIRST) & (self._masses > 0))
        groups = self._groups(rows)
        order = np.argsort(groups, kind="stable")
        rows, groups = rows[order], groups[order]
        for batch in np.split(np.arange(len(rows)), np.unique(np.searchsorted(groups, groups[::_BATCH]))[1:]):
            if len(own := rows[batch]):
                group, masses = groups[batch] - groups[batch[0]], self._masses[own]
                factors = thinned(group, masses, self._features(own, group), self._rng) / masses
                found.append((own[factors > 1e-9], (self._weights[own] * factors)[factors > 1e-9]))
        rows, weights = map(np.concatenate, zip(*found))
        return rows, weights

    def _pilot(self, offset: Array, layers: int) -> Array:
        points = self._kind == _POINT
        masses = np.where(self._kind >= _FIRST, self._weights * np.exp(offset - max(offset.max(), -1e300)), 0)
        counts = np.bincount(self.layer[points], minlength=layers)
        self._slope = self._design @ pilot_coefficients(points @ self._design, counts, self._design, masses, self.layer)
        return offset + self._slope

    def _expected_counts(self, layers: int) -> Array:
        """Each node's, with every cell's total drawn most of the way from the pilot's to its number of points."""
        points, fine = self._kind == _POINT, self._kind >= _FIRST
        peaks = np.full(layers, -1e300)
        np.maximum.at(peaks, self.layer[fine], self._eta[fine])
        masses = self._weights * np.exp(np.clip(self._eta - peaks[self.layer], -30, 30)) * np.isfinite(self._eta)
        counts = np.bincount(self.layer, points, layers) + 1 / layers
        masses *= (counts / np.maximum(np.bincount(self.layer, masses * fine, layers), 1e-300))[self.layer]
        pilot, seen = (np.bincount(self._cell, each, self._count) for each in (masses * fine, points))
        return masses * ((0.8 * seen + 0.2 * pilot) / np.maximum(pilot, 1e-12))[self._cell] if self._local else masses

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The means about which each cell's scores are taken, and the information of each column."""
        masses = self._masses * (self._kind >= _FIRST)
        totals = np.bincount(self._cell, masses, self._count)[:, None]
        sums = (group_sums(self._cell, masses, self._count) @ self._design).toarray()
        means, mean = sums / np.maximum(totals, 1e-300), sums.sum(axis=0) / totals.sum()
        squares = masses @ self._design.power(2)
        within, whole = squares - (sums * means).sum(axis=0), squares - totals.sum() * mean**2
        information = np.maximum(within, 0) + 0.01 * whole if self._local else whole
        return means if self._local else mean, np.where(whole > 1e-13 * squares, information, np.inf)

    def _errors(self, signs: Array) -> Array:
        """The difference between two rules: a row for each cell, a column for the level and for each coefficient."""
        (means, information), masses = self._moments, self._masses * signs
        level = np.bincount(self._cell, masses, self._count)[:, None]
        scores = (group_sums(self._cell, masses, self._count) @ self._design).toarray() - level * means
        return np.hstack([level / np.sqrt(self._masses @ (self._kind >= _FIRST)), scores / np.sqrt(information)])

    def _plain_cells(self, allowance: float) -> Array:
        plain = np.zeros(self._count, bool)
        if not self._terms.arguments:  # the linear score says too little of a function of unknown shape
            errors = self._errors((self._kind == _PLAIN) * 1.0 - (self._kind >= _FIRST))
            order = np.argsort(np.abs(errors).max(axis=1), kind="stable")
            scatter, drift = np.sqrt(np.cumsum(errors[order] ** 2, axis=0)), np.cumsum(errors[order], axis=0)
            within = np.flatnonzero(np.maximum(scatter, np.abs(drift)).max(axis=1) <= allowance)
            plain[order[: within.max(initial=-1) + 1]] = True
        return plain

    def _groups(self, rows: Array) -> Array:
        """Nodes of one class in one part of a cell."""
        parts = np.floor(self._shares[rows] * self._cuts[rows, None]).astype(np.int64).T
        groups = self._cell[rows]
        for codes in (*parts, *(each[rows] for each in self._terms.classes(self._table))):
            groups = pd.factorize(groups * (codes.max(initial=0) + 2) + codes)[0]
        return groups

    def _features(self, rows: Array, group: Array) -> Array:
        """Quadratics in the place, and each column that varies in a group times 1, the place and the pilot."""
        count = group[-1] + 1
        average = group_sums(group, tilted(np.log(self._masses[rows]), group, count), count)

        def standardised(values: Array) -> Array:
            values = values - (average @ values)[group]
            return values / np.sqrt(average @ values**2 + 1e-18 * np.abs(values).max(axis=0) ** 2 + 1e-300)[group]

        design, first = self._design[rows], np.searchsorted(group, group)
        varying = design[:, np.unique((design - design[first]).indices)].toarray()
        place = standardised(self._shares[rows, 1:])
        linear = np.column_stack([np.ones(len(rows)), place])
        left, right = runs(np.arange(1, linear.shape[1] + 1))
        features = [linear[:, left] * linear[:, right]]
        if varying.shape[1]:
            factors = np.column_stack([linear, standardised(self._slope[rows, None])])
            features.append((standardised(varying)[:, :, None] * factors[:, None]).reshape(len(rows), -1))
        return np.hstack(features)
