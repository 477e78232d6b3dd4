"""What all fields on a mesh share."""

import pandas as pd
from scipy import sparse

from spdefem.effects._base import Effect
from spdefem.fem import projector
from spdefem.mesh import Mesh
from spdefem.mesh._base import check_mesh
from spdefem.priors import Hyperparameter, PCRange, Setting, Values


class MeshEffect(Effect):
    """A field whose nodes are the basis functions of a mesh."""

    mesh: Mesh

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        return projector(self.mesh, columns)

    @property
    def size(self) -> int:
        return self.mesh.size

    def _check_settings(self) -> None:
        check_mesh(self.mesh)
        super()._check_settings()

    def _range_parameter(self, given: Setting) -> Hyperparameter:
        """A range whose default prior has its median at a fifth of the region's diameter."""
        median = self.mesh.extent / 5
        return Hyperparameter(given, PCRange(median, 0.5), start=median, dimension=self.mesh.dimension)

    def _doubts(self, values: Values) -> list[str]:
        return range_doubts(self.mesh, values["range"]) if "range" in values else []


def range_doubts(mesh: Mesh, shortest: float, longest: float | None = None) -> list[str]:
    """Whether a field's shortest range is too short for the mesh's edges, or its longest too long for the ring.

    A field with one range gives only that.
    """
    short, long = ("range", "range") if longest is None else ("shortest range", "longest range")
    longest = shortest if longest is None else longest
    doubts = []
    if shortest < 3 * mesh.typical_edge:
        doubts.append(
            f"its {short}, {shortest:.3g}, is short for a mesh with edges of about {mesh.typical_edge:.3g}. "
            f"Refine the mesh to max_edge={shortest / 5:.2g} or less."
        )
    if mesh.has_boundary and mesh.outer_width and longest > 2 * mesh.outer_width:
        doubts.append(
            f"its {long}, {longest:.3g}, is long for an outer ring of width {mesh.outer_width:.3g}, so the "
            f"boundary inflates its variance. Widen the ring to offset={longest:.2g} or more."
        )
    return doubts
