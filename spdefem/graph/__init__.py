"""Neighbourhood graphs of regions."""

from spdefem.graph._adjacency import chosen_labels as chosen_labels
from spdefem.graph._adjacency import in_row_order as in_row_order
from spdefem.graph._graph import Graph
from spdefem.graph._graph import require_graph as require_graph
from spdefem.graph._labels import by_label as by_label
from spdefem.graph._labels import find_labels as find_labels
from spdefem.graph._polygons import labelled_polygons as labelled_polygons
from spdefem.graph._read import read_graph

__all__ = ["Graph", "read_graph"]
