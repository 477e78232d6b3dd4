"""How large the factor of a field in a volume, or in space and time, must be, known before its precision is formed."""

import numpy as np

from spdefem.effects._base import Effect
from spdefem.effects._on_mesh import MeshEffect
from spdefem.effects._operator import Operator
from spdefem.effects._replicated import Replicated
from spdefem.effects._site_nodes import WithSiteNodes
from spdefem.effects.fields._diffusion import Diffusion
from spdefem.effects.fields._separable import Separable
from spdefem.linalg import Pattern, analyse
from spdefem.mesh import VolumeMesh

_FEW_TIMES = 8  # with fewer, analysing the whole costs little more than this estimate
_BYTES_AN_ENTRY = 6  # of the estimate. Planes, lines and graphs with 2 to 300 times took 15 to 45.
_BYTES_A_PAIR = 64  # of nodes in the cut through a volume. A grid took 76, and a graded mesh 114.


def least_factor_bytes(effect: Effect) -> float:
    """A low estimate for fields in volumes and in space and time, whose factors fill in most. Others get 0."""
    if isinstance(effect, WithSiteNodes):
        return least_factor_bytes(effect.effect)
    if isinstance(effect, Replicated):
        return effect.copies.size * least_factor_bytes(effect.effect)
    if isinstance(effect, Separable) and effect.time.size >= _FEW_TIMES:
        return _of_layers(effect.space._structure.pattern, effect.time.size, _linked(effect.time._structure.pattern))
    if isinstance(effect, Diffusion) and effect._steps >= _FEW_TIMES:
        return _of_layers(Pattern.of(Operator(effect.mesh).powers(2)[-1]), effect._steps, effect._steps)
    if isinstance(effect, Separable):
        return effect.time.size * least_factor_bytes(effect.space)
    if isinstance(effect, MeshEffect) and isinstance(effect.mesh, VolumeMesh):
        return _BYTES_A_PAIR * (effect._alpha * _narrowest_cut(effect.mesh)) ** 2
    return 0.0


def _narrowest_cut(mesh: VolumeMesh) -> float:
    """The fewest vertices that halve a volume across an axis. α such layers become a dense block of the factor."""
    counts = []
    for coordinate in mesh.vertices.T:
        below = (coordinate < np.median(coordinate))[mesh.tetrahedra]
        cut = below.any(axis=1) & ~below.all(axis=1)
        counts += [len(np.unique(mesh.tetrahedra[cut][side])) for side in (below[cut], ~below[cut])]
    return float(min((each for each in counts if each), default=0))


def _of_layers(space: Pattern, times: int, linked_times: float) -> float:
    """Dissection cuts time into slabs about as thick as space is wide. In a slab of k times each entry becomes k²."""
    one = analyse(space)
    thickness = min(linked_times, _linked(space) / one.tallest_front, one.tallest_front / 4)
    return _BYTES_AN_ENTRY * times * max(thickness, 1) * one.factor_nnz


def _linked(pattern: Pattern) -> float:
    """The mean size of its connected components."""
    from scipy.sparse.csgraph import connected_components

    return pattern.n / connected_components(pattern.matrix(pattern.multiplicity), directed=False)[0]
