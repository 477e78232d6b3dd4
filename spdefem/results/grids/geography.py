"""How one part of a model reads a place on the map."""

import warnings
from typing import Any

from spdefem._errors import InputError, require
from spdefem._types import Array
from spdefem.fem import projector
from spdefem.mesh import geometry_of
from spdefem.mesh.inputs import as_region, crs_of
from spdefem.model import Problem
from spdefem.model.events import domain_crs, model_domain
from spdefem.model.events.patterns import PointPattern


class Geography:
    """The meshes of a part's fields on the plane or the sphere, and the columns through which they get a place."""

    def __init__(self, problem: Problem, key: str) -> None:
        self._part = part = problem.parts[key]
        self._terms = [each for each in problem.layout.spatial_terms(key) if geometry_of(each.mesh).is_map]
        self.maps: list[Any] = [geometry_of(mesh) for mesh in dict.fromkeys(each.mesh for each in self._terms)]
        fields = problem.layout.effects_of(key)
        #: Those that end where their mesh does, as a chosen one does not.
        self.bounded: list[Any] = [
            geometry_of(each.mesh) for each in self._terms if not fields[each.call.name]._domain.chosen
        ]
        self._pattern = part.observed if isinstance(part.observed, PointPattern) else None
        survey = self._pattern.survey if self._pattern and self._pattern.survey.domain.is_map else None
        self._names = self._place_columns() if survey is None else survey.coordinates
        self._map: Any = self._domain() if survey is None else survey.domain
        #: The CRS to which a raster's is related.
        self.crs = domain_crs(self._map)
        #: The names of the grid's two axes.
        self.axes = self._names if len(self._names) == 2 else self._map.axes
        #: The columns that a place determines, and the covariates that the model knows everywhere.
        self.supplied, self.known = (
            {*self._names, survey and survey.geometry},
            list(survey.covariates if survey else ()),
        )
        #: The columns whose values in the data make dimensions by default.
        self.layers = [name for term in self._terms for each in term.rest for name in each.columns(part.table)]
        #: The columns of a pattern's replicate and time, which its covariates may read though its formula does not.
        self.slicing = [name for name in (survey.replicate, survey.time) if name] if survey else []
        if survey is not None:
            self.layers = [name for name in (*self.layers, survey.replicate) if name not in (None, survey.time)]

    def region(self, given: Any) -> Any:
        """A polygon in the grid's coordinates, or None for the meshes' own region of interest."""
        if given is None and self._pattern is not None:
            given = list(self._pattern.windows.values())
        return None if given is None else as_region(given, crs=self._crs(), lonlat=self._map.geographic)

    def columns(self, places: Array) -> dict[str, Any]:
        import shapely

        return dict(zip(self._names, [shapely.points(places)] if len(self._names) == 1 else places.T))

    def projectors(self, places: Array) -> dict[str, Any]:
        """For the fields that the formula names without arguments."""
        return {each.call.name: projector(each.mesh, places) for each in self._terms if not each.place}

    def referenced(self, dataset: Any, axes: list[str]) -> Any:
        """A dataset with these `axes`, x first, and its CRS, by the CF conventions, which rioxarray and GDAL read."""
        for name, axis in zip(axes, "XY"):
            dataset[name].attrs["axis"] = axis
        if (name := self._crs()) is None:
            return dataset
        crs = require("pyproj", "geo").CRS(name)
        described = {each.get("axis"): each for each in crs.cs_to_cf()}
        for axis_name, axis in zip(axes, "XY"):
            dataset[axis_name].attrs |= described.get(axis, {})
        for variable in dataset.data_vars.values():
            variable.attrs["grid_mapping"] = "spatial_ref"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of parameters that CF lacks, which the WKT still has
            mapping = crs.to_cf()
        return dataset.assign_coords(spatial_ref=((), 0, mapping)).assign_attrs(crs=crs.to_string())

    def _place_columns(self) -> tuple[Any, ...]:
        if not self._terms:
            raise InputError("A grid needs a field on the plane or the sphere. For this model use fit.predict(data).")
        places = {tuple(each.column for each in term.place) for term in self._terms if term.place}
        if len(places) > 1 or any(None in each or len(each) > 2 for each in places):
            raise InputError(
                "A grid needs every field to be called on the same two plain columns, as in field(x, y) or "
                "field(lon, lat), or on a geometry. For this model use fit.predict(data)."
            )
        return next(iter(places), ())

    def _domain(self) -> Any:
        return model_domain(self.maps[0].mesh, self._shapes())

    def _shapes(self) -> Any:
        """The column of points, if the fields read one."""
        return self._part.table[self._names[0]] if len(self._names) == 1 else None

    def _crs(self) -> Any:
        """That which the grid declares."""
        return self._map.map_crs(crs_of(self._shapes()))
