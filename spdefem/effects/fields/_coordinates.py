"""Effects that are estimated in other coordinates than those that users know."""

from typing import Any

from spdefem.effects._base import Effect
from spdefem.priors import Values


class Reparametrised(Effect):
    """`precision`, `gmrf` and `simulate` take the parameters that are reported, or those that are estimated."""

    def _coordinates(self, values: Values) -> dict[str, Any]:
        """The inverse of `_report`. Names that it does not know pass through."""
        raise NotImplementedError

    def _complete(self, values: Values) -> dict[str, float]:
        return super()._complete(self._coordinates(values))
