"""Matérn fields by the SPDE method, and Bayesian inference with them."""

import importlib
from typing import Any

from spdefem._errors import InputError, SpdefemWarning

_MODULES = ["datasets", "families", "lattice", "plot", "priors"]
_HOMES = ["mesh", "fem", "gmrf", "graph", "effects", "api"]
__all__ = ["InputError", "SpdefemWarning"]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"spdefem.{name}")
    for home in [] if name.startswith("_") or name in _HOMES else _HOMES:
        try:
            module = importlib.import_module(f"spdefem.{home}")
        except ModuleNotFoundError:
            continue
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(f"module 'spdefem' has no attribute {name!r}")
