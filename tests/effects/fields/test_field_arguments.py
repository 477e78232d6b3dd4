"""What the fields refuse, and what they doubt."""

import numpy as np
import pandas as pd
import pytest
import shapely

import spdefem as spde

MESH = spde.mesh_2d(boundary=shapely.box(0, 0, 1, 1), max_edge=(0.1, 0.4), offset=0.5)
LINE, GLOBE = spde.mesh_1d([0, 1, 2]), spde.mesh_sphere(max_edge=1)
ROWS = pd.DataFrame({"x": [0.1, 0.5, 0.8], "y": [0.2, 0.9, 0.4], "t": [0, 1, 2]})
MATERN, X = spde.Matern(MESH), MESH.vertices[:, 0]

REFUSED = {
    "must be an effect": lambda: spde.Separable(MESH, spde.AR1()),
    "The order is": lambda: spde.Separable(spde.AR1(), MATERN),
    "one scale": lambda: spde.Separable(spde.Matern(MESH, sigma=2), spde.AR1(sigma=3)),
    "then the time": lambda: spde.Separable(MATERN, spde.AR1()).bind(ROWS[["t"]]),
    "improper": lambda: spde.Separable(MATERN, spde.RW1(constrain=False)).bind(ROWS),
    "`alpha` must be a whole": lambda: spde.IntrinsicMatern(MESH, 1.5),
    "`nu` must be a number": lambda: spde.FractionalMatern(MESH, 0),
    "`order`": lambda: spde.FractionalMatern(MESH, order=0),
    "estimated across 1": lambda: spde.FractionalMatern(MESH, order=1),
    "not built for nu=1.5": lambda: spde.FractionalMatern(MESH, 0.5).precision(range=1, sigma=1, nu=1.5),
    "planar mesh": lambda: spde.AnisotropicMatern(GLOBE),
    "no direction": lambda: spde.AnisotropicMatern(MESH, ratio=1),
    "value for angle": lambda: spde.AnisotropicMatern(MESH).precision(range=1, sigma=1, ratio=2),
    "`ratio` must be": lambda: spde.AnisotropicMatern(MESH).precision(range=1, sigma=1, ratio=-2, angle=0),
    "under 1": lambda: spde.OscillatingMatern(MESH, oscillation=1),
    "No triangle": lambda: spde.BarrierMatern(MESH, shapely.box(5, 5, 6, 6)),
    "whole mesh": lambda: spde.BarrierMatern(MESH, shapely.box(-5, -5, 6, 6)),
    "no way around": lambda: spde.BarrierMatern(LINE, (0, 1)),
    "each vertex": lambda: spde.NonstationaryMatern(MESH, ROWS),
    "missing or infinite": lambda: spde.NonstationaryMatern(MESH, {"a": np.where(MESH.inner, X, np.nan)}),
    "is constant": lambda: spde.NonstationaryMatern(MESH, np.c_[np.ones(MESH.size), X]),
    "Did you mean 'range_depth'": lambda: spde.NonstationaryMatern(MESH, {"depth": X}, slopes={"range_dept": 1}),
    "positive definite": lambda: spde.NonstationaryMatern(MESH, diffusion=[[1, 2], [2, 1]]),
    "symmetric": lambda: spde.NonstationaryMatern(MESH, diffusion=[[1e-9, 0], [5e-10, 1e-9]]),
    "zero everywhere": lambda: spde.NonstationaryMatern(MESH, drift=[0, 0]),
    "2 or 4": lambda: spde.Diffusion(MESH, alpha=1),
    "learns its times": lambda: spde.Diffusion(MESH).precision(range=1, sigma=1, time_range=1),
    "constant velocity": lambda: spde.Diffusion(GLOBE, advection=True),
    "each component": lambda: spde.Diffusion(MESH, advection=0.3),
    "times before": lambda: spde.Diffusion(MESH, advection=True).bind(ROWS).extend(ROWS.assign(t=-1)),
    "two or more": lambda: spde.MultivariateMatern(MESH, ["a", "a"]),
    "one setting for each": lambda: spde.MultivariateMatern(MESH, 3, range=[1, 2]),
    "setting for 'c'": lambda: spde.MultivariateMatern(MESH, ["a", "b"], sigma={"c": 1}),
    "such as 2, in row 2": lambda: spde.MultivariateMatern(MESH).projector(ROWS),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input(message):
    with pytest.raises(spde.InputError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize(
    "name", [name for name in spde.effects.fields.__all__ if name[0].isupper() and name != "Separable"]
)
def test_points_are_no_mesh(name):
    with pytest.raises(spde.InputError, match="`mesh` must be"):
        getattr(spde, name)(MESH.vertices, *[shapely.box(0, 0, 1, 1)] * (name == "BarrierMatern"))


def test_a_barrier_that_the_mesh_ignores_is_doubted():
    with pytest.warns(spde.SpdefemWarning, match="leak"):
        spde.BarrierMatern(MESH, shapely.box(0.43, 0, 0.47, 1))


@pytest.mark.parametrize(
    ("effect", "values", "expected"),
    [
        (spde.AnisotropicMatern(MESH), {"ratio": 1, "angle": 0}, []),
        (spde.AnisotropicMatern(MESH), {"ratio": 16, "angle": 0}, ["shortest range, 0.15", "longest range, 2.4"]),
        (spde.OscillatingMatern(MESH), {"oscillation": 0.9}, ["longest"]),
        (spde.NonstationaryMatern(MESH, X), {"range_1": 4}, ["shortest", "longest"]),
        (spde.FractionalMatern(MESH), {"nu": 1.95}, ["max_nu"]),
        (spde.Diffusion(MESH, advection=(0.5, 0), times=3), {"time_range": 1}, ["time_range", "moves"]),
        (spde.Separable(MATERN, spde.Matern(LINE)), {"time_range": 1}, ["in time"]),
    ],
)
def test_doubts(effect, values, expected):
    doubts = effect._doubts(effect._complete(values | {"range": 0.6, "sigma": 1}))
    assert len(doubts) == len(expected) and all(phrase in doubt for phrase, doubt in zip(expected, doubts))


def test_separable_keeps_the_limits_of_its_parts():
    space = spde.FractionalMatern(spde.mesh_grid([0, 1], [0, 1]), nu=0.5, range=1, sigma=1)
    with pytest.raises(spde.InputError, match="not built for nu=1.7"):
        spde.Separable(space, spde.AR1(rho=0.5, times=2)).precision(nu=1.7)
