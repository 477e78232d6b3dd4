"""A smooth taken so far outside its data that the prediction there is only its prior's."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import name_rows
from spdefem._types import Array
from spdefem.effects import Effect, Overshoot
from spdefem.inference import Posterior
from spdefem.model import Call, Predictor

#: Distances beyond the data, each both as a share of their range and in their typical steps. Nothing within the first
#: is ever far, nor is a forecast within both parts of the second. Beyond the third it is far on any scale.
_NEAR, _FORECAST, _REMOTE = (0.1, 6.5), (0.5, 12.5), (1.0, 12.5)
#: Under a link, an effect with a larger sd leaves the response unknown by a factor of 20 either way.
_WILD_SD = 1.5
_LEAST_GROWTH = 2.5  # of the sd, from the edge of the data


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The effect `name` is taken to `farthest` in `column`, whose data are `seen`. `rows` marks the far ones."""

    name: str
    column: str
    seen: pd.Index
    farthest: Any
    rows: Array

    def message(self, where: str) -> str:
        return (
            f"The smooth {self.name!r} is extrapolated far outside its data in {where}: column {self.column!r} reaches "
            f"{_shown(self.farthest)}, but its range in the data is {_shown(self.seen[0])} to {_shown(self.seen[-1])}. "
            "Its uncertainty grows without limit there, and can swamp any mean or total. Leave those out, clip the "
            "column to that range, or use an effect that levels off, such as Matern or AR1."
        )

    def message_by_row(self, labels: pd.Index) -> str:
        return self.message(name_rows(self.rows, labels))


def extrapolations(
    posterior: Posterior, key: str, table: pd.DataFrame, calls: Collection[Call], grown: Callable[[], Posterior]
) -> list[Extrapolation]:
    """`grown` gives the posterior with the nodes that `table` needs. It is called only if some row lies well out."""
    effects = posterior.problem.layout.effects_of(key)
    calls = [call for call in calls if call.arguments and len(table) and _is_unbounded(effects[call.name])]
    found = (_extrapolation(posterior, key, call, table, grown) for call in calls)
    return [each for each in found if each is not None]


def _is_unbounded(effect: Effect) -> bool:
    """Whether its last argument runs along a line, and it has no stationary variance at which to level off."""
    knots = effect._domain.knots
    on_a_line = bool(knots) and np.ndim(knots[-1].positions) == 1 and knots[-1].cycle is None
    return on_a_line and effect._structure.null_space is not None


def _extrapolation(
    posterior: Posterior, key: str, call: Call, table: pd.DataFrame, grown: Callable[[], Posterior]
) -> Extrapolation | None:
    problem, columns, last = posterior.problem, call.columns(table), len(call.arguments or ()) - 1
    reach = Overshoot.of(_data_of(posterior, call.name, last), columns.iloc[:, last])
    weights, far = call.weights(table), np.zeros(len(table), bool)
    weights = np.ones(len(table)) if weights is None else np.abs(weights)
    additive = problem.likelihood_of(key, posterior.values[0]).additive and not call.predictor
    for side, edge in (-1, reach.seen[0]), (1, reach.seen[-1]):
        distance = side * reach.beyond * (weights > 0)
        out, row = distance > max(_NEAR[0], _NEAR[1] * reach.step), int(distance.argmax())
        ordinary = distance[row] < min(_FORECAST[0], _FORECAST[1] * reach.step)
        remote = distance[row] > max(_REMOTE[0], _REMOTE[1] * reach.step)
        if out.any() and (remote or not (additive or ordinary)):
            there = columns.iloc[[row]]
            sd, at_edge = (
                _sd(grown(), call.name, each) for each in (there, there.assign(**{there.columns[last]: edge}))
            )
            far |= out & (sd > _LEAST_GROWTH * at_edge) & (remote or weights[row] * sd > _WILD_SD)
    if not far.any():
        return None
    farthest = columns.iloc[int((np.abs(reach.beyond) * far).argmax()), last]
    return Extrapolation(call.name, str(columns.columns[last]), reach.seen, farthest, far)


def _data_of(posterior: Posterior, name: str, argument: int) -> pd.Series:
    """One argument of an effect in the rows with a response, of every part that uses it."""
    layout = posterior.problem.layout
    uses = [(part, call) for part, call in layout.calls(layout.source(name)) if call.arguments]
    return pd.concat(
        [
            call.columns(part.table).iloc[part.observed.form.take(part.likelihood.rows)[0], argument]
            for part, call in uses
        ]
    )


def _sd(posterior: Posterior, name: str, row: pd.DataFrame) -> float:
    """Of an effect at one row of arguments."""
    layout = posterior.problem.layout
    source = layout.source(name)
    design = Predictor.of({None: layout.placed(layout.effects[source].projector(row), layout.nodes[source])})
    return float(np.sqrt(posterior.weights @ posterior.moments(design).variances[:, 0]))


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
