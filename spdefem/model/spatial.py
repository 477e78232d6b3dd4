"""Where in a formula its fields on meshes are, and which columns place them."""

from dataclasses import dataclass
from typing import Any

from spdefem.mesh import Mesh
from spdefem.model.expression import Expression
from spdefem.model.formula import Call
from spdefem.model.part import Part
from spdefem.model.problem import Problem


@dataclass(frozen=True, eq=False)
class SpatialTerm:
    """One call of a field. `place` holds its coordinates or geometry, and `rest` its time, variable and replicate."""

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
    layout, found = problem.layout, []
    for call in problem.parts[key].formula.calls:
        effect = layout.effects[layout.source(call.name)]
        if (mesh := mesh_of(effect)) is not None:
            arguments = (*(call.arguments or ()), *([call.replicate] if call.replicate else []))
            count = len(arguments) - (effect._labels().nlevels - 1)  # each level but the vertices has an argument
            found.append(SpatialTerm(call, mesh, arguments[:count], arguments[count:]))
    return found


def predictor_columns(part: Part) -> list[str]:
    """The columns of the user's data that the right side of the formula reads."""
    expressions = [*part.formula.offsets, *(each for call in part.formula.calls for each in call.expressions)]
    names = [*part.fixed.columns, *(name for each in expressions for name in each.columns(part.table))]
    return [name for name in dict.fromkeys(names) if name in part.data.columns]
