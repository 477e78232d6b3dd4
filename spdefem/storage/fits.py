"""A fit in a file: the arguments of its model, its posterior, and evidence that the two belong together."""

import importlib.util
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, SpdefemWarning
from spdefem.inference import Posterior, Settings
from spdefem.model import CURRENT, Part, Problem
from spdefem.storage.archive import FilePath, Writer, reading
from spdefem.storage.codec import Decoder, Encoder
from spdefem.storage.formulas import objection
from spdefem.storage.kind import Node, Unsavable
from spdefem.storage.posteriors import read_posterior, write_posterior
from spdefem.storage.schema import DEFAULTS, PARTS, TAGS

_WATCHED_ROWS = 200


def write_fit(path: FilePath, settings: Settings, posterior: Posterior) -> None:
    writer = Writer()
    out = Encoder(writer)
    content = {
        "parts": [_write_part(posterior.problem, key, out) for key in posterior.problem.parts],
        "settings": {"strategy": settings.strategy, "integration": settings.integration, "solver": settings.solver},
        "signature": out(structure(posterior.problem) | predictor(posterior)),
        "posterior": write_posterior(posterior, out),
    }
    writer.write(path, {"objects": out.objects} | content)


def read_fit(
    path: FilePath, trusted: bool, assemble: Callable[[Mapping[str, Part]], Any]
) -> tuple[Any, Settings, Posterior]:
    """The arguments of `Fit`. `assemble` makes a model of parts."""
    with reading(path) as reader, warnings.catch_warnings():
        warnings.simplefilter("ignore", SpdefemWarning)  # they were given when the model was first built
        content, source = reader.content, Decoder(reader)
        model = assemble(_read_parts(content["parts"], source, trusted))
        settings, signature = _read_settings(content["settings"]), source(content["signature"])

        def require_same(rebuilt: Node) -> None:
            if change := difference(signature, rebuilt):
                raise source.refusal(
                    f"holds a posterior that does not belong to its model as rebuilt here: {change}. "
                    f"Load it with spdefem {reader.release}, which saved it, or fit the model again"
                )

        problem = _facing_as_saved(model._problem, signature)
        require_same(structure(problem))
        posterior = read_posterior(content["posterior"], source, problem, settings)
        require_same(predictor(posterior))
    return model, settings, posterior


def _facing_as_saved(problem: Problem, signature: Node) -> Problem:
    """The fit chose each free angle's half-turn."""
    saved = dict(zip(signature["hyperparameters"], signature["intervals"]))
    centres = {name: saved[name].mean() for name in problem.directions if name in saved}
    return problem.facing(centres) if centres and np.isfinite([*centres.values()]).all() else problem


def _write_part(problem: Problem, key: str, out: Encoder) -> Node:
    part = problem.parts[key]
    kind, given = TAGS[part.builder], _without_odd_columns(part)
    try:
        arguments = {stored: out(given[name], name) for stored, name in PARTS[kind].keys.items()}
    except Unsavable as error:
        owner = f" of the part {key!r}" if key else ""
        raise InputError(
            f"Cannot save the fit: {error.where}{owner} holds {error}, and a saved fit holds only data and what is "
            "built into spdefem. Use pickle.dump(fit, file) instead."
        ) from None
    defaults = out.fields(DEFAULTS, problem.resolved_defaults(key))
    return {"name": key, "kind": kind, "arguments": arguments, "defaults": defaults}


def _read_parts(nodes: list[Node], source: Decoder, trusted: bool) -> dict[str, Part]:
    """No formula is parsed until all have been checked."""
    builders = {}
    for node in nodes:
        record = source.record(PARTS, node["kind"])
        arguments = source.keywords(record, node["arguments"], node["kind"])
        if not trusted:
            _refuse_code(arguments, source)
        defaults = DEFAULTS.build(**source.keywords(DEFAULTS, node["defaults"], "the defaults"))
        if defaults.edition > CURRENT.edition:
            raise source.too_new(f"has defaults of edition {defaults.edition}")
        builders[node["name"]] = partial(record.build, **arguments, defaults=defaults)
    return {name: build() for name, build in builders.items()}


def _without_odd_columns(part: Part) -> dict[str, Any]:
    """The part's arguments, less the columns that the format cannot hold and that the model does not read."""
    used, arguments = {*part.predictor_columns}, dict(part.arguments)
    if "family" in arguments:
        used.update(arguments["family"].columns().values())
    if part.formula.response is not None:
        used.update(part.formula.response.columns(part.data))
    used.update(name for key in ("weights", "population", "on") if isinstance(name := arguments.get(key), str))
    for argument, frame in part.arguments.items():
        if isinstance(frame, pd.DataFrame):
            kept = [name in used or _savable(column) for name, column in frame.items()]
            arguments[argument] = frame if all(kept) else frame.loc[:, kept]
    return arguments


def _savable(column: pd.Series) -> bool:
    try:
        Encoder(Writer())(column.reset_index(drop=True))
    except Unsavable:
        return False
    return True


def _refuse_code(arguments: dict[str, Any], source: Decoder) -> None:
    effects, predictors = arguments.get("effects") or {}, arguments.get("predictors") or {}
    if not isinstance(effects, dict) or not isinstance(predictors, dict):
        raise TypeError("effects and predictors must be dicts")
    for formula in (arguments["formula"], *predictors.values()):
        if not isinstance(formula, str):
            raise TypeError("a formula must be text")
        if (piece := objection(formula, effects)) is not None:
            raise source.refusal(
                f"has the formula {formula!r}, in which {piece!r} is more than columns, arithmetic and the known "
                "transforms. Loading would run it as Python. If you trust the file's author, pass trusted=True"
            )


def _read_settings(node: Node) -> Settings:
    """The solvers agree, so a file does not need the optional one."""
    usable = node["solver"] != "cholmod" or importlib.util.find_spec("sksparse") is not None
    return Settings(node["strategy"], node["integration"], node["solver"] if usable else None)


def structure(problem: Problem) -> Node:
    """What gives each entry of θ and of the latent vector its meaning."""
    layout, intervals = problem.layout, [problem.hyperparameters[name].interval for name in problem.free]
    return {
        "hyperparameters": list(problem.free),
        "intervals": np.array([(each.lower, each.upper) for each in intervals], float).reshape(-1, 2),
        "latent size": int(layout.size),
        "effects": [[name, int(where.stop - where.start)] for name, where in layout.nodes.items()],
        "number of coefficients": [len(block.names) for block in layout.blocks.values()],
        "number of observations": len(problem.predictor),
    }


def predictor(posterior: Posterior) -> Node:
    """At θ's mode, for some rows. It would change with the coding of a covariate or the order of an effect's nodes."""
    design = posterior.problem.predictor
    some = design.take(np.arange(0, len(design), 1 + len(design) // _WATCHED_ROWS))
    return {"predictor": some(posterior.values[0], posterior.points[0].centre)}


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
