"""Neighbourhood graphs of regions."""

from spdefem.graph._graph import Graph
from spdefem.graph._read import read_graph

__all__ = ["Graph", "read_graph"]
