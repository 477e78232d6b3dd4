"""How several linear predictors make up the arguments of a family."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.model.coupling.jets import Jet
from spdefem.model.coupling.nonlinear import Curve
from spdefem.model.coupling.pooling import Pooling
from spdefem.priors import Interval


@dataclass(frozen=True, eq=False)
class Form:
    """A row has the k predictors u: the formula's linear terms, and then those of these `names`.

    The family gets η = u₀ + `curve`(u), or its `pooling` over the rows of an area. It gets each of its modelled
    `parameters` as the point of that one's interval for which the predictor of its name stands.
    """

    names: tuple[str, ...] = ()
    curve: Curve | None = None
    parameters: Mapping[str, Interval] = field(default_factory=dict)
    pooling: Pooling | None = None

    @property
    def count(self) -> int:
        return 1 + len(self.names)

    @property
    def parameter_places(self) -> list[int]:
        return [1 + self.names.index(name) for name in self.parameters]

    @property
    def curved_names(self) -> list[str]:
        return [name for name in self.names if name not in self.parameters]

    @property
    def growth(self) -> float:
        """The factor by which pooling typically changes the unit of η."""
        additive = self.pooling is not None and self.pooling.link == "identity"
        return float(self.pooling.weights.sum() / len(self.pooling)) if self.pooling and additive else 1.0

    def eta(self, u: Any) -> Array:
        """The first axis of `u` runs over the predictors, and the last over the rows."""
        eta = u[0] if self.curve is None else u[0] + self.curve(dict(zip(self.names, u[1:])))
        return eta if self.pooling is None else self.pooling(eta)

    def parameter_values(self, u: Any) -> dict[str, Array]:
        with np.errstate(over="ignore"):
            pairs = zip(self.parameters.items(), self.parameter_places)
            return {name: interval.value(u[place]) for (name, interval), place in pairs}

    def jet(self, u: Array) -> Jet:
        """η in each row, before any pooling."""
        first = Jet.variable(u[0], 0, self.count)
        if self.curve is None:
            return first
        named = {name: Jet.variable(u[place], place, self.count) for place, name in enumerate(self.names, 1)}
        return first + self.curve(named)

    def take(self, observations: Any) -> tuple[Any, "Form"]:
        """The rows behind some observations, and their form."""
        rows, pooling = (observations, None) if self.pooling is None else self.pooling.take(observations)
        return rows, replace(self, curve=self.curve and self.curve.take(rows), pooling=pooling)
