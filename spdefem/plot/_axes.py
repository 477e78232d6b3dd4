"""The axes that a figure is drawn on, and the colours that figures share."""

from typing import Any

from spdefem._errors import InputError

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"


def checked_axes(ax: Any) -> Any:
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise InputError(
            f"`ax` must be one matplotlib Axes, got {ax!r:.80}. If that is meant for another argument, pass it by name."
        )
    return ax


def given_or_new(ax: Any) -> Any:
    """`ax`, or the axes of a new figure if it is None."""
    if ax is not None:
        return checked_axes(ax)
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]
