import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from spdefem import InputError, Raster

X, Y = np.array([0.0, 1, 3, 4]), np.array([10.0, 12, 13])
VALUES = np.random.default_rng(0).standard_normal((3, 4))


@given(st.sampled_from([1, -1]), st.sampled_from([1, -1]), st.integers(0, 1000))
def test_bilinear_on_uneven_axes_in_either_direction(across, up, seed):
    x, y = np.random.default_rng(seed).uniform([0, 10], [4, 13], (50, 2)).T
    raster = Raster(X[::across], Y[::up], VALUES[::up, ::across])
    assert raster(x, y) == pytest.approx(RegularGridInterpolator((Y, X), VALUES)((y, x)))


def test_every_form_is_the_same_raster():
    xarray = pytest.importorskip("xarray")
    raster, (x, y) = Raster(X, Y, VALUES), np.meshgrid(X, Y)
    order = np.random.default_rng(0).permutation(12)
    for other in (
        Raster(xarray.DataArray(VALUES.T[None], {"band": [1], "lon": X, "lat": Y}, ["band", "lon", "lat"])),
        Raster(pd.DataFrame(VALUES, Y, X)),
        Raster(x.ravel()[order], y.ravel()[order], VALUES.ravel()[order]),
        dataclasses.replace(raster),
        pickle.loads(pickle.dumps(raster)),
    ):
        assert np.array_equal(other(x + 0.3, y - 0.2), raster(x + 0.3, y - 0.2))


def test_outer_cells_reach_half_a_step_and_missing_cells_spare_their_neighbours():
    raster = Raster([0, 1, 2], [0, 1], np.ma.masked_equal([[1, 3, -9], [1, 3, -9]], -9))
    assert raster([-0.51, -0.5, 0.5, 1.49, 1.51], 0.3) == pytest.approx([np.nan, 1, 2, 3, np.nan], nan_ok=True)


def test_classes_come_from_the_nearest_cell():
    text = Raster([0, 1], [0, 1], [["a", "b"], ["c", None]])
    assert list(text([0.49, 0.51, 0.2], [0.1, 0.1, 0.9])) == ["a", "b", "c"]
    assert pd.isna(text(1, 1))
    assert list(Raster([0, 1], [0, 1], [[1, 5], [7, 9]], categorical=True)([0.4, 0.6], 0.6)) == [7, 9]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, Y, VALUES.T), "Transpose"),
        (([0, 2, 1, 3], Y, VALUES), "rise or fall"),
        ((X, [0, np.nan, 2], VALUES), "finite"),
        ((X, Y, VALUES * 1j), "real numbers"),
        (([0, 0, 1], [0, 0, 1], [1, 2, 3]), "repeat"),
        ((VALUES,), "DataArray"),
    ],
)
def test_bad_rasters(arguments, message):
    with pytest.raises(InputError, match=message):
        Raster(*arguments)
