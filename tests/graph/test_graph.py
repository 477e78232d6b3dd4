"""Graphs from matrices, edges, polygons and libpysal."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_array_equal
from scipy import sparse

from spdefem import Graph, InputError

W = np.array([[0, 2, 0, 0], [2, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0.0]])
NAMES = list("abcd")
CELLS = [shapely.box(j, i, j + 1, i + 1) for i in range(3) for j in range(4)]
OFFSETS = abs(np.indices((3, 4)).reshape(2, -1, 1) - np.indices((3, 4)).reshape(2, 1, -1))
EXPECTED = {"rook": OFFSETS.sum(axis=0) == 1, "queen": OFFSETS.max(axis=0) == 1}


def test_every_form_gives_the_same_graph():
    graphs = [
        Graph(W, NAMES),
        Graph(sparse.coo_matrix(W), NAMES),
        Graph(pd.DataFrame(W, NAMES, NAMES)[NAMES[::-1]]),
        Graph({"a": {"b": 2}, "b": {"a": 2, "c": 1}, "c": ["b"], "d": []}),
        Graph.from_edges([("a", "b"), ("c", "b"), ("b", "a")], [2, 1, 2], labels=NAMES),
    ]
    for graph in [*graphs, dataclasses.replace(graphs[0]), pickle.loads(pickle.dumps(graphs[0]))]:
        assert_array_equal(graph.adjacency.toarray(), W)
        assert list(graph.labels) == NAMES
        assert list(graph.islands) == ["d"]
        assert list(graph.neighbours("b")) == ["a", "c"]
        assert repr(graph) == "Graph(nodes=4, edges=2, components=2, islands=1)"


def test_grid():
    assert_array_equal(Graph.grid((3, 4)).adjacency.toarray(), EXPECTED["rook"])
    assert_array_equal(Graph.grid((3, 5), cyclic=True).degrees, 4)
    assert Graph.grid((1, 5)).adjacency.nnz == 8


@pytest.mark.parametrize("contiguity", ["rook", "queen"])
def test_polygons(contiguity):
    assert_array_equal(Graph.from_polygons(CELLS, contiguity).adjacency.toarray(), EXPECTED[contiguity])
    apart = shapely.buffer(CELLS, -1e-4)
    assert Graph.from_polygons(apart, contiguity).adjacency.nnz == 0
    assert_array_equal(Graph.from_polygons(apart, contiguity, tolerance=1e-3).adjacency.toarray(), EXPECTED[contiguity])


def test_a_border_needs_no_shared_vertex():
    bricks = {"wide": shapely.box(0, 0, 3, 1), "small": shapely.box(1, 1, 2, 2), "far": shapely.box(5, 5, 6, 6)}
    assert list(Graph.from_polygons(bricks, "rook").neighbours("wide")) == ["small"]


def test_labels_from_a_table():
    geopandas = pytest.importorskip("geopandas")
    table = geopandas.GeoDataFrame({"code": np.arange(12) * 10}, geometry=CELLS).rename_geometry("shape")
    assert list(Graph.from_polygons(table, "rook", labels="code").neighbours(0)) == [10, 40]


def test_libpysal():
    libpysal = pytest.importorskip("libpysal")
    weights = libpysal.weights.W({"z": ["m"], "m": ["z", "a"], "a": ["m"]}, id_order=["z", "m", "a"])
    modern = libpysal.graph.Graph.from_W(weights)
    weights.transform = "r"
    for source in (weights, modern, modern.transform("r")):
        graph = Graph(source)
        assert sorted(graph.neighbours("m")) == ["a", "z"]
        assert_array_equal(graph.adjacency.data, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Graph(np.triu(W), NAMES), "from 'a' to 'b' it holds 2, but 0"),
        (lambda: Graph(-W), "negative"),
        (lambda: Graph(W + np.eye(4)), "own neighbour"),
        (lambda: Graph(W * np.nan), "finite"),
        (lambda: Graph(W[:3]), "square"),
        (lambda: Graph("map.graph"), "read_graph"),
        (lambda: Graph(W, list("abca")), "repeats 'a'"),
        (lambda: Graph(W, list("abc")), "3 entries"),
        (lambda: Graph(pd.DataFrame(W, columns=NAMES)), "same labels"),
        (lambda: Graph({"a": ["x"]}), "'x'"),
        (lambda: Graph.from_edges([(0, 1), (1, 0)], [1, 2]), "two different weights in rows 0, 1"),
        (lambda: Graph.from_polygons([CELLS[0], None, shapely.Point(0, 0)]), "rows 1, 2"),
        (lambda: Graph.from_polygons(CELLS, "bishop"), "queen"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_labels_in_another_order_do_not_swap_nodes():
    path = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}
    with pytest.raises(InputError, match="another order"):
        Graph(path, labels=["b", "a", "c"])
    assert Graph(path, labels=["x", "y", "z"]).neighbours("y").tolist() == ["x", "z"]
    assert Graph({0: [1], 1: [0, 2], 2: [1]}, labels=[1, 0, 2]).neighbours(0).tolist() == [1, 2]


def test_a_series_of_labels_follows_its_index():
    table = pd.DataFrame({"name": list("cab"), "geometry": [shapely.box(k, 0, k + 1, 1) for k in range(3)]})
    assert Graph.from_polygons(table, labels=table["name"].sort_values()).neighbours("a").tolist() == ["c", "b"]


def test_edges_do_not_mix_numbers_and_text():
    with pytest.raises(InputError, match="mixes numbers and text"):
        Graph.from_edges([(1, "2"), (2, "3")])
