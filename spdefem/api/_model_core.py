"""What a model holds: its parts, and the problem that they make."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

from spdefem.effects import Copy
from spdefem.model import Part, Problem


class ModelCore:
    """The part of `Model` on which its other parts build."""

    @classmethod
    def _of_parts(cls, parts: Mapping[str, Part]) -> Self:
        model = cls.__new__(cls)
        model._assemble(parts)
        return model

    def _assemble(self, parts: Mapping[str, Part]) -> None:
        self._parts = dict(parts)
        effects = {name: each for part in parts.values() for name, each in part.effects.items()}
        # Bad input is refused now, unless a copy's original is still to come from another part of a joint model.
        if len(parts) > 1 or all(each.name in effects for each in effects.values() if isinstance(each, Copy)):
            _ = self._problem

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self._parts)
