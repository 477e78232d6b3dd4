import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spdefem as spde
from spdefem import priors
from spdefem.inference.hyper import search as _search


def surface(points):
    return np.sin(5 * points[:, 0]) * np.cos(4 * points[:, -1])


def noisy(n, dimension, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.random((n, dimension))
    return points, surface(points) + rng.normal(0, 0.1, n)


@pytest.mark.parametrize("dimension", [1, 2])
def test_krige_recovers_a_surface_within_its_intervals(dimension):
    (points, values), (targets, _) = noisy(300, dimension), noisy(200, dimension, seed=1)
    result, truth = spde.krige(points.squeeze(), values, targets.squeeze()), surface(targets)
    assert np.sqrt(np.mean((result["mean"] - truth) ** 2)) < 0.07
    assert ((result["q0.025"] < truth) & (truth < result["q0.975"])).mean() > 0.88


def test_krige_reads_targets_by_name_and_keeps_their_index():
    points, values = noisy(60, 2)
    frame = pd.DataFrame(points, columns=["x", "y"])
    targets = frame.iloc[10:20].assign(note="a")[["note", "y", "x"]]
    result = spde.krige(frame, values, targets)
    assert result.index.equals(targets.index)
    assert_allclose(result, spde.krige(points, values, points[10:20]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p, v: (p, v[1:], p), "one number for each"),
        (lambda p, v: (p, v, p * 1000), "far outside"),
        (lambda p, v: (p, v, p[:, 0]), "coordinate"),
        (lambda p, v: (pd.DataFrame(p), pd.Series(v).sort_values(), p), "different indexes"),
    ],
)
def test_krige_refuses(change, message):
    with pytest.raises(spde.InputError, match=message):
        spde.krige(*change(*noisy(30, 2)))


def fitted(mesh=None, **settings):
    points, values = noisy(150, 2)
    data = {"x": points[:, 0], "y": points[:, 1], "z": values}
    field = spde.Matern(spde.mesh_2d(points, **mesh or {"max_edge": (0.1, 0.4), "offset": 1}), **settings)
    return spde.Model("z ~ field(x, y)", data, effects={"field": field}).fit()


def test_a_sound_fit_has_no_findings():
    assert fitted().check() == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": 0.05}, "Refine the mesh"),
        ({"mesh": {"max_edge": 0.1, "offset": 0.1}}, "Widen the ring"),
        ({"range": priors.LogNormal(0, 0.01)}, "field.range repeats its prior"),
    ],
)
def test_findings(options, message):
    fit = fitted(**options)
    assert message in repr(fit.check()) and message in repr(fit)


def test_a_fit_that_did_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(_search, "_MOST_STEPS", 0)
    with pytest.warns(spde.SpdefemWarning) as caught:
        fit = fitted()
    assert "did not converge" in str(caught[0].message) and "did not converge" in repr(fit)


def test_an_undetermined_hyperparameter_warns():
    data = pd.DataFrame({"g": np.arange(40) % 4, "z": np.repeat(np.random.default_rng(0).normal(size=10), 4)})
    with pytest.warns(spde.SpdefemWarning, match="no clear peak in u.sigma"):
        spde.Model("z ~ u(g)", data, effects={"u": spde.IID(priors.Flat())}).fit(integration="mode")


def test_a_fit_that_rounding_spoils_warns():
    rng = np.random.default_rng(0)
    x = rng.random(700)
    data, mesh = {"x": x, "z": np.sin(6 * x) + rng.normal(0, 0.2, 700)}, spde.mesh_1d(np.linspace(-0.2, 1.2, 10_000))
    with pytest.warns(spde.SpdefemWarning) as caught:
        spde.Model("z ~ f(x)", data, effects={"f": spde.Matern(mesh)}).fit(integration="mode")
    assert any("rounding limits" in str(each.message) for each in caught)


def test_a_geometry_array_is_many_points():
    geopandas, (points, _) = pytest.importorskip("geopandas"), noisy(5, 2)
    mesh = spde.mesh_grid([0, 1], [0, 1])
    assert_allclose(spde.projector(mesh, geopandas.points_from_xy(*points.T)) @ mesh.vertices, points)
    assert spde.quadrature(mesh, geopandas.points_from_xy([0.3, 0.7], [0.5, 0.5]).buffer(0.1))[1].sum() > 0.06


def test_html_escapes_the_users_text():
    data = {"z": [1.0, 2, 4, 3, 7, 5], "<i>": ["a", "<b>x</b>"] * 3}
    model = spde.Model("z ~ `<i>`", data)
    for page in (model._repr_html_(), model.fit()._repr_html_()):
        assert "&lt;i&gt;" in page and "<i>" not in page and "<b>x" not in page
