"""A fit on a grid, in a file and in other packages' formats."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from spdefem._types import Seed
from spdefem.api._fit_core import FitCore
from spdefem.results._arviz import as_arviz
from spdefem.results._draws import draw
from spdefem.results._gridded import predict_grid


class Output(FitCore):
    """A part of `Fit`."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its model and data, to one file that `spdefem.load` reads in any later release.

        An existing file is replaced only once the new one is complete. A model with your own effect, family, prior
        or covariate function cannot be saved, since the file holds no code: pickle it.
        """
        from spdefem.api.storage import write_fit

        write_fit(path, self._settings, self._posterior)

    def predict_grid(
        self,
        resolution: float | tuple[float, float],
        region: Any = None,
        covariates: Mapping[str, Any] | None = None,
        scale: str = "link",
        terms: str | Collection[str] | None = None,
        *,
        part: str | None = None,
    ) -> Any:
        """`predict` at the centres of a regular grid, as an `xarray.Dataset` that carries the mesh's CRS.

        Parameters
        ----------
        resolution
            The side of a cell, or its width and height, in the unit of the coordinates; on a sphere, in degrees.
        region
            Cells outside it are NaN. By default the mesh's region of interest, or a point pattern's window.
        covariates
            The formula's other columns by name. Each is a constant; a function of (x, y), a `Raster` or an
            `xarray.DataArray`; or a list of values, which becomes a dimension. The time or the replicate of a field
            is by default every one in the data.
        scale, terms, part
            As in `predict`.
        """
        return predict_grid(self._posterior, resolution, region, covariates, scale, terms, part)

    def to_arviz(self, n: int = 1000, seed: Seed = None) -> Any:
        """`n` independent draws of the coefficients, hyperparameters and effects, as one chain for ArviZ."""
        return as_arviz(draw(self._posterior, n, seed, None))
