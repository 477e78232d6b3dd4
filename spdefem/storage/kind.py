"""One kind of value in a file."""

from collections.abc import Callable
from typing import Any, NamedTuple

#: A JSON object, whose "type" is the name of its kind.
Node = dict[str, Any]


class Kind(NamedTuple):
    """`write` takes the value and the encoder, and `read` the node and the decoder."""

    name: str
    matches: Callable[[Any], bool]
    write: Callable[[Any, Any], Node]
    read: Callable[[Node, Any], Any]


class Unsavable(Exception):
    """A value for which the format has no kind. `where` grows as the encoder unwinds."""

    def __init__(self, what: str) -> None:
        super().__init__(what)
        self.where = ""


def instance_of(*classes: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, classes)
