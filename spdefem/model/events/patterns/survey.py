"""What turns a place and a time into a row of data: the domain, the names of the columns and the covariates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import shapely

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.mesh import Geometry, Mesh, geometry_of
from spdefem.mesh.inputs import geometry_column
from spdefem.mesh.network import NetworkGeometry
from spdefem.model.events.covariates import Covariate, require_one_crs
from spdefem.model.formula import Call
from spdefem.model.table import column, finite_numbers, require_present

Result = TypeVar("Result")


class Slice(NamedTuple):
    """One pattern at one time and with one value of each mark, which stands for `duration`."""

    level: Any = None
    time: Any = None
    duration: float = 1.0
    marks: Any = None


@dataclass(frozen=True, eq=False)
class Survey:
    """`geometry` names a column of shapely points, for formulas such as ``field(geometry)``."""

    domain: Geometry
    coordinates: tuple[str, ...]
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    replicate: str | None = None
    time: str | None = None
    geometry: str | None = None
    #: The breaks of each mark's range.
    marks: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.domain.require_regions()
        require_one_crs(self.covariates)

    def table(self, places: Array, where: Slice, columns: pd.DataFrame | None = None) -> pd.DataFrame:
        """The rows at some places in one slice, with every covariate. A mark that it leaves open is at its middle."""
        table = pd.DataFrame(places, columns=list(self.coordinates))
        if self.marks or columns is not None:
            middles = {name: (ends[0] + ends[-1]) / 2 for name, ends in self.marks.items()}
            given = (
                {} if columns is None else {name: each for name, each in columns.items() if name not in self.covariates}
            )
            table = table.assign(**middles | dict(where.marks or {}) | given)
        for name, value in (self.replicate, where.level), (self.time, where.time):
            if name is not None:
                table[name] = value
        return self.required(self.completed(table))

    def required(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, if it has every covariate in every row."""
        for name in self.covariates:
            values = table[name]
            if (bad := values.isna() | (np.isinf(values) if values.dtype.kind == "f" else False)).any():
                row = table.iloc[np.argmax(bad)]
                where = Slice(row.get(self.replicate), row.get(self.time))
                self._refuse_gap(name, row[list(self.coordinates)].to_numpy(float), where)
        return table

    def completed(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the coordinates and the covariates that it lacks. Those that have no value at a place are missing."""
        lacking = [name for name in (*self.coordinates, self.geometry, *self.covariates) if name and name not in table]
        placed = set(self.coordinates) <= set(table.columns) or geometry_column(table) is not None
        if not lacking or (not placed and any(name in table for name in self.covariates)):
            return table
        places = self.places(table, "data")
        added: dict[Any, Any] = dict(zip(self.coordinates, places.T))
        level = table.get(self.replicate)
        time = finite_numbers(table[self.time], f"Column {self.time!r}") if self.time in table else None
        for name in lacking:
            if name == self.geometry:
                added[name] = shapely.points(places)
            elif name in self.covariates:
                for needed in self.covariates[name].needs(len(self.coordinates), self.replicate, self.time):
                    require_present(column(table, needed), f"Column {needed!r}")
                added[name] = self.covariates[name].at(places, level, time)
        return table.assign(**{name: added[name] for name in lacking})

    def places(self, table: pd.DataFrame, name: str) -> Array:
        return self.domain.points(located(table, self.coordinates), name)

    def pieces(self, regions: list[Any], level: Any, name: str) -> tuple[Array, Array]:
        """Simplices that tile the regions and cross no polygon's border, and the region of each."""
        if not self.domain.is_map:
            return self.domain.pieces(regions, name)
        if isinstance(self.domain, NetworkGeometry):
            return self._pieces_of_lines(self.domain, *self.domain.pieces(regions, name), level)
        shapes, owners = np.array(regions, object), np.arange(len(regions))
        whole = shapely.union_all(shapes) if self.covariates else None
        for key, covariate in self.covariates.items():
            if (gap := covariate.of_pattern(level).gap(whole)) is not None:
                self._refuse_gap(key, shapely.get_coordinates(gap.point_on_surface())[0], Slice(level))
            shapes, source = covariate.of_pattern(level).cut(shapes)
            owners = owners[source]
        corners, source = self.domain.pieces(shapes, name)
        return corners, owners[source]

    def naming_places(self, compute: Callable[[pd.DataFrame], Result], table: pd.DataFrame) -> Result:
        """`compute(table)`. Its errors name rows, which mean nothing to the user until they are labelled by place."""
        try:
            return compute(table)
        except InputError:
            pass
        names = [name for name in (*self.coordinates, self.replicate, self.time) if name is not None]
        return compute(table.set_axis(pd.MultiIndex.from_frame(table[names].round(4)), axis="index"))

    def _pieces_of_lines(
        self, network: NetworkGeometry, corners: Array, owners: Array, level: Any
    ) -> tuple[Array, Array]:
        """Covariates are needed only along the lines, so a gap in one shows at the nodes."""
        for covariate in self.covariates.values() if len(corners) else ():
            if (own := covariate.of_pattern(level)).stepwise and not own.flat:
                corners, source = network.cut_at_borders(corners, own.cut(np.array([network.region(None)]))[0])
                owners = owners[source]
        return corners, owners

    def _refuse_gap(self, name: str, place: Array, where: Slice) -> None:
        named = [*zip(self.coordinates, place), (self.replicate, where.level), (self.time, where.time)]
        text = ", ".join(
            f"{key}={value:.7g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in named
            if key is not None and value is not None
        )
        raise InputError(
            f"The covariate {name!r} is missing at {text}, but is needed everywhere in the region. "
            "Fill it in there, or cut that part out. Check too that both have the same units and CRS."
        )


def located(table: pd.DataFrame, coordinates: tuple[str, ...]) -> pd.DataFrame:
    """The columns that hold the places: the coordinates, or failing those a geometry."""
    if not set(coordinates) <= set(table.columns) and (geometry := geometry_column(table)) is not None:
        return table[[geometry.name]]
    return pd.concat([column(table, name) for name in coordinates], axis="columns")


def place_names(call: Call, count: int) -> tuple[str, ...]:
    """The columns in which a call reads its places, which are its first `count` arguments."""
    names = [each.column for each in (call.arguments or ())[:count]]
    if None in names:
        raise InputError(
            f"To integrate over a region, {call.name!r} must be called on the coordinates themselves, as in "
            f"{call.name}(x, y). Rescale the columns, the region and the mesh beforehand."
        )
    return tuple(map(str, names))


def reads_geometry(call: Call, mesh: Mesh) -> bool:
    """Whether the first argument is a column of points."""
    arguments = call.arguments or ()
    return geometry_of(mesh).takes_points and (
        len(arguments) == 1 or any(each.column == "geometry" for each in arguments[:1])
    )
