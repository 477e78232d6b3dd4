"""Which of a parent's descriptions of the response still hold for a subclass with a density of its own."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._overrides import defining_class, outdated
from spdefem._types import Array
from spdefem.families._base import Family

_DESCRIPTIONS = ("noise_variance", "mean", "moments", "cdf", "cdf_below", "sample", "survival")


def unsuited_methods(family: Family, y: Array, columns: Mapping[str, Array]) -> frozenset[str]:
    """The methods that were written for a density which differs from the family's own."""
    kind = type(family)
    parents = {
        name: defining_class(kind, name) for name in _DESCRIPTIONS if outdated(kind, name, "log_density", Family)
    }
    changed = {parent for parent in set(parents.values()) if not _same_density(family, parent, y, columns)}
    unsuited = {name for name, parent in parents.items() if parent in changed}
    follows_cdf = "cdf" in unsuited and kind.cdf_below is Family.cdf_below
    return frozenset(unsuited | {"cdf_below"} if follows_cdf else unsuited)


def _same_density(family: Family, parent: Any, y: Array, columns: Mapping[str, Array]) -> bool:
    """At the data and well beyond them; and away from the starting values,
    at which an added parameter often has no effect."""
    moved = {
        name: each.initial if each.fixed else each.interval.value(each.interval.free(each.initial) + 0.3)
        for name, each in family.hyperparameters().items()
    }
    rough = family.initial_predictor(y, **columns)
    eta = rough + family.predictor_scale(rough) * np.array([[-6.0], [-2.1], [0.4], [1.7], [6.0]])
    with np.errstate(all="ignore"):
        try:
            for response in y, _drawn(family, parent, eta, moved | dict(columns)):
                own, theirs = (
                    kind.log_density(family, response, eta, **moved, **columns) for kind in (type(family), parent)
                )
                usable = np.isfinite(theirs) & (theirs > -500)  # beyond that, two right formulas may overflow apart
                if not np.allclose(np.broadcast_to(own, usable.shape)[usable], theirs[usable], 1e-7, 1e-7):
                    return False
        except TypeError:  # the subclass has other parameters or columns
            return False
    return True


def _drawn(family: Family, parent: Any, eta: Array, given: Mapping[str, Any]) -> Array:
    """Responses that the parent would predict, since a density may differ only where nothing has been seen."""
    try:
        return np.asarray(parent.sample(family, eta, np.random.default_rng(0), **given), float)
    except (InputError, ValueError):
        return eta


def require_own_columns(family: Family) -> None:
    """Refuse a subclass that reads a column which the methods that it inherits do not take."""
    for name in ("check", "initial_predictor", "log_density"):
        try:
            inspect.signature(getattr(family, name)).bind_partial(**family.columns())
        except TypeError as error:
            raise InputError(
                f"{type(family).__name__} reads the columns {list(family.columns())}, so its `check`, "
                f"`initial_predictor` and `log_density` must take them as keywords, and `{name}` does not. Override it."
            ) from error
