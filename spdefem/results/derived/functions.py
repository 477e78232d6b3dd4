"""The posterior of a user's function of joint draws."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import flag
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference import JointDraws, Posterior
from spdefem.results.derived.grounds import Grounds, name_labels, warn_of_wild_draws
from spdefem.results.derived.quantities import BATCH, Quantity, for_part, is_by_part, with_all_nodes
from spdefem.results.derived.sources import Source
from spdefem.results.prediction import choose_part, name_list, require_room_for_draws

_VALUES_AT_ONCE = 8_000_000
_MOST_EXTRAPOLATED = 0.05  # lower than for a total, since a function may dwell on a few of the rows
_PARAMETERS = ("fixed", "hyper")
#: The names of their functions' arguments, such as the `a` of `numpy.sum`, mean nothing in a model.
_LIBRARIES = ("builtins", "numpy", "pandas", "scipy")


def derive(
    source: Source, function: Any, data: Any, *, scale: str, terms: Any, part: Any, projectors: Any, draws: bool
) -> pd.DataFrame:
    """`Fit.derive` describes the arguments."""
    draws, parts = flag(draws, "draws"), source.posterior.problem.parts
    if not callable(function):
        raise InputError(f"`function` must be a function, and it comes before `data`; got {type(function).__name__}.")
    keys = _chosen_parts(part, data, parts)
    hurdles = [key for key in keys if parts[key].likelihood.has_presence and "presence" in parts[key].named]

    def quantity(key: str, scale: str, terms: Any) -> Quantity:
        return Quantity(source, for_part(data, key, parts), scale, terms, key or None, for_part(projectors, key, parts))

    def wanted(name: str) -> Quantity | str:
        if name in keys:
            return quantity(name, scale, terms)
        if (key := next((key for key in keys if name in parts[key].named), None)) is None:
            return quantity(hurdles[0], "link" if scale == "link" else "size", None) if name == "size" else name
        linked = scale != "link" and name in parts[key].likelihood.modelled
        return quantity(key, "response" if linked else "link", name)

    named = {name for key in keys for name in parts[key].named} | ({"size"} if hurdles else set())
    names, keywords = _arguments(function, keys, named, parts)
    asked = [wanted(name) for name in names]
    posterior = with_all_nodes(source, [each for each in asked if isinstance(each, Quantity)])
    inputs = [_Rows(each, posterior) if isinstance(each, Quantity) else _Parameters(each, posterior) for each in asked]
    labels, found = _evaluated(source, posterior, _caller(function, keywords), inputs)
    summary = source.summary(found, labels)
    told = any(each.warn() for each in inputs if isinstance(each, _Rows))
    warn_of_wild_draws(summary, found, np.full(len(labels), told), partial(_subject, labels))
    return pd.DataFrame(found, columns=labels) if draws else summary


class _Rows:
    """An argument that is a prediction."""

    def __init__(self, quantity: Quantity, posterior: Posterior) -> None:
        self.index, self._tiles = quantity.table.index, list(quantity.tiles(posterior))
        self._grounds = Grounds([quantity], np.zeros(len(self.index), np.intp))
        self._signed = quantity.scale == "link" or quantity.targets.part.likelihood.link == "identity"
        self._sums = np.zeros(len(self.index))
        for tile in self._tiles:
            self._grounds.see([tile])

    def __call__(self, batch: JointDraws) -> Array:
        values = np.empty((len(batch.places), len(self.index)))
        for tile in self._tiles:
            values[:, tile.rows] = tile(batch)
        with np.errstate(all="ignore"):
            self._sums += values.sum(axis=0)
        return values

    def warn(self) -> bool:
        """Whether there was reason to, by the share of the rows or of their sum, or for a whole level or time."""
        options = {"the rows": np.ones(len(self.index))}
        if not self._signed:
            options["the rows' sum"] = np.nan_to_num(np.abs(self._sums), posinf=1e290)
        measure = max(options, key=lambda each: self._grounds.shares(options[each])[0])
        doubted = self._grounds.shares(options[measure]) > _MOST_EXTRAPOLATED
        doubted |= any(gap.whole for gap in self._grounds.gaps)
        self._grounds.warn(options[measure], doubted, lambda _: "What the function is given", measure)
        return bool(doubted[0])


class _Parameters:
    """An argument that holds the coefficients or the hyperparameters."""

    def __init__(self, kind: str, posterior: Posterior) -> None:
        self._problem, self._cloud = posterior.problem, posterior.integration.draws
        names, self._design = self._problem.layout.coefficient_rows()
        self._fixed = kind == "fixed"
        self.index = pd.Index(names if self._fixed else list(self._problem.reported(self._cloud)))

    def __call__(self, batch: JointDraws) -> Array:
        if self._fixed:
            return np.array(batch.of(self._design))
        # Beside the whole cloud, so that what is reported, and how, does not depend on the batch.
        reported, count = self._problem.reported(np.vstack([batch.thetas, self._cloud])), len(batch.places)
        return np.reshape([reported[name][:count] for name in self.index], (len(self.index), count)).T


def _chosen_parts(part: Any, data: Any, parts: Mapping[str, Any]) -> list[str]:
    if part is None:
        return list(data if is_by_part(data, parts) else parts)
    if not (names := name_list(part, "part")):
        raise InputError("`part` must name at least one part.")
    return [choose_part(parts, name) for name in names]


def _arguments(
    function: Callable[..., Any], keys: list[str], named: set[str], parts: Mapping[str, Any]
) -> tuple[list[str], list[str]]:
    """What each argument stands for, and the names of the last ones, which are passed by keyword."""
    if str(getattr(function, "__module__", "")).partition(".")[0] in _LIBRARIES:
        return keys, []
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled code may have no signature
        return keys, []
    needed = [each for each in parameters if each.default is each.empty and each.kind is not each.VAR_KEYWORD]
    if stray := [each.name for each in needed if each.name in parts and each.name not in keys]:
        raise InputError(f"`function` takes the part {stray[0]!r}, which `part` or `data` leaves out.")
    known = {*keys, *named, *_PARAMETERS}
    left = [key for key in keys if all(key != each.name for each in needed)]
    unnamed = [each for each in needed if each.name not in known and each.kind is not each.VAR_POSITIONAL]
    starred = any(each.kind is each.VAR_POSITIONAL for each in needed)
    if not needed or len(unnamed) > len(left) or (0 < len(unnamed) < len(left) and not starred):
        own = "one argument for the prediction" if keys == [""] else f"the parts {', '.join(keys)}, or those in `part`"
        raise InputError(
            f"`function` takes ({', '.join(each.name for each in needed)}), but it can be given {own}, and by name "
            f"{', '.join(sorted({*named, *_PARAMETERS}))}."
        )
    names: list[str] = []
    for each in needed:
        if each.kind is each.VAR_POSITIONAL:
            names, left = names + left, []
        else:
            names.append(each.name if each.name in known else left.pop(0))
    return names, [each.name for each in needed if each.kind is each.KEYWORD_ONLY]


def _caller(function: Callable[..., Any], keywords: list[str]) -> Callable[[list[pd.Series]], Any]:
    def call(values: list[pd.Series]) -> Any:
        count = len(values) - len(keywords)
        return function(*values[:count], **dict(zip(keywords, values[count:])))

    return call


def _evaluated(
    source: Source, posterior: Posterior, call: Callable[[list[pd.Series]], Any], inputs: list[_Rows | _Parameters]
) -> tuple[pd.Index, Array]:
    """The labels of what the function returns, and that with a row for each draw."""
    size = int(np.clip(_VALUES_AT_ONCE // max(1, sum(len(each.index) for each in inputs)), 1, BATCH))
    labels, found = None, np.empty(0)
    for batch in source.batches(posterior, size):
        for place, *rows in zip(batch.places, *(each(batch) for each in inputs)):
            own, values = _numbers(call([pd.Series(row, each.index, copy=False) for row, each in zip(rows, inputs)]))
            if labels is None:
                require_room_for_draws(posterior, source.count, 3 * len(own))
                labels, found = own, np.empty((source.count, len(own)))
            elif not own.equals(labels):
                raise InputError(
                    "`function` must return the same labels for every draw, but it gave "
                    f"{labels.tolist()!r:.80} and then {own.tolist()!r:.80}. Reindex its result."
                )
            found[place] = values
    assert labels is not None
    return labels, found


def _numbers(result: Any) -> tuple[pd.Index, Array]:
    """What one call returned, with labels."""
    if isinstance(result, Mapping):
        nested = len(result) > 0 and all(isinstance(each, pd.Series) for each in result.values())
        result = pd.concat(result) if nested else pd.Series(result)
    if isinstance(result, pd.DataFrame):
        result = pd.concat(dict(result.items()))
    try:
        values = np.asarray(result)
        if result is None or values.dtype.kind not in "biufO" or values.ndim > 1 or not values.size:
            raise TypeError
        values = np.atleast_1d(values.astype(float))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"`function` must return a number, or a list, a dict or a Series of numbers; got {result!r:.80}."
        ) from error
    return result.index if isinstance(result, pd.Series) else pd.RangeIndex(len(values)), values


def _subject(labels: pd.Index, chosen: Array) -> str:
    return f"The result for {name_labels(labels, chosen)}" if len(labels) > 1 else "The result"
