"""Polygons and rasters as a table of cells."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from shapely import Polygon, box

from spdefem import InputError, Raster
from spdefem.model.events.covariates.cells import are_rasters, area_cells

PEOPLE = np.arange(1.0, 17).reshape(4, 4)
RADIUS = 6371.0


def raster(values, bounds=(0, 0, 4, 4), **options):
    (rows, columns), (west, south, east, north) = np.shape(values), bounds
    x = west + (np.arange(columns) + 0.5) * (east - west) / columns
    y = south + (np.arange(rows) + 0.5) * (north - south) / rows
    return Raster(x, y, values, **options)


def areas(*shapes, crs=None):
    table = pd.DataFrame({"id": list("abcdefgh")[: len(shapes)], "geometry": list(shapes)})
    return table if crs is None else pytest.importorskip("geopandas").GeoDataFrame(table, crs=crs)


def peopled(table, people, **others):
    return area_cells(table, {"people": people, **others}, "id", population="people")


def on_sphere(west, south, east, north):
    return RADIUS**2 * np.radians(east - west) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def test_rasters_are_told_from_columns():
    assert are_rasters({"a": 1, "b": raster(PEOPLE)}) and are_rasters({"a": "a.tif"})
    assert not any(map(are_rasters, [{"a": [1, 2], "b": "text"}, {}, pd.DataFrame({"a": [1]}), raster(PEOPLE), None]))


def test_a_triangle():
    cells = peopled(areas(Polygon([(0, 0), (2, 0), (0, 2)])), raster(PEOPLE))
    assert list(cells) == ["id", "x", "y", "share", "area", "people"]
    assert_allclose(cells[["share", "area", "people"]], [[1, 1, 1], [0.5, 0.5, 1], [0.5, 0.5, 2.5]])
    assert cells.loc[0, ["x", "y"]].tolist() == [0.5, 0.5]


def test_holes_parts_overlaps_and_specks_in_the_given_order():
    holed = box(0, 0, 3, 3) - box(1, 1, 2.5, 2)
    parted = box(0, 0, 0.25, 1) | box(0.75, 0, 1, 1)
    mixed = shapely.GeometryCollection([box(3, 3, 4, 4), shapely.LineString([(0, 0), (1, 1)])])
    cells = peopled(areas(holed, parted, box(2.5, 2.5, 2.500001, 2.500001), mixed)[::-1], raster(PEOPLE))
    assert "".join(cells["id"]) == "dcb" + 8 * "a"
    assert_allclose(cells["share"], [1, 1e-12, 0.5, 1, 1, 1, 1, 0.5, 1, 1, 1])
    assert shapely.contains_xy(parted, *cells.loc[2, ["x", "y"]])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 12), st.sampled_from([5, 300]))
def test_against_the_intersection_of_every_cell(seed, size, vertices):
    rng = np.random.default_rng(seed)
    angle, reach = np.linspace(0, 2 * np.pi, vertices, endpoint=False), rng.uniform(0.5, 2, vertices)
    star = Polygon(2 + reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))
    people, step = rng.uniform(1, 9, (size, size)), 4 / size
    cells = peopled(areas(star, box(0, 0, 4, 4) - star), raster(people))
    assert_allclose(cells["people"].sum(), people.sum())
    assert_allclose(cells.groupby("id")["area"].sum(), [star.area, 16 - star.area])
    y, x = step * np.indices(people.shape).reshape(2, -1)
    shares = shapely.area(shapely.intersection(star, shapely.box(x, y, x + step, y + step))) / step**2
    inside = cells[cells["id"] == "a"]
    assert_allclose(inside["share"], shares[shares > 1e-9], atol=1e-9)
    assert shapely.contains_xy(star, inside["x"], inside["y"]).all()


def test_the_finest_raster_gives_the_cells_and_all_kinds_are_looked_up():
    plane = raster(np.add.outer(2 * np.arange(-0.75, 5, 0.5), np.arange(-0.75, 5, 0.5)), (-1, -1, 5, 5))
    rasters = {"soil": raster([["clay", "sand"]] * 2), "plane": plane, "product": np.multiply, "year": 2020}
    cells = area_cells(areas(box(0.2, 0, 4, 4)), rasters, "id")
    assert len(cells) == 64 and (cells["year"] == 2020).all()
    assert_allclose(cells["plane"], cells["x"].mask(cells["x"] < 0.5, 0.25) + 2 * cells["y"])
    assert_allclose(cells["product"], cells["x"] * cells["y"])
    assert cells["soil"].dtype == "category" and ((cells["soil"] == "sand") == (cells["x"] > 2)).all()


def test_cells_without_people_are_dropped_and_need_no_covariate():
    cells = peopled(areas(box(0, 0, 4, 4)), raster([[0, np.nan], [3, 4]]), z=raster([[np.nan, np.nan], [1, 2]]))
    assert_allclose(cells[["people", "z"]], [[3, 1], [4, 2]])


def test_a_sliver_may_lack_values():
    cells = peopled(areas(box(-1e-7, 0, 2 + 1e-7, 4)), raster(PEOPLE), z=raster([[1, np.nan]] * 2))
    assert_allclose(cells["people"], PEOPLE[:, :2].ravel())


@pytest.mark.parametrize("start", [0, -180, -185])
@pytest.mark.parametrize("bounds", [(-15, 40, 25, 65), (165, -30, 205, 5), (-180, -90, 180, 90)])
def test_longitudes_across_either_seam(start, bounds):
    world = raster(np.ones((18, 36)), (start, -90, start + 360, 90), crs="lonlat")
    cells = peopled(areas(box(*bounds)), world)
    assert_allclose(cells["area"].sum(), on_sphere(*bounds))
    south = cells["y"] // 10 * 10
    assert_allclose(cells["area"], cells["share"] * on_sphere(0, south, 10, south + 10))
    assert shapely.intersects_xy(box(*bounds), cells["x"], cells["y"]).all()
    assert not pd.DataFrame({"column": (cells["x"] - start) % 360 // 10, "row": south}).duplicated().any()


def test_projected_areas_on_a_grid_in_degrees():
    pyproj = pytest.importorskip("pyproj")
    to_degrees = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform
    shape, people = box(480e3, 5700e3, 560e3, 5790e3), np.arange(1.0, 101).reshape(10, 10)
    table, grid = areas(shape, crs=32631), raster(people, (2, 51, 4, 53), crs=4326)
    cells = peopled(table, grid, longitude=raster([[2, 4]] * 2, (1, 50, 5, 54), crs=4326))
    lon, lat = to_degrees(cells["x"].to_numpy(), cells["y"].to_numpy())
    assert_allclose(cells["area"].sum(), shape.area, rtol=1e-6)
    assert_allclose(cells["longitude"], lon)
    assert shapely.contains_xy(shape, cells["x"], cells["y"]).all()
    outline = shapely.transform(shape.segmentize(100), to_degrees, interleaved=False)
    column, row, geod = ((lon - 2) // 0.2).astype(int), ((lat - 51) // 0.2).astype(int), pyproj.Geod(a=1, b=1)
    boxes = shapely.segmentize(shapely.box(2 + column / 5, 51 + row / 5, 2.2 + column / 5, 51.2 + row / 5), 0.002)
    shares = [abs(geod.geometry_area_perimeter(b & outline)[0] / geod.geometry_area_perimeter(b)[0]) for b in boxes]
    assert_allclose(cells["share"], shares, atol=1e-5)
    assert_allclose(cells["people"], people[row, column] * cells["share"])


def test_areas_in_degrees_on_a_projected_grid_that_is_the_finer():
    bounds = (179.5, -17, 180.5, -16.5)
    fine = raster(np.ones((40, 40)), (700e3, 8050e3, 900e3, 8250e3), crs=32760)
    coarse = raster(np.ones((4, 4)), (178, -19, 182, -15), crs=4326)
    cells = area_cells(areas(box(*bounds), crs=4326), {"coarse": coarse, "fine": fine}, "id")
    assert_allclose(cells["area"].sum(), on_sphere(*bounds), rtol=1e-6)
    assert_allclose(cells["area"] / cells["share"], 25, rtol=0.01)
    assert shapely.contains_xy(box(*bounds), cells["x"], cells["y"]).all()


def test_an_area_that_a_projection_tears_is_refused():
    world = raster(np.ones((18, 36)), (0, -90, 360, 90), crs=4326)
    with pytest.raises(InputError, match="tears area a"):
        peopled(areas(box(-20037508.342789244, 0, -19.9e6, 1e5), crs=3857), world)


UNIT, CORNER = box(0, 0, 1, 1), box(3, 3, 4, 4)


@pytest.mark.parametrize(
    "changed, message",
    [
        ({"areas": pd.DataFrame({"id": [1]})}, "`areas` has no geometry"),
        ({"areas": areas(UNIT)[:0]}, "no rows"),
        ({"areas": areas(UNIT, None, Polygon(), shapely.Point(1, 1))}, "empty one, for areas b, c, d"),
        ({"areas": areas(UNIT, Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]))}, "invalid.*area b.*make_valid"),
        ({"areas": areas(UNIT, box(3, 3, 4.01, 4))}, "'people'.*does not cover area b"),
        ({"areas": areas(UNIT, UNIT).assign(id="a")}, "several rows for area a"),
        ({"areas": areas(UNIT, UNIT).assign(id=["a", None])}, "no label in row 1"),
        ({"areas": areas(UNIT).assign(area=1), "on": "area"}, "`on` is 'area'"),
        ({"on": "ID"}, "Did you mean 'id'"),
        ({"population": "peeple"}, "`population`.*Did you mean 'people'"),
        ({"population": "z", "rasters": {"z": 1}}, "'z', which has no cells"),
        ({"rasters": {"people": 1}}, "at least one Raster"),
        ({"rasters": {"share": 1}}, "entry 'share'.*Rename"),
        ({"rasters": {"z": [1, 2]}}, "'z'.*is a list"),
        ({"rasters": {"z": "absent.tif"}}, "'z'.*no raster"),
        ({"rasters": {"z": raster(PEOPLE, (0, 0, 3.9, 4))}}, "'z'.*does not cover area b"),
        ({"rasters": {"z": raster([[1, 1], [1, np.nan]])}}, r"'z' has no value.*\(3.5, 3.5\), within area b"),
        ({"rasters": {"z": lambda x, y: 1 / (x - 0.5)}, "population": None}, "'z' has no value.*area a"),
        ({"rasters": {"people": raster(PEOPLE - 2)}}, "negative.*area a.*nodata"),
        ({"rasters": {"people": raster(PEOPLE - 1)}}, "no cells in area a"),
        ({"rasters": {"people": raster(PEOPLE, categorical=True)}}, "holds classes"),
    ],
)
def test_bad_input(changed, message):
    arguments = {"areas": areas(UNIT, CORNER), "on": "id", "population": "people"} | changed
    arguments["rasters"] = {"people": raster(PEOPLE)} | changed.get("rasters", {})
    with pytest.raises(InputError, match=message):
        area_cells(**arguments)


def test_too_many_cells_for_the_memory(monkeypatch):
    people = raster(np.ones((500, 500)))
    monkeypatch.setattr("spdefem._machine.available_bytes", lambda: 1e8)
    with pytest.raises(InputError, match="2,000,000 cells.*memory.*Coarsen"):
        peopled(areas(*[box(0, 0, 4, 4)] * 8), people)


def test_a_file_with_nodata_and_a_data_array(tmp_path):
    pytest.importorskip("rioxarray")
    centres = np.arange(4) + 0.5
    array = pytest.importorskip("xarray").DataArray(PEOPLE, {"y": centres, "x": centres}).rio.write_crs(32631)
    array[::-1].rio.write_nodata(16).rio.to_raster(tmp_path / "people.tif")
    cells = peopled(areas(box(0, 0, 4, 4), crs=32631), tmp_path / "people.tif", z=array)
    assert_allclose(cells[["people", "z"]].T, [np.arange(1, 16)] * 2)


def test_an_area_round_the_pole():
    polar = raster(np.ones((9, 9)), (-3e5, -3e5, 3e5, 3e5), crs=3413)
    cells = peopled(areas(box(-180, 89, 180, 90), crs=4326), polar)
    assert_allclose(cells["area"].sum(), on_sphere(-180, 89, 180, 90), rtol=1e-3)
    assert (cells["share"] == 1).sum() == 5  # the cap reaches 108 km, and the corners of these 105 km
