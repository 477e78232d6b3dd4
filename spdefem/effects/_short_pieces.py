"""Detached pieces of a network that are short beside a field's range.

Both ends of such a piece reflect, so the SPDE gives its level a variance of about σ² range / length.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from spdefem._types import Array
from spdefem.effects._structure import Structure
from spdefem.fem import mass_matrix
from spdefem.mesh import Mesh, NetworkMesh
from spdefem.mesh.network import components
from spdefem.priors import Values

_SHORT = 0.2  # of the network's diameter, so a network in one piece is never short
_SHARPNESS = 8  # a piece that is two ranges long then changes by less than 0.2%
_HARMFUL = 0.1  # of the range
_SLIVER = 0.25  # of the typical edge
#: The words that mark a doubt about short pieces, of which a fit warns.
DETACHED = "detached pieces of the network"


def short_pieces(mesh: Mesh) -> tuple[Array, Array]:
    """The vertices of a network's short pieces, and the length of each one's piece."""
    if not isinstance(mesh, NetworkMesh):
        return np.empty(0, np.intp), np.empty(0)
    piece = components(mesh.edges, mesh.size)
    lengths = np.bincount(piece, mass_matrix(mesh).diagonal())[piece]
    vertices = np.flatnonzero(lengths < _SHORT * mesh.extent)
    return vertices, lengths[vertices]


def without_slivers(mesh: Mesh) -> Mesh:
    """With the tiniest pieces enlarged. The field is all but constant on them, and rounding would make Q singular."""
    vertices, lengths = short_pieces(mesh)
    if not isinstance(mesh, NetworkMesh) or not (tiny := lengths < _SLIVER * mesh.typical_edge).any():
        return mesh
    vertices, growth = vertices[tiny], _SLIVER * mesh.typical_edge / lengths[tiny]
    piece, places = components(mesh.edges, mesh.size), mesh.vertices.copy()
    anchors = places[np.unique(piece, return_index=True)[1][piece[vertices]]]
    places[vertices] = anchors + growth[:, None] * (places[vertices] - anchors)
    return NetworkMesh(places, mesh.edges)


def piece_doubts(mesh: Mesh, field_range: float) -> list[str]:
    """For a field that leaves short pieces as the SPDE has them."""
    vertices, lengths = short_pieces(mesh)
    if not (lengths < _HARMFUL * field_range).any():
        return []
    x, y = mesh.vertices[vertices[lengths.argmin()]]
    return [
        f"its range, {field_range:.3g}, is long for {DETACHED}, the shortest of length "
        f"{lengths.min():.3g} at ({x:.8g}, {y:.8g}). Its variance there is many times sigma², which can ruin totals. "
        "Drop those lines, join them with mesh_network(lines, tolerance=...), or use Matern, which limits it."
    ]


class HeldPieces(Structure):
    """Q with the block of each short piece times w = (1 + vᵖ)^(1/p), where σ² v is the variance of the piece's level.

    That variance is then σ² where v is large, and unchanged where it is small. `span` is the integral of the
    correlation along a line, in ranges, so v = span × range / length.
    """

    def __init__(self, plain: Structure, vertices: Array, lengths: Array, span: float) -> None:
        super().__init__(plain.pattern, plain.hyperparameters)
        self._plain, self._offsets = plain, np.log(span / lengths)
        numbers = np.full(plain.pattern.n, -1)
        numbers[vertices] = np.arange(len(vertices))
        numbers = numbers[plain.pattern.rows]
        self._held, self._owners = np.flatnonzero(numbers >= 0), numbers[numbers >= 0]

    def entries(self, values: Values) -> Array:
        return self._scaled(self._plain.entries(values), values)

    def derivative(self, values: Values, name: str) -> Array:
        found = self._plain.derivative(values, name)
        if name == "range":
            found[self._held] += self._plain.entries(values)[self._held] * self._slopes(values)[self._owners]
        return self._scaled(found, values)

    def log_determinant(self, values: Values, names: Sequence[str] = ()) -> tuple[float, dict[str, float]]:
        value, slopes = self._plain.log_determinant(values, names)
        if "range" in names:
            slopes["range"] += float(self._slopes(values).sum())
        return value + float(self._log_factors(values).sum()), slopes

    def _scaled(self, entries: Array, values: Values) -> Array:
        entries[self._held] *= np.exp(self._log_factors(values))[self._owners]
        return entries

    def _log_factors(self, values: Values) -> Array:
        return np.logaddexp(0, _SHARPNESS * (self._offsets + np.log(values["range"]))) / _SHARPNESS

    def _slopes(self, values: Values) -> Array:
        """Of log w in the range."""
        return expit(_SHARPNESS * (self._offsets + np.log(values["range"]))) / values["range"]
