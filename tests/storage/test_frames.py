"""A model's data come back as they were."""

import datetime
import decimal

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from hypothesis import given
from hypothesis import strategies as st

import spdefem as spde
from spdefem.storage.archive import Writer, reading
from spdefem.storage.codec import Decoder, Encoder

DAYS = pd.date_range("2021-10-30 22:00", periods=4, freq="2h")
COLUMNS = {
    "small": np.array([1, 2, 3, 255], np.uint8),
    "single": np.array([0.1, np.nan, np.inf, -0.0], np.float32),
    "flag": [True, False, True, True],
    "nullable": pd.array([2**62 + 1, None, 3, 4], "Int64"),
    "nullable float": pd.array([0.5, None, 3, 4], "Float32"),
    "nullable flag": pd.array([True, None, False, True], "boolean"),
    "text": ["Ås", None, "", "nan"],
    "nullable text": pd.array(["a", None, "", "\0b"], "string"),
    "objects": pd.Series(["a\0b", "a\0c", "a", "a"], dtype=object),
    "mixed": pd.Series([1, "1", 1.5, None], dtype=object),
    "nested": pd.Series([(1, 2), [3], {"k": np.inf}, decimal.Decimal("1.10")], dtype=object),
    "ordered": pd.Categorical(["low", "high", None, "low"], ["low", "unused", "high"], ordered=True),
    "bins": pd.cut([0.1, 0.5, 0.7, 0.9], [0, 0.5, 1]),
    "naive": DAYS.as_unit("s").where([True, False, True, True]),
    "zoned": DAYS.tz_localize("UTC").tz_convert("Europe/Oslo").as_unit("ns") + pd.Timedelta(1, "ns"),
    "offset": DAYS.tz_localize("+05:30"),
    "utc": DAYS.tz_localize("UTC"),
    "periods": pd.PeriodIndex(["2020Q1", None, "2020Q3", "2021Q1"], freq="Q-MAR"),
    "durations": DAYS - DAYS[0],
    "dates": [datetime.date(2020, 1, k) for k in (1, 2, 3, 4)],
    "scalars": pd.Series([DAYS.tz_localize("Asia/Tokyo")[0], pd.Timedelta("1h"), pd.Period("2020-01"), pd.NaT]),
    "shapes": [shapely.Point(0.1, 1 / 3, 5), None, shapely.box(0, 0, 1, 1), shapely.Point()],
    7: [1j, 2, 3, 4],
}
INDEXES = [
    pd.RangeIndex(10, 2, -2, name="row"),
    pd.Index(["a", "b", "a", None]),
    pd.Index([(1, 2), "x", 3, 4.5], tupleize_cols=False),
    DAYS.tz_localize("America/Lima"),
    pd.period_range("2020-01", periods=4, freq="M"),
    pd.CategoricalIndex(list("baab"), list("ba"), ordered=True),
    pd.MultiIndex.from_arrays([["s", None, "t", "t"], DAYS], names=["site", None]),
]


def through_a_file(value, path):
    writer = Writer()
    writer.write(path, {"objects": [], "value": Encoder(writer)(value)})
    with reading(path) as reader:
        return Decoder(reader)(reader.content["value"])


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: type(index).__name__)
def test_columns_and_indexes_keep_their_types(index, path):
    frame = pd.DataFrame(COLUMNS).set_axis(index)
    loaded = through_a_file(frame, path)
    pd.testing.assert_frame_equal(loaded, frame, check_exact=True, check_index_type=True)
    assert list(map(type, loaded["mixed"])) == [int, str, float, type(None)]


@pytest.mark.parametrize("frame", [pd.DataFrame(index=[3, 4]), pd.DataFrame([[1, 2.0]], columns=["a", "a"])])
def test_frames_with_no_columns_or_repeated_ones(frame, path):
    pd.testing.assert_frame_equal(through_a_file(frame, path), frame)


def test_a_zone_from_dateutil_keeps_its_rules(path):
    times = pd.Series(DAYS.tz_localize("UTC").tz_convert("dateutil/Europe/Oslo"))
    assert through_a_file(times, path).dt.hour.tolist() == [0, 2, 3, 5]


@given(st.lists(st.none() | st.integers() | st.floats() | st.text() | st.tuples(st.floats())))
def test_plain_values_are_exact(tmp_path_factory, value):
    assert repr(through_a_file(value, tmp_path_factory.getbasetemp() / "value")) == repr(value)


def test_geometry_keeps_its_name_and_crs(data, path):
    places = geopandas.points_from_xy(data["a"], data["b"], crs=28992)
    table = geopandas.GeoDataFrame(data.assign(site=places, other=places.to_crs(4326)), geometry="site")
    field = spde.Matern(spde.mesh_grid([1, 1.5, 2], [0, 0.5, 1], crs=28992), 2, 1.0, 1.0)
    fit = spde.Model("y ~ u(site)", table, spde.families.Gaussian(1.0), {"u": field}).fit()
    fit.save(path)
    loaded = spde.load(path)
    assert_geodataframe_equal(loaded.model._parts[""].data, table)
    assert_geodataframe_equal(loaded.predict(table.to_crs(4326)), fit.predict(table.to_crs(4326)))


def test_only_columns_that_the_model_reads_can_stop_a_save(data, path):
    odd = data.assign(notes=[object()] * 12, sets=[frozenset([k]) for k in data["g"]])
    odd["sparse"] = pd.arrays.SparseArray(data["a"])
    fit = spde.Model("y ~ sparse", odd, spde.families.Gaussian(1.0)).fit()
    fit.save(path)
    assert list(spde.load(path).model._parts[""].data) == [*data, "sparse"]
    pd.testing.assert_frame_equal(spde.load(path).predict(), fit.predict())
    with pytest.raises(spde.InputError, match=r"data\['sets'\] holds .*frozenset"):
        spde.Model("y ~ u(sets)", odd, spde.families.Gaussian(1.0), {"u": spde.IID(1.0)}).fit().save(path)
