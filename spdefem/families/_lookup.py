"""From the `family=` argument to a family."""

from spdefem._errors import InputError, suggest
from spdefem.families._base import _NAMED, Family


def as_family(family: "str | Family") -> Family:
    """The family itself, or the one with default settings that a name stands for."""
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Family):
        raise InputError(f"`family` must be an object, not a class: write {family.__name__}().")
    known = {_plain(name): kind for name, kind in _NAMED.items()}
    if not isinstance(family, str) or _plain(family) not in known:
        raise InputError(f"Unknown `family` {family!r}. {suggest(family, _NAMED)}")
    return known[_plain(family)]()


def _plain(name: str) -> str:
    """So that "StudentT", "student-t" and "student_t" are one name."""
    return "".join(filter(str.isalnum, name.lower()))
