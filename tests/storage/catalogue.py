"""A small model for each built-in effect, family, prior, mesh and kind of likelihood."""

import warnings

import numpy as np
import pandas as pd
import shapely
from scipy import sparse, stats

import spdefem as spde
from spdefem import families, priors

ROWS = 40


def table():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.random((ROWS, 3)).round(3), columns=["x", "y", "z"])
    data["t"], data["node"] = np.arange(ROWS) % 4, np.arange(ROWS) % 6
    data["day"] = pd.Timestamp("2020-03-27", tz="Europe/Oslo") + pd.to_timedelta(data["t"], "D")
    data["soil"] = pd.Categorical(rng.choice(["silt", "clay", "sand"], ROWS), ["silt", "clay", "sand"])
    signal = np.sin(4 * data["x"]) + 0.5 * np.cos(data["node"]) + 0.3 * data["t"] - 1
    data["real"] = (signal + 0.3 * rng.normal(size=ROWS)).round(3)
    data["positive"], data["share"] = np.exp(data["real"]).round(3), (1 / (1 + np.exp(-data["real"]))).round(3)
    data["count"], data["binary"] = rng.poisson(np.exp(signal)), rng.binomial(1, data["share"])
    return data.assign(trials=data["count"] + 3, event=rng.binomial(1, 0.8, ROWS))


def square():
    return spde.mesh_grid(np.linspace(0, 1, 4), np.linspace(0, 1, 4))


def ring():
    return spde.Graph({k: [(k - 1) % 6, (k + 1) % 6] for k in range(6)})


def with_effect(call, make):
    return lambda: spde.Model(f"real ~ z + {call}", table(), families.Gaussian(0.3), {"u": make()})


def with_family(response, family):
    return lambda: spde.Model(f"{response} ~ z + u(node)", table(), family, {"u": spde.IID(0.5)})


def modelled():
    effects, predictors = {"u": spde.IID(0.3)}, {"sigma": "~ z + u(node)"}
    return spde.Model("real ~ x", table(), effects=effects, predictors=predictors, weights="share")


def curved():
    cells, predictors = table().drop(columns="count"), {"a": "~ 1"}
    areas = table().groupby("node", as_index=False)["count"].sum()
    formula, known = "count ~ nonlinear(-exp(a) * x)", {"a.Intercept": priors.Normal(0, 0.5)}
    return spde.Model.aggregated(formula, areas, cells, "node", priors=known, population="share", predictors=predictors)


def transects():
    lines = pd.DataFrame({"geometry": shapely.linestrings([[(0, y), (1, y)] for y in (0.25, 0.75)]), "wind": [0, 1]})
    points = table()[["x", "y"]].assign(y=lambda rows: 0.25 + 0.5 * (rows["y"] > 0.5), away=table()["z"] ** 2)
    formula, options = "~ wind + nonlinear(-away / exp(a))", {"marks": {"away": (0, 1)}, "predictors": {"a": "~ 1"}}
    return spde.Model.point_process(formula, points, lines, refine=0.4, **options)


def tied():
    data = table().assign(half=lambda rows: rows["t"] // 2)
    first = spde.Model("real ~ z + u(node, replicate=half)", data, effects={"u": spde.IID(spde.PerReplicate())})
    family, same = families.LogNormal(spde.Same("one.family.sigma")), {"z": spde.Same("one.z")}
    return spde.Model.joint({"one": first, "two": spde.Model("positive ~ z", data, family, priors=same)})


def shorthand():
    return spde.Model("real ~ s(x, k=5) + (1 + z | node)", table(), families.Gaussian(0.3))


def joint():
    counts = spde.Model("count ~ soil + u(x, y)", table(), "poisson", {"u": spde.Matern(square(), range=0.8)})
    marks = spde.Model("real ~ v(x, y)", table(), effects={"v": spde.Copy("u")})
    times = spde.Model("positive ~ z", table(), families.CoxPH("event", 3, sigma=0.5))
    return spde.Model.joint({"counts": counts, "marks": marks, "times": times})


def pattern():
    axis, halves = np.linspace(0, 1, 5), [shapely.box(0, 0, 1 / 3, 1), shapely.box(1 / 3, 0, 1, 1)]
    covariates = {
        "height": spde.Raster(axis, axis, np.add.outer(axis**2, axis)),
        "zone": pd.DataFrame({"zone": ["west", "east"], "geometry": halves}),
        "effort": {0: 1.0, 1: 2.0},
    }
    points, effects = table()[["x", "y"]].assign(year=np.arange(ROWS) % 2), {"u": spde.Matern(square(), range=0.8)}
    formula = "~ height + zone + offset(log(effort)) + u(x, y)"
    return spde.Model.point_process(formula, points, shapely.box(0, 0, 1, 1), covariates, effects, replicate="year")


def transforms():
    formula = "log(positive) ~ bs(x, df=3) + scale(y) + C(soil, Sum) + poly(z, 2) + offset(np.sqrt(t) / 9)"
    return spde.Model(formula, table(), priors={"Intercept": priors.Flat(), "*": priors.Normal(0, 3)})


def projected():
    matrices = {"u": spde.projector(square(), table()[["x", "y"]])}
    return spde.Model("real ~ u", table(), effects={"u": spde.Matern(square(), range=0.8)}, projectors=matrices)


def surface():
    return spde.SurfaceMesh(np.column_stack([square().vertices, np.zeros(16)]), square().triangles)


def globe():
    corners = np.vstack([np.eye(3), -np.eye(3)])
    return spde.SphereMesh(corners, [[a, b, c] for a in (0, 3) for b in (1, 4) for c in (2, 5)])


def cube():
    return spde.mesh_grid([0, 0.5, 1], [0, 0.5, 1], z=[0, 0.5, 1])


def streets():
    return spde.mesh_network([[(0, 0.5), (1, 0.5)], [(0.5, 0), (0.5, 1)]], 0.25, max_distance=0.5)


def street_events():
    return spde.Model.point_process("~ x", table()[["x", "y"]], streets())


EFFECTS = {
    "matern": ("u(x, y)", lambda: spde.Matern(square(), 2, priors.PCRange(0.5, 0.5), priors.PCSigma(1, 0.1))),
    "chosen": ("u(x)", lambda: spde.Matern(range=2.0)),
    "subgrid": ("u(x, y)", lambda: spde.Matern(square(), range=0.8, subgrid=True)),
    "line": ("u(x, by=y)", lambda: spde.Matern(spde.mesh_1d(np.linspace(0, 1, 6), degree=2), range=0.5)),
    "sphere": ("u(300 * x, 80 * y)", lambda: spde.Matern(globe(), range=2.0)),
    "surface": ("u(x, y, 0 * z)", lambda: spde.Matern(surface(), range=priors.LogNormal(0, 0.5), sigma=1.0)),
    "volume": ("u(x, y, z)", lambda: spde.Matern(cube(), range=0.8, sigma=1.0, subgrid=True)),
    "network": ("u(x, y)", lambda: spde.Matern(streets(), 1, range=0.8)),
    "iid": ("u(soil, replicate=t)", lambda: spde.IID(stats.gamma(2, scale=0.3))),
    "ar1": ("u(t)", lambda: spde.AR1(sigma=0.5, rho=priors.PCRhoOne(0.5, 0.7))),
    "ar": ("u(node)", lambda: spde.AR(2, sigma=0.5, pacf=priors.PCRho(0.5, 0.5))),
    "rw1": ("u(day)", lambda: spde.RW1(sigma=priors.GammaPrecision(2, 1))),
    "rw2": ("u(x)", lambda: spde.RW2(np.linspace(0, 1, 6))),
    "seasonal": ("u(node)", lambda: spde.Seasonal(3)),
    "lattice": ("u(t, node)", lambda: spde.Lattice((4, 6))),
    "besag": ("u(node)", lambda: spde.Besag(ring())),
    "bym2": ("u(node)", lambda: spde.BYM2(ring(), 0.5, priors.PCPhi(0.5, 0.7))),
    "car": ("u(node)", lambda: spde.CAR(ring(), sigma=0.5, phi=priors.LogitNormal(0, 1))),
    "sar": ("u(node)", lambda: spde.SAR(ring(), sigma=0.5)),
    "generic": ("u(node)", lambda: spde.Generic(sparse.eye_array(6), constraints=np.ones((1, 6)))),
    "separable": ("u(x, y, t)", lambda: spde.Separable(spde.Matern(square(), range=0.8), spde.AR1(rho=0.5))),
    "anisotropic": ("u(x, y)", lambda: spde.AnisotropicMatern(square(), range=0.8, sigma=1.0)),
    "any_direction": ("u(x, y)", lambda: spde.AnisotropicMatern(square(), range=0.8, sigma=1.0, ratio=2.0)),
    "barrier": ("u(x, y)", lambda: spde.BarrierMatern(square(), shapely.box(1 / 3, 0, 2 / 3, 1 / 3), 0.8)),
    "diffusion": ("u(x, y, t)", lambda: spde.Diffusion(square(), range=0.8, time_range=3.0)),
    "fractional": ("u(x, y)", lambda: spde.FractionalMatern(square(), 0.6, 0.8)),
    "intrinsic": ("u(x, y)", lambda: spde.IntrinsicMatern(square())),
    "multivariate": ("u(x, y, binary)", lambda: spde.MultivariateMatern(square(), 2, 0.8, 1.0)),
    "nonstationary": ("u(x, y)", lambda: spde.NonstationaryMatern(square(), {"x": lambda x, y: x}, None, 0.8, 1.0)),
    "oscillating": ("u(x, y)", lambda: spde.OscillatingMatern(square(), 0.8, 1.0)),
}
FAMILIES = {
    "bernoulli": ("binary", families.Bernoulli("probit")),
    "beta": ("share", families.Beta()),
    "beta_binomial": ("count", families.BetaBinomial("trials")),
    "binomial": ("count", families.Binomial("trials")),
    "cox": ("positive", families.CoxPH("event", 3)),
    "cox_strata": ("positive", families.CoxPH("event", 3, sigma=0.5, strata="soil")),
    "delta_gamma": ("count", families.DeltaGamma(link="poisson")),
    "delta_generalised_gamma": ("count", families.DeltaGeneralisedGamma(shape=0.5)),
    "delta_log_normal": ("count", families.DeltaLogNormal()),
    "exponential": ("positive", families.Exponential("event")),
    "gamma": ("positive", families.Gamma()),
    "gaussian": ("real", families.Gaussian(variance="share")),
    "generalised_extreme_value": ("real", families.GeneralisedExtremeValue(tail=0.1)),
    "generalised_gamma": ("positive", families.GeneralisedGamma(shape=0.5)),
    "generalised_pareto": ("positive", families.GeneralisedPareto(0.1)),
    "hurdle_negative_binomial": ("count", families.HurdleNegativeBinomial(5.0)),
    "hurdle_poisson": ("count", families.HurdlePoisson()),
    "log_normal": ("positive", families.LogNormal()),
    "negative_binomial": ("count", families.NegativeBinomial()),
    "ordinal": ("t", families.Ordinal(gaps=1.0)),
    "poisson": ("count", families.Poisson(event="event")),
    "student_t": ("real", families.StudentT(df=8.0)),
    "truncated_negative_binomial": ("trials", families.TruncatedNegativeBinomial(5.0)),
    "truncated_poisson": ("trials", families.TruncatedPoisson()),
    "tweedie": ("count", families.Tweedie(power=1.5)),
    "volatility": ("real", families.Volatility()),
    "weibull": ("positive", families.Weibull("event")),
    "zero_inflated_negative_binomial": ("count", families.ZeroInflatedNegativeBinomial(size=5.0)),
    "zero_inflated_poisson": ("count", families.ZeroInflatedPoisson()),
}
MODELS = {
    **{name: with_effect(*case) for name, case in EFFECTS.items()},
    **{name: with_family(*case) for name, case in FAMILIES.items()},
    **{
        make.__name__: make
        for make in (joint, pattern, transforms, projected, modelled, curved, tied, street_events, transects)
    },
    "shorthand": shorthand,
}
OPTIONS = {
    "modelled": {"strategy": "ep", "integration": "mode"},
    "bernoulli": {"strategy": "ep"},
    "gamma": {"strategy": "laplace"},
    "matern": {},
    "beta": {},
}


def fitted(name):
    """The models are too small to be good ones, so their doubts are no news."""
    with warnings.catch_warnings(action="ignore", category=spde.SpdefemWarning):
        return MODELS[name]().fit(**OPTIONS.get(name, {"integration": "mode"}), progress=False)


def numbers(fit):
    """What a user would ask of a fit, as arrays by name. New rows are the model's own, moved a little."""
    found = {"fixed": fit.fixed, "hyper": fit.hyper, "evidence": [fit.log_marginal_likelihood]}
    found |= {f"effect {name}": each.iloc[:3] for name, each in fit.effects.items()}
    for key, part in fit.model._parts.items():
        rows = part.observed.prediction_table(None).iloc[:3].assign(x=lambda data: 0.3 + data["x"] / 3)
        matrices = {name: matrix[:3] for name, matrix in part.projectors.items()}
        found[f"prediction {key}"] = fit.predict(rows, "response", part=key or None, projectors=matrices)
    return {name: np.asarray(each, float) for name, each in found.items()}
