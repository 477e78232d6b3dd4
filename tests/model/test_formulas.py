"""What the terms of a formula mean, in the fit, at prediction and after saving."""

import pickle

import numpy as np
import pandas as pd
import pytest
from formulaic.parser.types import Term
from numpy.testing import assert_allclose

import spdefem as spde
from spdefem.model.expression import Expression
from spdefem.model.fixed import FixedEffects
from spdefem.model.formula import parse_formula

NOISE = spde.families.Gaussian(0.3)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"year": np.arange(2000, 2024), "a": rng.uniform(1, 9, 24), "y": rng.normal(size=24)})
    table["g"], table["flag"], table["wet"] = list("pqr") * 8, np.arange(24) % 2 == 0, rng.random(24) < 0.5
    table["date"] = pd.date_range("2020-01-15", periods=24, freq="29D")
    return table.set_axis(range(100, 124))


def coded(terms, table):
    return FixedEffects(parse_formula(f"y ~ 0 + {terms}", ()).fixed, table)


def days(dates):
    return (dates - pd.Timestamp(0)) / pd.Timedelta(days=1)


TERMS = {
    "year - year.min()": lambda d: d.year - 2000,
    "year - year.iloc[0]": lambda d: d.year - 2000,
    "year / np.max(year)": lambda d: d.year / 2023,
    "(a - a.mean()) / a.std()": lambda d: (d.a - d.a.mean()) / d.a.std(),
    "log(a - a.min() + 1) - log(a).median()": lambda d: np.log(d.a - d.a.min() + 1) - np.log(d.a).median(),
    "a.clip(upper=a.quantile(0.8))": lambda d: d.a.clip(upper=d.a.quantile(0.8)),
    "np.digitize(a, np.quantile(a, [0.25, 0.75]))": lambda d: np.digitize(d.a, np.quantile(d.a, [0.25, 0.75])),
    "np.searchsorted(np.sort(a)[1:], a)": lambda d: np.searchsorted(np.sort(d.a)[1:], d.a),
    "a - a[flag].mean()": lambda d: d.a - d.a[d.flag].mean(),
    "a / year.diff().mean() / a.size": lambda d: d.a / 24,
    "a - a.groupby(g).transform('mean')": lambda d: d.a - d.a.groupby(d.g).transform("mean"),
    "a.groupby([g, flag]).transform('max')": lambda d: d.a.groupby([d.g, d.flag]).transform("max"),
    "a * year.map(year.value_counts())": lambda d: d.a,
    "center(a)": lambda d: d.a - d.a.mean(),
    "date - date.min()": lambda d: 29 * np.arange(24),
    "(date - date.min()).dt.days": lambda d: 29 * np.arange(24),
    "date.dt.year - date.dt.year.min()": lambda d: d.date.dt.year - 2020,
    "date > '2021-01-01'": lambda d: d.date.dt.year == 2021,
    "date / 365 + date.dt.month": lambda d: days(d.date) / 365 + d.date.dt.month,
    "~flag": lambda d: ~d.flag,
    "not flag": lambda d: ~d.flag,
    "flag & (a > 5)": lambda d: d.flag & (d.a > 5),
    "flag or wet and a > 5": lambda d: d.flag | (d.wet & (d.a > 5)),
    "flag ^ wet": lambda d: d.flag != d.wet,
    "flag + wet - (a > 5)": lambda d: 1.0 * d.flag + d.wet - (d.a > 5),
    "exp(flag)": lambda d: np.exp(1.0 * d.flag),
    "3 < a < 6": lambda d: d.a.between(3, 6),
    "a if g in ['p', 'q'] else 0": lambda d: d.a * (d.g != "r"),
    "(a > 5).astype(int)": lambda d: d.a > 5,
    "a.apply(log)": lambda d: np.log(d.a),
    "exp10(a)": lambda d: 10**d.a,
}


@pytest.mark.parametrize("code", TERMS)
def test_a_term_has_its_value_from_the_fit_in_any_rows(data, code):
    expected, rows = np.asarray(TERMS[code](data), float), [17, 9]
    formula = parse_formula(f"y ~ 0 + I({code}) + offset({code}) + u(g, by={code})", ["u"])
    fixed = FixedEffects(formula.fixed, data)
    formula.learn(data)
    assert_allclose(fixed.matrix.toarray().ravel(), expected, 1e-12)
    fixed, formula = pickle.loads(pickle.dumps((fixed, formula)))
    assert_allclose(fixed.design(data.iloc[rows]).toarray().ravel(), expected[rows], 1e-12)
    assert_allclose(formula.offset(data.iloc[rows]), expected[rows], 1e-12)
    assert_allclose(formula.calls[0].weights(data.iloc[rows]), expected[rows], 1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 41, 42])
def test_summaries_are_found_in_a_table_of_any_length(size):
    term = Expression.parse("a - np.quantile(a, [0, 0.5, 1])[0] + a.abs()")
    term.evaluate(pd.DataFrame({"a": 5.0 + np.arange(size)}))
    assert term.evaluate(pd.DataFrame({"a": [20.0]})).tolist() == [35]


def test_summaries_hold_after_loading_without_trust(data, tmp_path):
    def fit(formula, table):
        return spde.Model(formula, table, NOISE, {"s": spde.RW1(sigma=0.2)}).fit()

    by_hand = data.assign(b=data.a - data.a.mean(), o=data.a / data.a.max(), t=data.year - 2000, m=data.date.dt.month)
    expected = fit("y ~ b + m + offset(o) + s(t)", by_hand).predict().iloc[[20]]
    formula = "y ~ I(a - a.mean()) + I(date.dt.month) + offset(a / a.max()) + s(year - year.min())"
    (result := fit(formula, data)).save(tmp_path / "fit.spde")
    for each in result, spde.load(tmp_path / "fit.spde"):
        assert_allclose(each.predict(data.iloc[[20]]), expected, atol=1e-8)


def test_a_running_term_holds_only_where_the_table_goes_on(data):
    fixed = coded("I(a.cumsum())", data.iloc[:20])
    assert_allclose(fixed.design(data).toarray().ravel(), data.a.cumsum())
    with pytest.raises(spde.InputError, match="starts with the fit's rows"):
        fixed.design(data.iloc[20:])


@pytest.mark.parametrize("code", ["year.rank()", "g.astype('category').cat.codes", "a.shift().fillna(0)"])
def test_terms_that_sorted_data_would_hide_are_never_recomputed_on_other_rows(data, code):
    with pytest.raises(spde.InputError, match="other rows"):
        coded(f"I({code})", data).design(data.iloc[[5]])


def test_ordered_categories_keep_their_order_when_given_as_text(data):
    fixed = coded("I(g.cat.codes * (g > 'r'))", data.assign(g=pd.Categorical(data.g, list("rqp"), ordered=True)))
    assert fixed.design(pd.DataFrame({"g": ["p", "r"]})).toarray().ravel().tolist() == [2, 0]


ODD_NAMES = "class|lambda|True|pi|np|log|µg|m²|e\u0301|Moran's I|5\"|a\\b|a)|(|%|~|#|1|a:b|v0|a^2|quoted_0|वर्षा| a"


@pytest.mark.parametrize("name", ODD_NAMES.split("|"))
def test_any_name_can_be_quoted(data, name):
    table = data.assign(**{name: data.a + 1})
    for quoted in f"`{name}`", f"Q({name!r})":
        formula = parse_formula(f"log({quoted}) ~ {quoted} + np.log({quoted}) + offset(2 * {quoted})", ())
        expected = np.c_[np.ones(24), table[name], np.log(table[name])]
        assert_allclose(FixedEffects(formula.fixed, table).matrix.toarray(), expected)
        assert_allclose(formula.offset(table), 2 * table[name])
        assert_allclose(formula.response.evaluate(table), expected[:, 2])


@pytest.mark.parametrize("name", ["yield", "µg", "m²", "वर्षा"])
def test_words_that_python_would_not_take_need_no_quotes(data, name):
    assert coded(f"log({name})", data.rename(columns={"a": name})).names == [f"log({name})"]


def test_a_column_that_spells_a_term_is_not_that_term(data):
    fixed = coded("log(a) + `log(a)`", data.assign(**{"log(a)": data.year}))
    assert_allclose(fixed.matrix.toarray(), np.c_[np.log(data.a), data.year])


@pytest.mark.parametrize("term", ["pi", "log(pi)", "offset(pi)", "offset(log(pi))", "u(g, by=pi)", "u(pi)"])
def test_a_column_called_pi_is_missed_at_prediction(data, term):
    effects = {"u": spde.IID(sigma=1)} if term.startswith("u") else {}
    fit = spde.Model(f"y ~ {term}", data.rename(columns={"a": "pi"}), NOISE, effects).fit()
    with pytest.raises(spde.InputError, match="no column 'pi'"):
        fit.predict(data)


def test_the_constant_pi_stays_the_constant(data):
    fit = spde.Model("y ~ sin(pi * a) + offset(pi)", data, NOISE).fit()
    assert_allclose(fit.predict(data.assign(pi=0.0)), fit.predict())


@pytest.mark.parametrize("dtype", [bool, "boolean", object, int, float])
def test_every_kind_of_boolean_takes_logic(data, dtype):
    fixed = coded("I(~flag | wet)", data.astype({"flag": dtype}))
    assert_allclose(fixed.matrix.toarray().ravel(), ~data.flag | data.wet)


@pytest.mark.parametrize(
    "convert", [lambda d: d, lambda d: d.dt.date, lambda d: d.dt.to_period("D"), lambda d: d.dt.tz_localize("UTC")]
)
def test_a_date_is_a_trend_and_gives_its_month(data, convert):
    fixed = coded("date + I(date.dt.month) + center(date) + np.cos(date)", data.assign(date=convert(data.date)))
    trend = days(data.date)
    assert_allclose(fixed.matrix.toarray(), np.c_[trend, data.date.dt.month, trend - trend.mean(), np.cos(trend)])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("I(a > 2 & year > 2010)", "in brackets"),
        ("I(flag & a > 5)", "in brackets"),
        ("I(flag & a)", "True and False"),
        ("I(!flag)", "~"),
        ("I((a + 1)^2)", "no power"),
        ("I(a ^ year)", "no power"),
        ("(a**2 + year)", "no power"),
        ("I(a - min(a))", r"column\.min\(\)"),
        ("log(depth.m)", "`depth.m`"),
        ("log(scale)", "no column 'scale'"),
        ("log(`pi`)", "no column 'pi'"),
        ("Q(g)", "in quotes"),
        ("I(a[flag])", "one value for each row"),
        ("I(np.sort(a))", "other rows"),
        ("I(zoned - date)", "time zone"),
        ("a:year + `a:year`", "Two coefficients"),
        ("log (a)", "between `log` and `a`"),
        ("`a", "back quotes"),
    ],
)
def test_slips_are_named(data, terms, message):
    table = data.assign(**{"depth.m": 1.0, "a:year": 2.0, "zoned": data.date.dt.tz_localize("UTC")})
    with pytest.raises(spde.InputError, match=message):
        coded(terms, table)


def test_long_sums_keep_their_order_and_their_differences():
    names = [f"x{k}" for k in range(40)]
    text = f"y ~ {' + '.join(names[:30])} - x3 + {' + '.join(names[30:])} * z - 1"
    assert list(map(str, parse_formula(text, ()).fixed)) == [*names[:3], *names[4:], "z", "x39:z"]


def test_work_grows_with_the_columns_and_not_with_their_square(monkeypatch):
    calls = []
    for owner, name in (Expression, "columns"), (Term, "__hash__"):
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, method=method: calls.append(1) or method(*args))

    def work(count):
        calls.clear()
        table = pd.DataFrame(np.ones((2, count))).add_prefix("x")
        coded(" + ".join(table.columns), table)
        return len(calls)

    assert work(200) < 6 * work(50)


def test_a_pattern_takes_summaries_from_its_window_and_a_covariate_called_pi():
    points = pd.DataFrame({"x": np.random.default_rng(0).random(40) ** 2})
    formula = "~ I(x - x.mean()) + offset(pi - pi.mean())"
    fit = spde.Model.point_process(formula, points, (0, 1), {"pi": lambda x: 2 * x}, coordinates=["x"]).fit()
    middle = fit.predict({"x": [0.5]})["mean"].iloc[0]
    assert middle == pytest.approx(fit.fixed.loc["Intercept", "mean"], abs=0.02)
    assert fit.predict({"x": [1.0]}, terms="offset")["mean"].iloc[0] == pytest.approx(1, abs=0.02)


def test_a_cox_model_takes_summaries_from_its_subjects(data):
    table = data.assign(time=data.a, cens=1)
    model = spde.Model("time ~ u(g, by=a - a.mean())", table, spde.families.CoxPH(), {"u": spde.IID(1.0)})
    call = model._problem.parts[""].formula.calls[0]
    assert_allclose(call.weights(table), table.a - table.a.mean())
