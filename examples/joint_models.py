"""Four joint models recover one simulated field: a hurdle, preferential sampling, two diseases and fused data."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely

import spdefem as spde

rng, square = np.random.default_rng(1), shapely.box(0, 0, 1, 1)
mesh = spde.mesh_2d(boundary=square, max_edge=(0.03, 0.2), offset=0.4)
field, copy = {"field": spde.Matern()}, {"copy": spde.Copy("field")}
truth = spde.Matern(mesh).simulate(1, rng, range=0.4, sigma=1)[0]


def field_at(places):
    return spde.projector(mesh, places[["x", "y"]]) @ truth


def hurdle():
    """Whether anything is caught, and if so how much."""
    hauls = pd.DataFrame(rng.random((800, 2)), columns=["x", "y"])
    hauls["caught"] = rng.logistic(size=800) < field_at(hauls)
    hauls["mass"] = rng.gamma(5, np.exp(1 + 0.6 * field_at(hauls)) / 5)
    presence = spde.Model("caught ~ field(x, y)", hauls, "bernoulli", field)
    mass = spde.Model("mass ~ copy(x, y)", hauls[hauls["caught"]], "gamma", copy)
    return {"presence": presence, "mass": mass}, {"copy.scale": 0.6, "mass.Intercept": 1, "mass.family.shape": 5}


def preferential_sampling():
    """Sites are chosen where the field is high, so the plain mean of their marks is too high."""
    sites = spde.simulate_lgcp((mesh, 1.2 * truth), square, trend=5, seed=rng)
    sites["mark"] = rng.normal(2 + field_at(sites), 0.3)
    marks = spde.Model("mark ~ field(x, y)", sites, effects=field)
    pattern = spde.Model.point_process("~ copy(x, y)", sites, square, effects=copy)
    return {"marks": marks, "sites": pattern}, {"copy.scale": 1.2, "marks.Intercept": 2, "marks.family.sigma": 0.3}


def two_diseases():
    """A spatial risk that both share, and variation that is the second's alone."""
    districts = pd.DataFrame(rng.random((250, 2)), columns=["x", "y"]).assign(district=range(250), expected=20.0)
    districts["first"] = rng.poisson(20 * np.exp(field_at(districts)))
    districts["second"] = rng.poisson(20 * np.exp(0.5 * field_at(districts) + rng.normal(0, 0.2, 250)))
    first = spde.Model("first ~ offset(log(expected)) + field(x, y)", districts, "poisson", field)
    formula = "second ~ offset(log(expected)) + copy(x, y) + own(district)"
    second = spde.Model(formula, districts, "poisson", copy | {"own": spde.IID()})
    return {"first": first, "second": second}, {"copy.scale": 0.5, "own.sigma": 0.2}


def fusion():
    """A few exact stations, and a biased satellite that sees the means over 64 pixels."""
    stations = pd.DataFrame(rng.random((40, 2)), columns=["x", "y"])
    stations["level"] = rng.normal(3 + field_at(stations), 0.1)
    west, south = np.indices((8, 8)).reshape(2, -1) / 8
    means = spde.averaging_projector(mesh, shapely.box(west, south, west + 1 / 8, south + 1 / 8))
    pixels = {"level": rng.normal(3.5 + 0.8 * means @ truth, 0.1)}
    on_mesh = {"field": spde.Matern(mesh)}  # the mesh that `means` belongs to
    ground = spde.Model("level ~ field(x, y)", stations, spde.families.Gaussian(sigma=0.1), on_mesh)
    satellite = spde.Model("level ~ copy", pixels, effects=copy, projectors={"copy": means})
    return {"ground": ground, "satellite": satellite}, {"copy.scale": 0.8, "satellite.family.sigma": 0.1}


figure, axes = plt.subplots(1, 5, figsize=(17, 3.6), layout="constrained")
colours = {"region": square, "vmin": -2.5, "vmax": 2.5, "label": "field less its mean"}
average = spde.averaging_projector(mesh, [square])
spde.plot.field(mesh, truth - average @ truth, axes[0], colorbar=False, **colours).set_title("truth")
for ax, case in zip(axes[1:], [hurdle, preferential_sampling, two_diseases, fusion]):
    parts, true = case()
    fit, name = spde.Model.joint(parts).fit(), case.__name__.replace("_", " ")
    true = pd.Series(true | {"field.range": 0.4, "field.sigma": 1}, name="truth")
    print(name, true.to_frame().join(pd.concat([fit.fixed, fit.hyper])).round(2), sep="\n", end="\n\n")
    vertices = pd.DataFrame(mesh.vertices, columns=["x", "y"])
    found = fit.predict(vertices, terms="field", part=next(iter(parts)))["mean"].to_numpy()
    spde.plot.field(mesh, found - average @ found, ax, colorbar=ax is axes[-1], **colours).set_title(name)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "joint_models.png", dpi=90)
print(f"Wrote {folder / 'joint_models.png'}")
