"""Sets of rows that lie beyond a level all at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import generator, one_of, real_number, whole_number
from spdefem._types import Array, Seed
from spdefem.inference import joint_draws
from spdefem.results.prediction.draws import require_room_for_draws
from spdefem.results.prediction.modelled import on_scale
from spdefem.results.prediction.summaries import chosen_scale, exceedance, row_levels
from spdefem.results.prediction.targets import Targets


def excursion(
    targets: Targets, level: Any, probability: float, side: str, scale: str, count: int, seed: Seed
) -> pd.DataFrame:
    """Rows join the set in order of their own probability, for as long as enough draws are beyond in all of them."""
    side, probability = one_of(side, "side", ("above", "below")), real_number(probability, "probability", 0, 1)
    count = whole_number(count, "n")
    above = exceedance(targets, level, scale).to_numpy()
    marginal, levels = above if side == "above" else 1 - above, row_levels(level, targets.table)
    order, failures = np.argsort(-marginal, kind="stable"), np.zeros(len(marginal) + 1)
    for values in _draws(targets, scale, count, generator(seed)):
        failed = ((values > levels) != (side == "above"))[:, order]
        np.add.at(failures, np.column_stack([failed, np.ones(len(failed), bool)]).argmax(axis=1), 1)
    joint = np.empty(len(marginal))
    joint[order] = np.minimum(1 - np.cumsum(failures[:-1]) / count, marginal[order])
    columns = {"marginal": marginal, "joint": joint, "inside": joint >= probability}
    return pd.DataFrame(columns, index=targets.table.index)


def _draws(targets: Targets, scale: str, count: int, rng: np.random.Generator) -> Iterable[Array]:
    """Joint draws on a scale, one a row, in batches of bounded size."""
    kind, likelihood = chosen_scale(targets, scale)
    posterior, design = targets.whole()
    require_room_for_draws(posterior, count)
    for batch in joint_draws(posterior, count, rng, len(design)):
        yield on_scale(batch, posterior, targets.key, design, kind, likelihood, rng)
