"""Which polygons are contiguous. shapely is imported on use."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._arguments import one_of, real_number
from spdefem._errors import InputError, name_rows, suggest
from spdefem._types import Array
from spdefem.graph._adjacency import checked_labels

_CORNER = 10  # near a shared corner, up to this many tolerances of border lie within the tolerance of each other


def labelled_polygons(polygons: Any, labels: Any = None) -> pd.Series:
    """Shapely polygons by label. `labels` may name a column of `polygons`."""
    import shapely

    if isinstance(polygons, pd.DataFrame):
        if isinstance(labels, str):
            if labels not in polygons:
                raise InputError(f"`labels`: there is no column {labels!r}. {suggest(labels, polygons.columns)}")
            labels = polygons[labels]
        if not hasattr(polygons, "geometry"):
            raise InputError("`polygons` has no column 'geometry'. Pass the column that holds the polygons.")
        polygons = polygons.geometry
    if isinstance(polygons, Mapping | pd.Series):
        polygons = pd.Series(polygons, dtype=object)
        labels = polygons.index if labels is None else _aligned(labels, polygons.index)
    polygons = getattr(polygons, "geoms", polygons)
    found = [_as_shape(each) for each in polygons] if np.iterable(polygons) and not isinstance(polygons, str) else []
    if not found:
        raise InputError("`polygons` must be a GeoDataFrame, or a series or list with one polygon for each region.")
    shapes = pd.Series(found, checked_labels(labels, len(found)), dtype=object)
    if (bad := (shapely.get_dimensions(shapes.to_numpy()) != 2) | shapely.is_empty(shapes.to_numpy())).any():
        raise InputError(
            f"`polygons` is missing, empty or not a polygon in {name_rows(bad, shapes.index)}. "
            "Text can be converted with shapely.from_wkt."
        )
    return shapes


def contiguous(polygons: Array, contiguity: str, tolerance: float) -> sparse.csr_array:
    """The binary adjacency matrix of polygons."""
    import shapely

    one_of(contiguity, "contiguity", ("queen", "rook"))
    tolerance = real_number(tolerance, "tolerance", 0, ends="[)")
    polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    test = {"predicate": "dwithin", "distance": tolerance} if tolerance else {"predicate": "intersects"}
    pairs = shapely.STRtree(polygons).query(polygons, **test)
    pairs = pairs[:, pairs[0] < pairs[1]]
    if contiguity == "rook":
        pairs = pairs[:, _share_a_border(polygons, pairs[0], pairs[1], tolerance)]
    upper = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(polygons),) * 2)
    return upper + upper.T


def _aligned(labels: Any, rows: pd.Index) -> Any:
    """A series of labels for the same rows in another order follows its index, as it would in pandas."""
    same_rows = isinstance(labels, pd.Series) and len(labels) == len(rows) and rows.is_unique
    return labels.reindex(rows) if same_rows and rows.isin(labels.index).all() else labels


def _share_a_border(polygons: Array, i: Array, j: Array, tolerance: float) -> Array:
    import shapely

    if not tolerance:
        return ~shapely.relate_pattern(polygons[i], polygons[j], "F***0****")  # the borders meet in points alone
    borders, grown = shapely.boundary(polygons), shapely.buffer(polygons, tolerance)
    lengths = [shapely.length(shapely.intersection(borders[a], grown[b])) for a, b in ((i, j), (j, i))]
    return np.maximum(*lengths) > _CORNER * tolerance


def _as_shape(candidate: Any) -> Any:
    import shapely

    if isinstance(candidate, shapely.Geometry):
        return candidate
    is_geojson = hasattr(candidate, "__geo_interface__") or isinstance(candidate, Mapping)
    return shapely.geometry.shape(candidate) if is_geojson else None
