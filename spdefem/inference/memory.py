"""Whether a fit will fit in memory, known before anything large is allocated."""

from spdefem._errors import InputError
from spdefem._machine import available_bytes, require_memory
from spdefem.effects import least_factor_bytes
from spdefem.inference.workspace import Workspace
from spdefem.linalg import as_matrix
from spdefem.model import Problem

_FEW_NODES = 20_000
_BYTES_A_PROBE = 24  # for each node and each constraint or pin: the vector, its solution, and a product of those


def require_room_to_fit(problem: Problem) -> None:
    """Refuse at once what the symbolic analysis would take minutes to find too large."""
    size = problem.layout.size
    for name, effect in problem.layout.effects.items() if size > _FEW_NODES else ():
        timed = bool(effect._domain.ordered_layers)
        require_memory(
            least_factor_bytes(effect),
            f"The factor of {name!r}, with its {effect.size:,} nodes in {'space and time' if timed else 'a volume'},",
            f"Use a coarser mesh (a larger `max_edge`){', or fewer times, as by rounding dates to months' * timed}.",
        )
        count = 0 if (constraints := effect.constraints()) is None else as_matrix(constraints, "constraints").shape[0]
        require_memory(
            _BYTES_A_PROBE * size * count,
            f"The {count:,} constraints of {name!r}, each a dense vector of {size:,} latent values,",
            "Use fewer replicates or components, or an effect that needs no constraint, such as AR1, CAR or Matern.",
        )


def affordable_evaluations(workspace: Workspace, points: int, wanted: int) -> int:
    """How many θ can be evaluated at once, up to `wanted`, while `points` results are kept."""
    one_result = 8 * (workspace.pattern.nnz + (2 + len(workspace.problem.free)) * workspace.pattern.n)
    probes = workspace.subspace.constraints.shape[0] + len(workspace.subspace.pins)
    one_evaluation = workspace.analysis.peak_bytes + 5 * one_result + 16 * workspace.pattern.n * probes
    room = available_bytes() - points * one_result
    if room < one_evaluation:
        raise InputError(
            f"This fit needs about {(one_evaluation + points * one_result) / 1e9:.2g} GB for its "
            f"{workspace.pattern.n:,} latent values, and {available_bytes() / 1e9:.2g} GB are free. Use a coarser "
            "mesh (a larger `max_edge`), fewer time steps, or integration='mode', which keeps one point."
        )
    return int(min(wanted, room // one_evaluation))
