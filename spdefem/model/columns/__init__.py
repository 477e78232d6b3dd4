"""The one reader of columns. It records what each was in the fit, and brings new data to that."""

from spdefem.model.columns.kinds import Kind, kind_of
from spdefem.model.columns.levels import levels_of, respelt
from spdefem.model.columns.places import flattened, in_crs
from spdefem.model.columns.reader import Column, Columns, read_for_fit
from spdefem.model.columns.uses import Role, Use, place_and_layers, uses_of

__all__ = [
    "Column",
    "Columns",
    "Kind",
    "Role",
    "Use",
    "flattened",
    "in_crs",
    "kind_of",
    "levels_of",
    "place_and_layers",
    "read_for_fit",
    "respelt",
    "uses_of",
]
