"""Evidence that the model rebuilt from a file is the one whose posterior the file holds."""

import numpy as np

from spdefem.api.storage._kind import Node
from spdefem.inference import Posterior
from spdefem.model import Problem

_WATCHED_ROWS = 200


def structure(problem: Problem) -> Node:
    """What gives each entry of θ and of the latent vector its meaning."""
    layout, intervals = problem.layout, [problem.hyperparameters[name].interval for name in problem.free]
    return {
        "hyperparameters": list(problem.free),
        "intervals": np.array([(each.lower, each.upper) for each in intervals], float).reshape(-1, 2),
        "latent size": int(layout.size),
        "effects": [[name, int(where.stop - where.start)] for name, where in layout.nodes.items()],
        "number of coefficients": [len(part.fixed.names) for part in problem.parts.values()],
        "number of observations": len(problem.design),
    }


def predictor(posterior: Posterior) -> Node:
    """At θ's mode, for some rows. It would change with the coding of a covariate or the order of an effect's nodes."""
    design = posterior.problem.design
    some = design.take(np.arange(0, len(design), 1 + len(design) // _WATCHED_ROWS))
    return {"predictor": some.at(posterior.values[0]) @ posterior.points[0].centre + some.offset}


def difference(saved: Node, rebuilt: Node) -> str | None:
    """In words, the first thing in which the two disagree by more than rounding."""
    for name, now in rebuilt.items():
        then = saved[name]
        if isinstance(now, np.ndarray):
            slack = 1e-6 * np.abs(now[np.isfinite(now)]).max(initial=0) if now.ndim == 1 else 0
            if np.shape(then) != now.shape or not np.allclose(then, now, 1e-6, slack):
                return f"the {name} changed"
        elif then != now:
            return f"the {name} changed from {then} to {now}"
    return None
