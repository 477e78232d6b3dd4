"""Every kind of column, from every library, through every entry point, gives what plain NumPy columns give."""

import datetime
import decimal
import io

import geopandas
import numpy as np
import pandas as pd
import polars
import pyarrow
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose

import spdefem as spde
from spdefem.families import Binomial, CoxPH, Gaussian
from spdefem.mesh.inputs import east_then_north
from spdefem.model import as_table, numbers
from spdefem.model.columns import Columns, Role, Use, kind_of, read_for_fit
from spdefem.sklearn import SPDERegressor

N = 24
WINDOW = [[0, 0], [1, 0], [1, 1], [0, 1]]
MESH = spde.mesh_grid([0, 0.5, 1], [0, 0.5, 1])
FIELD = {"range": 1.0, "sigma": 1.0}
STEP = np.arange(N) % 6
DAYS = pd.Series(pd.Timestamp("2024-03-28") + pd.to_timedelta(STEP, "D"))  # across the change to summer time
TEXT = pd.Series(np.array(list("bac"))[STEP % 3])

#: Each as users have it, and the same in numbers or plain text.
QUANTITIES = {
    "float": (pd.Series(STEP / 4), STEP / 4),
    "integer": (pd.Series(STEP, dtype="int8"), STEP),
    "boolean": (pd.Series(STEP > 2), 1 * (STEP > 2)),
    "decimal": (pd.Series([decimal.Decimal(int(k)) / 4 for k in STEP]), STEP / 4),
    "duration": (pd.Series(pd.to_timedelta(6 * STEP, "h")), STEP / 4),
    "day": (DAYS.dt.date, 19810 + STEP),
    "moment": (DAYS.dt.as_unit("ms"), 19810 + STEP),
    "zoned": (DAYS.dt.tz_localize("Europe/Berlin"), 19810 + STEP - np.where(STEP > 3, 2, 1) / 24),
}
LABELS = {"text": (TEXT, TEXT), "category": (TEXT.astype("category"), TEXT)}
KINDS = QUANTITIES | LABELS


def parquet(table):
    return io.BytesIO(table.to_parquet())


LIBRARIES = {
    "pandas": lambda table: table,
    "objects": lambda table: table.astype(object),
    "nullable": lambda table: table.convert_dtypes(),
    "pandas with Arrow": lambda table: pd.read_parquet(parquet(table), dtype_backend="pyarrow"),
    "Arrow": lambda table: pyarrow.parquet.read_table(parquet(table)),
    "polars": lambda table: polars.read_parquet(parquet(table)),
    "dict of polars": lambda table: polars.from_pandas(table).to_dict(),
}


def table_with(values):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((N, 3)), columns=["x", "y", "z"])
    return table.assign(v=values, event=np.arange(N) % 4 > 0, n=3, hits=rng.integers(0, 4, N))


def fitted(formula, data, family=None, **effects):
    return spde.Model(formula, data, family or Gaussian(1.0), effects).fit("gaussian", "mode", threads=1)


def every_term(kind):
    """A formula with the column in each place that takes its kind, and the effects for that."""
    effects = {"u": spde.IID(1.0), "t": spde.AR1(rho=0.5, sigma=1.0), "f": spde.Matern(MESH, **FIELD)}
    terms = "v + u(n, replicate=v) + t(w) + f(x, y)"
    if kind in ("float", "integer", "boolean", "decimal", "duration"):
        terms += " + offset(v) + f(x, y, by=v)"
    return f"hits ~ {terms}", effects


@pytest.mark.parametrize("kind", KINDS)
def test_every_library_gives_the_same_column(kind):
    given, plain = KINDS[kind]
    uses = {"v": [Use("fixed", Role.COVARIATE)]}
    fit = Columns.of(read_for_fit(given.to_frame("v"), uses), uses)
    for library, convert in LIBRARIES.items():
        table = as_table(convert(given.to_frame("v")))
        for values in read_for_fit(table, uses)["v"], fit.read(table)["v"]:
            assert kind_of(values) is fit["v"].kind, library
            assert str(getattr(values.dtype, "tz", None)) == str(getattr(given.dtype, "tz", None)), library
            found = values.tolist() if kind in LABELS else pytest.approx(numbers(values, "v"), abs=1e-9)
            assert list(plain) == found, library


def results(kind, values, fit_as, ask_as, folder):
    """From every entry point, for a fit to one library and requests from another."""
    table = table_with(values).assign(
        w=STEP if kind in ("boolean", *LABELS) or isinstance(values, np.ndarray) else values
    )
    data, new = fit_as(table), ask_as(table)
    formula, effects = every_term(kind)
    fitted(formula, data, Binomial("n"), **effects).save(folder / "fit.spde")
    fit = spde.load(folder / "fit.spde")
    yield fit.predict(new)
    yield fit.predict_grid(0.5, covariates={"v": values[0], "w": table["w"][0], "n": 3})["mean"]
    yield fitted("z ~ v", data, CoxPH(event="event", intervals=2, sigma=1.0)).survival(new, [0.5], n=20)
    if kind in LABELS:
        yield spde.Model.point_process("~ v", data, WINDOW, replicate="v").fit("gaussian").predict(new)
        return
    X = table[["x", "y", "v"]]
    yield SPDERegressor(MESH, family=Gaussian(1.0), **FIELD).fit(fit_as(X), table["z"]).predict(ask_as(X))
    if kind in ("decimal", "boolean"):
        yield spde.krige(fit_as(X[["x", "y"]]), fit_as(X[["v"]]), ask_as(X[["y", "x"]]), mesh=MESH, **FIELD)


@pytest.mark.parametrize(
    ("kind", "fit_as", "ask_as"),
    [
        ("integer", "nullable", "objects"),
        ("boolean", "polars", "pandas with Arrow"),
        ("decimal", "Arrow", "polars"),
        ("duration", "objects", "Arrow"),
        ("day", "pandas with Arrow", "pandas"),
        ("zoned", "polars", "pandas with Arrow"),
        ("category", "dict of polars", "Arrow"),
    ],
)
def test_every_kind_of_column_through_every_entry_point(kind, fit_as, ask_as, tmp_path):
    given, plain = KINDS[kind]
    found = results(kind, given, LIBRARIES[fit_as], LIBRARIES[ask_as], tmp_path)
    expected = results(kind, plain, pd.DataFrame.copy, pd.DataFrame.copy, tmp_path)
    for first, second in zip(found, expected, strict=True):
        assert_allclose(first, second, atol=1e-5)


@pytest.mark.parametrize("store", [pd.arrays.SparseArray, lambda v: v.astype(">f8"), lambda v: v.astype("float16")])
def test_unusual_storage_of_numbers(store):
    def predicted(values):
        return fitted("z ~ v + t(v)", table_with(values), t=spde.RW1(sigma=1.0)).predict(table_with(values))

    assert_allclose(predicted(store(STEP / 4)), predicted(STEP / 4))


def test_new_dates_are_read_on_the_clock_of_the_fit():
    when = pd.Series(pd.date_range("2024-01-01", periods=N, freq="h", tz="Asia/Tokyo"))
    fit = fitted("z ~ I(v.dt.hour)", table_with(when))
    offsets = [each.astimezone(datetime.timezone(datetime.timedelta(hours=k % 2))) for k, each in enumerate(when)]
    for other in when.dt.tz_convert("UTC"), pd.Series(offsets, dtype=object), when.map(pd.Timestamp.isoformat):
        assert_allclose(fit.predict({"v": other}), fit.predict())
    with pytest.raises(spde.InputError, match="without a time zone.*tz_localize..Asia/Tokyo"):
        fit.predict({"v": when.dt.tz_localize(None)})


def test_dates_keep_their_unit_and_may_come_as_text_or_for_periods():
    fit = fitted("z ~ I(v.astype('int64') / 1e9)", table_with(DAYS.dt.as_unit("s")))
    for other in DAYS.dt.as_unit("ns"), DAYS.astype(str), DAYS.dt.to_period("D"):
        assert_allclose(fit.predict({"v": other}), fit.predict())
    with pytest.raises(spde.InputError, match="'v'"):
        fit.predict({"v": ["01/04/2024"]})
    months = pd.Series(pd.period_range("2024-01", periods=6, freq="M")[STEP])
    fit = fitted("z ~ t(v)", table_with(months), t=spde.AR1(rho=0.5, sigma=1.0))
    assert_allclose(fit.predict({"v": months.dt.to_timestamp() + pd.Timedelta(days=14)}), fit.predict())


def test_offsets_of_winter_and_summer():
    zoned = KINDS["zoned"][0]
    mixed = table_with(pd.Series([datetime.datetime.fromisoformat(str(each)) for each in zoned], dtype=object))
    assert_allclose(fitted("z ~ v", mixed).predict(), fitted("z ~ v", table_with(zoned)).predict())
    for formula, effects in ("z ~ I(v.dt.day)", {}), ("z ~ t(v)", {"t": spde.AR1()}):
        with pytest.raises(spde.InputError, match="several offsets.*tz_convert"):
            spde.Model(formula, mixed, effects=effects)
    mixed.loc[5, "v"] = datetime.datetime(2024, 4, 2)
    with pytest.raises(spde.InputError, match="no zone in row 5"):
        spde.Model("z ~ v", mixed)


@pytest.mark.parametrize("term", ["v", "offset(v)", "u(n, by=v)"])
def test_durations_and_numbers_are_not_exchanged_in_silence(term):
    effects = {"u": spde.IID(1.0)} if "by" in term else {}
    for then, now in KINDS["duration"], KINDS["duration"][::-1]:
        fit = fitted(f"z ~ {term}", table_with(then), **effects)
        with pytest.warns(spde.SpdefemWarning, match="'v' held .* count days"):
            assert_allclose(fit.predict(table_with(now)), fit.predict())
        with pytest.raises(spde.InputError, match="'v' held .* here it holds dates"):
            fit.predict(table_with(DAYS))


def test_a_column_that_the_terms_do_not_read_may_hold_anything():
    fit = fitted("z ~ v + u(hits)", table_with(DAYS), u=spde.IID(1.0))
    assert_allclose(fit.predict(table_with(-9999), terms="u"), fit.predict(terms="u"))


@pytest.mark.parametrize(
    ("then", "now"),
    [
        (["01001", "01003"], [1001, 1003]),
        (["clay", "sand"], [b"clay", b"sand"]),
        ([7, 8], ["007", "8"]),
        ([True, False], ["TRUE", "false"]),
        (np.float32([0.1, 0.2]), [0.1, 0.2]),
        (["2024-03-28", "2024-03-29"], DAYS[:2]),
    ],
)
def test_known_labels_in_another_type_are_recognised(then, now):
    fit = fitted("z ~ C(v) + u(v)", table_with(np.tile(then, N // 2)), u=spde.IID(1.0))
    assert_allclose(fit.predict({"v": now}), fit.predict()[:2])


def test_a_label_that_could_be_two_known_ones_is_refused():
    with pytest.warns(spde.SpdefemWarning, match="two levels"):
        fit = fitted("z ~ u(v)", table_with(["01", "1"] * (N // 2)), u=spde.IID(1.0))
    with pytest.raises(spde.InputError, match="would count as new"):
        fit.predict({"v": [1]})


@pytest.fixture(scope="module")
def sites():
    table = table_with(0)
    points = geopandas.points_from_xy(5e5 + 600 * table["x"], 5.2e6 + 600 * table["y"])
    return geopandas.GeoDataFrame(table[["z"]], geometry=points, crs=32633)


WIDE = spde.mesh_grid(5e5 + np.linspace(-300, 900, 5), 5.2e6 + np.linspace(-300, 900, 5))
WIDE_FIELD = {"range": 600.0, "sigma": 1.0}


def test_the_crs_of_the_data_holds_on_a_mesh_with_none(sites, tmp_path):
    moved, field = sites.to_crs(23033), spde.Matern(WIDE, **WIDE_FIELD)
    fit = fitted("z ~ f(geometry)", sites, f=field)
    fit.save(tmp_path / "fit.spde")
    for each in fit, spde.load(tmp_path / "fit.spde"):
        found = each.predict(moved)
        assert found.geometry.equals(moved.geometry) and found.crs == moved.crs
        assert_allclose(found["mean"], fit.predict()["mean"], atol=1e-4)
    kriged = [spde.krige(sites, sites["z"], each, mesh=WIDE, **WIDE_FIELD)["mean"] for each in (sites, moved)]
    assert_allclose(*kriged, atol=1e-4)
    regressor = SPDERegressor(WIDE, family=Gaussian(1.0), **WIDE_FIELD).fit(sites[["geometry"]], sites["z"])
    assert_allclose(regressor.predict(moved[["geometry"]]), fit.predict()["mean"], atol=1e-4)


def test_parts_that_share_a_field_share_a_crs(sites):
    def joint(second):
        field = spde.Matern(WIDE, **WIDE_FIELD)
        models = [spde.Model("z ~ f(geometry)", each, Gaussian(1.0), {"f": field}) for each in (sites, second)]
        return spde.Model.joint(dict(zip("ab", models))).fit().predict(second, part="b")["mean"]

    assert_allclose(joint(sites.to_crs(23033)), joint(sites), atol=1e-4)


def test_heights_are_dropped_with_one_warning(sites):
    def raised(z):
        return sites.set_geometry(geopandas.points_from_xy(sites.geometry.x, sites.geometry.y, z, crs=sites.crs))

    field, deep = spde.Matern(WIDE, **WIDE_FIELD), raised(10.0 * STEP)
    flat = fitted("z ~ f(geometry)", raised(np.zeros(N)), f=field)
    for call in (
        lambda: spde.Model("z ~ f(geometry)", deep, Gaussian(1.0), {"f": field}).fit().predict(),
        lambda: flat.predict(deep),
        lambda: spde.krige(deep, deep["z"], sites, mesh=WIDE, **WIDE_FIELD)["mean"],
        lambda: spde.projector(WIDE, deep),
    ):
        with pytest.warns(spde.SpdefemWarning, match="heights, z from 0 to 50, in rows 1, 2") as caught:
            found = call()
        assert sum("heights" in str(each.message) for each in caught) == 1
        assert not hasattr(found, "geometry") or found.geometry.equals(deep.geometry)


@pytest.mark.parametrize("names", ["lat lon", "Northing Easting", "y_km x_km", "ycoord xcoord", "utmY utmX"])
def test_names_of_axes(names):
    assert east_then_north(["depth", *names.split(), "year"]) == [2, 1]


def test_krige_pairs_coordinates_by_the_axis_that_they_name():
    table = table_with(0)
    swapped, shapes = (
        table[["y", "x"]].set_axis(["north", "east"], axis=1),
        geopandas.points_from_xy(table["x"], table["y"]),
    )

    def kriged(points, targets):
        return spde.krige(points, table["z"], targets, mesh=MESH, **FIELD)["mean"]

    expected = kriged(table[["x", "y"]], table[["x", "y"]])
    for points, targets in (table[["x", "y"]], swapped), (shapes, swapped), (swapped, shapes):
        assert_allclose(kriged(points, targets), expected)
    with pytest.warns(spde.SpdefemWarning, match="paired by position"):
        kriged(table[["x", "y"]].to_numpy(), swapped)


def test_text_in_an_unknown_encoding_is_refused():
    with pytest.raises(spde.InputError, match="not UTF-8 .* in rows 1, 3.*cp1252"):
        spde.Model("z ~ v", table_with([b"clay", "sänd".encode("cp1252")] * (N // 2)))


def test_a_path_is_no_table():
    with pytest.raises(spde.InputError, match="read_parquet"):
        spde.Model("z ~ v", "survey.parquet")
