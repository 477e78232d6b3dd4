"""Prediction on a regular grid, as an xarray dataset."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, require, suggest
from spdefem._types import Array
from spdefem.effects._levels import distinct_levels
from spdefem.inference import Posterior
from spdefem.model import Part
from spdefem.results._cells import MOST_CELLS, Cells
from spdefem.results._geography import Geography
from spdefem.results._marginal import COLUMNS
from spdefem.results._prediction import predict
from spdefem.results._targets import Targets, choose_part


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
    geography = Geography(posterior.problem, key)
    inputs = _Covariates(posterior.problem.parts[key], geography, covariates)
    cells = Cells.over(resolution, geography.region(region), geography.meshes)
    shape = (*map(len, inputs.steps.values()), *cells.inside.shape)
    if math.prod(shape) > MOST_CELLS:
        raise InputError(
            f"A grid of shape {shape} is too large. Choose a coarser `resolution`, or fewer values of "
            f"{' and '.join(inputs.steps)} in `covariates`."
        )
    result = np.full((len(COLUMNS), math.prod(shape[:-2]), cells.inside.size), np.nan)
    for where, places in cells.batches():
        table = pd.DataFrame(geography.columns(places) | inputs.at(places))
        known = table.notna().all(axis="columns").to_numpy() if table.shape[1] else np.ones(len(where), bool)
        table, projectors = table.reindex(np.flatnonzero(known)), geography.projectors(places[known])
        for layer, values in enumerate(itertools.product(*inputs.steps.values()) if known.any() else ()):
            rows = table.assign(**dict(zip(inputs.steps, values)))
            try:
                found = predict(Targets(posterior, rows, terms, key, projectors), scale)
            except InputError as error:
                raise InputError(f"{error}{inputs.advice}") from error
            result[:, layer, where[known]] = found.to_numpy().T
    if np.isnan(result[0]).all():
        raise InputError(f"Every cell lacks one of {list(covariates or ())}. Check where the covariates are defined.")
    coords = inputs.steps | {geography.axes[1]: cells.y, geography.axes[0]: cells.x}
    arrays = {name: (list(coords), values.reshape(shape)) for name, values in zip(COLUMNS, result)}
    return geography.referenced(xarray.Dataset(arrays, coords, {"scale": scale}))


class _Covariates:
    """The columns besides the coordinates. `steps` holds those that are dimensions of the grid."""

    def __init__(self, part: Part, geography: Geography, given: Mapping[str, Any] | None) -> None:
        if not isinstance(given := {} if given is None else given, Mapping):
            raise InputError(f"`covariates` must be a dict from column names to values, got {type(given).__name__}.")
        wanted = [name for name in _columns_read(part) if name not in geography.supplied]
        if unknown := [name for name in given if name not in wanted]:
            raise InputError(f"`covariates` names {unknown[0]!r}, which is not needed. {suggest(unknown[0], wanted)}")
        default = {name: distinct_levels(part.table[[name]]) for name in geography.layers if name in wanted}
        self.steps: dict[str, pd.Index] = {}
        self._surfaces: dict[str, Callable[[Array, Array], Any]] = {}
        for name, value in (default | dict(given)).items():
            self._add(name, value, geography.axes)
        lacking = [name for name in wanted if name not in default and name not in given]
        self.advice = f" On a grid, give {lacking} in `covariates`, or leave terms out with `terms`." * bool(lacking)

    def at(self, places: Array) -> dict[str, Any]:
        found = {name: surface(places[:, 0].copy(), places[:, 1].copy()) for name, surface in self._surfaces.items()}
        for name, values in found.items():
            if np.shape(values) not in ((), (len(places),)):
                raise InputError(
                    f"covariates[{name!r}] must give one value for each of {len(places)} points, "
                    f"but gave the shape {np.shape(values)}."
                )
        return {name: pd.Series(getattr(v, "array", v), pd.RangeIndex(len(places))) for name, v in found.items()}

    def _add(self, name: str, value: Any, axes: tuple[str, str]) -> None:
        if callable(value):
            self._surfaces[name] = value
        elif hasattr(value, "dims") and value.ndim > 1:
            self._surfaces[name] = _interpolator(value, name, axes)
        elif np.ndim(value) == 0:
            self._surfaces[name] = lambda x, y: value[()] if isinstance(value, np.ndarray) else value
        elif np.ndim(value) == 1 and len(value) and pd.Index(value).is_unique:
            self.steps[name] = pd.Index(value).rename(name)
        else:
            raise InputError(
                f"covariates[{name!r}] must be a constant, a function of (x, y), a Raster, or a list of different "
                "values that make a dimension of the grid. For values at given points, use fit.predict."
            )


def _columns_read(part: Part) -> list[str]:
    formula = part.formula
    expressions = [*formula.offsets, *(each for call in formula.calls for each in call.expressions)]
    names = [*part.fixed.columns, *(name for each in expressions for name in each.columns(part.table))]
    family = [name for keyword, name in part.family.columns().items() if keyword not in part.family.censoring_columns]
    return list(dict.fromkeys(names + (family if part.units is None else [])))


def _interpolator(array: Any, name: str, axes: tuple[str, str]) -> Callable[[Array, Array], Array]:
    """Bilinear for floats, and the nearest cell for classes; missing beyond the outermost centres."""
    from scipy.interpolate import RegularGridInterpolator

    array = array.squeeze()
    dims = next((pair for pair in (axes, ("x", "y")) if set(pair) == set(array.dims) <= set(array.coords)), None)
    if dims is None:
        raise InputError(f"covariates[{name!r}] must have the coordinates {axes} alone, but has {array.dims}.")
    values, grid = array.transpose(*dims).to_numpy(), [array[each].to_numpy() for each in dims]
    if values.dtype.kind == "f":
        linear = RegularGridInterpolator(grid, values.astype(float), bounds_error=False)
        return lambda x, y: linear((x, y))
    numbers = np.arange(values.size, dtype=float).reshape(values.shape)
    nearest, flat = RegularGridInterpolator(grid, numbers, "nearest", False, -1), pd.Series(values.ravel())
    return lambda x, y: flat.reindex(nearest((x, y)).astype(int))
