"""What the names of coordinate columns say about their order."""

import re
from collections.abc import Iterable
from typing import Any

from spdefem._errors import warn

EAST, NORTH = 0, 1
_WORDS = dict.fromkeys(["x", "lon", "long", "lng", "longitude", "east", "easting", "eastings"], EAST)
_WORDS |= dict.fromkeys(["y", "lat", "latitude", "north", "northing", "northings"], NORTH)
_FILLERS = re.compile(r"coord(inate)?s?|utm|pos|km|deg|dd")


def axis_of(name: Any) -> int | None:
    """`EAST` for names such as "lon", "X_km", "xcoord" and "decimalLongitude"; `NORTH`; or None."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()
    axes = {_WORDS.get(word, _WORDS.get(_FILLERS.sub("", word))) for word in re.findall("[a-z]+", spaced)} - {None}
    return axes.pop() if len(axes) == 1 else None


def east_then_north(names: Iterable[Any]) -> list[int] | None:
    """The positions of the two among the names, if exactly one name says each."""
    axes = [axis_of(name) for name in names]
    return [axes.index(EAST), axes.index(NORTH)] if axes.count(EAST) == axes.count(NORTH) == 1 else None


def is_swapped(names: Iterable[Any]) -> bool:
    return [axis_of(name) for name in names] == [NORTH, EAST]


def warn_if_swapped(names: list[str], source: str) -> None:
    """For coordinates that must be in the order of a map."""
    if is_swapped(names):
        warn(f"The columns {names[0]!r} and {names[1]!r} of {source} seem swapped: x, or longitude, comes first.")
