"""The likelihood of the data. Nothing else calls a family, so only this file knows how one reads η."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.families import Family, require_own_columns, unsuited_methods
from spdefem.model.table import column, numbers, require_present
from spdefem.priors import Hyperparameter, Values


class Likelihood:
    """A family bound to some rows: to their columns, to their response, and by `at` to values of its hyperparameters.

    The last axis of every `eta` runs over those rows. `rows` holds their positions in the part's table. Rows that are
    only to be predicted have no response, and `observing` gives them one.
    """

    def __init__(
        self,
        family: Family,
        y: Any = None,
        columns: Mapping[str, Array] | None = None,
        rows: Any = None,
        unsuited: Collection[str] = (),
    ) -> None:
        self._family = family
        self.y = y
        self.columns = dict(columns or {})
        self.rows = rows
        self.values: Values = {}
        self._unsuited = unsuited

    @classmethod
    def of_table(cls, family: Family, table: pd.DataFrame, y: Array, rows: Array) -> "Likelihood":
        """Of a checked response at some rows of a table."""
        columns = _read_columns(family, table, rows)
        require_own_columns(family)
        family.check(y, table.index[rows], **columns)
        return cls(family, y, columns, rows, unsuited_methods(family, y, columns))

    # The same likelihood for other rows or values

    def at(self, values: Values) -> "Likelihood":
        """With the family's hyperparameters at these values, by their short names."""
        return self._with(values=values)

    def take(self, rows: Any) -> "Likelihood":
        return self._with(
            y=None if self.y is None else self.y[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
            rows=None if self.rows is None else self.rows[rows],
        )

    def observing(self, y: Any) -> "Likelihood":
        return self._with(y=y)

    def uncensored(self) -> "Likelihood":
        """Without the columns that say how the response was recorded."""
        return self._with(columns={k: v for k, v in self.columns.items() if k not in self._family.censoring_columns})

    def without_rows(self) -> "Likelihood":
        """For the mean response, which needs no columns."""
        return self._with(y=None, columns={}, rows=None)

    def for_new_rows(self, table: pd.DataFrame) -> "Likelihood":
        """For new observations at the rows of a table, with its columns checked."""
        family = self._family
        columns = _read_columns(family, table, without=family.censoring_columns)
        if columns and len(table) and self._takes_zeros(columns):
            family.check(np.zeros(len(table)), table.index, **columns)
        return self._with(y=None, columns=columns, rows=None)

    # What kind it is

    @property
    def name(self) -> str:
        return type(self._family).__name__

    @property
    def discrete(self) -> bool:
        return self._family.discrete

    @property
    def quadratic(self) -> bool:
        return self._family.quadratic

    @property
    def is_of_times(self) -> bool:
        """Whether the response is a time to an event."""
        return hasattr(self._family, "survival")

    @property
    def additive(self) -> bool:
        """Whether the link is the identity, so that η has the unit of y."""
        probe = np.array([-1.5, 0.25, 2.0])
        return self.has("mean") and np.array_equal(self.mean(probe), probe)

    @property
    def predictive_columns(self) -> list[str]:
        """The names of the columns that a new observation needs."""
        return [
            name for keyword, name in self._family.columns().items() if keyword not in self._family.censoring_columns
        ]

    def has(self, method: str) -> bool:
        """Whether the family defines an optional method that suits its density."""
        if method in self._unsuited:
            return False
        return getattr(type(self._family), method, None) is not getattr(Family, method, None)

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        return self._family.hyperparameters(scale)

    def prior_scales(self, offset: Array) -> tuple[float, float, float]:
        """For default priors: the level of η less the offset, the size of its variation, and a coefficient's spread."""
        rough = np.sort(self.initial_predictor() - offset)  # so that no digit depends on the order of the rows
        scale = self._family.predictor_scale(rough)
        return float(rough.mean()), scale, self._family.coefficient_spread * scale

    # Of the response

    def initial_predictor(self) -> Array:
        return self._family.initial_predictor(self.y, **self.columns)

    def log_density(self, eta: Array) -> Array:
        return self._family.log_density(self.y, eta, **self.values, **self.columns)

    def derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        return self._family.derivatives(self.y, eta, **self.values, **self.columns)

    def sensitivity(self, name: str, eta: Array) -> tuple[Array, Array, Array]:
        return self._family.sensitivity(name, self.y, eta, **self.values, **self.columns)

    def score(self, name: str, eta: Array) -> Array:
        """The derivative of the log-density in one of the family's hyperparameters."""
        parameter = self.hyperparameters()[name]
        return parameter.differentiate(lambda values: self.at(values).log_density(eta), self.values, name)

    def cdf(self, eta: Array) -> Array:
        return self._method("cdf")(self.y, eta, **self.values, **self.columns)

    def cdf_below(self, eta: Array) -> Array:
        return self._method("cdf_below")(self.y, eta, **self.values, **self.columns)

    def bounds(self) -> tuple[Array, Array]:
        return self._family.bounds(self.y, **self.columns)

    def censored(self) -> Array:
        return self._family.censored(self.y, **self.columns)

    # Of a new response

    def noise_variance(self) -> Any:
        """Var(y | η) if y is η plus Gaussian noise, else None."""
        return self._family.noise_variance(**self.values, **self.columns) if self.has("noise_variance") else None

    def mean(self, eta: Any) -> Array:
        return self._method("mean")(eta, **self.values)

    def moments(self, eta: Array) -> tuple[Array, Array]:
        return self._method("moments")(eta, **self.values, **self.columns)

    def sample(self, eta: Array, rng: np.random.Generator) -> Array:
        return self._method("sample")(eta, rng, **self.values, **self.columns)

    def survival(self, time: float, eta: Array) -> Array:
        return self._method("survival")(time, eta, **self.values)

    def _method(self, name: str) -> Callable[..., Any]:
        if name in self._unsuited:
            others = ", ".join(f"`{each}`" for each in sorted(self._unsuited) if each not in (name, "cdf_below"))
            raise InputError(
                f"{self.name} overrides `log_density`, so the `{name}` that it inherits describes another "
                f"distribution. Override `{name}` too{f', and for other results {others}' if others else ''}."
            )
        return getattr(self._family, name)

    def _with(self, **changes: Any) -> "Likelihood":
        twin = object.__new__(Likelihood)
        vars(twin).update(vars(self), **changes)
        return twin

    def _takes_zeros(self, keywords: Collection[str]) -> bool:
        """A family checks its columns together with a response, so a response of 0 stands in if it takes one."""
        try:
            self._family.check(np.zeros(len(self.y)), self.rows, **{name: self.columns[name] for name in keywords})
        except (InputError, TypeError):
            return False
        return True


class StackedLikelihood:
    """log p(y | η, θ) of all the parts at one θ, as a function of their stacked predictor.

    Each entry of `parts` holds a likelihood, its rows of η, and the places in θ of its free hyperparameters.
    """

    def __init__(self, parts: Sequence[tuple[Likelihood, slice, Mapping[str, int]]]) -> None:
        self._parts = parts

    def take(self, rows: Array) -> "StackedLikelihood":
        """Of some rows, given in rising order."""
        parts = []
        for each, own, free in self._parts:
            first, last = np.searchsorted(rows, [own.start, own.stop])
            if last > first:
                parts.append((each.take(rows[first:last] - own.start), slice(first, last), free))
        return StackedLikelihood(parts)

    @cached_property
    def additive(self) -> Array:
        """For each row, whether η has the unit of y."""
        return _joined([np.full(rows.stop - rows.start, each.additive) for each, rows, _ in self._parts])

    def initial_predictor(self) -> Array:
        return _joined([each.initial_predictor() for each, _, _ in self._parts])

    def log_density(self, eta: Array) -> Array:
        return _joined([each.log_density(eta[..., rows]) for each, rows, _ in self._parts])

    def derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        found = [np.broadcast_arrays(*each.derivatives(eta[..., rows])) for each, rows, _ in self._parts]
        first, second, third = map(_joined, zip(*found))
        return first, second, third

    def sensitivities(self, eta: Array) -> Iterator[tuple[int, slice, tuple[Array, ...]]]:
        """For each free hyperparameter of a family: its place in θ, its rows, and `Family.sensitivity` there."""
        for each, rows, free in self._parts:
            for name, place in free.items():
                yield place, rows, tuple(np.broadcast_arrays(*each.sensitivity(name, eta[..., rows])))

    def scores(self, eta: Array) -> Iterator[tuple[int, slice, Array]]:
        """As `sensitivities`, for the log-density alone."""
        for each, rows, free in self._parts:
            for name, place in free.items():
                yield place, rows, each.score(name, eta[..., rows])


def _joined(arrays: Any) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)


def _read_columns(
    family: Family, table: pd.DataFrame, rows: Any = slice(None), without: Collection[str] = ()
) -> dict[str, Array]:
    """The columns that a family reads, in the given rows, less the keywords in `without`."""
    found = {}
    for keyword, name in family.columns().items():
        if keyword in without:
            continue
        values = column(table, name).iloc[rows]
        found[keyword] = numbers(values, f"Column {name!r}")
        if keyword not in getattr(family, "gaps_allowed", ()):
            require_present(pd.Series(found[keyword], values.index), f"Column {name!r}")
    return found
