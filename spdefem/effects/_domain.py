"""Where an effect lives."""

from dataclasses import dataclass, replace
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
    field
        The stationary field that reads the place, if one does. Until a fit chooses its mesh, it may have none.
    ordered
        Whether the first argument is a time or another number along which the effect runs, and no label.
    ordered_layers
        The same for each argument after the place.
    """

    mesh: Mesh | None = None
    layers: int = 0
    knots: tuple[Knots, ...] = ()
    field: Any = None
    ordered: bool = False
    ordered_layers: tuple[bool, ...] = ()

    @classmethod
    def on(cls, mesh: Mesh) -> "Domain":
        knots = geometry_of(mesh).knots
        return cls(mesh, knots=() if knots is None else (Knots(*knots),))

    @property
    def awaits_mesh(self) -> bool:
        return self.field is not None and self.mesh is None

    @property
    def chosen(self) -> bool:
        """Whether a fit chose its mesh."""
        return self.field is not None and self.field._chosen is not None

    @property
    def continuous(self) -> bool:
        """Whether the effect has variation that its mesh does not hold."""
        return self.chosen or (self.field is not None and bool(self.field.subgrid))

    def layered(self, layer: "Domain | None" = None) -> "Domain":
        """With one more argument, which has the domain `layer`."""
        knots = self.knots + (() if layer is None else layer.knots)
        ordered = layer is not None and (layer.ordered or layer.mesh is not None)
        return replace(self, layers=self.layers + 1, knots=knots, ordered_layers=(*self.ordered_layers, ordered))
