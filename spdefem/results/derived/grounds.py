"""How much of a result comes from rows that the data do not reach, and the warnings that say so."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spdefem._errors import name_rows, warn
from spdefem._types import Array
from spdefem.results.derived.quantities import Quantity, Tile
from spdefem.results.derived.support import Gap, Undetermined, gaps

_MOST_CAUSES = 3


class Grounds:
    """What the sums of some quantities over `groups` of one table's rows rest on. It must see each of their tiles."""

    def __init__(self, quantities: Sequence[Quantity], groups: Array) -> None:
        self._quantities, self._groups = quantities, groups
        self._undetermined = [Undetermined(each.targets) for each in quantities]
        self._gaps: list[Gap] | None = None

    def see(self, tiles: Sequence[Tile]) -> None:
        for undetermined, tile in zip(self._undetermined, tiles):
            undetermined.add(tile.rows, tile.design)

    @property
    def gaps(self) -> list[Gap]:
        """One for each cause, and for each set of rows."""
        if self._gaps is None:
            found = [gap for each in self._undetermined for gap in each.gaps]
            found += [gap for each in self._quantities for gap in gaps(each.targets, self._groups)]
            merged: dict[str, Gap] = {}
            for gap in found:
                if not any(np.array_equal(gap.rows, each.rows) for each in merged.values()):
                    merged[gap.cause] = replace(gap, rows=merged.get(gap.cause, gap).rows | gap.rows)
            self._gaps = list(merged.values())
        return self._gaps

    def shares(self, sizes: Array, chosen: Sequence[Gap] | None = None) -> Array:
        """For each group, the share of its rows' `sizes` that lies in any gap, or in the `chosen` ones."""
        rows = np.any([np.zeros(len(sizes), bool), *(each.rows for each in chosen or self.gaps)], axis=0)
        whole = np.bincount(self._groups, sizes)
        return np.bincount(self._groups, sizes * rows) / np.where(whole > 0, whole, 1.0)

    def warn(self, sizes: Array, doubted: Array, subject: Callable[[Array], str], measure: str) -> None:
        """Of the `doubted` groups, which `subject` names. With none, of what `predict` would warn of."""
        for each in self._quantities:
            each.targets.warn_of_far_values(smooths=not doubted.any())
        if not doubted.any():
            return
        shares = [float(self.shares(sizes, [gap])[doubted].max()) for gap in self.gaps]
        ranked = sorted(zip(shares, self.gaps), key=lambda pair: -pair[0])[:_MOST_CAUSES]
        labels, within = self._quantities[0].table.index, doubted[self._groups]
        causes = [
            f"{'Up to ' * int(doubted.sum() > 1)}{100 * share:.{2 if share < 0.9 else 3}g}% of {measure} comes from "
            f"{name_rows(gap.rows & within, labels, 3)}, {gap.cause}. {gap.remedy}"
            for share, gap in ranked
            if share >= ranked[0][0] / 5
        ]
        warn(f"{subject(doubted)} rests on extrapolation. {' '.join(causes)}")


def warn_of_wild_draws(table: pd.DataFrame, draws: Array, told: Array, subject: Callable[[Array], str]) -> None:
    """Of results with undefined draws, and of those not yet `told` of whose mean a few draws decide."""
    if (undefined := (~np.isfinite(draws)).sum(axis=0) > 0).any():
        share = (~np.isfinite(draws[:, undefined])).mean(axis=0).max()
        warn(
            f"{subject(undefined)} is undefined or infinite in up to {share:.1%} of the draws. Look for a division by "
            "zero or a non-linear term outside its domain. `draws=True` gives the draws themselves."
        )
    spread = table["q0.975"] - table["q0.025"]
    if (wild := ((table["sd"] > 2 * spread) & (spread > 0)).to_numpy() & ~told & ~undefined).any():
        warn(
            f"{subject(wild)} is so uncertain that `mean`, `sd` and `mc_error` come from a few draws in its far tail. "
            "Use the quantiles, or give the effects' `sigma` a firmer prior."
        )


def name_labels(labels: pd.Index, chosen: Array) -> str:
    """Such as "year 2007, 2009"."""
    names = ", ".join(str(name) for name in labels.names if name is not None)
    shown = [str(each) for each in labels[chosen][:5].tolist()]
    rest = f" and {chosen.sum() - 5:,} more" if chosen.sum() > 5 else ""
    return f"{names} {', '.join(shown)}{rest}".strip()
