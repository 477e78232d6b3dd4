"""Small models with several linear predictors, one for each way of coupling them."""

import numpy as np
import pandas as pd

import spdefem as spde
from spdefem import families
from spdefem.priors import Normal


def table(n=90, seed=0):
    rng = np.random.default_rng(seed)
    t, w, g = rng.uniform(0, 1, n), rng.normal(size=n), np.arange(n) % 9
    signal = np.sin(6 * t) + 0.5 * rng.normal(size=9)[g]
    return pd.DataFrame(
        {
            "t": t,
            "w": w,
            "g": g,
            "pair": np.where(g % 2, "a", "b"),
            "zone": np.minimum((t * 12).astype(int), 11),
            "y": signal + np.exp(-1 + 0.4 * w) * rng.normal(size=n),
            "count": rng.poisson(np.exp(1 + signal)) * (rng.random(n) > 0.25),
            "size": rng.gamma(5, np.exp(signal) / 5),
            "rise": (2 + 0.3 * rng.normal(size=9)[g]) * t / (0.2 + t) + 0.15 * rng.normal(size=n),
            "weight": rng.choice([0.5, 1, 2], n),
        }
    )


def field(knots=12, **settings):
    return spde.Matern(spde.mesh_1d(np.linspace(-0.2, 1.2, knots)), **settings)


def zones(data):
    return data.groupby("zone").agg(total=("count", "sum"), mean=("y", "mean"), trials=("t", "size")).reset_index()


def noise_by_covariate(data):
    return spde.Model("y ~ w + f(t)", data, effects={"f": field()}, predictors={"sigma": "~ w"})


def noise_by_group(data):
    effects = {"f": field(), "group": spde.IID()}
    return spde.Model("y ~ f(t)", data, effects=effects, predictors={"sigma": "~ w + group(g)"})


def shape_with_weights(data):
    effects, predictors = {"f": field()}, {"shape": "~ w"}
    return spde.Model("size ~ f(t)", data, "gamma", effects, predictors=predictors, weights="weight")


def zeros_by_a_copy(data):
    effects = {"f": field(), "twin": spde.Copy("f")}
    family, predictors = families.ZeroInflatedNegativeBinomial(), {"inflation": "~ 1 + twin(t)"}
    return spde.Model("count ~ f(t)", data, family, effects, predictors=predictors)


def saturating(data):
    predictors = {"top": "~ 1", "half": "~ 1"}
    return spde.Model("rise ~ 0 + nonlinear(top * t / (exp(half) + t))", data, predictors=predictors)


def saturating_by_group(data):
    formula, predictors = "rise ~ 0 + nonlinear(top * t / (exp(half) + t))", {"top": "~ 1 + group(g)", "half": "~ 1"}
    return spde.Model(formula, data, effects={"group": spde.IID()}, predictors=predictors)


def counts_by_zone(data):
    cells = data[["t", "w", "zone"]]
    return spde.Model.aggregated("total ~ w + f(t)", zones(data), cells, "zone", "negative_binomial", {"f": field()})


def shares_by_zone(data):
    areas = zones(data).assign(hits=lambda d: np.minimum(d["total"] // 6, d["trials"]))
    formula, effects = "hits ~ nonlinear(exp(a) * u)", {"f": field()}
    predictors, priors = {"a": "~ 0 + w", "u": "~ 0 + f(t)"}, {"a.w": Normal(0, 0.3)}
    family = families.Binomial("trials")
    return spde.Model.aggregated(
        formula, areas, data[["t", "w", "zone"]], "zone", family, effects, priors, predictors=predictors
    )


def means_by_zone(data):
    cells, effects = data[["t", "zone", "weight"]], {"f": field()}
    return spde.Model.aggregated(
        "mean ~ f(t)", zones(data), cells, "zone", "gaussian", effects, population="weight", average=True
    )


def tied_parts(data):
    first = spde.Model("y ~ w + f(t)", data, effects={"f": field()})
    effects, priors = {"h": field(range=spde.Same("f.range"))}, {"w": spde.Same("level.w")}
    return spde.Model.joint({"level": first, "mass": spde.Model("size ~ w + h(t)", data, "gamma", effects, priors)})


def shared_predictor(data):
    shared, effects = {"u": "~ 0 + w + f(t)"}, {"f": field()}
    first = spde.Model("y ~ nonlinear(u)", data, effects=effects, predictors=shared)
    second = spde.Model("size ~ nonlinear(b * u)", data, "gamma", effects, predictors=shared | {"b": "~ 1"})
    return spde.Model.joint({"level": first, "mass": second})


def sd_by_replicate(data):
    return spde.Model("count ~ f(t, replicate=pair)", data, "poisson", {"f": field(sigma=spde.PerReplicate())})


MODELS = [
    *(noise_by_covariate, noise_by_group, shape_with_weights, zeros_by_a_copy, saturating, saturating_by_group),
    *(counts_by_zone, shares_by_zone, means_by_zone, tied_parts, shared_predictor, sd_by_replicate),
]
