"""From the `family=` argument to a family."""

from spdefem._errors import InputError, suggest
from spdefem.families._base import _NAMED, Family


def as_family(family: "str | Family") -> Family:
    """The family itself, or the one with default settings that a name stands for."""
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Family):
        raise InputError(f"`family` must be an object, not a class: write {family.__name__}().")
    if not isinstance(family, str) or family.lower() not in _NAMED:
        raise InputError(f"Unknown `family` {family!r}. {suggest(family, _NAMED)}")
    return _NAMED[family.lower()]()
