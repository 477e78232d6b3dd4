"""What a covariate that has a value everywhere in a region must answer."""

from typing import Any

import numpy as np

from spdefem._types import Array

SLIVER = 1e-7  # the share of a region that rounding may leave uncovered


class Covariate:
    """`places` has a row for each place; `level` and `time` have an entry for each, or are None."""

    def at(self, places: Array, level: Any, time: Any) -> Any:
        """The values, with NaN where there are none."""
        raise NotImplementedError

    def of_pattern(self, level: Any) -> "Covariate":
        return self

    @property
    def alternatives(self) -> tuple["Covariate", ...]:
        """All that `of_pattern` may give."""
        return (self,)

    def needs(self, dimension: int, replicate: str | None, time: str | None) -> set[str]:
        """The columns that it reads beside the coordinates."""
        return set()

    def gap(self, region: Any) -> Any:
        """A geometry within the region where there is no value, or None if none is known."""
        return None

    def cut(self, regions: Array) -> tuple[Array, Array]:
        """The regions in pieces along its jumps, and the region of each piece."""
        return regions, np.arange(len(regions))

    @property
    def stepwise(self) -> bool:
        """Whether it is constant on each piece that `cut` makes."""
        return False

    @property
    def flat(self) -> bool:
        """Whether it is the same at all places."""
        return False
