"""What a family is: the distribution of one observation given its linear predictor η."""

from typing import Any, ClassVar

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.priors import Hyperparameter

_NAMED: dict[str, type["Family"]] = {}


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

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            _NAMED[name] = cls

    def log_density(self, y: Array, eta: Array, *args: Any, **given: Any) -> Array:
        """log p(y | η), with all its constants."""
        raise NotImplementedError

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        """The family's own parameters, with default priors for a predictor of size `scale`."""
        return {}

    def columns(self) -> dict[str, str]:
        """The data columns that the family reads, as {keyword: column name}."""
        return {}

    def check(self, y: Array, rows: Any, *args: Any, **columns: Any) -> None:
        """Raise `InputError` for a response or column outside the support; `rows` holds the rows' labels."""

    def initial_predictor(self, y: Array, *args: Any, **columns: Any) -> Array:
        """A finite, rough η for each observation, where Newton's method starts."""
        return np.zeros(len(y))

    def predictor_scale(self, rough: Array) -> float:
        """The size of typical variation in η, to which default priors are scaled; `rough` is η less the offset."""
        return 1.0

    def derivatives(self, y: Array, eta: Array, *args: Any, **given: Any) -> tuple[Array, Array, Array]:
        """The first three derivatives of `log_density` in η."""
        step = 0.02
        f = [self.log_density(y, eta + k * step, **given) for k in range(-3, 4)]
        odd = [f[3 + k] - f[3 - k] for k in (1, 2, 3)]
        even = [f[3 + k] + f[3 - k] - 2 * f[3] for k in (1, 2, 3)]
        return (
            (45 * odd[0] - 9 * odd[1] + odd[2]) / (60 * step),
            (270 * even[0] - 27 * even[1] + 2 * even[2]) / (180 * step**2),
            (-13 * odd[0] + 8 * odd[1] - odd[2]) / (8 * step**3),
        )

    def sensitivity(self, name: str, y: Array, eta: Array, **given: Any) -> tuple[Array, Array, Array]:
        """The derivatives in hyperparameter `name` of the log-density and of its first two derivatives in η."""

        def stacked(values: Any) -> Array:
            first, second, _ = self.derivatives(y, eta, **values)
            return np.stack(np.broadcast_arrays(self.log_density(y, eta, **values), first, second))

        value, first, second = self.hyperparameters()[name].differentiate(stacked, given, name)
        return value, first, second

    def noise_variance(self, *args: Any, **given: Any) -> Any:
        """Var(y | η) if y is η plus Gaussian noise, else None."""
        return None

    def mean(self, eta: Array, *args: Any, **values: Any) -> Array:
        """The response scale: E(y | η) per trial, monotone in η. It gets the hyperparameters but no columns."""
        raise self._lacks("mean", "predict on the response scale")

    def moments(self, eta: Array, *args: Any, **given: Any) -> tuple[Array, Array]:
        """The mean and the variance of y given η."""
        raise self._lacks("moments", "predict on the observation scale")

    def cdf(self, y: Array, eta: Array, *args: Any, **given: Any) -> Array:
        """P(Y ≤ y | η), for any real y."""
        raise self._lacks("cdf", "compute predictive probabilities")

    def sample(self, eta: Array, rng: np.random.Generator, *args: Any, **given: Any) -> Array:
        """One draw of y for each η."""
        raise self._lacks("sample", "simulate observations")

    def _lacks(self, method: str, purpose: str) -> InputError:
        return InputError(f"To {purpose}, give the family {type(self).__name__} a `{method}` method.")
