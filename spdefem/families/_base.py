"""What a family is: the distribution of one observation given its linear predictor η."""

from typing import Any, ClassVar

import numpy as np

from spdefem._errors import InputError, suggest
from spdefem._overrides import outdated
from spdefem._types import Array
from spdefem.families._numerical import Stencil, best_constant
from spdefem.families._support import require_rows
from spdefem.priors import Hyperparameter

_NAMED: dict[str, type["Family"]] = {}
_ABBREVIATIONS = {"gev": "generalised_extreme_value", "gpd": "generalised_pareto"}
_FOLLOWING = [
    ("derivatives", "log_density"),
    ("quadratic", "log_density"),
    ("sensitivity", "log_density"),
    ("sensitivity", "noise_variance"),
]


class Family:
    """The distribution of an observation y given its linear predictor η. A subclass needs only `log_density`.

    Every method gets the values of `hyperparameters` and the arrays of `columns` as keyword arguments (``**given``),
    and broadcasts all its arguments against each other.
    """

    #: Whether y takes whole numbers only.
    discrete: ClassVar[bool] = False
    #: Whether the log-density is quadratic in η, which makes the Laplace approximation exact.
    quadratic: ClassVar[bool] = False
    #: The default prior sd of a standardised coefficient, in units of `predictor_scale`.
    coefficient_spread: ClassVar[float] = 10.0
    #: The keywords of `columns` whose values may be missing.
    gaps_allowed: ClassVar[tuple[str, ...]] = ()
    #: The keywords of `columns` that say how y was recorded. `moments`, `cdf` and `sample` work without them.
    censoring_columns: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            _NAMED[name] = cls
        # A parent's formulas hold for the parent's density. The generic ones hold for any.
        for member, source in _FOLLOWING:
            if outdated(cls, member, source, Family):
                setattr(cls, member, getattr(Family, member))

    def __post_init__(self) -> None:
        """Refuse bad settings as soon as a dataclass family is made."""
        for keyword, column in self.columns().items():
            if not isinstance(column, str):
                raise InputError(
                    f"{type(self).__name__}: `{keyword}` must be the name of a column of the data, "
                    f"got {type(column).__name__}."
                )
        for name, parameter in self.hyperparameters().items():
            parameter.check(name)

    def log_density(self, y: Array, eta: Array, *args: Any, **given: Any) -> Array:
        """log p(y | η), with all its constants."""
        raise self._lacks("log_density", "fit a model")

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        """The family's own parameters, with default priors for a predictor of size `scale`."""
        return {}

    def columns(self) -> dict[str, str]:
        """The data columns that the family reads, as {keyword: column name}."""
        return {}

    def check(self, y: Array, rows: Any, *args: Any, **columns: Any) -> None:
        """Raise `InputError` for a response or column outside the support; `rows` holds the rows' labels."""
        family = type(self).__name__
        if self.discrete:
            require_rows(y == np.floor(y), y, rows, f"{family} needs a response of whole numbers")
        with np.errstate(all="ignore"):
            heights = self.log_density(y, self.initial_predictor(y, **columns), **self._starts(), **columns)
        if np.shape(heights) != y.shape:
            raise InputError(f"{family}.log_density must return one value for each row, not their sum.")
        require_rows(np.isfinite(heights), y, rows, f"{family} needs a response at which its log-density is finite")

    def initial_predictor(self, y: Array, *args: Any, **columns: Any) -> Array:
        """A finite, rough η for each row. Newton's method starts there, and the intercept's prior is centred on it."""
        given = self._starts() | columns
        return np.full(len(y), best_constant(lambda eta: self.log_density(y, np.full(len(y), eta), **given)))

    def predictor_scale(self, rough: Array) -> float:
        """The size of typical variation in η, to which default priors are scaled; `rough` is η less the offset."""
        return 1.0

    def derivatives(self, y: Array, eta: Array, *args: Any, **given: Any) -> tuple[Array, Array, Array]:
        """The first three derivatives of `log_density` in η."""
        return Stencil(self.log_density, y, eta, given).derivatives()

    def sensitivity(self, name: str, y: Array, eta: Array, **given: Any) -> tuple[Array, Array, Array]:
        """The derivatives in hyperparameter `name` of the log-density and of its first two derivatives in η."""
        parameter = self.hyperparameters()[name]
        if type(self).derivatives is Family.derivatives:
            return Stencil(self.log_density, y, eta, given).sensitivity(name, parameter)

        def stacked(values: Any) -> Array:
            first, second, _ = self.derivatives(y, eta, **values)
            return np.stack(np.broadcast_arrays(self.log_density(y, eta, **values), first, second))

        value, first, second = parameter.differentiate(stacked, given, name)
        return value, first, second

    def noise_variance(self, *args: Any, **given: Any) -> Any:
        """Var(y | η) if y is η plus Gaussian noise, else None."""
        return None

    def mean(self, eta: Array, *args: Any, **values: Any) -> Array:
        """The response scale: E(y | η) per trial, rising or falling in η. It gets hyperparameters but no columns."""
        raise self._lacks("mean", "predict on the response scale")

    def moments(self, eta: Array, *args: Any, **given: Any) -> tuple[Array, Array]:
        """The mean and the variance of y given η."""
        raise self._lacks("moments", "predict on the observation scale")

    def cdf(self, y: Array, eta: Array, *args: Any, **given: Any) -> Array:
        """P(Y ≤ y | η), for any real y."""
        raise self._lacks("cdf", "compute predictive probabilities")

    def cdf_below(self, y: Array, eta: Array, *args: Any, **given: Any) -> Array:
        """P(Y < y | η), which is less than `cdf` where y has a probability of its own."""
        return self.cdf(np.ceil(y) - 1 if self.discrete else y, eta, **given)

    def bounds(self, y: Array, *args: Any, **columns: Any) -> tuple[Array, Array]:
        """The least and the greatest value that each row's outcome can have had: y and y, unless it is censored."""
        return y, y

    def censored(self, y: Array, **columns: Any) -> Array:
        """Which rows are known only to lie between their `bounds`. Their `log_density` is that of this event."""
        low, high = self.bounds(y, **columns)
        return low < high

    def sample(self, eta: Array, rng: np.random.Generator, *args: Any, **given: Any) -> Array:
        """One draw of y for each η."""
        raise self._lacks("sample", "simulate observations")

    def _for_response(self, y: Array, rows: Any) -> "Family":
        """This family with whatever it learns from the response filled in."""
        return self

    def _resolvable(self, y: Array, columns: dict[str, Array]) -> dict[str, Array]:
        """The checked columns as a fit should use them."""
        return columns

    def _starts(self) -> dict[str, float]:
        return {name: parameter.initial for name, parameter in self.hyperparameters().items()}

    def _lacks(self, method: str, purpose: str) -> InputError:
        return InputError(f"To {purpose}, give the family {type(self).__name__} a `{method}` method.")


def as_family(family: "str | Family") -> Family:
    """The family itself, or the one with default settings that a name stands for."""
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Family):
        raise InputError(f"`family` must be an object, not a class: write {family.__name__}().")
    known = {_plain(name): kind for name, kind in _NAMED.items()}
    known |= {short: known[_plain(name)] for short, name in _ABBREVIATIONS.items()}
    if not isinstance(family, str) or _plain(family) not in known:
        raise InputError(f"Unknown `family` {family!r}. {suggest(family, _NAMED)}")
    return known[_plain(family)]()


def _plain(name: str) -> str:
    """So that "StudentT", "student-t" and "student_t" are one name."""
    return "".join(filter(str.isalnum, name.lower())).replace("generalized", "generalised")
