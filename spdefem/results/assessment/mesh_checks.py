"""Whether a mesh, given or chosen, spoils the posterior."""

from collections.abc import Iterator

from spdefem.adaptive import MeshError, mesh_error_of
from spdefem.effects import Domain
from spdefem.inference import Posterior
from spdefem.results.assessment.finding import Finding

_LEAST_COVERAGE = 0.885
_MOST_SHIFT = 1 / 3  # in sds, which adds 5% to the error of a prediction
_AMPLE_SHARE = 0.2


def mesh_findings(posterior: Posterior) -> Iterator[Finding]:
    for name, effect in posterior.problem.layout.effects.items():
        error = mesh_error_of(posterior, name)
        if error is not None and (error.shift > _MOST_SHIFT if error.counted else error.coverage < _LEAST_COVERAGE):
            yield Finding("mesh", _message(name, effect._domain, error), serious=True)


def _message(name: str, domain: Domain, error: MeshError) -> str:
    harm = f"95% intervals there cover only about {error.coverage:.0%}"
    if error.counted:
        harm = f"posterior means there may be off by about {error.shift:.1f} sd, and the range and the noise by a fifth"
    missed = f"It misses {error.share:.0%} of the uncertainty between neighbouring sites, so {harm}."
    edge = f"max_edge={error.edge_for(_AMPLE_SHARE):.2g}"
    if not domain.chosen:
        return (
            f"The mesh of {name!r} is too coarse for these data. {missed} Refine the mesh to {edge}, or leave it out, "
            f"as in {type(domain.field).__name__}(), and the fit will choose one."
        )
    return (
        f"The mesh of {name!r} reached its size limit at {domain.field.mesh.size:,} vertices. {missed} For more "
        f"accuracy fit a smaller region, or give a mesh with {edge} and subgrid=True."
    )
