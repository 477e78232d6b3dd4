"""Where in a formula its fields on meshes are, and which columns place them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from spdefem.effects import Domain, Effect
from spdefem.mesh import Mesh
from spdefem.model.expression import Expression
from spdefem.model.formula import Call, Formula


@dataclass(frozen=True, eq=False)
class SpatialTerm:
    """One call of a field. `place` holds its coordinates or geometry, and `rest` its time, variable and replicate."""

    call: Call
    mesh: Mesh
    place: tuple[Expression, ...]
    rest: tuple[Expression, ...]


def spatial_terms(formula: Formula, effects: Mapping[str, Any]) -> list[SpatialTerm]:
    """In the order of the formula. `effects` has the originals in place of their copies, where those are known."""
    found = []
    for call in formula.calls:
        effect = effects[call.name]
        if isinstance(effect, Effect) and effect._domain.mesh is not None:
            arguments = (*(call.arguments or ()), *([call.replicate] if call.replicate else []))
            count = len(arguments) - effect._domain.layers
            found.append(SpatialTerm(call, effect._domain.mesh, arguments[:count], arguments[count:]))
    return found


def waiting_terms(formula: Formula, effects: Mapping[str, Any]) -> list[tuple[Call, Domain]]:
    """The calls of fields whose mesh is still to be chosen."""
    calls = [(call, effects[call.name]) for call in formula.calls]
    return [(call, each._domain) for call, each in calls if isinstance(each, Effect) and each._domain.awaits_mesh]
