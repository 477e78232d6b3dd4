"""Covariates that have a value everywhere in a region."""

from spdefem.model.events.covariates.base import Covariate
from spdefem.model.events.covariates.cells import are_rasters, area_cells
from spdefem.model.events.covariates.gridded import Gridded, is_raster, require_one_crs
from spdefem.model.events.covariates.kinds import ByPattern, Constant, Function, Zones, as_covariate
from spdefem.model.events.covariates.raster import Raster

__all__ = [
    "ByPattern",
    "Constant",
    "Covariate",
    "Function",
    "Gridded",
    "Raster",
    "Zones",
    "are_rasters",
    "area_cells",
    "as_covariate",
    "is_raster",
    "require_one_crs",
]
