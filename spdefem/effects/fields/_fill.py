"""How large the factor of a space-time field must be, known before its precision is formed."""

from spdefem.effects._base import Effect
from spdefem.effects._operator import Operator
from spdefem.effects._replicated import Replicated
from spdefem.effects._site_nodes import WithSiteNodes
from spdefem.effects.fields._diffusion import Diffusion
from spdefem.effects.fields._separable import Separable
from spdefem.linalg import Pattern, analyse

_FEW_TIMES = 8  # with fewer, analysing the whole costs little more than this estimate
_BYTES_AN_ENTRY = 6  # of the estimate. Planes, lines and graphs with 2 to 300 times took 15 to 45.


def least_factor_bytes(effect: Effect) -> float:
    """A low estimate for fields in space and time, whose factors fill in as those of volumes do. Others get 0."""
    if isinstance(effect, WithSiteNodes):
        return least_factor_bytes(effect.effect)
    if isinstance(effect, Replicated):
        return effect.copies.size * least_factor_bytes(effect.effect)
    if isinstance(effect, Separable) and effect.time.size >= _FEW_TIMES:
        return _of_layers(effect.space._structure.pattern, effect.time.size, _linked(effect.time._structure.pattern))
    if isinstance(effect, Diffusion) and effect._steps >= _FEW_TIMES:
        return _of_layers(Pattern.of(Operator(effect.mesh).powers(2)[-1]), effect._steps, effect._steps)
    return 0.0


def _of_layers(space: Pattern, times: int, linked_times: float) -> float:
    """Dissection cuts time into slabs about as thick as space is wide. In a slab of k times each entry becomes k²."""
    one = analyse(space)
    thickness = min(linked_times, _linked(space) / one.tallest_front, one.tallest_front / 4)
    return _BYTES_AN_ENTRY * times * max(thickness, 1) * one.factor_nnz


def _linked(pattern: Pattern) -> float:
    """The mean size of its connected components."""
    from scipy.sparse.csgraph import connected_components

    return pattern.n / connected_components(pattern.matrix(pattern.multiplicity), directed=False)[0]
