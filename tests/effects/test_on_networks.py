"""Matérn fields on networks, beside closed forms and dense algebra."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats
from scipy.sparse.linalg import spsolve

import spdefem as spde

pytestmark = pytest.mark.filterwarnings("error::spdefem.SpdefemWarning")

STREETS = shapely.linestrings([[[k, 0], [k, 4]] for k in range(5)] + [[[0, k], [4, k]] for k in range(5)])
TURNS = np.arange(-20, 21)[:, None]


def on_a_line(distances, alpha):
    return spde.matern_covariance(np.abs(distances), 1.5, nu=alpha - 0.5)


def interval(alpha):
    """By the method of images: each dead end is a mirror."""
    x = np.array([0, 0.25, 0.5, 1])
    exact = on_a_line(x - 0.25 + 2 * TURNS, alpha) + on_a_line(x + 0.25 + 2 * TURNS, alpha)
    return [[(0, 0), (0.6, 0.8)]], np.outer(np.r_[0.25, x], [0.6, 0.8]), exact.sum(axis=0)


def loop(alpha):
    exact = on_a_line(np.array([0, 0.5, 1.5, 2]) + 4 * TURNS, alpha).sum(axis=0)
    return [shapely.box(0, 0, 1, 1)], [[0, 0], [0, 0], [0.5, 0], [1, 0.5], [1, 1]], exact


def star(alpha):
    """Of what reaches a junction of k long legs, 2 / k goes into each other leg, and 2 / k − 1 comes back."""
    own = np.array([0, 0.5, 1])
    exact = np.r_[on_a_line(own - 0.5, alpha) - on_a_line(own + 0.5, alpha) / 3, 2 / 3 * on_a_line(1.5, alpha)]
    return [[(-12, 0), (12, 0)], [(0, 0), (0, 12)]], [[0.5, 0], [0, 0], [0.5, 0], [1, 0], [0, 1]], exact


@pytest.mark.parametrize("alpha", [1, 2])
@pytest.mark.parametrize("case", [interval, loop, star])
def test_the_covariance_converges_with_the_square_of_the_edge(case, alpha):
    lines, places, exact = case(alpha)
    errors = []
    for edge in 1 / 16, 1 / 32, 1 / 64:
        A = spde.projector(mesh := spde.mesh_network(lines, edge), places)
        found = A[1:] @ spsolve(spde.Matern(mesh, alpha).precision(range=1.5, sigma=1), A[[0]].toarray()[0])
        errors.append(np.abs(found - exact).max())
    assert errors[-1] < 3e-4
    assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.1)


def on_streets(count, rng):
    spots = shapely.line_interpolate_point(rng.choice(STREETS, count), 4 * rng.random(count))
    return pd.DataFrame(shapely.get_coordinates(spots), columns=["x", "y"])


@pytest.mark.parametrize("alpha", [1, 2])
def test_space_and_time_beside_dense_algebra(alpha):
    rng, mesh = np.random.default_rng(0), spde.mesh_network(STREETS, 0.25)
    data = on_streets(40, rng).assign(t=np.arange(40) % 3, z=rng.normal(size=40))
    A, space = spde.projector(mesh, data[["x", "y"]]).toarray(), spde.Matern(mesh, alpha, 3.0, 1.2)
    C = A @ np.linalg.solve(space.precision().toarray(), A.T) * 0.6 ** abs(np.subtract.outer(*[data["t"].array] * 2))
    effects = {"u": spde.Separable(space, spde.AR1(rho=0.6))}
    beside = data.assign(x=data["x"] + 1e-4 * (data["x"] % 1 == 0))  # which snaps back
    fit = spde.Model("z ~ 0 + u(x, y, t)", beside, spde.families.Gaussian(0.5), effects).fit()
    assert fit.log_marginal_likelihood == pytest.approx(
        stats.multivariate_normal(cov=C + np.eye(40) / 4).logpdf(data["z"])
    )
    assert_allclose(fit.predict(data)["mean"], C @ np.linalg.solve(C + np.eye(40) / 4, data["z"]), atol=1e-8)


def test_an_intensity_is_per_unit_of_length():
    mesh = spde.mesh_network(STREETS, 0.5)
    events = spde.simulate_lgcp((mesh, np.zeros(mesh.size)), trend=lambda x, y: 2 + 0.5 * x, seed=0)
    fit = spde.Model.point_process("~ x", events, mesh).fit()
    assert (abs(fit.fixed["mean"] - [2, 0.5]) < 2.5 * fit.fixed["sd"]).all()
    a, b = fit.fixed["mean"]
    parts = {"street": shapely.LineString([(1, 0), (1, 4)]), "corner": shapely.box(2.5, 3.5, 5, 5)}
    exact = np.exp(a) * np.array([4 * np.exp(b), (np.exp(4 * b) - np.exp(2.5 * b)) / b + np.exp([3 * b, 4 * b]).mean()])
    assert_allclose(fit.integrate(parts)["mean"], exact, rtol=0.01)
    assert fit.integrate()["mean"].iloc[0] == pytest.approx(len(events), rel=0.01)
    assert fit.pattern_residuals(20)[["observed", "expected"]].sum().tolist() == pytest.approx([len(events)] * 2, 0.01)
    with pytest.raises(spde.InputError, match="only along its lines"):
        fit.predict_grid(0.5)


def test_a_planar_field_can_be_seen_along_a_network():
    mesh, events = spde.mesh_network(STREETS, 0.5), on_streets(200, np.random.default_rng(0))
    plane = spde.Matern(spde.mesh_grid(*[np.linspace(-1, 5, 13)] * 2), range=3, sigma=0.01)
    fit = spde.Model.point_process("~ u(x, y)", events, mesh, effects={"u": plane}).fit()
    assert fit.fixed.loc["Intercept", "mean"] == pytest.approx(np.log(200 / 40), abs=0.01)
    with pytest.raises(spde.InputError, match=r"Matern\(network\)"):
        spde.Model.point_process("~ u(x, y)", events, mesh, effects={"u": spde.Matern()})


def test_the_plot_colours_each_line_by_its_value():
    mesh = spde.mesh_network(STREETS, 1)
    lines, _ = spde.plot.field(mesh, mesh.vertices @ [1, 2], region=shapely.box(-1, -1, 2.5, 5)).collections
    pieces = np.array(lines.get_segments())
    assert_allclose(lines.get_array(), pieces.mean(axis=1) @ [1, 2])
    assert np.linalg.norm(np.diff(pieces, axis=1), axis=2).sum() == pytest.approx(24.5)


@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_a_tiny_detached_piece_has_the_variance_of_the_field(alpha):
    lines = [[(0, 0), (30, 0)], [(0, 5), (3, 5)], [(0, 9), (1e-4, 9)]]
    mesh, alone = spde.mesh_network(lines, 0.1), spde.mesh_network(lines[1:2], 0.1)

    def variance(mesh, place):
        row = spde.projector(mesh, [place]).toarray()[0]
        return row @ spsolve(spde.Matern(mesh, alpha).precision(range=1.5, sigma=2), row)

    assert variance(mesh, (0, 9)) == pytest.approx(4, rel=0.01)
    assert variance(mesh, (1, 5)) == pytest.approx(variance(alone, (1, 5)), rel=0.002)


def test_a_tiny_detached_piece_leaves_the_total_alone():
    mesh = spde.mesh_network([*STREETS, [(0.5, 0.5), (0.51, 0.5)]], 0.5)
    events = on_streets(100, np.random.default_rng(0))
    fit = spde.Model.point_process("~ u(x, y)", events, effects={"u": spde.Matern(mesh, range=3, sigma=1)}).fit()
    assert fit.integrate(n=200)["mean"].iloc[0] == pytest.approx(100, rel=0.05)
    field = spde.OscillatingMatern(mesh, range=3, sigma=1, oscillation=0.1)
    with pytest.warns(spde.SpdefemWarning, match=r"detached pieces .* length 0\.01 at \(0\.5"):
        spde.Model("z ~ u(x, y)", events.assign(z=events["x"]), spde.families.Gaussian(1), {"u": field}).fit()


@pytest.mark.parametrize(("blocks", "with_field"), [(2, True), (True, False)])
def test_blocks_of_a_pattern_hold_each_line_once(blocks, with_field):
    mesh, events = spde.mesh_network(STREETS, 1), on_streets(200, np.random.default_rng(0))
    effects = {"u": spde.Matern(mesh, range=4, sigma=0.01)} if with_field else {}
    fit = spde.Model.point_process("~ u(x, y)" if with_field else "~ 1", events, mesh, effects=effects).fit()
    table = spde.cross_validate(fit, folds=2, blocks=blocks, threads=1).rows
    lengths = shapely.length(shapely.intersection(table["geometry"].to_numpy(), shapely.union_all(STREETS)))
    assert table["observed"].sum() == 200 and lengths.sum() == pytest.approx(40)
    own = (table["fold"] == 0).to_numpy()
    rate = table["observed"][~own].sum() / lengths[~own].sum()
    assert table["mean"][own].sum() == pytest.approx(rate * lengths[own].sum(), rel=0.02)


def test_lines_that_the_data_do_not_reach_are_extrapolated():
    mesh = spde.mesh_network(
        [[(0, 0), (10, 0), (10, 1), (0, 1)], [(0, 0.5), (9, 0.5)], [(0, 0), (0, 0.2), (9, 0.2)]], 0.5
    )
    data = pd.DataFrame({"x": np.tile(np.arange(11.0), 2), "y": np.repeat([0, 1], 11), "z": np.sin(np.arange(22))})
    fit = spde.Model("z ~ u(x, y)", data, spde.families.Gaussian(1), {"u": spde.Matern(mesh, range=3, sigma=1)}).fit()
    rows = pd.DataFrame({"x": [5.5, 1, 8, 5], "y": [0, 0.2, 0.2, 0.5], "row": range(4)})
    with pytest.warns(spde.SpdefemWarning, match="outside the surveyed area"):
        assert fit.total(rows, by="row", n=20)["extrapolated"].tolist() == [0, 0, 1, 1]
    with pytest.raises(spde.InputError, match=r"on a network .* fit\.predict"):
        fit.predict_grid(0.5)
