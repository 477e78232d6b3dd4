"""The effects of a twin predictor: like those of the formula, with nodes and hyperparameters of their own."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from spdefem.effects import Copy, Effect
from spdefem.priors import Same


def twin_effects(effects: Mapping[str, Effect | Copy], predictor: str) -> dict[str, Effect | Copy]:
    """Under names such as ``presence.field``. What ties the effects to each other ties their twins too."""
    return {f"{predictor}.{name}": _retied(each, effects, predictor) for name, each in effects.items()}


def _retied(value: Any, names: Collection[str], predictor: str) -> Any:
    """The very same object, if it refers to none of the effects of these `names`."""
    if isinstance(value, Same):
        return Same(f"{predictor}.{value.name}") if value.name.rpartition(".")[0] in names else value
    if isinstance(value, Copy):
        name = f"{predictor}.{value.name}" if value.name in names else value.name
        return replace(value, name=name, scale=_retied(value.scale, names, predictor))
    if type(value) in (tuple, list) and any(isinstance(each, Same) for each in value):
        return tuple(_retied(each, names, predictor) for each in value)
    if not (isinstance(value, Effect) and is_dataclass(value)):
        return value
    settings = {each.name: getattr(value, each.name, None) for each in fields(value)}
    changed = {name: new for name, old in settings.items() if (new := _retied(old, names, predictor)) is not old}
    if changed:
        vars(value := copy.copy(value)).update(changed)
    return value
