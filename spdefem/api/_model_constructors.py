"""Models with a point pattern or with several likelihoods."""

from collections.abc import Mapping
from typing import Any, Self

from spdefem._errors import InputError
from spdefem.api._model_core import ModelCore
from spdefem.effects import Copy, Effect
from spdefem.families import Family, as_family
from spdefem.model import Part
from spdefem.model.events._joining import joined, part_type
from spdefem.model.events._pattern import PatternPart


def single_part(formula: str, data: Any, family: str | Family, *rest: Any) -> Part:
    """The part behind ``Model(formula, data, family, effects, priors, projectors)``."""
    family = as_family(family)
    return part_type(family)(formula, data, family, *rest)


class Constructors(ModelCore):
    """`Model.point_process` and `Model.joint`."""

    @classmethod
    def point_process(
        cls,
        formula: str,
        points: Any,
        window: Any = None,
        covariates: Mapping[str, Any] | None = None,
        effects: Mapping[str, Effect | Copy] | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        coordinates: Any = None,
        replicate: str | None = None,
        time: str | None = None,
        period: Any = None,
        radius: float | None = None,
        refine: float = 1.0,
    ) -> Self:
        """A Poisson process with intensity exp η, which a latent field makes a log-Gaussian Cox process.

        The log-likelihood is Σ η(sᵢ) − ∫ exp η over the window. The points are not binned.

        Parameters
        ----------
        formula
            Such as ``"~ elev + offset(log(effort)) + field(x, y)"``, in the coordinates and the covariates.
        points
            An array, a data frame, shapely points or a GeoDataFrame.
        window
            Where points could have been seen: polygons, which may have holes and several parts; on a line,
            (start, end) or rows of those; None for a whole sphere or circle. With `replicate`, it may be a dict.
        covariates
            By name: a `Raster` or xarray ``DataArray``, a data frame of polygons with a column of that name, a
            constant, or a function of the coordinates, which also gets the time or else the pattern if it needs one
            more argument. With `replicate`, each may be a dict by pattern.
        effects, priors
            As for `Model`.
        coordinates
            The names of the columns that hold the place. By default those on which a field is called, or x and y.
        replicate
            The column that tells several patterns apart, such as plots, years or species.
        time, period
            For events in continuous time: the column of times, and (start, end) with any breaks between them.
        radius
            For longitude and latitude in a model without a mesh: the sphere's radius, in the unit of length.
        refine
            A factor on the number of quadrature nodes.
        """
        options = (coordinates, replicate, time, period, radius, refine)
        return cls._of_parts({"": PatternPart(formula, points, window, covariates, effects, priors, *options)})

    @classmethod
    def joint(cls, models: Mapping[str, ModelCore]) -> Self:
        """One model with the likelihoods of several, in which effects of the same name are one effect.

        `Copy` gives a part a multiple of another's effect. Each part keeps its own coefficients and family, whose
        rows in the fit's tables start with its name, as in ``mass.Intercept`` and ``mass.family.sigma``.
        """
        if not isinstance(models, Mapping) or not models:
            raise InputError("Model.joint takes a dict from names to models, as in {'presence': m1, 'mass': m2}.")
        for key, model in models.items():
            if not isinstance(key, str) or not key.isidentifier():
                raise InputError(f"{key!r} cannot name a part of a joint model. Use a plain word.")
            if not isinstance(model, ModelCore):
                raise InputError(f"The part {key!r} must be a Model, got {type(model).__name__}.")
            if list(model._parts) != [""]:
                raise InputError(f"The part {key!r} is itself a joint model. List all the parts in one call.")
        parts = {key: model._parts[""] for key, model in models.items()}
        effects = {name: each for part in parts.values() for name, each in part.effects.items()}
        model = cls._of_parts({key: joined(part, key, effects) for key, part in parts.items()})
        _refuse_ambiguous_names(model)
        return model


def _refuse_ambiguous_names(model: ModelCore) -> None:
    """A part and an effect both called "field", with a covariate "range", would share a row's name."""
    names, _ = model._problem.layout.coefficient_design()
    if twice := [name for name in names if name in model._problem.hyperparameters]:
        raise InputError(f"{twice[0]!r} would name both a coefficient and a hyperparameter. Rename the part.")
