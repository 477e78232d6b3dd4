import numpy as np
import pandas as pd
import pytest
import shapely

import spdefem as spde
from spdefem import InputError

COPY = {"copy": spde.Copy("field")}


@pytest.fixture
def field(mesh):
    return {"field": spde.Matern(mesh)}


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def sites(mesh, truth, rng):
    table = pd.DataFrame(rng.random((500, 2)), columns=["x", "y"])
    return table.assign(u=spde.projector(mesh, table) @ truth)


def assert_recovers(fit, truths, within):
    """Each truth lies within three sds, and the copy's scale is known to `within`."""
    table = pd.concat([fit.fixed, fit.hyper]).loc[list(truths)]
    assert (np.abs(table["mean"] - list(truths.values())) < 3 * table["sd"]).all(), table
    assert table.loc["copy.scale", "sd"] < within


def test_parts_that_share_a_field_are_one_model(sites, mesh, rng):
    sites = sites.assign(v=rng.normal(sites["u"], 0.3), half=np.repeat(["a", "b"], 250))
    shared = {"family": spde.families.Gaussian(sigma=0.3), "priors": {"*": spde.priors.Normal(0, 2)}}
    shared["effects"] = {"field": spde.Matern(mesh, sigma=spde.priors.PCSigma(2, 0.05))}
    one = spde.Model("v ~ 0 + half + field(x, y)", sites, **shared).fit()
    two = spde.Model.joint(
        {k: spde.Model("v ~ field(x, y)", rows, **shared) for k, rows in sites.groupby("half")}
    ).fit()
    assert list(two.fixed.index) == ["a.Intercept", "b.Intercept"]
    assert two.fixed.to_numpy() == pytest.approx(one.fixed.to_numpy(), abs=5e-3)
    assert two.log_marginal_likelihood == pytest.approx(one.log_marginal_likelihood, abs=0.01)


def test_hurdle(sites, field, rng):
    sites = sites.assign(seen=rng.logistic(size=500) < sites["u"], mass=rng.gamma(5, np.exp(1 + 0.6 * sites["u"]) / 5))
    presence = spde.Model("seen ~ field(x, y)", sites, "bernoulli", field)
    mass = spde.Model("mass ~ copy(x, y)", sites[sites["seen"]], "gamma", COPY)
    fit = spde.Model.joint({"presence": presence, "mass": mass}).fit()
    assert_recovers(fit, {"copy.scale": 0.6, "mass.Intercept": 1, "mass.family.shape": 5}, 0.3)


def test_preferential_sampling(mesh, truth, square, field, rng):
    sites = spde.simulate_lgcp((mesh, 1.5 * truth), square, trend=5, seed=rng)
    sites["mark"] = rng.normal(2 + spde.projector(mesh, sites) @ truth, 0.3)
    marks = spde.Model("mark ~ field(x, y)", sites, effects=field)
    pattern = spde.Model.point_process("~ copy(x, y)", sites, square, effects=COPY)
    model = spde.Model.joint({"marks": marks, "sites": pattern})
    assert model._parts["sites"].observed.survey.domain.mesh is mesh
    assert_recovers(fit := model.fit(), {"copy.scale": 1.5, "marks.family.sigma": 0.3}, 0.25)
    mean, exact = (
        fit.integrate(square, part="marks", n=500).iloc[0],
        2 + spde.averaging_projector(mesh, [square]) @ truth,
    )
    assert abs(mean["mean"] - exact) < 3 * mean["sd"] < sites["mark"].mean() - exact


def test_two_diseases(rng):
    west, south = np.indices((12, 12)).reshape(2, -1)
    shared = spde.Besag(spde.Graph.from_polygons(shapely.box(west, south, west + 1, south + 1)))
    risk = shared.simulate(1, rng, sigma=0.5)[0]
    data = pd.DataFrame({"area": np.arange(144), "a": rng.poisson(30 * np.exp(risk))})
    data["b"] = rng.poisson(20 * np.exp(-0.7 * risk + rng.normal(0, 0.2, 144)))
    first = spde.Model("a ~ field(area)", data, "poisson", {"field": shared})
    second = spde.Model("b ~ copy(area) + own(area)", data, "poisson", COPY | {"own": spde.IID()})
    fit = spde.Model.joint({"a": first, "b": second}).fit()
    assert_recovers(fit, {"copy.scale": -0.7, "field.sigma": 0.5, "own.sigma": 0.2, "b.Intercept": np.log(20)}, 0.1)


def test_areal_means_sharpen_a_map_from_points(sites, mesh, truth, field, rng):
    west, south = np.indices((7, 7)).reshape(2, -1) / 7
    means = spde.averaging_projector(mesh, shapely.box(west, south, west + 1 / 7, south + 1 / 7))
    stations = sites[:25].assign(v=lambda d: rng.normal(d["u"], 0.1))
    ground = spde.Model("v ~ field(x, y)", stations, spde.families.Gaussian(sigma=0.1), field)
    above = spde.Model(
        "v ~ copy", {"v": rng.normal(1 + 0.8 * means @ truth, 0.05)}, "gaussian", COPY, None, {"copy": means}
    )
    fit = spde.Model.joint({"ground": ground, "above": above}).fit()
    assert_recovers(fit, {"copy.scale": 0.8, "above.family.sigma": 0.05}, 0.15)
    fused, alone = fit.predict(sites, part="ground")["mean"], ground.fit().predict(sites)["mean"]
    assert ((fused - sites["u"]) ** 2).mean() < 0.5 * ((alone - sites["u"]) ** 2).mean()


def test_bad_input(sites, mesh, field):
    model = spde.Model("u ~ field(x, y)", sites, effects=field)
    other = spde.Model("u ~ field(x, y)", sites, effects={"field": spde.Matern(mesh, sigma=1)})
    for models, message in [
        ([model], "takes a dict"),
        ({"a b": model}, "plain word"),
        ({"a": "u ~ 1"}, "must be a Model"),
        ({"a": spde.Model.joint({"b": model})}, "itself a joint model"),
        ({"a": model, "b": other}, "define 'field' differently"),
        ({"a": spde.Model("u ~ copy(x, y)", sites, effects=COPY)}, "no effect"),
        ({"field": spde.Model("u ~ sigma + field(x, y)", sites.assign(sigma=sites["x"]), effects=field)}, "both"),
    ]:
        with pytest.raises(InputError, match=message):
            spde.Model.joint(models)
