"""Prediction, a block of rows at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem.model._observations import family_columns
from spdefem.results._marginal import COLUMNS
from spdefem.results._scales import LinkScale, scale_named
from spdefem.results._tables import mixtures
from spdefem.results._targets import Targets


def predictions(targets: Targets, scale: str) -> Iterator[tuple[slice, LinkScale]]:
    """The distribution of the prediction on a scale, for one block of the targets' rows after another."""
    kind, family = scale_named(scale), targets.part.family
    if kind.needs_columns and targets.terms is not None:
        raise InputError("An observation depends on the whole predictor: drop `terms`, or use another `scale`.")
    columns = family_columns(family, targets.table) if kind.needs_columns else {}
    for outer, posterior, design in targets.blocks():
        values = [posterior.problem.family_values(targets.key, each) for each in posterior.values]
        for inner, mixture in mixtures(posterior, design):
            rows = slice(outer.start + inner.start, outer.start + inner.stop)
            own = {name: each[rows] for name, each in columns.items()}
            yield rows, kind(mixture, family, [each | own for each in values])


def predict(targets: Targets, scale: str) -> pd.DataFrame:
    result = np.empty((len(targets.table), len(COLUMNS)))
    for rows, prediction in predictions(targets, scale):
        result[rows] = prediction.summary()
    return pd.DataFrame(result, index=targets.table.index, columns=COLUMNS, copy=False)
