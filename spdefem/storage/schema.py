"""The classes that a file may name. A tag is only ever looked up here, never imported."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cache
from types import ModuleType

from spdefem import effects, families, graph, mesh, priors
from spdefem.model import Part, regression_part
from spdefem.model.events import cox_part
from spdefem.model.events.covariates import ByPattern, Constant, Gridded, Raster, Zones
from spdefem.model.events.patterns import pattern_part

#: The kinds of likelihood that a model is made of.
PARTS: dict[str, Callable[..., Part]] = {"regression": regression_part, "cox": cox_part, "pattern": pattern_part}
#: Classes outside the packages that `classes` reads. Their tags must stay as they are if they are renamed.
_OTHERS: dict[str, type] = {
    "covariate/ByPattern": ByPattern,
    "covariate/Constant": Constant,
    "covariate/Gridded": Gridded,
    "covariate/Raster": Raster,
    "covariate/Zones": Zones,
    "prior/Interval": priors.Interval,
}


@cache
def classes() -> dict[str, type]:
    """By tag. Public names never change, so they serve as tags, and exporting a new effect makes it savable."""
    homes = {"effect": effects, "family": families, "graph": graph, "mesh": mesh, "prior": priors}
    found = {f"{kind}/{name}": each for kind, home in homes.items() for name, each in _dataclasses(home)}
    del found["prior/Hyperparameter"]  # effects and families make these, and hold none
    return found | _OTHERS


@cache
def tags() -> dict[type, str]:
    return {each: tag for tag, each in classes().items()}


def _dataclasses(home: ModuleType) -> Iterator[tuple[str, type]]:
    for name in home.__all__:
        if isinstance(each := getattr(home, name), type) and dataclasses.is_dataclass(each):
            yield name, each
