"""s(x), (1 | g) and (1 + x | g)."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spdefem as spde
from spdefem import InputError, families, priors
from spdefem.storage.formulas import objection

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 120
    table = pd.DataFrame({"x": rng.normal(2, 1, n), "z": rng.random(n), "g": np.arange(n) % 12, "h": np.arange(n) % 5})
    a, b = rng.normal(size=(2, 12))[:, table["g"]]
    y = a + (1 + 0.5 * b) * (table["x"] - 2) + 0.3 * rng.normal(size=n)
    return table.assign(y=y, kind=rng.choice(["p", "q"], n))


@pytest.mark.parametrize(
    ("short", "long", "effects"),
    [
        ("s(x) + (1 | g)", "a(x) + b(g)", [spde.RW2(), spde.IID()]),
        ("(1|g) - 1 + z", "0 + z + a(g)", [spde.IID()]),
        ("(1 | g/h)", "a(g) + b(g, h)", [spde.IID(), spde.IID()]),
        ("x + (x || g)", "x + a(g) + b(g, by=x)", [spde.IID(), spde.IID()]),
        ("(0 + x:z | g:h)", "a(g, h, by=x * z)", [spde.IID()]),
        ("(log(z) | g)", "a(g, log(z))", [spde.Slopes()]),
        ("(kind | g)", "a(g, 1 * (kind == 'q'))", [spde.Slopes()]),
        ("s(z, k=6, by=kind)", "a(z, replicate=kind)", [spde.RW2(6)]),
        ("s(z, by=x)", "a(z, by=x)", [spde.RW2(constrain=False)]),
        ("s(z, period=1) + s(g, bs='re')", "a(z) + b(g)", [spde.RW2(period=1), spde.IID()]),
    ],
)
def test_shorthand_is_the_model_that_it_stands_for(data, short, long, effects):
    models = spde.Model(f"y ~ {short}", data), spde.Model(f"y ~ {long}", data, effects=dict(zip("ab", effects)))
    own, other = (each._problem for each in models)
    assert abs(own.predictor.matrix - other.predictor.matrix).max() < 1e-12
    assert own.log_prior(own.initial_theta())[0] == pytest.approx(other.log_prior(other.initial_theta())[0])


def test_an_effect_called_s_keeps_its_meaning(data):
    assert spde.Model("y ~ s(g)", data, effects={"s": spde.IID()})._problem.free == ["family.sigma", "s.sigma"]


def test_correlated_slopes_have_the_evidence_of_the_mixed_model(data):
    slopes = spde.Slopes(["Intercept", "x", "z"], {"Intercept": 1.2, "x": 0.5, "z": 0.7}, -0.4)
    model = spde.Model("y ~ (x + z | g)", data, families.Gaussian(0.3), {"1+x+z|g": slopes}, {"*": priors.Normal(0, 2)})
    last = -0.4 * (1 - 0.16) + 0.16  # from the partial correlation
    scaled = np.column_stack([np.ones(len(data)), data[["x", "z"]]]) * [1.2, 0.5, 0.7]
    within = scaled @ np.array([[1, -0.4, -0.4], [-0.4, 1, last], [-0.4, last, 1]]) @ scaled.T
    covariance = 4 + 0.09 * np.eye(len(data)) + within * np.equal.outer(*[data["g"].to_numpy()] * 2)
    fit = model.fit()
    assert fit.log_marginal_likelihood == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(data["y"]))
    new = fit.predict(data.iloc[:1].assign(g=99), terms="1+x+z|g")
    assert new["sd"].item() == pytest.approx(within[0, 0] ** 0.5)


def test_the_origin_and_the_unit_of_a_slope_change_no_prediction(data):
    moved = data.assign(x=2000 + 10 * data["x"])
    own, other = (spde.Model("y ~ x + (1 + x | g)", each).fit(integration="mode") for each in (data, moved))
    np.testing.assert_allclose(other.predict(), own.predict(), atol=2e-3)
    first, slope, rho = own.hyper.loc[[f"1+x|g.{n}" for n in ("sigma_Intercept", "sigma_x", "rho_Intercept_x")], "q0.5"]
    table = own.effects["1+x|g"]["mean"].unstack()
    assert [first, slope] == pytest.approx(table.std().to_numpy(), rel=0.15)
    assert rho == pytest.approx(table.corr().iloc[0, 1], abs=0.15)
    lines = table["Intercept"][data["g"]].to_numpy() + table["x"][data["g"]].to_numpy() * data["x"]
    assert own.predict(terms="1+x|g")["mean"].to_numpy() == pytest.approx(lines)


def test_a_new_label_does_not_pass_for_the_first_level_of_a_slope(data):
    fit = spde.Model("y ~ (0 + kind || g)", data).fit(integration="mode")
    with pytest.raises(InputError, match="'kind' has 'r', which the fit never saw, in row 0"):
        fit.predict(data.iloc[:1].assign(kind="r"))


def test_each_part_of_a_joint_model_keeps_its_own(data, tmp_path):
    counts = spde.Model("h ~ (1 | g)", data, "hurdle_poisson")
    fit = spde.Model.joint({"a": spde.Model("y ~ (1 | g)", data), "b": counts}).fit(integration="mode")
    fit.save(tmp_path / "fit.spde")
    assert list(spde.load(tmp_path / "fit.spde").effects) == ["a.1|g", "b.1|g", "b.presence.1|g"]


@pytest.mark.parametrize("term", ["(1 + {} | g)", "(1 | {})", "s({})", "s(x, k={})", "s(x, by={})"])
def test_shorthand_in_a_file_cannot_hide_code(term):
    assert objection("y ~ " + term.format("log(x)"), ()) is None
    assert objection("y ~ " + term.format("I(x.apply(print))"), ()) is not None


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("x | g", "out of place"),
        ("x:(1 | g)", "out of place"),
        ("(1 | g + h)", "crossed groups"),
        ("(0 | g)", "Nothing varies"),
        ("(1 | g) + (1 | g)", "twice"),
        ("(1 | site)", "site"),
        ("(s(x) | g)", "term of its own"),
        ("s(kind)", "got labels"),
        ("s(x, df=3)", "unknown option 'df'"),
        ("s(x, z, h)", "one column"),
    ],
)
def test_a_slip_is_explained(data, term, message):
    with pytest.raises(InputError, match=message):
        spde.Model(f"y ~ {term}", data)
