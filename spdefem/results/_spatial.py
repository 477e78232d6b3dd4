"""Where in a formula its fields on meshes are, and which columns place them."""

from dataclasses import dataclass
from typing import Any

from spdefem.mesh import Mesh
from spdefem.mesh._points import _geometry_column
from spdefem.model import Problem
from spdefem.model._expression import Expression
from spdefem.model._formula import Call


@dataclass(frozen=True, eq=False)
class SpatialTerm:
    """One call of a field. `place` holds its coordinates or its geometry, and `rest` its time and its replicate."""

    call: Call
    mesh: Mesh
    place: tuple[Expression, ...]
    rest: tuple[Expression, ...]


def mesh_of(effect: Any) -> Mesh | None:
    """The mesh of a field, also of one that is replicated or is the spatial part of a space-time effect."""
    if isinstance(mesh := getattr(effect, "mesh", None), Mesh):
        return mesh
    inner = getattr(effect, "space", None) or getattr(effect, "effect", None)
    return None if inner is None else mesh_of(inner)


def spatial_terms(problem: Problem, key: str) -> list[SpatialTerm]:
    """Those of one part, in the order of its formula."""
    part, layout, found = problem.parts[key], problem.layout, []
    for call in part.formula.calls:
        effect = layout.effects[layout.source(call.name)]
        if (mesh := mesh_of(effect)) is None:
            continue
        arguments, replicate = call.arguments or (), (call.replicate,) if call.replicate else ()
        if (effect.effect if replicate else effect).size == mesh.size:  # type: ignore[attr-defined]
            count = len(arguments)
        else:
            shapes = arguments and _geometry_column(call.columns(part.table).iloc[:, :1]) is not None
            count = 1 if shapes else mesh._columns[0]
        found.append(SpatialTerm(call, mesh, arguments[:count], arguments[count:] + replicate))
    return found
