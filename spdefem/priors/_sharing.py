"""Settings that tie a parameter to another, or split it."""

from dataclasses import dataclass
from typing import Any

from spdefem._errors import InputError


@dataclass(frozen=True)
class Same:
    """In place of a prior: this hyperparameter or coefficient is another one of the model, and is listed as that.

    Parameters
    ----------
    name
        As in the tables of a fit, such as ``"lasting.range"``, ``"counts.family.size"`` or ``"counts.depth"``.
    """

    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"Same takes a name, as in Same('field.range'); got {type(self.name).__name__}.")


@dataclass(frozen=True, eq=False)
class PerReplicate:
    """As the `sigma` of an effect that is called with ``replicate=``: each replicate has its own.

    They are listed under the replicates' labels, as in ``field.sigma.2021``.

    Parameters
    ----------
    prior
        That of each of them, independently; None for the effect's default.
    """

    prior: Any = None
