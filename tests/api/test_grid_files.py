"""Every grid can be written to NetCDF, and keeps its own labels in memory."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import spdefem as spde

xr = pytest.importorskip("xarray")
pytest.importorskip("h5netcdf")

MONTHS = pd.date_range("2020-01-01", periods=3, freq="MS")
LABELS = {
    "zoned": (MONTHS.tz_localize("Asia/Tokyo"), MONTHS - pd.Timedelta(hours=9)),
    "period": (MONTHS.to_period("M"), MONTHS),
    "date": (pd.Index(MONTHS.date), MONTHS),
    "category": (pd.CategoricalIndex(["b", "a", "é"], ["b", "a", "é"]), ["b", "a", "é"]),
    "bins": (pd.CategoricalIndex(pd.interval_range(0, 3)), ["(0, 1]", "(1, 2]", "(2, 3]"]),
    "nullable": (pd.Index([1, 2, 3], dtype="Int64"), [1, 2, 3]),
    "text": (pd.Index(["a", "b", "c"], dtype="string"), ["a", "b", "c"]),
    "decimal": (pd.Index([Decimal("0.5"), Decimal(1), Decimal(2)]), [0.5, 1, 2]),
    "duration": (MONTHS - MONTHS[0], MONTHS - MONTHS[0]),
}


def grid_over(labels, name="when"):
    data = pd.DataFrame(np.random.default_rng(0).random((12, 3)), columns=["x", "y", "z"])
    field = spde.Matern(spde.mesh_grid([0, 1], [0, 1], crs=3035), range=5, sigma=1)
    data[name] = labels[np.arange(12) % 3]
    model = spde.Model(f"z ~ f(x, y, replicate=`{name}`)", data, spde.families.Gaussian(sigma=1), {"f": field})
    return model.fit(threads=1).predict_grid(0.5)


def read_back(grid, path):
    grid.to_netcdf(path, engine="h5netcdf")
    return xr.load_dataset(path, engine="h5netcdf", decode_timedelta=True)


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_every_kind(kind, tmp_path):
    labels, written = LABELS[kind]
    grid = pickle.loads(pickle.dumps(grid_over(labels)))
    found = read_back(grid, tmp_path / "a.nc")
    assert found.indexes["when"].tolist() == list(written)
    assert np.array_equal(found["mean"], grid["mean"])
    for piece in grid.sel(when=labels[1]), grid["sd"].sel(when=labels[1]):
        assert np.array_equal(read_back(piece, tmp_path / "b.nc")["sd"], found["sd"][1])


@pytest.mark.parametrize(("name", "kept", "written"), [("kg/ha", "kg/ha", "kg_ha"), ("sd", "sd_", "sd_")])
def test_names_that_netcdf_or_the_summaries_have_no_room_for(name, kept, written, tmp_path):
    grid = grid_over(np.arange(3), name)
    assert grid["mean"].dims == (kept, "y", "x")
    assert read_back(grid, tmp_path / "a.nc")["mean"].dims == (written, "y", "x")
