"""The classes that a file may name. A tag is only ever looked up here, never imported."""

import dataclasses
from collections.abc import Iterator
from functools import cache
from types import ModuleType

from spdefem import effects, families, graph, mesh, priors
from spdefem.model import Part


@cache
def classes() -> dict[str, type]:
    """By tag. Public names never change, so they serve as tags, and exporting a new effect makes it savable."""
    homes = {"effect": effects, "family": families, "graph": graph, "mesh": mesh, "prior": priors}
    found = {f"{kind}/{name}": each for kind, home in homes.items() for name, each in _dataclasses(home)}
    del found["prior/Hyperparameter"]  # effects and families make these, and hold none
    return found | {"prior/Interval": priors.Interval}


@cache
def tags() -> dict[type, str]:
    return {each: tag for tag, each in classes().items()}


#: The kinds of likelihood that a model is made of.
PARTS: dict[str, type[Part]] = {"regression": Part}


def _dataclasses(home: ModuleType) -> Iterator[tuple[str, type]]:
    for name in home.__all__:
        if isinstance(each := getattr(home, name), type) and dataclasses.is_dataclass(each):
            yield name, each
