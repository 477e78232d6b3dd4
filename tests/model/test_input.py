"""Tables and formulas as users bring them: the right numbers, or an error that says what to mend."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spdefem as spde
from spdefem import families, priors

MESH = spde.mesh_grid(np.linspace(0, 1, 6), np.linspace(0, 1, 6))


def make_data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(50), "y": rng.random(50), "k": rng.integers(20, 100, 50)})
    table["soil"], table["wet"] = rng.choice(["silt", "clay", "sand"], 50), rng.random(50) < 0.5
    table["z"] = 0.02 * table["k"] + table["wet"] + np.sin(5 * table["x"]) + rng.normal(0, 0.3, 50)
    return table.set_axis([f"site{i}" for i in range(50)])


@pytest.fixture
def data():
    return make_data()


def model(data, formula="z ~ k + wet + soil + field(x, y)", **options):
    effects = {"field": spde.Matern(MESH, range=0.5, sigma=1)} if "field" in formula else {}
    return spde.Model(formula, data, **{"family": families.Gaussian(0.3), "effects": effects} | options)


def predicted(data, *formula):
    return model(data, *formula).fit().predict(data).to_numpy()


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: {name: values.to_numpy() for name, values in d.items()},
        lambda d: d.to_dict("list"),
        lambda d: d.to_records(index=False),
        lambda d: d.convert_dtypes(),
        lambda d: d.astype(object),
        lambda d: d.astype({"k": "uint8", "soil": "category"}),
        lambda d: d.set_axis([7] * len(d)),
        lambda d: d.set_axis(pd.MultiIndex.from_arrays([d.index, range(len(d))])),
        lambda d: d.assign(k=pd.Timestamp("2020-01-01", tz="Europe/Oslo") + pd.to_timedelta(d["k"], unit="D")),
        lambda d: d.assign(k=(pd.Timestamp("2020-01-01") + pd.to_timedelta(d["k"], unit="D")).dt.date),
        lambda d: d.assign(unused=[[1]] * len(d), gaps=np.nan),
        lambda d: pytest.importorskip("polars").DataFrame(d.to_dict("list")),
    ],
)
def test_every_kind_of_table_gives_the_same_fit(data, convert):
    assert_allclose(predicted(convert(data)), predicted(data), atol=1e-7)


def test_polars_enum_keeps_its_order(data):
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame(data.to_dict("list")).cast({"soil": polars.Enum(["silt", "sand", "clay"])})
    assert model(frame, "z ~ soil").fit().fixed.index.tolist() == ["Intercept", "soil[T.sand]", "soil[T.clay]"]


def test_geodataframe_in_gives_one_out(data):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame(data, geometry=geopandas.points_from_xy(data["x"], data["y"]), crs=3857)
    result = model(frame, "z ~ k + wet + soil + field(geometry)").fit().predict(frame)
    assert result.crs == frame.crs and result.geometry.equals(frame.geometry)
    assert_allclose(result.drop(columns="geometry"), predicted(data))


def test_geometry_in_another_crs_is_transformed(data):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame(data, geometry=geopandas.points_from_xy(data["x"] * 900, data["y"] * 900), crs=3857)
    fit = model(frame, "z ~ f(geometry)", effects={"f": spde.Matern(spde.mesh_2d(frame, max_edge=200))}).fit()
    assert_allclose(fit.predict(frame.to_crs(4326))["mean"], fit.predict()["mean"], atol=1e-6)


def test_odd_column_names(data):
    renamed = data.rename(columns={"z": "zinc (ppm)", "k": "höhe", "x": "east m", "y": "north.m", "soil": "soil type"})
    formula = "`zinc (ppm)` ~ höhe + wet + `soil type` + field(`east m`, `north.m`)"
    assert_allclose(predicted(renamed, formula), predicted(data))
    assert_allclose(predicted(renamed, "I(2 * `zinc (ppm)`) ~ sqrt(`east m`)"), predicted(data, "I(2 * z) ~ sqrt(x)"))


def test_columns_may_share_a_name_with_a_function(data):
    renamed = data.rename(columns={"k": "scale", "x": "exp", "y": "pi"})
    assert_allclose(predicted(renamed, "z ~ log(scale) + field(exp, pi)"), predicted(data, "z ~ log(k) + field(x, y)"))


def test_small_integers_do_not_overflow(data):
    formula = "z ~ I(k**2) + offset(k * k / 1e4)"
    assert_allclose(predicted(data.astype({"k": "int8"}), formula), predicted(data, formula))


@pytest.mark.parametrize(
    "term", ["scale(k)", "bs(x, df=4)", "poly(k, 2)", "C(k > 50)", "soil:x", "C(wet)", "np.log(k)"]
)
def test_coding_is_kept_at_prediction(data, term):
    fit = model(data, f"z ~ {term}").fit()
    pd.testing.assert_frame_equal(fit.predict(data.iloc[[7]]), fit.predict().iloc[[7]])


def test_flat_priors_give_least_squares(data):
    fit = model(data, "z ~ k * wet", priors={"*": priors.Flat()}).fit()
    X = np.c_[np.ones(50), data["k"], data["wet"], data["k"] * data["wet"]]
    assert_allclose(fit.fixed["mean"], np.linalg.lstsq(X, data["z"], rcond=None)[0])
    assert_allclose(fit.fixed["sd"], 0.3 * np.sqrt(np.diag(np.linalg.inv(X.T @ X))))


def test_missing_response_is_left_out_and_predicted(data):
    gaps = data.assign(z=data["z"].where(np.arange(50) % 5 > 0).astype("Float64"))
    pd.testing.assert_frame_equal(model(gaps).fit().predict(), model(gaps.dropna()).fit().predict(data))


def test_later_changes_to_the_data_do_not_reach_the_model(data):
    built, expected = model(data), predicted(data)
    data.loc[:, ["z", "k", "x"]] = 0
    assert_allclose(built.fit().predict(), expected)


def test_no_rows_to_predict(data):
    assert model(data).fit().predict(data.iloc[:0]).shape == (0, 5)


@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(-6, 6))
def test_default_priors_do_not_depend_on_units(length, value, covariate):
    def fit(length, value, covariate):
        data = make_data()
        data = data.assign(x=data["x"] * length, y=data["y"] * length, z=data["z"] * value, k=data["k"] * covariate)
        field = spde.Matern(spde.PlanarMesh(MESH.vertices * length, MESH.triangles))
        return (
            spde.Model("z ~ k + field(x, y)", data, effects={"field": field}).fit(integration="mode").predict() / value
        )

    assert_allclose(fit(10**length, 10**value, 10**covariate), fit(1, 1, 1), atol=1e-3)


def spoil(column, value):
    return lambda d: d.assign(**{column: d[column].where(d.index != "site17", value)})


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (spoil("k", np.nan), None, "'k'.*site17"),
        (spoil("x", np.inf), None, "'x'.*site17"),
        (spoil("soil", None), None, "'soil'.*site17"),
        (spoil("x", 3.0), None, "outside"),
        (spoil("z", np.inf), None, "response.*site17"),
        (spoil("k", 0), "z ~ log(k)", r"log\(k\).*site17"),
        (spoil("k", -1), "sqrt(k) ~ 1", r"sqrt\(k\).*site17"),
        (spoil("k", 0), "z ~ offset(log(k))", "offset.*site17"),
        (lambda d: spoil("k", "<20")(d.astype({"k": str})), None, "'k'.*'<20' in row site17"),
        (lambda d: d.assign(k=d["x"].map("{:.2f}".format).str.replace(".", ",")), None, "'k'.*text"),
        (lambda d: d.astype({"z": str}), None, "response.*text"),
        (lambda d: d.astype({"z": str}), "log(z) ~ 1", "'z'.*text"),
        (lambda d: d.astype({"k": str}), "z ~ offset(k * 2)", "'k'.*text"),
        (lambda d: d.assign(z=np.nan), None, "every row"),
        (lambda d: d.iloc[:0], None, "no rows"),
        (lambda d: d.to_numpy(), None, "data frame"),
        (lambda d: {"z": [1, 2], "k": [1]}, "z ~ k", "equally long"),
        (lambda d: pd.concat([d, d["k"]], axis=1), None, "2 columns called 'k'"),
        (lambda d: d.assign(m=2 * d["k"] + 1), "z ~ x + k + m", "k, m are collinear"),
        (lambda d: d.assign(m=0.1), "z ~ m", "m is the same in every row"),
        (None, "z ~ sol", "Did you mean 'soil'"),
        (None, "z ~ field(x, y) + feild(x, y)", "Did you mean 'field'"),
        (None, "z ~ field(x, Y)", "Did you mean 'y'"),
        (None, "z ~ field(x)", "coordinate"),
        (None, "z ~ field", "projectors"),
        (None, "z ~ k:field(x, y)", "by="),
        (None, "z ~ field(x, y, by=soil)", "replicate=soil"),
        (None, "z ~ field(x, y, bye=k)", "Did you mean 'by'"),
        (None, "z ~ k | soil", "out of place"),
        (None, "z / k ~ x", "I\\("),
        (None, "z - k ~ x", "I\\("),
        (None, "~ x", "no response"),
        (None, "z ~ x +* k", "Cannot read"),
        (None, "z ~ 0", "nothing to fit"),
        (None, "z ~ I(x.rank())", "other rows"),
        (None, "z ~ offset(np.sort(x))", "other rows"),
    ],
)
def test_bad_input_is_named(data, change, formula, message):
    with pytest.raises(spde.InputError, match=f"(?s){message}"):
        model((change or pd.DataFrame.copy)(data), *filter(None, [formula]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"family": families.Poisson}, r"Poisson\(\)"),
        ({"effects": {"field": MESH}}, "must be an effect"),
        ({"effects": {"field": spde.Matern(MESH), "spare": spde.IID()}}, "never uses"),
        ({"priors": {"intercept": priors.Flat()}}, "Did you mean 'Intercept'"),
        ({"priors": {"k": priors.PCSigma(1, 0.1)}}, "Normal"),
        ({"projectors": {"field": np.ones((50, 36))}}, "no bare effect"),
    ],
)
def test_bad_arguments_are_named(data, options, message):
    with pytest.raises(spde.InputError, match=message):
        model(data, **options)


@pytest.mark.parametrize("shape", [(49, 36), (50, 35)])
def test_mismatched_projector(data, shape):
    with pytest.raises(spde.InputError, match=f"shape \\({shape[0]}, {shape[1]}\\)"):
        model(data, "z ~ field", projectors={"field": np.ones(shape)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, d: fit.predict(d.assign(soil="peat")), "'peat'"),
        (lambda fit, d: fit.predict(d.drop(columns="k")), "no column 'k'"),
        (lambda fit, d: fit.predict(d.astype({"k": str})), "'k'.*text"),
        (lambda fit, d: fit.predict(d.assign(k=pd.Timestamp("2020-01-01"))), "'k'.*dates"),
        (lambda fit, d: fit.predict(scale="responce"), "Did you mean 'response'"),
        (lambda fit, d: fit.predict(terms=["feld"]), "Did you mean 'field'"),
        (lambda fit, d: fit.marginal("field.range"), "not estimated"),
        (lambda fit, d: fit.marginal("field", 99), "`node`"),
        (lambda fit, d: fit.effects["feld"], "Did you mean 'field'"),
        (lambda fit, d: fit.sample(0), "whole number"),
        (lambda fit, d: fit.model.fit(strategy="EP "), "Did you mean 'ep'"),
        (lambda fit, d: fit.model.fit(threads=0), "`threads`"),
        (lambda fit, d: fit.model.fit(executor=2), "`executor`"),
    ],
)
def test_bad_requests_of_a_fit(data, call, message):
    with pytest.raises(spde.InputError, match=message):
        call(model(data).fit(), data)
