"""Draws keep all their variables in ArviZ and in NetCDF, whatever the columns are called."""

import numpy as np
import pandas as pd
import pytest
import xarray

import spdefem as spde

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
COLUMNS = ["mg/l", "mg_l", "% clay ", "chain", "chain_", "u_node", "é" * 200]


@pytest.fixture(scope="module")
def fit():
    data = pd.DataFrame(np.random.default_rng(0).random((24, 8)), columns=["y", *COLUMNS])
    data = data.assign(g=np.arange(24) % 3, **{"site/plot": np.arange(24) % 2})
    formula = "y ~ u(g, replicate=`site/plot`) + " + " + ".join(f"`{name}`" for name in COLUMNS)
    return spde.Model(formula, data, spde.families.Gaussian(1.0), {"u": spde.IID(1.0)}).fit()


def test_portable_names_go_to_netcdf(fit, tmp_path):
    fit.to_arviz(5, 0, portable_names=True).to_netcdf(str(tmp_path / "draws.nc"))
    expected = fit.sample(5, seed=0).fixed
    with xarray.open_dataset(tmp_path / "draws.nc", group="posterior") as draws:
        assert len(draws.data_vars) == len(COLUMNS) + 2
        for name, column in {"mg_l": "mg_l", "mg_l_": "mg/l", "_% clay_": "% clay ", "u_node": "u_node"}.items():
            np.testing.assert_array_equal(draws[name][0], expected[column])


def test_names_stay_by_default_where_arviz_takes_them(fit):
    import arviz

    names = set(fit.to_arviz(5, 0).posterior.data_vars)
    assert len(names) == len(COLUMNS) + 2 and "% clay " in names
    assert ("mg/l" in names) == arviz.__version__.startswith("0.")
