"""Another effect, scaled."""

import math
from dataclasses import dataclass

from spdefem._errors import InputError
from spdefem.priors import Hyperparameter, Normal, Setting


@dataclass(frozen=True, eq=False)
class Copy:
    """The effect called `name`, times `scale`. It adds no nodes: the copy is exact.

    Parameters
    ----------
    name
        An effect of this model, or of another part of a joint model.
    scale
        A number, a prior, or None for N(0, (3 s)²), where s is the ratio of the two predictors' scales.
    """

    name: str
    scale: Setting = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"Copy takes the name of an effect, as in Copy('field'); got {type(self.name).__name__}.")
        self.hyperparameters()["scale"].check("scale")

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        """The scale, with its default prior for predictors whose sizes are in the ratio `scale`."""
        return {"scale": Hyperparameter(self.scale, Normal(0, 3 * scale), start=0.3 * scale, lower=-math.inf)}
