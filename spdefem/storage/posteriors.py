"""A posterior as plain arrays. Their names here belong to the format, whatever the engine comes to call them."""

from dataclasses import replace
from typing import Any

import numpy as np

from spdefem._arguments import one_of
from spdefem._types import Array
from spdefem.inference import Conditional, Posterior, Settings, Sites, Workspace
from spdefem.inference.engines import STRATEGIES, Laplace, engine_for
from spdefem.inference.hyper import Integration, Mode
from spdefem.inference.parallel import single_blas_thread, thread_count
from spdefem.linalg import Pattern
from spdefem.model import Problem
from spdefem.model.coupling import Bend, Curvature
from spdefem.storage.codec import Decoder, Encoder
from spdefem.storage.kind import Node

_SITES = ("eta", "slope", "weight", "third")


def write_posterior(posterior: Posterior, out: Encoder) -> Node:
    integration, mode, pattern = posterior.integration, posterior.integration.mode, posterior.engine.workspace.pattern
    return {
        "strategy": posterior.strategy,
        "points": [_write_point(point, pattern, out) for point in posterior.points],
        "weights": out.array(integration.weights),
        "pattern": {"indptr": out.array(pattern.indptr), "rows": out.array(pattern.rows)},
        "draws": out.array(integration.draws),
        "draw_weights": out.array(integration.draw_weights),
        "axes": out.array(mode.axes),
        "converged": bool(mode.converged),
        "peaked": bool(mode.peaked),
        "log_marginal_likelihood": out(integration.log_marginal_likelihood),
        "error": out(integration.error),
        "threads": int(posterior.threads),
        "evaluations": int(posterior.evaluations),
        "failures": list(posterior.failures),
    }


def read_posterior(node: Node, source: Decoder, problem: Problem, settings: Settings) -> Posterior:
    free, strategy = len(problem.free), one_of(node["strategy"], "strategy", STRATEGIES)
    indptr = source.array(node["pattern"]["indptr"], (problem.layout.size + 1,))
    pattern = Pattern(problem.layout.size, indptr, source.array(node["pattern"]["rows"], (int(indptr[-1]),)))
    points = [_read_point(each, source, problem, pattern) for each in node["points"]]
    with single_blas_thread():
        engine = engine_for(Workspace(problem, settings.solver), strategy)
        points = _on_own_pattern(engine, points, pattern)
    draws = _floats(source, node["draws"], None, free)
    integration = Integration(
        Mode(points[0], _floats(source, node["axes"], free, free), bool(node["converged"]), bool(node["peaked"])),
        points,
        _floats(source, node["weights"], len(points)),
        draws,
        _floats(source, node["draw_weights"], len(draws)),
        float(source(node["log_marginal_likelihood"])),
        float(source(node["error"])),
    )
    threads = min(thread_count(node["threads"]), thread_count(None))
    return Posterior(engine, integration, strategy, threads, node["evaluations"], tuple(node["failures"]))


def _write_point(point: Conditional, pattern: Pattern, out: Encoder) -> Node:
    return {
        "theta": out(point.theta.tolist()),
        "log_joint": out(point.log_joint),
        "gradient": out(point.gradient.tolist()),
        "centre": out.array(point.centre),
        "mean": out.array(point.mean),
        "covariance": out.array(point.covariance[: pattern.nnz]),
        "drift": None if point.drift is None else out.array(point.drift),
        "sites": point.sites and {name: out.array(each) for name, each in zip(_SITES, _site_arrays(point.sites))},
    }


def _site_arrays(sites: Sites) -> list[Array]:
    """Terms with several predictors have a block of weights for each row, and no `third`."""
    if not isinstance(sites.weight, Curvature):
        return [sites.eta, sites.slope, sites.weight, sites.third]
    return [sites.eta, sites.slope, np.concatenate([each.blocks.ravel() for each in sites.weight.bends]), np.empty(0)]


def _read_sites(node: Node, source: Decoder, problem: Problem) -> Sites:
    count = len(problem.predictor)
    if not problem.coupled:
        return Sites(*(_floats(source, node[name], count) for name in _SITES))
    shapes = [(each.form.count, each.form.count, len(each)) for each in problem.designs.values()]
    ends = np.cumsum(np.prod(shapes, axis=1))
    blocks = np.split(_floats(source, node["weight"], int(ends[-1])), ends[:-1])
    weight = Curvature([Bend(each.reshape(shape)) for each, shape in zip(blocks, shapes)])
    return Sites(_floats(source, node["eta"], count), _floats(source, node["slope"], count), weight, ())


def _read_point(node: Node, source: Decoder, problem: Problem, pattern: Pattern) -> Conditional:
    free, sites = len(problem.free), node["sites"]
    return Conditional(
        theta=np.array(source(node["theta"]), float).reshape(free),
        log_joint=float(source(node["log_joint"])),
        gradient=np.array(source(node["gradient"]), float).reshape(free),
        centre=_floats(source, node["centre"], pattern.n),
        mean=_floats(source, node["mean"], pattern.n),
        covariance=_floats(source, node["covariance"], pattern.nnz),
        drift=node["drift"] and _floats(source, node["drift"], free, pattern.n),
        sites=sites and _read_sites(sites, source, problem),
    )


def _floats(source: Decoder, name: str, *shape: Any) -> Array:
    """An array of this shape, in which None is any length. The kernels that will read it check no bounds."""
    array = source.array(name, shape)
    if array.dtype != float or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers")
    return np.ascontiguousarray(array)


def _on_own_pattern(engine: Laplace, points: list[Conditional], saved: Pattern) -> list[Conditional]:
    """Another release may keep other entries of the inverse: pick those out, or else compute them again."""
    own = engine.workspace.pattern
    places = saved.locate(own.rows, own.columns)
    if (places < 0).any() or engine.workspace.border is not None:
        return [replace(point, covariance=engine.factor(point).selected_inverse()) for point in points]
    if own.nnz == saved.nnz:
        return points
    return [replace(point, covariance=point.covariance[places]) for point in points]
