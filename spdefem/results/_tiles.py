"""Prediction spread over an executor's workers."""

from typing import Any

import pandas as pd

from spdefem.inference import Posterior
from spdefem.inference._executor import spread
from spdefem.results._prediction import predict
from spdefem.results._targets import Targets


def predict_on(executor: Any, targets: Targets, scale: str) -> pd.DataFrame:
    """`predict`, with one task for each tile of rows."""
    tiles = [] if executor is None else list(targets.tiles())
    if len(tiles) < 2:
        return predict(targets, scale)
    tasks = [(table, targets.terms, targets.key, projectors, scale) for _, table, projectors in tiles]
    return pd.concat(spread(_predict_tile, targets.posterior, tasks, executor))


def _predict_tile(posterior: Posterior, task: tuple) -> pd.DataFrame:
    *arguments, scale = task
    return predict(Targets(posterior, *arguments), scale)
