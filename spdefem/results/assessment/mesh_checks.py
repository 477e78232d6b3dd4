"""Whether a mesh, given or chosen, spoils the posterior."""

from collections.abc import Iterator

from spdefem.adaptive import MeshError, mesh_error_of
from spdefem.effects import DETACHED, Domain, Matern
from spdefem.inference import Posterior
from spdefem.mesh import NetworkMesh, VolumeMesh
from spdefem.results.assessment.finding import Finding

_LEAST_COVERAGE = 0.885
_MOST_SHIFT = 1 / 3  # in sds, which adds 5% to the error of a prediction
_AMPLE_SHARE, _AMPLE_SHARE_IN_A_VOLUME = 0.2, 0.6


def mesh_findings(posterior: Posterior) -> Iterator[Finding]:
    for name, effect in posterior.problem.layout.effects.items():
        error = mesh_error_of(posterior, name)
        if error is not None and (error.shift > _MOST_SHIFT if error.counted else error.coverage < _LEAST_COVERAGE):
            yield Finding("mesh", _message(name, effect._domain, error), serious=True)
        if isinstance(effect._domain.mesh, NetworkMesh):
            doubts = effect._doubts(posterior.problem.own(name, posterior.values[0]))
            yield from (Finding("mesh", f"For {name!r}, {each}", serious=True) for each in doubts if DETACHED in each)


def _message(name: str, domain: Domain, error: MeshError) -> str:
    harm = f"95% intervals there cover only about {error.coverage:.0%}"
    if error.counted:
        harm = f"posterior means there may be off by about {error.shift:.1f} sd, and the range and the noise by a fifth"
    missed = f"It misses {error.share:.0%} of the uncertainty between neighbouring sites, so {harm}."
    ample = _AMPLE_SHARE_IN_A_VOLUME if isinstance(domain.mesh, VolumeMesh) else _AMPLE_SHARE
    edge = f"max_edge={error.edge_for(ample):.2g}"
    if not domain.chosen:
        return f"The mesh of {name!r} is too coarse for these data. {missed} {_remedy(domain, error.counted, edge)}"
    return (
        f"The mesh of {name!r} reached its size limit at {domain.field.mesh.size:,} vertices. {missed} For more "
        f"accuracy fit a smaller region, or give a mesh with {edge} and subgrid=True."
    )


def _remedy(domain: Domain, counted: bool, edge: str) -> str:
    """No affordable volume is fine enough without subgrid variance, and a network cannot be left out."""
    refine, other = f"Refine the mesh to {edge}", f"as in {type(domain.field).__name__}(), and the fit will choose one"
    if isinstance(domain.mesh, NetworkMesh):
        return f"{refine}." if counted else f"{refine}, or give the field subgrid=True."
    if isinstance(domain.mesh, VolumeMesh):
        first = refine if counted else "Give the field subgrid=True"
        return f"{first}, or give it no mesh, {other}." if isinstance(domain.field, Matern) else f"{first}."
    return f"{refine}, or leave it out, {other}."
