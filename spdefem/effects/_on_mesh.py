"""What all fields on a mesh share."""

import pandas as pd
from scipy import sparse

from spdefem.effects._base import Effect
from spdefem.effects._domain import Domain
from spdefem.effects._resolution import range_doubts
from spdefem.effects._short_pieces import piece_doubts
from spdefem.fem import projector
from spdefem.mesh import Mesh, check_mesh
from spdefem.priors import Hyperparameter, PCRange, Setting, Values


class MeshEffect(Effect):
    """A field whose nodes are the basis functions of a mesh."""

    mesh: Mesh

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        return projector(self.mesh, columns)

    @property
    def size(self) -> int:
        return self.mesh.size

    @property
    def _domain(self) -> Domain:
        return Domain.on(self.mesh)

    @property
    def _alpha(self) -> int:
        """The highest power of the Laplacian in the precision of the field at one time."""
        return getattr(self, "alpha", 2)

    def _check_settings(self) -> None:
        check_mesh(self.mesh)
        super()._check_settings()

    def _range_parameter(self, given: Setting) -> Hyperparameter:
        """A range whose default prior has its median at a fifth of the region's diameter."""
        median = self.mesh.extent / 5
        return Hyperparameter(given, PCRange(median, 0.5), start=median, dimension=self.mesh.dimension)

    def _doubts(self, values: Values) -> list[str]:
        return self._mesh_doubts(values["range"]) if "range" in values else []

    def _mesh_doubts(self, shortest: float, longest: float | None = None) -> list[str]:
        return range_doubts(self.mesh, shortest, longest, self._alpha) + piece_doubts(self.mesh, longest or shortest)
