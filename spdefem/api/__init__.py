"""The front door: models, fits, and the functions that take them."""

from spdefem.api._fit import Fit
from spdefem.api._krige import krige
from spdefem.api._model import Model
from spdefem.results._draws import Draws
from spdefem.results._marginal import Marginal

__all__ = ["Draws", "Fit", "Marginal", "Model", "krige"]
