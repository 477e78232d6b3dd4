"""An angle in degrees that stands for a direction, which repeats every half-turn."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from spdefem.priors._base import Interval, Prior
from spdefem.priors._hyperparameter import Hyperparameter, Setting
from spdefem.priors._normal import Flat

_REACH = Interval(-540, 540)  # of the angles whose prior weight is counted


@dataclass(frozen=True)
class AnyDirection(Prior):
    """Uniform over directions: the density is that on any half-turn."""

    support = Interval(-180, 180)

    def log_density(self, value: Any) -> Any:
        return np.full(np.shape(value), -math.log(180))


@dataclass(frozen=True, eq=False)
class Direction(Hyperparameter):
    """A free angle on the half-turn about `centre`, which holds each direction once.

    Its prior there is the sum over the angles of one direction, so the centre changes nothing but where the circle
    is cut. A fit puts the cut where the posterior is least.
    """

    centre: float | None = None

    @classmethod
    def of(cls, given: Setting) -> Hyperparameter:
        """An ordinary hyperparameter if it is fixed, or if its prior confines it to less than a half-turn."""
        plain = _on_the_whole_turn(given, AnyDirection())
        plain.check("angle")
        if plain.fixed or plain.prior.support.upper - plain.prior.support.lower < 180:
            return plain
        return cls(given, plain.default, 0.0, -360.0, 360.0)

    def on_the_whole_turn(self) -> Hyperparameter:
        """As edition 1 had it."""
        return _on_the_whole_turn(self.given, self.default)

    def facing(self, angle: float) -> "Direction":
        """Centred on this direction, at the whole angle for it that is nearest to the prior's peak."""
        return replace(self, centre=self._peak + (round(angle) - self._peak + 90) % 180 - 90)

    @cached_property
    def interval(self) -> Interval:
        return Interval(self.initial - 90, self.initial + 90)

    @property
    def initial(self) -> float:
        return self._peak if self.centre is None else self.centre

    @cached_property
    def prior(self) -> Prior:
        if isinstance(self._stated, AnyDirection):
            return self._stated
        if isinstance(self._stated, Flat):
            return self._stated.adapted(self.interval, self.dimension)
        return _Folded(self._stated, self._peak)

    @cached_property
    def _log_mass(self) -> float:
        return 0.0

    @cached_property
    def _stated(self) -> Prior:
        return self.on_the_whole_turn().prior

    @cached_property
    def _peak(self) -> float:
        """The whole angle at which the stated prior is highest, or the middle of those."""
        if isinstance(self._stated, AnyDirection | Flat):
            return 0.0
        angles = np.array([each for each in np.arange(-180.0, 181) if each in self._stated.support])
        heights = self._stated.log_density(angles)
        return float(np.round(np.median(angles[heights >= np.max(heights) - 1e-9])))


@dataclass(frozen=True, eq=False)
class _Folded(Prior):
    """Σₖ p(angle + 180 k), which integrates to 1 over any half-turn."""

    stated: Prior
    peak: float

    def log_density(self, value: Any) -> Any:
        lower, upper = self._counted.lower, self._counted.upper
        angles = np.add.outer(180.0 * np.arange(6), lower + (value - lower) % 180 % 180)
        with np.errstate(all="ignore"):
            heights = self.stated.log_density(np.minimum(angles, upper))
        return logsumexp(np.where((angles < upper) & ~np.isnan(heights), heights, -np.inf), axis=0) - self._log_mass

    @cached_property
    def _counted(self) -> Interval:
        return Interval(max(_REACH.lower, self.stated.support.lower), min(_REACH.upper, self.stated.support.upper))

    @cached_property
    def _log_mass(self) -> float:
        return 0.0 if self._counted == self.stated.support else math.log(self.stated.mass(self._counted, self.peak))


def _on_the_whole_turn(given: Setting, default: Prior) -> Hyperparameter:
    return Hyperparameter(given, default, 0.0, -180.0, 180.0, closed=True)
