"""A prediction at the rows of a table, draw by draw and tile by tile."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference import JointDraws, Posterior
from spdefem.model import Composite, Design, Likelihood
from spdefem.results.derived.sources import Source
from spdefem.results.prediction import Targets, choose_part, chosen_scale

#: Rows in a tile and draws in a batch. Their product keeps the arrays in the processor's cache.
TILE, BATCH = 8192, 64


class Quantity:
    """What `predict` would summarise with these arguments."""

    def __init__(self, source: Source, data: Any, scale: str, terms: Any, part: str | None, projectors: Any) -> None:
        self.targets = Targets(source.posterior, data, terms, part, projectors, scale=scale)
        self.table, self.scale, self._source = self.targets.table, scale, source
        self._kind, self._likelihood = chosen_scale(self.targets, scale)
        if not len(self.table):
            raise InputError("`data` has no rows.")

    def tiles(self, posterior: Posterior) -> Iterator["Tile"]:
        """`posterior` must have the nodes that the rows need."""
        for rows, design in self.targets.designs(posterior, TILE):
            yield Tile(self._source, posterior, self.targets.key, rows, design, self._kind, self._likelihood.take(rows))


class Tile:
    """Some consecutive `rows` of a quantity. Called on a batch, it gives a row for each draw."""

    def __init__(
        self,
        source: Source,
        posterior: Posterior,
        key: str,
        rows: slice,
        design: Design,
        kind: Any,
        likelihood: Likelihood,
    ) -> None:
        self.rows, self.design = rows, Composite.of(design)
        self._problem, self._key, self._kind, self._likelihood = posterior.problem, key, kind, likelihood
        self._evenings = [source.evening(posterior, each) for each in self.design.predictors]
        self._rng = source.rng

    def __call__(self, batch: JointDraws) -> Array:
        form, u = self.design.form, [batch.of(each) for each in self.design.predictors]
        u = [each if evening is None else evening[0] + evening[1] * each for each, evening in zip(u, self._evenings)]
        likelihood = self._likelihood.at(self._problem.family_values(self._key, batch.columns))
        with np.errstate(all="ignore"):
            found = self._kind.of_draws(form.eta(u), likelihood.given(form.parameter_values(u)), self._rng)
        return np.asarray(found, float)


def with_all_nodes(source: Source, quantities: Iterable[Quantity]) -> Posterior:
    """One posterior for them all, so that their draws at new levels and times are joint too."""
    posterior = source.posterior
    for each in quantities:
        posterior = each.targets.grown(posterior)
    return posterior


def for_part(given: Any, key: str, parts: Mapping[str, Any]) -> Any:
    """One part's share of an argument that may be a dict by part."""
    if not is_by_part(given, parts):
        return given
    if key not in given:
        raise InputError(f"A dict by part has {', '.join(map(repr, given))}, but lacks the part {key!r}.")
    return given[choose_part(parts, key)]


def is_by_part(given: Any, parts: Mapping[str, Any]) -> bool:
    """Not so a dict of columns, whose values have one dimension or none."""
    if not isinstance(given, Mapping) or not given or not given.keys() <= parts.keys():
        return False
    return all(
        each is None or isinstance(each, Mapping) or len(getattr(each, "shape", ())) == 2 for each in given.values()
    )
