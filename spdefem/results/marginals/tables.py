"""Tables of posterior summaries."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.inference import Moments, Posterior
from spdefem.model import Predictor
from spdefem.results.marginals.marginal import COLUMNS, LEVELS
from spdefem.results.marginals.mixture import Mixture
from spdefem.results.marginals.resolved import ResolvedMixture
from spdefem.results.marginals.smoothing import Refinement, refined_mixture

_BLOCK = 4_000_000  # rows times integration points held at once


def mixtures(posterior: Posterior, design: Predictor, exact: bool = False) -> Iterator[tuple[slice, Mixture]]:
    """The marginals of a design's rows, in blocks of bounded size. `exact` spares no cost, so it is for a few rows."""
    size = _BLOCK // len(posterior.points)
    for first in range(0, len(design), size):
        rows = slice(first, min(first + size, len(design)))
        block = design if len(design) <= size else design.take(rows)
        yield rows, refined_mixture(posterior, block) if exact else _resolved(posterior, posterior.moments(block))


def _resolved(posterior: Posterior, moments: Moments) -> Mixture:
    if not Refinement.serves(posterior):
        return Mixture(posterior.weights, moments)
    return ResolvedMixture(posterior.weights, moments, Refinement(posterior))


def summary(mixture: Mixture) -> Array:
    """A row for each marginal, with the values of `COLUMNS`."""
    return np.column_stack([mixture.mean_and_sd().T, mixture.quantiles(LEVELS).T])


def summary_table(posterior: Posterior, design: Predictor, index: Any, exact: bool = False) -> pd.DataFrame:
    blocks = [summary(mixture) for _, mixture in mixtures(posterior, design, exact)]
    return pd.DataFrame(np.vstack([np.empty((0, len(COLUMNS))), *blocks]), index=index, columns=COLUMNS)


class _UnknownEffect(InputError, KeyError):
    __str__ = InputError.__str__


class EffectTables(Mapping[str, pd.DataFrame]):
    """Each effect's table, computed when first asked for."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._layout = posterior, posterior.problem.layout
        self._tables: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._layout.effects:
            raise _UnknownEffect(f"The model has no effect {name!r} with nodes of its own. {suggest(name, self)}")
        if name not in self._tables:
            labels = self._layout.effects[name]._labels()
            self._tables[name] = summary_table(self._posterior, self._layout.effect_rows(name), labels)
        return self._tables[name].copy()

    def __contains__(self, name: object) -> bool:
        return name in self._layout.effects

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout.effects)

    def __len__(self) -> int:
        return len(self._layout.effects)

    def __repr__(self) -> str:
        return f"<tables of the effects {list(self)}>"
