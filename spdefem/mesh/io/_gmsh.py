"""Gmsh files, cut down to what meshio reads reliably.

It fails on the sections about entities when all elements are saved or the mesh is partitioned, and no mesh needs them.
"""

import re
from pathlib import Path
from typing import Any

from spdefem._errors import InputError

_START = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_REMEDY = "Save it from Gmsh in version 2.2 or 4.1, without parametric coordinates or incomplete elements."


def is_gmsh(content: bytes) -> bool:
    return content.lstrip().startswith(b"$")


def essentials(content: bytes) -> bytes:
    """The format, the nodes, the elements and the values that `write_mesh` adds."""
    sections = _sections(content)
    if missing := [name for name in (b"MeshFormat", b"Nodes", b"Elements") if name not in dict(sections)]:
        raise InputError(f"it has no section ${missing[0].decode()}. {_REMEDY}")
    kept = []
    for name, body in sections:
        if name == b"MeshFormat":
            body = re.sub(rb"^\s*4\s", b"4.0 ", body)  # which meshio would take for 4.1
        if name in (b"MeshFormat", b"Nodes", b"Elements") or (name == b"NodeData" and b'"spdefem' in body[:40]):
            kept.append(b"$%s\n%s$End%s\n" % (name, body, name))
    return b"".join(kept)


def read_gmsh(path: Path) -> Any:
    import meshio

    try:
        return meshio.gmsh.read(path)
    except KeyError as error:
        raise InputError(f"it has elements of the unknown type {error.args[0]}. {_REMEDY}") from error
    except Exception as error:
        raise InputError(f"{error}. {_REMEDY}") from error


def _sections(content: bytes) -> list[tuple[bytes, bytes]]:
    found, position = [], 0
    while start := _START.search(content, position):
        name = start[1]
        if (end := content.find(b"$End" + name, start.end())) < 0:
            raise InputError(f"it has no $End{name.decode()}, so it is cut short or of version 1. {_REMEDY}")
        found.append((name, content[start.end() : end]))
        position = end + 1
    return found
