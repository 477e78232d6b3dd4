"""The posterior of an integral over regions."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._arguments import one_of
from spdefem._arrays import group_sums, runs
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference import Posterior, joint_draws
from spdefem.model import Composite, Design
from spdefem.model.events.patterns import Samplers
from spdefem.results.events.scope import Scope
from spdefem.results.marginals import LEVELS
from spdefem.results.prediction import require_room_for_draws

_SCALES = ("response", "link", "observation")
_ALONG_SAMPLERS = 100_000
_COARSE, _FINE = 10_000, 400_000  # nodes in all, unless the mesh or the number of regions needs more


class Totals:
    """Joint draws are summed over a rule that resolves the mesh.

    Covariates may be finer. So each region's draws are corrected by the ratio of a fine rule's total to that rule's,
    both at the posterior mean; or by their difference, where the integrand is not positive.
    """

    def __init__(self, scope: Scope, labels: pd.Index, regions: Mapping[Any, list[Any]], scale: str) -> None:
        one_of(scale, "scale", _SCALES)
        if scale == "observation" and not scope.windows:
            raise InputError("Only a point process has a count in a region. Use scale='response'.")
        self._scope, self._scale, self.labels = scope, scale, labels
        self._heights_scale = "link" if scale == "link" else "response"
        self._regions, self._rules = regions, dict[Any, Any]()
        polygons = {level: shapes for level, shapes in regions.items() if not isinstance(shapes[0], Samplers)}
        self._pieces = {level: scope.survey.pieces(shapes, level, "region") for level, shapes in polygons.items()}
        tables, weights, owners = zip(*self._nodes(_COARSE, 30, None))
        weights, owners = np.concatenate(weights), np.concatenate(owners)
        #: The length or area of each region, times the duration and summed over the patterns.
        self.sizes = np.bincount(owners, weights, len(self.labels))
        if (self.sizes == 0).any():
            raise InputError(f"The region {self.labels[np.argmin(self.sizes)]!r} lies outside the mesh.")
        self._posterior, self._design, seen = scope.design(pd.concat(tables, ignore_index=True), self._heights_scale)
        self._sums = sparse.csc_array(group_sums(owners[seen], weights[seen], len(self.labels)))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """A row for each draw and a column for each region."""
        require_room_for_draws(self._posterior, count, 2 * len(self.labels))
        totals, design = np.zeros((count, len(self.labels))), self._design
        for batch in joint_draws(self._posterior, count, rng, len(design)):
            totals[batch.places] = (self._sums @ self._heights(*batch.arguments(design), batch.columns).T).T
        totals = self._corrected(totals)
        return rng.poisson(totals).astype(float) if self._scale == "observation" else totals

    def _corrected(self, totals: Array) -> Array:
        heights, fine = self._at_mean(self._posterior, self._design), np.zeros(len(self.labels))
        for table, weights, owners in self._nodes(_FINE, 300, np.random.default_rng(0)):
            posterior, design, seen = self._scope.design(table, self._heights_scale)
            fine += np.bincount(owners[seen], weights[seen] * self._at_mean(posterior, design), len(fine))
        coarse = self._sums @ heights
        if self._scale == "link" or (heights <= 0).any():
            return totals + fine - coarse
        return np.where(coarse > 0, totals * fine / np.maximum(coarse, 1e-300), fine)

    def _at_mean(self, posterior: Posterior, design: Design) -> Array:
        values = posterior.values[0]
        form, predictors = (whole := Composite.of(design)).form, whole.predictors
        u = [each(values, posterior.mean(posterior.points[0])) for each in predictors]
        return self._heights(form.eta(u), form.parameter_values(u), values)

    def _heights(self, eta: Array, parameters: Any, values: Any) -> Array:
        if self._scale == "link":
            return eta
        return self._posterior.problem.likelihood_of(self._scope.key, values).given(parameters).mean(eta)

    def _nodes(
        self, budget: int, fewest: int, rng: np.random.Generator | None
    ) -> Iterator[tuple[pd.DataFrame, Array, Array]]:
        """The rows, weights and regions of a rule's nodes, in blocks. With `rng` it is random and twice as fine."""
        survey, domain, slices = self._scope.survey, self._scope.survey.domain, self._scope.slices
        for where in slices:
            if where.level not in self._pieces:
                count = max(min(budget, _ALONG_SAMPLERS) / (len(self.labels) * len(slices)), fewest)
                places, weights, columns, owners = self._along_samplers(where.level, count)
                yield survey.table(places, where, columns), weights * where.duration, owners
                continue
            corners, owners = self._pieces[where.level]
            sizes = domain.measure(corners)
            wanted = max(budget / (len(self.labels) * len(slices)), fewest) * sizes / np.bincount(owners, sizes)[owners]
            counts = np.maximum(domain.counts(corners, wanted), 1 if rng is None else 2)
            blocks = np.cumsum(corners.shape[1] * counts**domain.dimension) // _FINE
            for own in np.split(np.arange(len(corners)), np.flatnonzero(np.diff(blocks)) + 1):
                places, weights, source = domain.rule(corners[own], counts[own], rng)
                yield survey.table(places, where), weights * where.duration, owners[own][source]

    def _along_samplers(self, level: Any, count: float) -> tuple[Array, Array, pd.DataFrame, Array]:
        """The places, the weights, the samplers' columns and the regions of a rule's nodes."""
        if (level, count) not in self._rules:
            rules = [(each, *each.nodes(count)) for each in self._regions[level]]
            columns = pd.concat([each.rows(owners) for each, _, owners, _ in rules], ignore_index=True)
            places, weights = (np.concatenate([rule[k] for rule in rules]) for k in (1, 3))
            self._rules[level, count] = places, weights, columns, runs(np.array([len(rule[3]) for rule in rules]))[0]
        return self._rules[level, count]


def summarised(draws: Array) -> Array:
    """The values of `COLUMNS`, on the last axis, for draws along the first."""
    return np.stack([draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, LEVELS, axis=0)], axis=-1)
