"""An sd for each replicate of an effect. The effect keeps one fixed sd, and each replicate's rows of A are scaled."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.effects import Effect, Replicated, WithSiteNodes
from spdefem.priors import Hyperparameter, PerReplicate

_MOST_REPLICATES = 20


@dataclass(frozen=True, eq=False)
class ReplicateSds:
    """`sigma` is the effect's own hyperparameter."""

    name: str
    effect: Replicated
    sigma: Hyperparameter

    @classmethod
    def of(cls, name: str, effect: Effect, scale: float) -> "ReplicateSds | None":
        sigma = effect.hyperparameters(scale).get("sigma")
        if sigma is None or not isinstance(sigma.given, PerReplicate):
            return None
        effect = effect.effect if isinstance(effect, WithSiteNodes) else effect
        if not isinstance(effect, Replicated):
            raise InputError(f"{name!r} has a sigma for each replicate, so call it with `replicate=`.")
        if effect.copies.size > _MOST_REPLICATES:
            raise InputError(
                f"{name!r} has {effect.copies.size} replicates, and at most {_MOST_REPLICATES} can each have their own "
                f"sigma. Multiply it by a predictor instead, as in nonlinear(exp(size) * u) with u: '~ 0 + {name}(…)'."
            )
        return cls(name, effect, sigma)

    @property
    def held(self) -> Hyperparameter:
        return replace(self.sigma, given=float(self.sigma.start))

    def hyperparameters(self) -> dict[str, Hyperparameter]:
        return {str(label): replace(self.sigma, given=self.sigma.given.prior) for label in self.effect.copies._labels()}

    def at_rows(self, columns: pd.DataFrame) -> dict[str | None, Array]:
        """By the name of each sd, what it multiplies in each row of a call's arguments."""
        return self._shares(self.effect.copies.projector(columns.iloc[:, -1:]).indices)

    def at_nodes(self, count: int) -> dict[str | None, Array]:
        """The same for the rows of the effect's table."""
        return self._shares(np.arange(count) * self.effect.copies.size // count)

    def require_known(self, columns: pd.DataFrame) -> None:
        if self.effect.copies.extend(labels := columns.iloc[:, -1:]) is not self.effect.copies:
            new = ~labels.iloc[:, 0].isin(self.effect.copies._labels()).to_numpy()
            raise InputError(
                f"Each replicate of {self.name!r} has its own sigma, and the fit has none for that of "
                f"{name_rows(new, columns.index)}. Drop those, or add them to the data with a missing response."
            )

    def _shares(self, replicates: Array) -> dict[str | None, Array]:
        labels = enumerate(self.hyperparameters())
        return {f"{self.name}.sigma.{label}": (replicates == k) / self.sigma.start for k, label in labels}
