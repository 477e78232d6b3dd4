"""Meshes in files, through meshio.

Few formats have a place for metadata, but many have named values at the points. So what the geometry does not say
(kind, radius, CRS, ring, ends and degree) is spelt in the name of one such array, whose values mark the inner vertices.
"""

import contextlib
import io
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

import numpy as np

from spdefem._arguments import one_of
from spdefem._errors import InputError, warn
from spdefem._text import marked_encoding
from spdefem._types import Array
from spdefem.mesh._base import Mesh, check_mesh
from spdefem.mesh._interval import IntervalMesh
from spdefem.mesh._planar import PlanarMesh
from spdefem.mesh._sphere import SphereMesh
from spdefem.mesh._surface import SurfaceMesh
from spdefem.mesh._triangles import without_unused
from spdefem.mesh._vectors import norm, opposite_edges

_KINDS: dict[str, Any] = {"interval": IntervalMesh, "planar": PlanarMesh, "sphere": SphereMesh, "surface": SurfaceMesh}
_SETTINGS = {"crs": str, "radius": float, "outer_width": float, "boundary": str, "degree": int}
_PREFIX = "spdefem:"
_FORMATS = {".msh": "gmsh22", ".vtk": "vtk42"}  # the versions that most other programs read


def write_mesh(mesh: Mesh, path: str | os.PathLike[str]) -> None:
    """Write a mesh in the format of the file's suffix.

    .vtu, .vtk, .msh (Gmsh) and, for triangles, .ply keep everything. If a format loses something, a warning says what.
    """
    import meshio

    check_mesh(mesh)
    path = _checked_path(path)
    settings = _settings(mesh)
    if isinstance(mesh, IntervalMesh):
        places, inner = mesh.knots[:, None], np.ones(len(mesh.knots))
        cells = ("line", np.arange(len(places) - 1)[:, None] + np.arange(2))
    else:
        places, inner, cells = mesh.vertices, mesh.inner, ("triangle", mesh.triangles)  # type: ignore[attr-defined]
    content = meshio.Mesh(
        np.pad(places, [(0, 0), (0, 3 - places.shape[1])]),
        [(cells[0], cells[1].astype(np.int32))],
        point_data={_PREFIX + urlencode(settings).replace("&", ";"): inner.astype(float)},
    )
    with _reported(f"{path} could not be written"):
        meshio.write(path, content, file_format=_FORMATS.get(path.suffix.lower()))
    if lost := _losses(mesh, path):
        warn(f"The format of {path.name} does not keep the mesh's {', '.join(lost)}. A .vtu file keeps everything.")


def read_mesh(path: str | os.PathLike[str], kind: str | None = None) -> Mesh:
    """Read a mesh from any format that meshio reads.

    Quadrilaterals are cut in two, and vertices that no triangle uses are dropped.

    Parameters
    ----------
    kind
        "interval", "planar", "sphere" or "surface". By default what `write_mesh` recorded; failing that, planar if
        z is constant, a sphere if the vertices lie on one around the origin, and else a surface.
    """
    if kind is not None:
        one_of(kind, "kind", _KINDS)
    path = _checked_path(path)
    content = _load(path)
    label = next((name for name in content.point_data if name.startswith(_PREFIX)), None)
    recorded = dict(parse_qsl(label.removeprefix(_PREFIX), separator=";")) if label else {}
    with _reported(f"{path} does not hold a usable mesh"):
        places = np.asarray(content.points, dtype=float)
        places, triangles = np.pad(places, [(0, 0), (0, 3 - places.shape[1])]), _triangles(content)
        make = _KINDS[kind or recorded.get("kind") or _guess(places, triangles)]
        settings = {
            k: _SETTINGS[k](v) for k, v in recorded.items() if k in _SETTINGS and k in make.__dataclass_fields__
        }
        if make is IntervalMesh:
            if "line" not in content.cells_dict or np.ptp(places[:, 1:], axis=0).any():
                raise InputError("it has neither triangles nor lines along the x axis.")
            return IntervalMesh(np.unique(places[:, 0]), **settings)
        if not len(triangles) or triangles.min() < 0 or triangles.max() >= len(places):
            raise InputError("it has no triangles, or they refer to vertices that are not there.")
        used, triangles = without_unused(places, triangles)
        inner = content.point_data[label].ravel()[used] != 0 if label else None
        return make(places[used, : max(make._geometry.columns)], triangles, inner=inner, **settings)


def _settings(mesh: Mesh) -> dict[str, Any]:
    kind = next(name for name, make in _KINDS.items() if isinstance(mesh, make))
    return {"kind": kind} | {key: getattr(mesh, key) for key in _SETTINGS if getattr(mesh, key, None) is not None}


def _losses(mesh: Mesh, path: Path) -> list[str]:
    try:
        copy = read_mesh(path)
    except InputError:
        return ["cells"]
    kept = _settings(copy)
    lost = [key for key, value in _settings(mesh).items() if value and kept.get(key) != value]
    same = copy.vertices.shape == mesh.vertices.shape
    if not same or np.abs(copy.vertices - mesh.vertices).max() > 1e-6 * mesh.typical_edge:
        lost.append("exact vertices in their order")
    return lost + ["region of interest"] * bool(copy.inner.all() and not mesh.inner.all())


def _checked_path(path: Any) -> Path:
    import meshio

    path = Path(path).expanduser()
    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise InputError(
            f"The suffix of {path.name} names no mesh format. Use .vtu, .vtk, .msh, .ply, .obj, .off or .stl."
        )
    return path


@contextlib.contextmanager
def _reported(problem: str) -> Iterator[None]:
    """meshio prints its complaints, raises whatever its parsers meet, and may even exit."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed), np.errstate(all="ignore"):
        try:
            yield
        except (OSError, ImportError):
            raise
        except (Exception, SystemExit) as error:
            reason = printed.getvalue() if isinstance(error, SystemExit) else str(error) or type(error).__name__
            raise InputError(f"{problem}: {' '.join(reason.split())}") from error


def _load(path: Path) -> Any:
    import meshio

    raw = path.read_bytes()
    with tempfile.TemporaryDirectory() as folder, _reported(f"{path} could not be read"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if (text := _plain(raw)) != raw:
            path = Path(folder) / path.name
            path.write_bytes(text)
        if _header_never_ends(path.suffix.lower(), text):
            raise InputError("it is empty or cut short.")
        return meshio.read(path, file_format="gmsh" if text.startswith((b"$MeshFormat", b"$Comments")) else None)


def _plain(raw: bytes) -> bytes:
    """Text as the parsers expect it: UTF-8 without a byte-order mark, with Unix line ends. Binary stays as it is."""
    encoding = marked_encoding(raw)
    if encoding is None and b"\0" in raw:
        return raw
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return raw
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\n").encode()


def _header_never_ends(suffix: str, text: bytes) -> bool:
    """Two of meshio's parsers wait for ever for the rest of a header."""
    if suffix == ".off":
        return sum(bool(line.strip()) and not line.strip().startswith(b"#") for line in text.splitlines()) < 2
    return not text.strip() or (suffix == ".ply" and b"end_header" not in text)


def _triangles(content: Any) -> Array:
    found = [np.empty((0, 3), dtype=np.int64)]
    for block in content.cells:
        if block.type.startswith("triangle"):
            found.append(block.data[:, :3])
        elif block.type.startswith("quad"):
            found.append(block.data[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
        elif block.type.startswith("polygon"):
            raise InputError("it has faces with more than four corners. Export it as triangles.")
    return np.vstack(found).astype(np.int64)


def _guess(places: Array, triangles: Array) -> str:
    if not len(triangles):
        return "interval"
    corners = places.take(triangles, axis=0, mode="clip")
    if np.ptp(corners[..., 2]) == 0:
        return "planar"
    radii = norm(corners)
    # The corners of a box lie on a sphere too, but far apart.
    round_ = np.ptp(radii) < 2e-5 * radii.max() and norm(opposite_edges(corners)).max() < 1.1 * radii.max()
    return "sphere" if round_ else "surface"
