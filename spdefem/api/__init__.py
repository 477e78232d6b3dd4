"""The front door: models, fits, and the functions that take them."""

from spdefem.api._compare import compare
from spdefem.api._cross_validation import CrossValidation, cross_validate
from spdefem.api._events import Raster, simulate_lgcp
from spdefem.api._fit import Fit
from spdefem.api._krige import krige
from spdefem.api._load import load
from spdefem.api._model import Model
from spdefem.api._samples import Samples
from spdefem.results._checks import Finding
from spdefem.results._draws import Draws
from spdefem.results._marginal import Marginal

__all__ = [
    "CrossValidation",
    "Draws",
    "Finding",
    "Fit",
    "Marginal",
    "Model",
    "Raster",
    "Samples",
    "compare",
    "cross_validate",
    "krige",
    "load",
    "simulate_lgcp",
]
