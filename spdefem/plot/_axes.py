"""The axes that a figure is drawn on."""

from typing import Any


def given_or_new(ax: Any) -> Any:
    """`ax`, or the axes of a new figure if it is None."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]
