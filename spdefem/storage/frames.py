"""Data frames with their indexes and the types of their columns."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import require
from spdefem.storage.kind import Kind, Node, instance_of
from spdefem.storage.values import read_shapes, write_shapes

_NULLABLE = {
    "b": pd.arrays.BooleanArray,
    "i": pd.arrays.IntegerArray,
    "u": pd.arrays.IntegerArray,
    "f": pd.arrays.FloatingArray,
}


def _values(labelled: pd.Series | pd.Index) -> Any:
    """A NumPy array if NumPy has the type, and otherwise pandas' own."""
    return labelled.to_numpy() if isinstance(labelled.dtype, np.dtype) else labelled.array


def _write_frame(frame: pd.DataFrame, out: Any) -> Node:
    return {
        "index": out(frame.index, ".index"),
        "names": out(frame.columns, ".columns"),
        "columns": [out(_values(column), f"[{name!r}]") for name, column in frame.items()],
        "geometry": out(frame.active_geometry_name if hasattr(type(frame), "active_geometry_name") else None),
    }


def _read_frame(node: Node, source: Any) -> pd.DataFrame:
    index, geometry = source(node["index"]), source(node["geometry"])
    columns = {k: pd.Series(values, dtype=values.dtype) for k, values in enumerate(source(node["columns"]))}
    frame = pd.DataFrame(columns or None, index=None if columns else index)
    frame = frame.set_axis(index).set_axis(source(node["names"]), axis="columns")
    if geometry is None or geometry not in frame.columns:
        return frame
    return require("geopandas", "geo").GeoDataFrame(frame, geometry=geometry)


def _read_series(node: Node, source: Any) -> pd.Series:
    values = source(node["values"])
    kind = require("geopandas", "geo").GeoSeries if str(values.dtype) == "geometry" else pd.Series
    return kind(values, source(node["index"]), name=source(node["name"]), dtype=values.dtype)


def _write_index(index: pd.Index, out: Any) -> Node:
    values = range(index.start, index.stop, index.step) if isinstance(index, pd.RangeIndex) else _values(index)
    regular = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None
    return {"values": out(values), "name": out(index.name)} | ({"frequency": index.freqstr} if regular else {})


def _read_index(node: Node, source: Any) -> pd.Index:
    values = source(node["values"])
    index = pd.Index(values, getattr(values, "dtype", None), name=source(node["name"]), tupleize_cols=False)
    if "frequency" in node:
        with suppress(ValueError):  # pandas renames frequencies now and then, and no number depends on this one
            return type(index)(index, freq=node["frequency"])
    return index


def _write_multi_index(index: pd.MultiIndex, out: Any) -> Node:
    return {"levels": out(list(index.levels)), "codes": [out.array(codes) for codes in index.codes]}


def _read_multi_index(node: Node, source: Any) -> pd.MultiIndex:
    levels = source(node["levels"])
    return pd.MultiIndex(levels, [source.array(name) for name in node["codes"]], names=[each.name for each in levels])


def _write_categorical(values: pd.Categorical, out: Any) -> Node:
    return {"codes": out.array(values.codes), "categories": out(values.categories), "ordered": bool(values.ordered)}


def _read_categorical(node: Node, source: Any) -> pd.Categorical:
    return pd.Categorical.from_codes(source.array(node["codes"]), source(node["categories"]), node["ordered"])


def _write_nullable(values: Any, out: Any) -> Node:
    plain = values.dtype.numpy_dtype
    return {"values": out.array(values.to_numpy(plain, na_value=plain.type(0))), "missing": out.array(values.isna())}


def _read_nullable(node: Node, source: Any) -> Any:
    values = source.array(node["values"])
    return _NULLABLE[values.dtype.kind](values, source.array(node["missing"]))


def _is_extension(value: Any) -> bool:
    return isinstance(value, pd.api.extensions.ExtensionArray)


def _write_text(values: Any, out: Any) -> Node:
    labels, missing = out(values.to_numpy(object, na_value="")), out.array(np.asarray(values.isna()))
    return {"values": labels, "missing": missing, "nullable": values.dtype.na_value is pd.NA}


def _read_text(node: Node, source: Any) -> Any:
    values = np.where(source.array(node["missing"]), np.nan, source(node["values"]))
    try:
        return pd.array(values, pd.StringDtype() if node["nullable"] else pd.StringDtype(na_value=np.nan))
    except TypeError:  # before pandas 2.3 such text has no type of its own
        return values


def _write_geometry(values: Any, out: Any) -> Node:
    return write_shapes(np.asarray(values), out) | {"crs": None if values.crs is None else values.crs.to_wkt()}


def _read_geometry(node: Node, source: Any) -> Any:
    return require("geopandas", "geo").array.from_shapely(read_shapes(node, source), crs=node["crs"])


def _write_ends(interval: Any, out: Any) -> Node:
    return {"left": out(interval.left), "right": out(interval.right), "closed": interval.closed}


def _ends(node: Node, source: Any) -> tuple[Any, Any, str]:
    return source(node["left"]), source(node["right"]), node["closed"]


def _write_converted(values: Any, out: Any) -> Node:
    """Sparse and Arrow columns, and any others, as the nearest type that needs no further library."""
    return {"values": out(_values(pd.Series(np.asarray(values, dtype=object)).infer_objects()))}


KINDS = [
    Kind("NA", lambda x: x is pd.NA, lambda *_: {}, lambda *_: pd.NA),
    Kind("frame", instance_of(pd.DataFrame), _write_frame, _read_frame),
    Kind(
        "series",
        instance_of(pd.Series),
        lambda series, out: {"values": out(_values(series)), "index": out(series.index), "name": out(series.name)},
        _read_series,
    ),
    Kind("multi-index", instance_of(pd.MultiIndex), _write_multi_index, _read_multi_index),
    Kind("index", instance_of(pd.Index), _write_index, _read_index),
    Kind("categorical", instance_of(pd.Categorical), _write_categorical, _read_categorical),
    Kind("nullable", instance_of(*_NULLABLE.values()), _write_nullable, _read_nullable),
    Kind("text", lambda x: _is_extension(x) and isinstance(x.dtype, pd.StringDtype), _write_text, _read_text),
    Kind("geometry", lambda x: _is_extension(x) and str(x.dtype) == "geometry", _write_geometry, _read_geometry),
    Kind("interval", instance_of(pd.Interval), _write_ends, lambda node, source: pd.Interval(*_ends(node, source))),
    Kind(
        "intervals",
        instance_of(pd.arrays.IntervalArray),
        _write_ends,
        lambda node, source: pd.arrays.IntervalArray.from_arrays(*_ends(node, source)),
    ),
    Kind("converted", _is_extension, _write_converted, lambda node, source: source(node["values"])),
]
