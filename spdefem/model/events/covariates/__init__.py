"""Covariates that have a value everywhere in a region."""

from spdefem.model.events.covariates.kinds import ByPattern, Constant, Covariate, Function, Gridded, Zones, as_covariate
from spdefem.model.events.covariates.raster import Raster

__all__ = ["ByPattern", "Constant", "Covariate", "Function", "Gridded", "Raster", "Zones", "as_covariate"]
