"""The whole nested Laplace method, from a problem to its posterior."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.inference.conditional import Conditional
from spdefem.inference.directions import facing_the_posterior
from spdefem.inference.engines import STRATEGIES, engine_for
from spdefem.inference.hyper import INTEGRATIONS, integrate, roughly
from spdefem.inference.memory import affordable_evaluations
from spdefem.inference.objective import Evaluations
from spdefem.inference.parallel import Workers, single_blas_thread, thread_count
from spdefem.inference.posterior import Posterior
from spdefem.inference.workspace import Workspace
from spdefem.model import Problem

_WORTH_THREADS = 1e7  # operations in one evaluation; below this the interpreter's lock eats the gain


@dataclass(frozen=True)
class Settings:
    """The arguments of `Model.fit` that decide the numbers."""

    strategy: str
    integration: str = "auto"
    solver: str | None = None

    def __post_init__(self) -> None:
        for argument, known in (("strategy", STRATEGIES), ("integration", INTEGRATIONS)):
            if not isinstance(value := getattr(self, argument), str) or value not in known:
                raise InputError(f"Unknown `{argument}` {value!r}. {suggest(value, known)}")


def infer(
    problem: Problem,
    settings: Settings,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = False,
    start: Array | None = None,
    rough: bool = False,
) -> Posterior:
    """Find θ's mode, from `start` if given, and integrate around it; or if `rough`, only come near it."""
    threads = thread_count(threads)
    problem, start = facing_the_posterior(problem, start, settings.solver, threads)
    with single_blas_thread(), progress_bar(progress) as bar:
        workspace = Workspace(problem, settings.solver, threads=threads)
        work = workspace.analysis.flops + 300 * len(problem.predictor)
        threads = threads if work > _WORTH_THREADS else 1
        kept = 1 + len(problem.free) if settings.integration == "mode" else 7 + 3 * len(problem.free)
        engine = engine_for(workspace, settings.strategy)
        at_once = affordable_evaluations(workspace, kept, threads)
        with nullcontext() if executor is None else Workers(engine, executor) as workers:
            objective = Evaluations(engine, threads, at_once, bar, workers)
            first = _first_point(objective, problem.initial_theta() if start is None else start)
            tolerance, spare = _tolerance(work, len(problem.free)), int(min(2500, 6e10 / work))
            if rough:
                integration = roughly(objective, first)
            else:
                integration = integrate(objective, first, settings.integration, tolerance, spare)
    return Posterior(engine, integration, settings.strategy, threads, objective.count, tuple(objective.failures))


def _tolerance(work: float, size: int) -> float:
    """The share of θ's mass that may stay in doubt: more where it is shared among more marginals, or dear to cut."""
    return float(np.interp(np.log10(work), [7, 8.5], [0.04, 0.1]) * np.clip((size - 1) / 2, 0.6, 1.5))


def _first_point(objective: Evaluations, theta: Array) -> Conditional:
    for shift in (0.0, -1.0, 1.0)[: 3 if len(theta) else 1]:
        if (point := objective([theta + shift], [])[0]) is not None:
            return point
    raise InputError(
        f"The model cannot be fitted: {objective.failures[0]}. Check that the data determine every coefficient with "
        "a flat prior and every unconstrained intrinsic effect, and that fixed hyperparameters suit the mesh and data. "
        "An effect of your own with a singular precision needs a `null_space`."
    )


def progress_bar(progress: bool | str) -> Any:
    """With "auto", a bar that appears after two seconds."""
    from tqdm import tqdm

    if progress not in (True, False, "auto"):
        raise InputError(f"`progress` must be True, False or 'auto', got {progress!r}.")
    automatic = progress == "auto"
    return tqdm(
        desc="Fitting",
        unit=" evaluations",
        disable=not progress,
        mininterval=0.5,
        delay=2 * automatic,
        leave=not automatic,
    )
