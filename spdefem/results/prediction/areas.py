"""Predictions for whole areas in an aggregated model."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import one_of
from spdefem._errors import InputError
from spdefem.model import Composite, with_geometry
from spdefem.model.events import Areas
from spdefem.results.marginals import COLUMNS
from spdefem.results.prediction.draws import require_room_for_draws
from spdefem.results.prediction.modelled import Drawn, on_scale
from spdefem.results.prediction.summaries import SCALES
from spdefem.results.prediction.targets import Targets, choose_part

_VALUES_AT_ONCE = 4_000_000


def predict_areas(source: Any, cells: Any, on: str | None, scale: str, part: str | None) -> pd.DataFrame:
    """From a `Source` of joint draws."""
    posterior, count, rng = source.posterior, source.count, source.rng
    key, kind = choose_part(posterior.problem.parts, part), SCALES[one_of(scale, "scale", SCALES)]
    own = posterior.problem.parts[key]
    if not isinstance(areas := own.observed, Areas):
        raise InputError("Only a model from Model.aggregated has areas. For a total over polygons use `integrate`.")
    table, design = areas.data, posterior.problem.table_designs[key]
    if cells is not None or on is not None:
        if "geometry" in getattr(cells, "columns", ()) and not set(own.predictor_columns) <= set(cells.columns):
            raise InputError(
                f"`cells` must have a row for each cell, with the columns {own.predictor_columns}. For other polygons, "
                "label the cells with them, or use `integrate`."
            )
        targets = Targets(posterior, cells, None, part)
        labels, order, pooling = areas.pooled(targets.table, areas.on if on is None else on)
        posterior, by_cell = targets.whole()
        table, design = pd.DataFrame(index=labels), Composite.of(by_cell.take(order)).pooled(pooling)
    likelihood = own.likelihood.for_new_rows(table) if kind.needs_columns else own.likelihood.without_rows()
    require_room_for_draws(posterior, count, 2 * len(table))
    draws = [
        on_scale(batch, posterior, key, design, kind, likelihood, rng)
        for batch in source.batches(posterior, max(1, _VALUES_AT_ONCE // design.size))
    ]
    return with_geometry(pd.DataFrame(Drawn(np.vstack(draws)).summary(), table.index, COLUMNS), table)
