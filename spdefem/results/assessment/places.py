"""Where the rows of a model's data lie."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._errors import InputError
from spdefem._tables import as_table, is_table
from spdefem._types import Array
from spdefem.mesh import geometry_of
from spdefem.mesh.inputs import as_points
from spdefem.model import Part, column, spatial_terms


def row_places(part: Part, rows: Array, coordinates: Any) -> Array:
    """The coordinates of some rows of the data. A shape stands at its centroid."""
    table = place_columns(part, rows, coordinates)
    if isinstance(table.iloc[0, 0], shapely.Geometry):
        table = pd.DataFrame({"centre": shapely.centroid(table.iloc[:, 0].to_numpy())}, index=table.index)
    return np.reshape(as_points(table, name="coordinates"), (len(rows), -1))


def place_columns(part: Part, rows: Array, coordinates: Any) -> pd.DataFrame:
    """As given, or else those on which the formula's first field on a mesh is called."""
    if coordinates is None:
        pooled = part.observed.form.pooling is not None
        return _field_arguments(
            part, part.table.iloc[part.observed.site_rows(rows)] if pooled else part.data.iloc[rows]
        )
    names = [coordinates] if isinstance(coordinates, str) else coordinates
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        coordinates = pd.DataFrame({name: column(part.data, name) for name in names})
    coordinates = as_table(coordinates, "coordinates") if is_table(coordinates) else coordinates
    if not hasattr(coordinates, "__len__") or len(coordinates) != len(part.data):
        raise InputError(f"`coordinates` must name columns, or hold a point for each of the {len(part.data)} rows.")
    return pd.DataFrame(coordinates).iloc[rows]


def _field_arguments(part: Part, data: pd.DataFrame) -> pd.DataFrame:
    """Those on the map, so that a block in a volume holds whole boreholes."""
    terms = [each for each in spatial_terms(part.formula, part.effects) if each.call.arguments]
    fields = [(min(len(geometry_of(each.mesh).axes), 2), each.call) for each in terms]
    if not fields:
        raise InputError("The model has no field on a mesh, so say where the rows lie, as in coordinates=['x', 'y'].")
    dimension, call = max(fields, key=lambda field: field[0])
    return call.columns(data).iloc[:, :dimension]
