"""What the geometry does not say: kind, radius, CRS, ring, ends, degree and snapping distance.

Few formats have a place for metadata, but many have named values at the points. So these are spelt in the name of one
such array, whose values mark the inner vertices. A long text goes on in the names of further arrays.
"""

import itertools
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from spdefem._types import Array
from spdefem.mesh._base import Mesh
from spdefem.mesh._interval import IntervalMesh
from spdefem.mesh._planar import PlanarMesh
from spdefem.mesh._sphere import SphereMesh
from spdefem.mesh._surface import SurfaceMesh
from spdefem.mesh.network import NetworkMesh
from spdefem.mesh.volume import VolumeMesh

KINDS: dict[str, Any] = {
    "interval": IntervalMesh,
    "network": NetworkMesh,
    "planar": PlanarMesh,
    "sphere": SphereMesh,
    "surface": SurfaceMesh,
    "volume": VolumeMesh,
}
_TYPES = {"radius": float, "outer_width": float, "boundary": str, "degree": int, "max_distance": float, "crs": str}
# VTK and Gmsh read a name into 256 bytes, and VTK decodes an escape such as %20, which must therefore stay whole.
_PIECE = re.compile(r".{1,230}(?<!%)(?<!%.)")


def settings_of(mesh: Mesh) -> dict[str, Any]:
    kind = next(name for name, make in KINDS.items() if isinstance(mesh, make))
    return {"kind": kind} | {key: getattr(mesh, key) for key in _TYPES if getattr(mesh, key, None) is not None}


def as_point_data(mesh: Mesh, inner: Array) -> dict[str, Array]:
    pieces = _PIECE.findall(urlencode(settings_of(mesh)).replace("&", ";"))
    return {_prefix(number) + piece: inner.astype(float) for number, piece in enumerate(pieces)}


def from_point_data(data: Mapping[str, Array]) -> tuple[dict[str, Any], Array | None]:
    """The recorded settings and which vertices are inner; neither, for a file from another program."""
    found = (next((name for name in data if name.startswith(_prefix(k))), "") for k in itertools.count())
    names = list(itertools.takewhile(bool, found))
    recorded = parse_qsl("".join(name.partition(":")[2] for name in names), separator=";")
    settings = {key: _TYPES.get(key, str)(value) for key, value in recorded if key in ("kind", *_TYPES)}
    return settings, data[names[0]].ravel() != 0 if names else None


def _prefix(number: int) -> str:
    return f"spdefem{number or ''}:"
