"""Whether a mesh suits a field that has more than one range."""

from spdefem.effects._on_mesh import range_doubts
from spdefem.mesh import Mesh


def range_doubts_between(mesh: Mesh, shortest: float, longest: float) -> list[str]:
    """Whether the edges are too long for the shortest range, or the outer ring too narrow for the longest."""
    edges = [doubt for doubt in range_doubts(mesh, shortest) if "is short" in doubt]
    ring = [doubt for doubt in range_doubts(mesh, longest) if "is long" in doubt]
    return [
        doubt.replace("its range", f"its {which} range")
        for which, doubts in (("shortest", edges), ("longest", ring))
        for doubt in doubts
    ]
