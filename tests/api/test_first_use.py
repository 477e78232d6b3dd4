"""What people try first with their own tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spdefem as spde
from spdefem.families import CoxPH

FIXED = {"range": 0.5, "sigma": 1.0}


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 80
    table = pd.DataFrame({"x": rng.random(n), "y": rng.random(n), "a": rng.normal(size=n)})
    table = table.assign(g=rng.choice(list("abcd"), n), t=np.arange(n) % 20)
    table["z"] = np.sin(4 * table["x"]) + table["a"] + rng.normal(0, 0.3, n)
    return table.assign(count=rng.poisson(np.exp(table["z"] / 2)), time=rng.exponential(np.exp(-table["a"] / 2)))


@pytest.fixture(scope="module")
def mesh():
    return spde.mesh_grid(np.linspace(-0.5, 1.5, 13), np.linspace(-0.5, 1.5, 13))


@pytest.fixture(scope="module")
def fit(data, mesh):
    return spde.Model("z ~ a + field(x, y)", data, effects={"field": spde.Matern(mesh, **FIXED)}).fit()


@pytest.mark.parametrize("kind", ["dict", "polars", "records", "capitals"])
def test_krige_matches_columns_by_name_in_any_table(data, mesh, kind):
    def convert(table):
        columns = {name: table[name].to_numpy() for name in table}
        if kind == "polars":
            return pytest.importorskip("polars").DataFrame(columns)
        return {"dict": columns, "records": table.to_records(index=False), "capitals": table}[kind]

    points, targets = data[["x", "y"]], data[["y", "a", "x"]][:5]
    targets = targets.rename(columns=str.upper) if kind == "capitals" else targets
    found = spde.krige(convert(points), data[["z"]].to_numpy(), convert(targets), mesh=mesh, **FIXED)
    assert_allclose(found, spde.krige(points.to_numpy(), data["z"], points[:5].to_numpy(), mesh=mesh, **FIXED))


def test_krige_refuses_what_it_would_misread(data):
    points = data[["x", "y"]]
    with pytest.raises(spde.InputError, match="another order"):
        spde.krige(points, data["z"], points.set_axis(["y", "east"], axis="columns"))
    with pytest.raises(spde.InputError, match="two different places"):
        spde.krige(points[:0], data["z"][:0], points)
    with pytest.raises(spde.InputError, match="mesh"):
        spde.krige(points, data["z"], points, mesh=3)


def test_every_table_of_rows_keeps_its_geometry(data, mesh):
    geopandas = pytest.importorskip("geopandas")
    table = geopandas.GeoDataFrame(data, geometry=geopandas.points_from_xy(data["x"], data["y"]))[::-1]
    model = spde.Model("z ~ field(geometry)", table, effects={"field": spde.Matern(mesh, **FIXED)})
    fit = model.fit()
    results = [fit.predict(table.geometry), fit.exceedance(table, 0), fit.excursion(table, 0, seed=0), fit.loo()]
    results += [model.mcmc(400, 0, warmup=20).predict(table), spde.cross_validate(fit, 2).rows]
    for result in results:
        assert isinstance(result, geopandas.GeoDataFrame) and result.geometry.equals(table.geometry)
    assert_allclose(results[1]["exceedance"], fit.exceedance(pd.DataFrame(table), 0))
    kriged = spde.krige(table, table["z"], table.geometry.array, mesh=mesh, **FIXED)
    assert_allclose(kriged["mean"], results[0]["mean"], atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("z ~ a + a^2", {}, "no power"),
        ("z ~ a + a**2", {}, "no power"),
        ("z ~ exp(a)^2", {}, "no power"),
        ("z ~ I(t^2)", {}, "no power"),
        ("z ~ .", {}, "one by one"),
        ("z ~ factor(t)", {}, r"C\(column\)"),
        ("z ~ a + z", {}, "both sides"),
        ("z ~ Intercept", {"Intercept": lambda d: d["a"]}, "of its own"),
        ("z ~ a", {"a": lambda d: [f"2020-01-{t + 1:02}" for t in d["t"]]}, "dates that were read as text"),
        ("z ~ a", {"a": lambda d: [f"{t + 1}.3.2020" for t in d["t"]]}, "dates that were read as text"),
        ("z ~ a", {"a": lambda d: [f"{a:.2f} mg/kg" for a in d["a"]]}, "numbers that were read as text"),
        ("z ~ a", {"a": lambda d: [[1]] * len(d)}, "list in a cell"),
        ("z ~ g", {"z": lambda d: d["z"].where(d["g"] != "a")}, "level 'a' of column 'g' has no row with a response"),
    ],
)
def test_models_that_would_mean_something_else_are_refused(data, formula, change, message):
    with pytest.raises(spde.InputError, match=message):
        spde.Model(formula, data.assign(**change))


def test_powers_of_sums_and_a_few_doses_keep_their_meaning(data):
    table = data.assign(dose=[f"{t % 2} mg" for t in data["t"]])
    names = spde.Model("z ~ (a + x)^2 + I(y**2) + dose", table).fit().fixed.index
    assert set(names) == {"Intercept", "a", "x", "a:x", "I(y ** 2)", "dose[T.1 mg]"}


@pytest.mark.parametrize("name", ["z", "a"])
def test_a_code_for_missing_is_pointed_out(data, name):
    with pytest.warns(spde.SpdefemWarning, match=f"'{name}' holds -9999 in row 3,"):
        spde.Model("z ~ a", data.assign(**{name: data[name].mask(data.index == 3, -9999)}))


@pytest.mark.parametrize("twin", ["A", " a", "a.", "\uff41"])
def test_labels_that_differ_only_in_spelling_are_pointed_out(data, twin):
    table, effects = data.assign(g=data["g"].mask(data.index == 3, twin)), {"u": spde.IID(sigma=1.0)}
    with pytest.warns(spde.SpdefemWarning, match="two levels"):
        spde.Model("z ~ g", table)
    with pytest.warns(spde.SpdefemWarning, match="two levels"):
        spde.Model("z ~ u(g)", table, effects=effects)
    fit = spde.Model("z ~ u(g)", data, effects=effects).fit()
    with pytest.warns(spde.SpdefemWarning, match="two levels"):
        fit.predict({"g": [twin]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, data: fit.sample(3, data), "`seed`"),
        (lambda fit, data: fit.sample(True), "`n`"),
        (lambda fit, data: fit.predict(data, terms=3), "`terms`"),
        (lambda fit, data: fit.predict(data, part=["a"]), "part="),
        (lambda fit, data: fit.loo(refit="no"), "`refit`"),
        (lambda fit, data: fit.marginal(["a"]), "`name`"),
        (lambda fit, data: fit.marginal("family.sigma", 3), "no `node`"),
        (lambda fit, data: fit.marginal("field", [1, 2]), "`node`"),
        (lambda fit, data: fit.marginal("a").interval(95), "`confidence`"),
        (lambda fit, data: fit.marginal("a").transform(3), "`function`"),
        (lambda fit, data: spde.plot.pit(fit, "a"), "`ax`"),
    ],
)
def test_bad_arguments_are_named(fit, data, call, message):
    with pytest.raises(spde.InputError, match=message):
        call(fit, data)


def test_dates_keep_their_clock_at_prediction(data):
    naive = pd.Timestamp("2020-01-01") + pd.to_timedelta(data["t"], "D")
    zoned = data.assign(date=naive.dt.tz_localize("UTC"))
    fit = spde.Model("z ~ date", zoned).fit()
    assert_allclose(fit.predict({"date": zoned["date"].dt.tz_convert("Asia/Tokyo")}), fit.predict())
    with pytest.raises(spde.InputError, match="without a time zone"):
        fit.predict({"date": naive})


def test_one_row_may_be_a_dict_of_numbers(fit, data):
    assert_allclose(fit.predict(data.iloc[0].to_dict()), fit.predict(data[:1]))


@pytest.mark.parametrize("strategy", ["gaussian", "simplified", "laplace", "ep"])
def test_a_coefficient_has_one_posterior(data, strategy):
    fit = spde.Model("count ~ a + u(g)", data, "poisson", {"u": spde.IID()}).fit(strategy)
    for name, row in fit.fixed.iterrows():
        marginal = fit.marginal(name)
        found = [marginal.mean(), marginal.std(), *marginal.ppf([0.025, 0.5, 0.975])]
        assert_allclose(found, row, atol=0.015 * row["sd"])


def test_cox_predicts_its_subjects_through_a_bare_projector(data, mesh):
    effects, rows = {"field": spde.Matern(mesh, **FIXED)}, spde.projector(mesh, data[["x", "y"]])
    bare = spde.Model("time ~ a + field", data, CoxPH(event=None), effects, projectors={"field": rows}).fit()
    called = spde.Model("time ~ a + field(x, y)", data, CoxPH(event=None), effects).fit()
    assert_allclose(bare.predict(), called.predict(data), atol=1e-6)
    for table in data[["a"]], data.assign(time=1e9):
        with pytest.raises(spde.InputError, match="baseline hazard needs a time"):
            bare.predict(table, terms="baseline")
    with pytest.raises(spde.InputError, match="no rows"):
        called.survival(data[:0], average=True)


@pytest.mark.parametrize("strategy", ["simplified", "ep"])
def test_a_copy_gives_a_new_level_its_scaled_prior(data, strategy):
    first = spde.Model("z ~ u(g)", data, effects={"u": spde.IID(sigma=0.5)})
    second = spde.Model("count ~ v(g)", data, "poisson", {"v": spde.Copy("u", scale=3.0)})
    fit = spde.Model.joint({"first": first, "second": second}).fit(strategy)
    assert_allclose(fit.predict({"g": ["new"]}, terms="v", part="second").iloc[0, :2], [0, 1.5], atol=1e-6)
    with pytest.raises(spde.InputError, match="part="):
        fit.sample(2, terms="v")


def test_a_new_replicate_without_a_proper_prior_is_refused(data):
    fit = spde.Model("z ~ walk(t, replicate=g)", data, effects={"walk": spde.RW2()}).fit()
    with pytest.raises(spde.InputError, match="new levels or times of 'walk'"):
        fit.predict({"t": [5], "g": ["new"]})


def test_a_mean_that_comes_from_the_far_tail_is_pointed_out(data):
    fit = spde.Model("count ~ u(g)", data, "poisson", {"u": spde.IID(sigma=6.0)}).fit()
    with pytest.warns(spde.SpdefemWarning, match="In row 1 .* far tail"):
        fit.predict({"g": ["a", "new"]}, "response")
