"""Which of a parent's descriptions of the response still hold for a subclass with a density of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spdefem._overrides import defining_class, outdated
from spdefem._types import Array
from spdefem.families._base import Family

_DESCRIPTIONS = ("noise_variance", "mean", "moments", "cdf", "cdf_below", "sample", "survival")


def unsuited_methods(family: Family, y: Array, columns: Mapping[str, Array]) -> frozenset[str]:
    """The methods that were written for a density which differs, on these data, from the family's own."""
    kind = type(family)
    parents = {
        name: defining_class(kind, name) for name in _DESCRIPTIONS if outdated(kind, name, "log_density", Family)
    }
    changed = {parent for parent in set(parents.values()) if not _same_density(family, parent, y, columns)}
    unsuited = {name for name, parent in parents.items() if parent in changed}
    follows_cdf = "cdf" in unsuited and kind.cdf_below is Family.cdf_below
    return frozenset(unsuited | {"cdf_below"} if follows_cdf else unsuited)


def _same_density(family: Family, parent: Any, y: Array, columns: Mapping[str, Array]) -> bool:
    """Away from the starting values, at which an added parameter often has no effect."""
    moved = {
        name: each.initial if each.fixed else each.interval.value(each.interval.free(each.initial) + 0.3)
        for name, each in family.hyperparameters().items()
    }
    rough = family.initial_predictor(y, **columns)
    eta = rough + family.predictor_scale(rough) * np.array([[-2.1], [0.4], [1.7]])
    with np.errstate(all="ignore"):
        try:
            theirs = parent.log_density(family, y, eta, **moved, **columns)
        except TypeError:  # the subclass has other parameters or columns
            return False
        return np.allclose(family.log_density(y, eta, **moved, **columns), theirs, 1e-9, 1e-9, equal_nan=True)
