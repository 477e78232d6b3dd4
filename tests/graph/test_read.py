"""Graph files, as programs and editors write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from spdefem import InputError, read_graph

INLA = "4\n1 1 2\n2 2 1 3\n3 1 2\n4 0\n"
GAL = "0 4 map ID\n1 1\n2\n2 2\n1 3\n4 0\n\n3 1\n2\n"
PATH = [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("graphs") / "map.graph"

    def read(text, saved_as="utf-8", **options):
        path.write_bytes(text.encode(saved_as))
        return read_graph(path, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", [INLA, GAL])
def test_encodings_and_line_ends(read, text, encoding):
    for ending in ("\n", "\r\n", "\r", " \r\r\n"):
        graph = read(("# région\n" + text).replace(" ", "\t").replace("\n", ending), encoding)
        assert_array_equal(graph.adjacency.toarray(), PATH)
        assert list(graph.labels) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        INLA.replace("\n", " "),
        INLA.replace(" ", "\n"),
        INLA.replace("1 3\n", "1\n3\n"),
        INLA.replace(" ", ",").replace("\n", ",,\n"),
        INLA.replace("3 1 2", "3.0 1 2.0") + "\x1a",
        "4\n4 0\n3 1 2\n1 1 2\n2 2 3 1",
    ],
)
def test_layouts(read, text):
    assert_array_equal(read(text).adjacency.toarray(), PATH)


@given(st.lists(st.sampled_from([" ", "\n", "\r\n\r\n"]), min_size=16, max_size=16), st.sampled_from([INLA, GAL]))
def test_lines_may_break_anywhere(read, breaks, text):
    graph = read("".join(word + after for word, after in zip(text.split(), breaks)))
    assert_array_equal(graph.adjacency.toarray(), PATH)


def test_labels_are_kept(read):
    assert list(read("2\n1 1 0\n0 1 1").labels) == [0, 1]
    assert list(read("2\n37009 1\n37005\n37005 1\n37009").labels) == [37009, 37005]
    assert list(read("2\n01001 1\n10003\n10003 1\n01001").labels) == ["01001", "10003"]
    assert list(read("2\n99999 1 1e+05\n100000 1 99999").labels) == [99999, 100000]
    assert list(read('2\n"Le Puy" 1\nNîmes\nNîmes 1\n"Le Puy"', "cp1252", encoding="cp1252").labels) == [
        "Le Puy",
        "Nîmes",
    ]


@given(st.integers(1, 12), st.integers(0, 1), st.sampled_from([" ", "\n"]), st.integers(0, 1000))
def test_round_trip(read, size, base, separator, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((size, size)) < 0.3, 1)
    adjacency = upper | upper.T
    records = [
        f"{i + base} {adjacency[i].sum()}{separator}{' '.join(map(str, np.flatnonzero(adjacency[i]) + base))}"
        for i in rng.permutation(size)
    ]
    graph = read("\n".join([str(size), *records]))
    assert_array_equal(graph.adjacency.toarray(), adjacency)
    assert_array_equal(graph.labels, np.arange(size) + base)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INLA.replace("4 0", "4 1 1"), r"line 5: node 4 lists the neighbour 1, but node 1 \(line 2\) does not"),
        (INLA.replace("2 2 1 3", "2 3 1 3"), "line 3 says that node 2 has 3 neighbours, but lists 2"),
        (INLA.replace("2 2 1 3", "2 1 1 3"), "line 3 says that node 2 has 1 neighbours, but lists 2"),
        (INLA.replace("1 1 2", "1 1"), "line 2 says that node 1 has 1 neighbours, but lists 0"),
        (GAL.replace("1 3\n", "1\n"), "line 4 says that node 2 has 2 neighbours, but lists 1 on line 5"),
        (INLA.replace("4 0", "4 1 9"), "line 5: .* no node 9"),
        (INLA.replace("4 0", "4 1 4"), "line 5: .* own neighbour"),
        (INLA.replace("1 1 2", "1 2 2 2"), "line 2: .* twice"),
        (INLA.replace("4 0", "3 0"), "line 5 lists node 3 again, after line 4"),
        (INLA.replace("4 0", ""), "line 1 announces 4 nodes, but the file lists 3"),
        ("3 0 1 1\n1 2 0\n2 1 1", "line 2 says that node 1 has 2 neighbours, but lists 1"),
        (INLA[2:], "line 1 must hold the number of nodes"),
        ("1\nNîmes 0", "line 2 is not UTF-8"),
        ("\n", "empty"),
    ],
)
def test_faults_are_named_with_their_line(read, text, message):
    with pytest.raises(InputError, match="map.graph: .*" + message):
        read(text, "cp1252")
