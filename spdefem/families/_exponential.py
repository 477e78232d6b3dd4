"""Survival times with a constant hazard."""

from dataclasses import dataclass

from spdefem.families._survival import PowerHazard


@dataclass(frozen=True, eq=False)
class Exponential(PowerHazard, name="exponential"):
    """Times to an event with hazard exp η. The response scale is the mean time, exp(−η).

    Parameters
    ----------
    event, lower
        The columns that describe censoring, as for `Weibull`.
    """

    event: str | None = "cens"
    lower: str | None = None
