"""Numbers, containers, arrays, shapes and SciPy's distributions."""

import decimal
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._types import Array
from spdefem.storage.kind import Kind, Node, Unsavable, instance_of

_LAYOUTS = {"csr": sparse.csr_array, "csc": sparse.csc_array}


def write_shapes(shapes: Array, out: Any) -> Node:
    """Well-known binary, end to end. A missing shape has no bytes."""
    import shapely

    blobs = [blob or b"" for blob in shapely.to_wkb(shapes, byte_order=1)]
    ends = np.cumsum([len(blob) for blob in blobs], dtype=np.int64)
    return {"wkb": out.array(np.frombuffer(b"".join(blobs), np.uint8)), "ends": out.array(ends)}


def read_shapes(node: Node, source: Any) -> Array:
    blob, ends = source.array(node["wkb"]).tobytes(), source.array(node["ends"]).tolist()
    return _from_wkb(np.array([blob[a:b] or None for a, b in zip([0, *ends], ends)], object))


def _from_wkb(blobs: Any) -> Any:
    import shapely

    try:
        return shapely.from_wkb(blobs)
    except shapely.errors.ShapelyError as error:
        raise ValueError(str(error)) from error


def _is_shape(value: Any) -> bool:
    return "shapely" in sys.modules and isinstance(value, sys.modules["shapely"].Geometry)


def _write_objects(array: Array, out: Any) -> Node:
    flat, node = array.astype(object).ravel(), {"shape": list(array.shape)}
    if pd.api.types.infer_dtype(flat, skipna=False) == "string" and "\0" not in "".join(flat):  # pandas stops at a NUL
        codes, distinct = pd.factorize(flat)
        return node | {"items": out(list(distinct)), "codes": out.array(codes)}
    if len(flat) and all(map(_is_shape, flat)):
        return node | write_shapes(flat, out)
    return node | {"items": out(list(flat))}


def _read_objects(node: Node, source: Any) -> Array:
    items = read_shapes(node, source) if "wkb" in node else np.fromiter(source(node["items"]), object)
    return (items[source.array(node["codes"])] if "codes" in node else items).reshape(node["shape"])


def _write_sparse(matrix: Any, out: Any) -> Node:
    matrix = matrix if matrix.format in _LAYOUTS else matrix.tocsr()
    arrays = {name: out.array(getattr(matrix, name)) for name in ("data", "indices", "indptr")}
    return {"layout": matrix.format, "shape": [int(n) for n in matrix.shape]} | arrays


def _read_sparse(node: Node, source: Any) -> Any:
    arrays = tuple(source.array(node[name]) for name in ("data", "indices", "indptr"))
    matrix = _LAYOUTS[node["layout"]](arrays, shape=tuple(node["shape"]))
    matrix.check_format(full_check=True)  # compiled code trusts the indices
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("the offsets of a sparse matrix fall")
    return matrix


def _is_distribution(value: Any) -> bool:
    return type(value).__name__ == "rv_continuous_frozen"


def _write_distribution(frozen: Any, out: Any) -> Node:
    from scipy import stats

    name = frozen.dist.name
    if type(getattr(stats, str(name), None)) is not type(frozen.dist):
        raise Unsavable(f"a distribution that scipy.stats does not have by name ({type(frozen.dist).__name__})")
    return {"name": name, "arguments": out(list(frozen.args)), "keywords": out(frozen.kwds)}


def _read_distribution(node: Node, source: Any) -> Any:
    from scipy import stats

    known = {name: each for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)}
    if node["name"] not in known:
        raise source.refusal(f"has a prior scipy.stats.{node['name']}, which is no distribution of this SciPy")
    return known[node["name"]](*source(node["arguments"]), **source(node["keywords"]))


def _write_mapping(mapping: Mapping[Any, Any], out: Any) -> Node:
    return {"items": [[out(key), out(value, f"[{key!r}]")] for key, value in mapping.items()]}


KINDS = [
    Kind("float", instance_of(float), lambda x, _: {"value": str(x)}, lambda node, _: float(node["value"])),
    Kind(
        "decimal",
        instance_of(decimal.Decimal),
        lambda x, _: {"value": str(x)},
        lambda node, _: decimal.Decimal(node["value"]),
    ),
    Kind(
        "tuple",
        instance_of(tuple),
        lambda items, out: {"items": out(list(items))},
        lambda node, source: tuple(source(node["items"])),
    ),
    Kind(
        "range",
        instance_of(range),
        lambda steps, _: {"arguments": [steps.start, steps.stop, steps.step]},
        lambda node, _: range(*node["arguments"]),
    ),
    Kind("sparse", sparse.issparse, _write_sparse, _read_sparse),
    Kind(
        "dict",
        instance_of(Mapping),
        _write_mapping,
        lambda node, source: {source(key): source(value) for key, value in node["items"]},
    ),
    Kind(
        "array",
        lambda x: isinstance(x, np.ndarray) and x.dtype.kind in "biufcmM" and not np.ma.is_masked(x),
        lambda array, out: {"file": out.array(array)},
        lambda node, source: source.array(node["file"]),
    ),
    Kind(
        "scalar",
        lambda x: isinstance(x, np.generic) and x.dtype.kind in "mM",
        lambda value, out: {"file": out.array(np.asarray(value))},
        lambda node, source: source.array(node["file"])[()],
    ),
    Kind("objects", lambda x: type(x) is np.ndarray and x.dtype.kind in "OUT", _write_objects, _read_objects),
    Kind("shape", _is_shape, lambda shape, _: {"wkb": shape.wkb_hex}, lambda node, _: _from_wkb(node["wkb"])),
    Kind("distribution", _is_distribution, _write_distribution, _read_distribution),
]
