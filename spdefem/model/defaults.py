"""What a model's omitted arguments mean. A loaded model keeps the meanings of the release that made it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from spdefem.priors import Prior


@dataclass(frozen=True, eq=False)
class Defaults:
    """Those of one part. A new model has ``Defaults()``, and a file holds what its model resolved.

    Attributes
    ----------
    edition
        Of the rules for all that is not spelt out below. A change to any default raises it, and keeps the old rule
        for parts of an earlier edition. Edition 2 brought the coefficients' prior on the design's span, a Cox
        baseline that covers only times at risk, and one half-turn for a free angle.
    strategy
        What an omitted `strategy` means.
    coefficient_scales
        The level and the spread of the coefficients' default prior; None to work them out from the data.
    hyperpriors
        By name, as in ``field.range`` and ``family.sigma``: the default prior, and where the search starts.
    """

    edition: int = 2
    strategy: str = "auto"
    coefficient_scales: tuple[float, float] | None = None
    hyperpriors: Mapping[str, tuple[Prior, float]] = field(default_factory=dict)


CURRENT = Defaults()
