"""Totals over regions, and what a fit says of point patterns and survival times."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from spdefem._arguments import flag, whole_number
from spdefem._types import Seed
from spdefem.api._fit_core import FitCore
from spdefem.results._draws import generator
from spdefem.results._marginal import COLUMNS
from spdefem.results._targets import Targets
from spdefem.results.events._k_function import k_envelope
from spdefem.results.events._residuals import cell_residuals, pattern_scope, point_scores
from spdefem.results.events._scope import Scope
from spdefem.results.events._survival import survival_table
from spdefem.results.events._totals import Totals, summarised


class Events(FitCore):
    """A part of `Fit`."""

    def integrate(
        self,
        region: Any = None,
        scale: str = "response",
        terms: str | Collection[str] | None = None,
        *,
        covariates: Mapping[str, Any] | None = None,
        period: Any = None,
        average: bool = False,
        part: str | None = None,
        n: int = 2000,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """The posterior of the integral over a region, from `n` joint draws: for a point process, the expected count.

        Parameters
        ----------
        region
            Polygons, or (start, end) on a line, for one row. A dict, a GeoSeries or a GeoDataFrame gives a row for
            each entry. By default a point pattern's window, or the whole of a sphere or a circle.
        scale
            ``"response"`` integrates the mean response or the intensity, and ``"link"`` the predictor.
            ``"observation"`` is the count of a new point pattern, with its Poisson noise.
        terms, part
            As in `predict`.
        covariates
            The formula's other columns throughout the region, as for `Model.point_process`, whose own they replace.
            Replicated patterns are summed and time is integrated, unless a constant here picks one.
        period
            (start, end), for events in continuous time. By default the model's.
        average
            Whether to divide by the size of the region, for the mean over it.
        """
        n = whole_number(n, "n")
        scope = Scope(self._posterior, part, terms, covariates, period)
        totals = Totals(scope, *scope.regions(region), scale)
        draws = totals.draws(n, generator(seed))
        return pd.DataFrame(
            summarised(draws / totals.sizes if flag(average, "average") else draws), totals.labels, COLUMNS
        )

    def pattern_residuals(self, cells: int = 200, *, part: str | None = None, seed: Seed = 0) -> pd.DataFrame:
        """A point pattern's ``observed`` and ``expected`` counts in about so many cells, and their ``residual``.

        Under a Poisson process that fits, residuals are near N(0, 1); a field takes up some of their spread. Cells
        have a ``geometry``, or on a line a ``start`` and an ``end``. Patterns and times are pooled.
        """
        cells = whole_number(cells, "cells")
        return cell_residuals(pattern_scope(self._posterior, part), cells, generator(seed))

    def pattern_score(self, *, part: str | None = None) -> pd.Series:
        """For each point, the log intensity that the other points predict there, less 1/n of the expected count.

        Of two models for one pattern, that with the higher sum predicts better. The standard error of the difference
        is √n times the standard deviation of the points' differences.
        """
        return point_scores(pattern_scope(self._posterior, part))

    def k_envelope(self, radii: Any = None, n: int = 99, seed: Seed = 0, *, part: str | None = None) -> pd.DataFrame:
        """Ripley's K at each radius for `n` patterns simulated from the posterior, in the columns of `predict`.

        The column ``observed`` is the data's K, and ``poisson`` that of complete randomness. Data above the envelope
        are more clustered at that distance than the model explains.
        """
        n = whole_number(n, "n")
        return k_envelope(pattern_scope(self._posterior, part), radii, n, generator(seed))

    def survival(
        self,
        data: Any = None,
        times: Any = None,
        *,
        average: bool = False,
        part: str | None = None,
        projectors: Mapping[str, Any] | None = None,
        n: int = 2000,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """The posterior of P(T > t) from `n` joint draws, indexed by the rows of `data` and by ``time``.

        Parameters
        ----------
        data, part, projectors
            As in `predict`.
        times
            By default 101, from 0 to the end of the follow-up.
        average
            Whether to give one curve, the mean over the rows, indexed by time alone.
        """
        n = whole_number(n, "n")
        targets = Targets(self._posterior, data, None, part, projectors)
        return survival_table(targets, times, flag(average, "average"), n, generator(seed))
