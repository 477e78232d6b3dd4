"""Prediction on a regular grid, as an xarray dataset."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, require, suggest, warn
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.effects import distinct_levels
from spdefem.inference import Posterior
from spdefem.model import Part
from spdefem.model.events.covariates import Gridded, is_raster, require_one_crs
from spdefem.results.grids.cells import BYTES_A_CELL, Cells
from spdefem.results.grids.geography import Geography
from spdefem.results.marginals import COLUMNS
from spdefem.results.prediction import Extrapolation, Targets, choose_part, predict


def predict_grid(
    posterior: Posterior,
    resolution: Any,
    region: Any,
    covariates: Mapping[str, Any] | None,
    scale: str,
    terms: str | Collection[str] | None,
    part: str | None,
) -> Any:
    xarray, key = require("xarray", "geo"), choose_part(posterior.problem.parts, part)
    own, geography = posterior.problem.parts[key], Geography(posterior.problem, key)
    inputs = _Covariates(own, geography, covariates)
    cells = Cells.over(resolution, geography.extent(region))
    shape = (*map(len, inputs.steps.values()), *cells.inside.shape)
    remedy = "Choose a coarser `resolution`"
    remedy += f", or fewer values of {' and '.join(inputs.steps)} in `covariates`." if inputs.steps else "."
    require_memory(BYTES_A_CELL * math.prod(shape), f"A grid of shape {shape} is too large: it", remedy)
    result = np.full((len(COLUMNS), math.prod(shape) // cells.inside.size, cells.inside.size), np.nan)
    far: dict[str, str] = {}
    for where, places in cells.batches():
        table = pd.DataFrame(geography.columns(places) | inputs.at(places), pd.RangeIndex(len(where)))
        projectors = geography.projectors(places)
        for layer, values in enumerate(itertools.product(*inputs.steps.values())):
            with inputs.advising():
                rows = own.observed.prediction_table(table.assign(**dict(zip(inputs.steps, values))))
                if (known := rows.notna().to_numpy(bool).all(axis=1)).any():
                    own_projectors = {name: A[known] for name, A in projectors.items()}
                    targets = Targets(posterior, rows[known], terms, key, own_projectors, quiet=True, scale=scale)
                    result[:, layer, where[known]] = predict(targets, scale).to_numpy().T
                    far = {each.name: _far_cells(each, places[known]) for each in targets.extrapolations} | far
    if np.isnan(result[0]).all():
        raise InputError("A covariate is missing in every cell of the grid. Check its extent, its units and its CRS.")
    for message in far.values():
        warn(message)
    coords = inputs.steps | dict(zip(geography.axes[::-1], cells.centres[::-1]))
    coords = {_free_name(name): (_free_name(name), values) for name, values in coords.items()}
    arrays = {name: (list(coords), values.reshape(shape)) for name, values in zip(COLUMNS, result)}
    from spdefem.results.grids.netcdf import writable  # it imports xarray

    axes = [_free_name(name) for name in geography.axes]
    return writable(geography.referenced(xarray.Dataset(arrays, coords, {"scale": scale}), axes))


def _free_name(name: str) -> str:
    """A column may be called as a summary is, or as the grid mapping."""
    return f"{name}_" if name in (*COLUMNS, "spatial_ref") else name


class _Covariates:
    """The columns besides the coordinates. `steps` holds those that are dimensions of the grid."""

    def __init__(self, part: Part, geography: Geography, given: Mapping[str, Any] | None) -> None:
        if not isinstance(given := {} if given is None else given, Mapping):
            raise InputError(f"`covariates` must be a dict from column names to values, got {type(given).__name__}.")
        read = dict.fromkeys([*_columns_read(part), *geography.slicing])
        wanted = [name for name in read if name not in geography.supplied]
        if unknown := [name for name in given if name not in wanted]:
            raise InputError(f"`covariates` names {unknown[0]!r}, which is not needed. {suggest(unknown[0], wanted)}")
        default = {name: distinct_levels(part.table[[name]]) for name in geography.layers if name in wanted}
        self.steps: dict[str, pd.Index] = {}
        self._surfaces: dict[str, Callable[..., Any]] = {}
        self._rasters: dict[str, Gridded] = {}
        for name, value in (default | dict(given)).items():
            if is_raster(value) and not (isinstance(value, str) and part.table[name].isin([value]).any()):
                self._rasters[name] = Gridded.of(value, geography.crs)
            else:
                self._add(name, value)
        require_one_crs(self._rasters)
        self._lacking = [name for name in wanted if name not in (*default, *given, *geography.known)]

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Which columns a prediction needs depends on its terms and scale, so only it can tell that one is lacking."""
        try:
            yield
        except InputError as error:
            if not any(repr(name) in str(error) for name in self._lacking):
                raise
            raise InputError(
                f"The grid has no values for {', '.join(map(repr, self._lacking))}. Give them in `covariates`, "
                "or choose `terms` that do without."
            ) from error

    def at(self, places: Array) -> dict[str, Any]:
        found = {name: surface(*places.T.copy()) for name, surface in self._surfaces.items()}
        found |= {name: np.asarray(each.at(places[:, :2])) for name, each in self._rasters.items()}
        for name, values in found.items():
            if np.shape(values) not in ((), (len(places),)):
                raise InputError(
                    f"covariates[{name!r}] must give one value for each of {len(places)} points, "
                    f"but gave the shape {np.shape(values)}."
                )
        return {name: pd.Series(getattr(v, "array", v), pd.RangeIndex(len(places))) for name, v in found.items()}

    def _add(self, name: str, value: Any) -> None:
        if callable(value):
            self._surfaces[name] = value
        elif np.ndim(value) == 0:
            self._surfaces[name] = lambda *_: value[()] if isinstance(value, np.ndarray) else value
        elif np.ndim(value) == 1 and len(value) and pd.Index(value).is_unique:
            self.steps[name] = pd.Index(value).rename(name)
        else:
            raise InputError(
                f"covariates[{name!r}] must be a constant, a function of (x, y), a Raster or its file, or a list of "
                "different values that make a dimension of the grid. For values at given points, use fit.predict."
            )


def _far_cells(found: Extrapolation, places: Array) -> str:
    place = ", ".join(f"{each:.7g}" for each in places[found.rows][0])
    return found.message(f"cells of the grid, such as that at ({place})")


def _columns_read(part: Part) -> list[str]:
    return part.predictor_columns + (part.likelihood.predictive_columns if part.observed.termwise else [])
