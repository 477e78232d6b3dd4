"""The example data are whole, and agree with each other and with their published descriptions."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import shapely

from spdefem import datasets

SIZES = {
    "bei_covariates": 201 * 101,
    "bei_trees": 3604,
    "chicago_crimes": 116,
    "chicago_streets": 503,
    "co2": 468,
    "kidney": 76,
    "meuse": 155,
    "meuse_border": 391,
    "meuse_grid": 3103,
    "nc_sids": 100,
    "north_american_rainfall": 1720,
    "ozone": 13122,
}
FOLDER = files(datasets) / "data"


@pytest.mark.parametrize("name", datasets.__all__)
def test_is_whole_fresh_described_and_credited(name):
    load = getattr(datasets, name)
    table = load()
    assert table.index.equals(pd.RangeIndex(SIZES[name]))
    assert table.isna().sum().sum() == (3 if name == "meuse" else 0)
    assert all(f"`{column}`" in load.__doc__ for column in table if not column.endswith("79"))
    assert f"`{name}`" in (FOLDER / "README.md").read_text(encoding="utf-8")
    table["mark"] = 1
    assert "mark" not in load()


def test_the_files_are_small():
    assert sum(len(each.read_bytes()) for each in FOLDER.iterdir()) < 600_000


def test_the_meuse_border_encloses_exactly_the_grid():
    border, grid, samples = shapely.Polygon(datasets.meuse_border()), datasets.meuse_grid(), datasets.meuse()
    assert border.area == len(grid) * 40**2
    assert shapely.contains_xy(border, grid["x"], grid["y"]).all()
    assert samples["soil"].dtype == grid["soil"].dtype and samples["ffreq"].dtype == grid["ffreq"].dtype
    slope, intercept = np.polyfit(np.sqrt(samples["dist"]), np.log(samples["zinc"]), 1)
    assert (intercept, slope) == pytest.approx((6.994, -2.549), abs=1e-3)


def test_the_bei_slope_belongs_to_its_elevation():
    grid = datasets.bei_covariates()
    elev, grad = (grid.pivot(index="y", columns="x", values=name).to_numpy() for name in ("elev", "grad"))
    slope = np.hypot(*np.gradient(elev, 5)).ravel()
    right, *flipped = (np.corrcoef(slope, np.flip(grad, axes).ravel())[0, 1] for axes in [(), 0, 1, (0, 1)])
    assert right > 2 * max(flipped)
    assert shapely.intersects_xy(shapely.box(0, 0, 1000, 500), datasets.bei_trees().to_numpy()).all()


def test_counties_have_valid_outlines_and_the_known_totals():
    counties = datasets.nc_sids()
    assert shapely.is_valid(counties["geometry"]).all()
    assert counties[["deaths74", "births74"]].sum().tolist() == [667, 329_962]


def test_dates_are_dates():
    ozone, co2 = datasets.ozone(), datasets.co2()
    assert not ozone.duplicated(["station", "date"]).any()
    assert ozone[["station", "date"]].nunique().tolist() == [153, 89]
    assert ozone["date"].dt.strftime("%F").agg(["min", "max"]).tolist() == ["1987-06-03", "1987-08-31"]
    assert co2.groupby(co2["date"].dt.month)["co2"].mean().idxmax() == 5
