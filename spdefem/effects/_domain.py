"""Where an effect lives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.mesh import Mesh, geometry_of


@dataclass(frozen=True, eq=False)
class Knots:
    """Where a function of one number may bend. If it has a `cycle`, they repeat at that distance."""

    positions: Any
    cycle: float | None = None

    def over(self, start: float, end: float) -> Array:
        """With their repeats from `start` to `end`; none if they are not plain numbers."""
        knots = np.asarray(self.positions)
        if knots.ndim != 1 or knots.dtype.kind not in "iuf":
            return np.empty(0)
        if self.cycle is None:
            return knots
        turns = np.arange((start - knots[0]) // self.cycle, (end - knots[0]) // self.cycle + 1)
        return np.add.outer(self.cycle * turns, knots).ravel()


@dataclass(frozen=True, eq=False)
class Domain:
    """What an effect declares, so that maps, integrals and folds need not know its class.

    Attributes
    ----------
    mesh
        That on which the first arguments of its call are a place, if they are one.
    layers
        The number of arguments after the place, such as a time, a variable and a replicate.
    knots
        Of every function of one number that it holds.
    """

    mesh: Mesh | None = None
    layers: int = 0
    knots: tuple[Knots, ...] = ()

    @classmethod
    def on(cls, mesh: Mesh) -> "Domain":
        knots = geometry_of(mesh).knots
        return cls(mesh, knots=() if knots is None else (Knots(*knots),))

    def layered(self, layer: "Domain | None" = None) -> "Domain":
        """With one more argument, which has the domain `layer`."""
        return Domain(self.mesh, self.layers + 1, self.knots + (() if layer is None else layer.knots))
