"""The Gibbs samplers against exact enumeration on a tiny weighted graph."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, softmax

from spdefem import Graph, InputError, lattice

GRAPH = Graph.from_edges([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")], [1.0, 0.5, 2.0, 1.0])
W = GRAPH.adjacency.toarray()
FIELD = np.array([0.3, -0.4, 0.1, 0.5])
RUN = {"sweeps": 60_000, "thin": 3, "seed": 1}


def all_states(values):
    return np.array(list(itertools.product(values, repeat=4)))


def products(x):
    return np.c_[x.sum(axis=1), np.einsum("si,ij,sj->s", x, W, x) / 2]


def assert_exact(chain, states, log_weights, statistics):
    exact = pd.Series(softmax(log_weights), pd.MultiIndex.from_arrays(states.T, names=list("abcd")))
    seen = chain.states.value_counts(normalize=True).reindex(exact.index, fill_value=0)
    assert seen.sum() == pytest.approx(1)
    assert (abs(seen - exact) < 6 * np.sqrt(exact / len(chain.states)) + 2e-4).all()
    mean = exact.to_numpy() @ statistics(states)
    sd = np.sqrt(exact.to_numpy() @ (statistics(states) - mean) ** 2)
    assert (abs(chain.statistics.mean() - mean) < 0.04 * sd).all()
    assert_allclose(chain.statistics.std(), sd, rtol=0.03)
    assert_allclose(chain.statistics.loc[chain.states.index], statistics(chain.states.to_numpy()), atol=1e-8)


@pytest.mark.parametrize(
    ("sampler", "values", "coupling", "extra"),
    [
        (lattice.ising, [-1, 1], 0.3, {}),
        (lattice.ising, [-1, 1], -0.4, {}),
        (lattice.auto_logistic, [0, 1], 0.7, {}),
        (lattice.auto_poisson, range(13), -0.3, {}),
        (lattice.auto_poisson, range(4), 0.15, {"maximum": 3}),
    ],
)
def test_auto_models_match_enumeration(sampler, values, coupling, extra):
    states = all_states(values)
    log_weights = states @ FIELD + coupling * products(states)[:, 1] - gammaln(abs(states) + 1).sum(axis=1)
    by_label = pd.Series(FIELD, list("abcd"))[::-1]
    assert_exact(sampler(GRAPH, coupling, by_label, **extra, **RUN), states, log_weights, products)


@pytest.mark.parametrize("field", [np.array([0.2, 0.0, -0.3]), np.sin(np.arange(12.0)).reshape(4, 3)])
def test_potts_matches_enumeration(field):
    def statistics(x):
        agreeing = ((x[:, :, None] == x[:, None, :]) * W).sum(axis=(1, 2)) / 2
        return np.c_[(x[:, :, None] == np.arange(3)).sum(axis=1), agreeing]

    states = all_states(range(3))
    log_weights = np.broadcast_to(field, (4, 3))[np.arange(4), states].sum(axis=1) + 0.6 * statistics(states)[:, 3]
    assert_exact(lattice.potts(GRAPH, 3, 0.6, field, **RUN), states, log_weights, statistics)


def test_magnetisation_on_a_torus_is_onsagers():
    chain = lattice.ising(Graph.grid((32, 32), cyclic=True), 0.5, start=1, seed=0)
    assert chain.statistics["total"].mean() / 1024 == pytest.approx((1 - np.sinh(1.0) ** -4) ** 0.125, abs=0.005)


def test_thinning_does_not_change_the_chain():
    whole, thinned = (lattice.ising(GRAPH, 0.2, sweeps=10, thin=thin, seed=3) for thin in (1, 4))
    assert whole.statistics.equals(thinned.statistics)
    assert whole.states.loc[[4, 8]].equals(thinned.states)
    assert (whole.states.loc[10] == thinned.last).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lattice.auto_poisson(GRAPH, 0.1), "maximum="),
        (lambda: lattice.auto_poisson(GRAPH, -0.1, 500), "log of a mean"),
        (lambda: lattice.ising(GRAPH, 0.1, start=0), "`start` holds 0"),
        (lambda: lattice.ising(GRAPH, np.nan), "coupling"),
        (lambda: lattice.ising(GRAPH, 0.1, {"a": 1}), "no value for nodes b, c, d"),
        (lambda: lattice.ising(GRAPH, 0.1, sweeps=0), "sweeps"),
        (lambda: lattice.potts(GRAPH, 3, 0.1, np.ones(4)), "3 colours"),
        (lambda: lattice.potts(W, 3, 0.1), "must be a Graph"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("field", [{1: 30, 0: 0}, pd.Series([30, 0], [1, 0]), pd.DataFrame({1: [30] * 4, 0: 0})])
def test_a_potts_field_is_matched_to_colours_by_label(field):
    assert lattice.potts(Graph.grid((2, 2)), 2, 0.0, field, sweeps=5, seed=0).last.tolist() == [1] * 4
