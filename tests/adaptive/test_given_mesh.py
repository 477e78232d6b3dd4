"""A given mesh is judged by what it does to the posterior."""

import re

import numpy as np
import pytest

import spdefem as spde

pytestmark = pytest.mark.filterwarnings("error::spdefem.SpdefemWarning")


@pytest.fixture(scope="module")
def case(simulate):
    rng = np.random.default_rng(0)
    return simulate(rng.random((300, 2)), 0.05 + 0.9 * rng.random((600, 2)), 0.4, 0.1)


def coverage(case, max_edge, **options):
    mesh = spde.mesh_2d(case.data[["x", "y"]], max_edge=(max_edge, None))
    found = (
        spde.Model("z ~ f(x, y)", case.data, effects={"f": spde.Matern(mesh, **options)}).fit().predict(case.targets)
    )
    return np.mean((found["q0.025"] < case.truth) & (case.truth < found["q0.975"]))


def test_the_warning_tells_the_coverage_and_an_edge_that_does(case):
    with pytest.warns(spde.SpdefemWarning, match=r"too coarse.*Matern\(\)") as caught:
        poor = coverage(case, 0.09)
    said, edge = re.search(r"about (\d+)%.*max_edge=([\d.]+)", str(caught[0].message)).groups()
    assert poor == pytest.approx(int(said) / 100, abs=0.08)
    assert coverage(case, float(edge)) > 0.92


def test_subgrid_variance_mends_a_fair_mesh_but_not_a_hopeless_one(case):
    assert coverage(case, 0.04, subgrid=True) > 0.92
    with pytest.warns(spde.SpdefemWarning, match="too coarse.*means there may be off"):
        coverage(case, 0.3, subgrid=True)


def test_a_coarse_mesh_is_good_enough_for_noisy_data(simulate, rng):
    case = simulate(rng.random((100, 2)), 0.1 + 0.8 * rng.random((300, 2)), 0.8, 1.0)
    assert coverage(case, 0.09) > 0.85


def test_a_projector_is_judged_like_the_places_that_it_stands_for(case):
    mesh = spde.mesh_2d(case.data[["x", "y"]], max_edge=(0.09, None))
    projectors = {"f": spde.projector(mesh, case.data[["x", "y"]])}
    with pytest.warns(spde.SpdefemWarning, match="too coarse"):
        fit = spde.Model("z ~ f", case.data, effects={"f": spde.Matern(mesh)}, projectors=projectors).fit()
    assert [each.serious for each in fit.check() if each.topic == "mesh"] == [True]
    assert fit.meshes["f"] is mesh
