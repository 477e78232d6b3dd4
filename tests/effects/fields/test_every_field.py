"""What must hold for every field: the shared property test, and independence of units."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spdefem as spde
from spdefem import priors


def bumpy_grid(unit=1.0):
    grid = spde.mesh_grid(np.linspace(0, 1, 6), np.linspace(0, 1, 5))
    shaken = grid.vertices + np.random.default_rng(0).uniform(-0.03, 0.03, grid.vertices.shape) * (
        grid.vertices % 1 > 0
    )
    return spde.PlanarMesh(unit * shaken, grid.triangles)


PLANE = bumpy_grid()
LINE = spde.mesh_1d(np.linspace(0, 1, 9) ** 1.3)
MESHES = {
    "plane": PLANE,
    "line": LINE,
    "circle of splines": spde.mesh_1d(np.linspace(0, 1, 9), "cyclic", 2),
    "tied line": spde.mesh_1d(np.linspace(0, 1, 9), "dirichlet"),
    "sphere": spde.mesh_sphere(max_edge=0.9),
    "surface": spde.SurfaceMesh(np.c_[PLANE.vertices, PLANE.vertices[:, 0] ** 2], PLANE.triangles),
    "volume": spde.mesh_grid([0, 0.4, 1], [0, 0.5, 1], z=[0, 0.2, 0.5]),
    "network": spde.mesh_network([shapely.box(0, 0, 1, 1).exterior, [(0.5, -0.5), (0.5, 1)], [(2, 0), (2, 1)]], 0.4),
    "two pieces": spde.PlanarMesh(
        np.r_[PLANE.vertices, 2 + 2 * PLANE.vertices], np.r_[PLANE.triangles, PLANE.triangles + PLANE.size]
    ),
}
USUAL = {"range": 0.7, "sigma": 1.3}
PAIR = {"range_0": 0.7, "range_1": 0.4, "sigma_0": 1.3, "sigma_1": 0.6, "rho_0_1": -0.6}
ANYWHERE = {
    "intrinsic": (spde.IntrinsicMatern, {"sigma": 1.3}),
    "intrinsic, rough": (lambda mesh: spde.IntrinsicMatern(mesh, 1, scale=False), {"sigma": 1.3}),
    "intrinsic, free": (lambda mesh: spde.IntrinsicMatern(mesh, 3, constrain=False), {"sigma": 1.3}),
    "fractional": (spde.FractionalMatern, USUAL | {"nu": 1.0}),
    "fractional, fixed": (lambda mesh: spde.FractionalMatern(mesh, 0.3, order=2), USUAL),
    "fractional, whole": (lambda mesh: spde.FractionalMatern(mesh, 2 - mesh.dimension / 2), USUAL),
    "parsimonious": (lambda mesh: spde.FractionalMatern(mesh, order=1, max_nu=0.5), USUAL | {"nu": 0.4}),
    "oscillating": (spde.OscillatingMatern, USUAL | {"oscillation": 0.8}),
    "nonstationary": (
        lambda mesh: spde.NonstationaryMatern(
            mesh, {"a": lambda x, *_: np.sin(3 * x)}, np.arange(mesh.size) / mesh.size
        ),
        USUAL | {"range_a": 0.4, "sigma_1": -0.5},
    ),
    "multivariate": (spde.MultivariateMatern, PAIR),
    "diffusion": (lambda mesh: spde.Diffusion(mesh, times=4), USUAL | {"time_range": 3.0}),
    "separable": (lambda mesh: spde.Separable(spde.Matern(mesh), spde.AR1(times=3)), USUAL | {"rho": 0.6}),
}
LAND = shapely.box(0.4, 0, 0.6, 0.75)
MOVING = USUAL | {"time_range": 3.0, "velocity_x": 0.1, "velocity_y": -0.2}
ISLANDS = spde.Graph(np.array([[0, 1, 1, 0], [1, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]]))
SPECIAL = {
    "isotropic": (spde.AnisotropicMatern(PLANE), USUAL | {"ratio": 1, "angle": 0}),
    "anisotropic, rough": (spde.AnisotropicMatern(PLANE, 1), USUAL | {"ratio": 3, "angle": 30}),
    "anisotropic, smooth": (spde.AnisotropicMatern(PLANE, 3), USUAL | {"ratio": 2, "angle": 100}),
    "known angle": (spde.AnisotropicMatern(PLANE, angle=20), USUAL | {"ratio": 0.5}),
    "prior ratio": (spde.AnisotropicMatern(PLANE, ratio=priors.LogNormal(1, 1)), USUAL | {"ratio": 2, "angle": 50}),
    "layers": (spde.Matern(MESHES["volume"]), USUAL | {"vertical_range": 0.2}),
    "smooth layers": (spde.Matern(MESHES["volume"], 3), USUAL | {"vertical_range": 2.0}),
    "no layers": (spde.Matern(MESHES["volume"], vertical_range="same"), USUAL),
    "rough network": (spde.Matern(MESHES["network"], 1), USUAL),
    "short piece": (spde.Matern(spde.mesh_network([[(0, 0), (3, 0)], [(0, 1), (0.55, 1)]], 0.4)), USUAL),
    "barrier": (spde.BarrierMatern(PLANE, LAND), USUAL),
    "drift": (
        spde.NonstationaryMatern(
            PLANE, {"y": lambda x, y: y}, diffusion=[[2, 1], [1, 1]], drift=PLANE.vertices, drift_scale=None
        ),
        USUAL | {"range_y": 0.5, "drift_scale": 3.0},
    ),
    "tensor on a sphere": (spde.NonstationaryMatern(MESHES["sphere"], diffusion=np.diag([1, 1, 3])), USUAL),
    "three variables": (
        spde.MultivariateMatern(PLANE, ["a", "b", "c"], range=[0.5, 0.7, None], sigma=1, rho={("b", "a"): 0.4}),
        {"range_c": 0.3, "rho_a_c": -0.5, "rho_b_c": 0.7},
    ),
    "advection": (spde.Diffusion(PLANE, advection=True, times=4), MOVING),
    "advection on a line": (spde.Diffusion(LINE, 4, 0, advection=0.1, times=3), USUAL | {"time_range": 5.0}),
    "one time": (spde.Diffusion(PLANE, advection=True, times=1), MOVING),
    "two times": (spde.Diffusion(PLANE, noise_alpha=2, times=[1.0, 1.5]), USUAL | {"time_range": 2.0}),
    "white noise": (spde.Diffusion(PLANE, noise_alpha=0, times=3), USUAL | {"time_range": 2.0}),
    "space and IID": (spde.Separable(spde.Matern(PLANE), spde.IID(levels=3)), USUAL),
    "space and RW1": (spde.Separable(spde.Matern(PLANE), spde.RW1(4)), USUAL),
    "space and Matern": (spde.Separable(spde.Matern(PLANE), spde.Matern(LINE)), USUAL | {"time_range": 0.5}),
    "Besag and AR1": (spde.Separable(spde.Besag(ISLANDS), spde.AR1(times=4)), {"sigma": 2, "rho": -0.3}),
    "Besag and RW1": (spde.Separable(spde.Besag(ISLANDS), spde.RW1(5)), {"sigma": 2}),
    "Besag and free RW2": (spde.Separable(spde.Besag(ISLANDS), spde.RW2(5, constrain=False)), {"sigma": 2}),
    "sum and AR1": (spde.Separable(spde.FractionalMatern(LINE, 1), spde.AR1(times=3)), USUAL | {"rho": 0.5}),
    "pair and AR1": (spde.Separable(spde.MultivariateMatern(LINE), spde.AR1(times=3)), PAIR | {"rho": 0.5}),
    "ellipse and AR1": (
        spde.Separable(spde.AnisotropicMatern(PLANE), spde.AR1(times=2)),
        USUAL | {"rho": 0.5, "ratio": 2, "angle": 10},
    ),
}


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("name", ANYWHERE)
def test_on_every_mesh(name, mesh, check_effect):
    build, values = ANYWHERE[name]
    check_effect(build(MESHES[mesh]), **values)


@pytest.mark.parametrize("name", SPECIAL)
def test_special_cases(name, check_effect):
    effect, values = SPECIAL[name]
    check_effect(effect, **values)


@settings(max_examples=8)
@given(st.floats(0.2, 2), st.floats(0.05, 1.95), st.floats(0.2, 5), st.floats(-400, 400), st.floats(0.5, 50))
def test_at_any_values(check_effect, field_range, nu, ratio, angle, time_range):
    check_effect(spde.FractionalMatern(PLANE), range=field_range, sigma=1, nu=nu)
    check_effect(spde.AnisotropicMatern(PLANE), range=field_range, sigma=1, ratio=ratio, angle=angle)
    check_effect(spde.Diffusion(PLANE, times=3), range=field_range, sigma=1, time_range=time_range)


def in_units(length):
    """The same fields when lengths, times and covariates are all `length` times as large."""
    mesh = bumpy_grid(length)
    return [
        spde.IntrinsicMatern(mesh),
        spde.IntrinsicMatern(mesh, scale=False),
        spde.FractionalMatern(mesh),
        spde.AnisotropicMatern(mesh),
        spde.BarrierMatern(mesh, shapely.transform(LAND, lambda places: places * length)),
        spde.OscillatingMatern(mesh),
        spde.NonstationaryMatern(mesh, mesh.vertices + length, mesh.vertices, drift=mesh.vertices, drift_scale=None),
        spde.MultivariateMatern(mesh),
        spde.Diffusion(mesh, advection=True, times=length**2 * np.arange(3)),
        spde.Separable(spde.Matern(mesh), spde.RW1(length * np.arange(4), scale=False)),
    ]


@pytest.mark.parametrize("pair", list(zip(in_units(1.0), in_units(1000.0))), ids=lambda pair: type(pair[0]).__name__)
def test_default_priors_have_no_units(pair):
    """The same step from the start of the search gives the same field and the same prior density."""
    found = []
    for effect in pair:
        known = effect.hyperparameters()
        free = {name: each.interval.free(each.initial) + 0.2 for name, each in known.items()}
        values = {name: known[name].interval.value(u) for name, u in free.items()}
        found.append((effect.precision(**values).toarray(), [known[name].log_prior(u) for name, u in free.items()]))
    assert_allclose(found[0][0], found[1][0], atol=1e-8 * abs(found[0][0]).max())
    assert_allclose(found[0][1], found[1][1], rtol=1e-6)
