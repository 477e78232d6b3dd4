"""Grids and ArviZ."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray

import spdefem as spde
from spdefem.results.grids import cells as _cells

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
NOISE = spde.families.Gaussian(0.3)
MESH = spde.mesh_grid(np.linspace(0, 8, 9), np.linspace(0, 4, 5), crs=28992)
FIELD = spde.Matern(MESH, range=4.0, sigma=1.0)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((80, 3)) * [8, 4, 1], columns=["east", "north", "z"])
    table["soil"], table["t"] = rng.choice(["clay", "sand"], 80), rng.integers(1, 4, 80)
    return table.assign(v=np.sin(table["east"]) + table["north"] / 2 + table["z"] + 0.3 * rng.normal(size=80))


@pytest.fixture(scope="module")
def fit(data):
    return spde.Model("v ~ z + soil + field(east, north)", data, effects={"field": spde.Matern(MESH)}).fit()


def assert_is_prediction(grid, predict):
    """Each cell that has a value holds what `predict` gives at a table of the cells' coordinates."""
    cells = grid.to_dataframe().dropna(subset="mean").reset_index()
    expected = pd.DataFrame(predict(cells))[list(grid)]
    np.testing.assert_allclose(cells[list(grid)], expected, rtol=1e-6, atol=1e-9)


def test_cells_hold_the_prediction_at_their_centres(fit, monkeypatch):
    monkeypatch.setattr(_cells, "_AT_ONCE", 13)
    grid = fit.predict_grid((1, 0.5), covariates={"z": lambda x, y: x - 2 * y, "soil": "sand"}, scale="observation")
    assert grid["mean"].dims == ("north", "east")
    np.testing.assert_array_equal(grid["east"], np.arange(8) + 0.5)
    np.testing.assert_array_equal(grid["north"], np.arange(8) / 2 + 0.25)
    assert not grid["sd"].isnull().any()
    assert_is_prediction(grid, lambda c: fit.predict(c.assign(z=c.east - 2 * c.north, soil="sand"), "observation"))


def test_the_crs_survives_netcdf(fit, tmp_path):
    fit.predict_grid(1, terms="field").to_netcdf(tmp_path / "grid.nc")
    with xarray.open_dataset(tmp_path / "grid.nc") as grid:
        assert pyproj.CRS.from_cf(grid[grid["mean"].attrs["grid_mapping"]].attrs).to_epsg() == 28992
        assert grid["east"].attrs["standard_name"] == "projection_x_coordinate"


def test_cells_outside_the_region_are_missing(fit):
    region = shapely.box(1, 1, 5, 4).difference(shapely.box(2, 2, 3, 3))
    for given in region, geopandas.GeoSeries([region], crs=28992).to_crs(4326):
        found = fit.predict_grid(1, given, terms="field")["mean"]
        assert found.shape == (3, 4)
        assert np.argwhere(found.isnull().to_numpy()).tolist() == [[1, 1]]
    with pytest.warns(spde.SpdefemWarning, match="4 cells .* outside the mesh"):
        assert fit.predict_grid(1, shapely.box(0, 0, 9, 4), terms="field")["mean"].count() == 32


def test_the_default_region_leaves_out_the_outer_ring(data):
    mesh = spde.mesh_2d(boundary=shapely.box(0, 0, 8, 4), max_edge=2, offset=4)
    fit = spde.Model("v ~ u(east, north)", data, NOISE, {"u": spde.Matern(mesh, 2, 4.0, 1.0)}).fit()
    grid = fit.predict_grid(1)
    assert grid["mean"].shape == (4, 8) and "spatial_ref" not in grid.coords


def test_rasters_and_lists_as_covariates(fit):
    x, y = np.arange(8) + 0.5, np.arange(4)[::-1] + 0.5
    values = np.add.outer(10 * y, x)
    values[0, 0] = np.nan
    for raster in spde.Raster(x, y, values), xarray.DataArray(values.T, {"x": x, "y": y}):
        grid = fit.predict_grid(1, covariates={"z": raster, "soil": ["sand", "clay"]})
        assert grid["mean"].dims == ("soil", "north", "east")
        assert np.argwhere(grid["mean"].isnull().to_numpy()).tolist() == [[0, 3, 0], [1, 3, 0]]
        assert_is_prediction(grid, lambda cells: fit.predict(cells.assign(z=10 * cells.north + cells.east)))


def test_times_are_a_dimension(data):
    dated = data.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta(data["t"], "D"))
    fit = spde.Model("v ~ u(east, north, t)", dated, NOISE, {"u": spde.Separable(FIELD, spde.AR1(rho=0.8))}).fit()
    for covariates, days in (None, [2, 3, 4]), ({"t": pd.date_range("2020-01-04", periods=2)}, [4, 5]):
        grid = fit.predict_grid(2, covariates=covariates)
        assert grid["t"].dt.day.to_numpy().tolist() == days
        assert_is_prediction(grid, fit.predict)
    draws = fit.to_arviz(500, seed=0).posterior["u"]
    assert draws.dims == ("chain", "draw", "u_t", "u_node")
    np.testing.assert_allclose(draws.mean(["chain", "draw"]).to_numpy().ravel(), fit.effects["u"]["mean"], atol=0.2)


def test_geometry_and_bare_fields_give_the_same_grid(data):
    table = geopandas.GeoDataFrame(data, geometry=geopandas.points_from_xy(data["east"], data["north"], crs=28992))
    expected = spde.Model("v ~ u(east, north)", data, NOISE, {"u": FIELD}).fit().predict_grid(2)
    for formula, matrices in ("v ~ u(geometry)", None), ("v ~ u", {"u": spde.projector(MESH, table)}):
        grid = spde.Model(formula, table, NOISE, {"u": FIELD}, projectors=matrices).fit().predict_grid(2)
        xarray.testing.assert_allclose(grid, expected.rename(east="x", north="y"))


def test_the_sphere_is_gridded_in_degrees(data):
    table = data.assign(lon=45 * data["east"] - 180, lat=40 * data["north"] - 80)
    field = spde.Matern(spde.mesh_sphere(max_edge=0.6), range=1.5, sigma=1.0)
    fit = spde.Model("v ~ u(lon, lat)", table, NOISE, {"u": field}).fit()
    grid = fit.predict_grid(10)
    assert grid["mean"].count() == 18 * 36 and grid.attrs["crs"] == "EPSG:4326"
    assert grid["lon"].attrs["units"] == "degrees_east"
    assert_is_prediction(grid, fit.predict)
    pacific = fit.predict_grid(10, shapely.box(160, -10, 200, 10))["mean"].dropna("lon")
    assert pacific["lon"].to_numpy().tolist() == [-175, -165, 165, 175]


@pytest.mark.parametrize("term, effects", [("", None), (" + u(east, north)", {"u": FIELD})])
def test_a_pattern_has_its_window_and_its_covariates(data, term, effects):
    window, points = shapely.Polygon([(0, 0), (8, 0), (8, 4), (0, 4)], [shapely.box(3, 1, 4, 2).exterior.coords]), data
    points = points[shapely.contains_xy(window, points["east"], points["north"])]
    options = {"effects": effects, "coordinates": ["east", "north"]}
    fit = spde.Model.point_process(f"~ h{term}", points, window, {"h": lambda x, y: x / 8}, **options).fit()
    grid = fit.predict_grid(1, scale="response")
    assert grid["mean"].count() == 31
    assert float(grid["mean"].sum()) == pytest.approx(len(points), rel=0.05)


def test_several_patterns_are_a_dimension(data):
    points, window = data.rename(columns={"east": "x", "north": "y"}), shapely.box(0, 0, 8, 4)
    effort = {"effort": {"clay": 1.0, "sand": 3.0}}
    fit = spde.Model.point_process("~ offset(log(effort))", points, window, effort, replicate="soil").fit()
    totals = fit.predict_grid(1, scale="response")["mean"].sum(["x", "y"])
    np.testing.assert_allclose(totals.sel(soil=["clay", "sand"]), [20, 60], rtol=0.02)


def test_draws_with_any_labels_go_to_netcdf(data, tmp_path):
    binned = data.assign(band=pd.cut(data["z"], [0, 0.5, 1]))
    fit = spde.Model("v ~ u(band)", binned, NOISE, {"u": spde.IID(1.0)}).fit()
    fit.to_arviz(3, seed=0).to_netcdf(tmp_path / "draws.nc")
    with xarray.open_dataset(tmp_path / "draws.nc", group="posterior") as draws:
        assert draws["u_node"].to_numpy().tolist() == ["(0.0, 0.5]", "(0.5, 1.0]"]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"resolution": 1}, "no values for 'z', 'soil'.*covariates"),
        ({"resolution": 1, "covariates": {"zz": 1}}, "'zz'.*Did you mean 'z'"),
        ({"resolution": 1, "covariates": {"z": np.ones((4, 8))}}, "must be a constant"),
        ({"resolution": 1, "covariates": {"z": lambda x, y: x[:3]}}, "one value for each"),
        ({"resolution": 1, "covariates": {"z": np.nan, "soil": "sand"}}, "missing in every cell"),
        ({"resolution": 1, "covariates": {"z": 0, "soil": "peat"}}, "peat"),
        ({"resolution": 100}, "no cell.*8 by 4"),
        ({"resolution": 1e-6}, "too many"),
        ({"resolution": -1}, "positive"),
        ({"resolution": 1, "region": shapely.box(20, 20, 30, 30)}, "outside the mesh"),
    ],
)
def test_bad_grids_are_explained(fit, arguments, message):
    with pytest.raises(spde.InputError, match=message):
        fit.predict_grid(**arguments)


@pytest.mark.parametrize("formula, effects", [("v ~ z", None), ("v ~ u(east / 2, north)", {"u": FIELD})])
def test_a_grid_needs_plain_coordinates(data, formula, effects):
    with pytest.raises(spde.InputError, match="fit.predict"):
        spde.Model(formula, data, NOISE, effects).fit().predict_grid(1)


def test_arviz_summarises_the_same_posterior(fit):
    import arviz

    table = pd.concat([fit.fixed, fit.hyper])
    summary = arviz.summary(fit.to_arviz(3000, seed=1), list(table.index), kind="stats")
    assert (abs(summary["mean"].astype(float) - table["mean"]) < 0.1 * table["sd"]).all()
    np.testing.assert_allclose(summary["sd"].astype(float), table["sd"], rtol=0.15)
    np.testing.assert_array_equal(fit.to_arviz(5, 2).posterior["field"], fit.to_arviz(5, 2).posterior["field"])
