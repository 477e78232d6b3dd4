"""Whether a fit will fit in memory, known from the symbolic analysis before anything large is allocated."""

import os
from pathlib import Path

from spdefem._errors import InputError
from spdefem.inference.workspace import Workspace


def available_bytes() -> float:
    """The memory that this process may still take, within a container's limit; infinite if it cannot be told."""
    limits = [_field("/proc/meminfo", "MemAvailable:") * 1024]
    cgroup = "/sys/fs/cgroup/memory"
    if (limit := _field(f"{cgroup}.max")) < float("inf"):
        used = _field(f"{cgroup}.stat", "anon ")
        limits.append(limit - (used if used < limit else 0))
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits)


def affordable_evaluations(workspace: Workspace, points: int, wanted: int) -> int:
    """How many θ can be evaluated at once, up to `wanted`, while `points` results are kept."""
    one_result = 8 * (workspace.pattern.nnz + (2 + len(workspace.problem.free)) * workspace.pattern.n)
    one_evaluation = workspace.analysis.peak_bytes + 5 * one_result
    room = available_bytes() - points * one_result
    if room < one_evaluation:
        raise InputError(
            f"This fit needs about {(one_evaluation + points * one_result) / 1e9:.2g} GB for its "
            f"{workspace.pattern.n:,} latent values, and {available_bytes() / 1e9:.2g} GB are free. Use a coarser "
            "mesh (a larger `max_edge`), fewer time steps, or integration='mode', which keeps one point."
        )
    return int(min(wanted, room // one_evaluation)) if room < float("inf") else wanted


def _field(path: str, label: str = "") -> float:
    try:
        line = next(line for line in Path(path).read_text().splitlines() if line.startswith(label))
        return float(line[len(label) :].split()[0])
    except (OSError, StopIteration, ValueError):
        return float("inf")
