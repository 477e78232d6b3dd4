"""Models with a point pattern or with several likelihoods."""

from spdefem.api._model_core import ModelCore
from spdefem.model import Part

single_part = Part


class Constructors(ModelCore):
    """`Model.point_process` and `Model.joint`."""
