"""Events at exactly one place, which a point process never has."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spdefem._arrays import distinct
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh import Geometry
from spdefem.model.events.patterns.survey import Survey
from spdefem.model.formula import Call

_MANY = 5


@dataclass(frozen=True, eq=False)
class Piles:
    """The distinct places of some `points`: each one's first event and its number of events, and each event's pile."""

    points: pd.DataFrame
    first: Array
    sizes: Array
    members: Array

    @classmethod
    def of(cls, survey: Survey, data: pd.DataFrame, fields: Collection[Call]) -> "Piles":
        """Events of different patterns do not pile up if all the `fields` tell the patterns apart."""
        points, layers = data[list(survey.coordinates)], np.zeros(len(data))
        apart = (any(survey.replicate in each.columns(data) for each in call.expressions) for call in fields)
        if survey.replicate is not None and all(apart):
            layers = data[survey.replicate].factorize()[0]
        members = distinct(np.column_stack([points.to_numpy(float), layers]))[1]
        return cls(points, *np.unique(members, return_index=True, return_counts=True)[1:], members)

    @property
    def outstanding(self) -> Array:
        """Which are far larger than most, so that rounding of all the coordinates does not explain them."""
        return self.sizes >= _MANY * np.quantile(self.sizes, 0.75, method="lower")

    @property
    def rounded(self) -> bool:
        """Whether places lie on a grid, where about as many pairs of events are one step apart as are at one place."""
        from scipy.spatial import KDTree

        tree = KDTree(self.points.to_numpy(float))
        places = KDTree(distinct(tree.data)[0])
        if places.n < 2:
            return False
        step = places.query(places.data, 2)[0][:, 1].min()
        together, near = tree.count_neighbors(tree, [0, 1.5 * step]) - tree.n
        return bool(near - together >= together)

    def message(self, chosen: Array, harm: str) -> str:
        largest, rest = np.argmax(self.sizes * chosen), chosen.sum() - 1
        place = ", ".join(f"{name}={value:.7g}" for name, value in self.points.iloc[self.first[largest]].items())
        others = f", and events coincide at {rest} more place{'s' * int(rest > 1)}" if rest else ""
        return (
            f"{self.sizes[largest]} events lie at the same place, {place} "
            f"({name_rows(self.members == largest, self.points.index)}){others}. A point process takes that for a "
            f"spike in the intensity, {harm}. Drop events that were entered twice. Spread those that were geocoded to "
            "a centre or rounded over the area that they stand for, or model counts by area."
        )


def refuse_spikes(survey: Survey, points: pd.DataFrame, fields: Collection[Call], meshless: bool) -> None:
    """Refuse piles that `fields` with a free σ would follow without limit, so that there is no posterior.

    A spike of height h adds k h to the log-likelihood for k events. If the integral does not see it, that is a gain of
    order k² σ², which outgrows σ's prior. The other events hold σ near a local mode unless k² is large beside them.
    """
    piles = Piles.of(survey, points, fields)
    spikes = (piles.sizes >= _MANY) & (10 * piles.sizes**2 > len(points))
    if spikes.any():
        spikes &= piles.outstanding | (not piles.rounded) if meshless else _unseen(survey.domain, piles)
    if spikes.any():
        raise InputError(piles.message(spikes, "which the field would follow to an infinite height"))


def _unseen(domain: Geometry, piles: Piles) -> Array:
    """Which piles lie so near a vertex that raising it by h and lowering its neighbours by 2h is a clear gain.

    That raises no node of the integral, for none has more than two thirds of its weight on one corner.
    """
    basis = domain.basis(piles.points.to_numpy(float)[piles.first])[0]
    cells = domain.basis(domain.places(domain.cells.mean(axis=1)))[0]
    loads = basis.T @ piles.sizes
    gains = 3 * loads - 2 * (((cells.T @ cells) > 0) @ loads)
    return (basis > 2 / 3) @ (1.0 * (gains > _MANY)) > 0
