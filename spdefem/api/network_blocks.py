"""What is left of a window on a network without some of its blocks."""

from typing import Any

import numpy as np

from spdefem._arrays import distinct
from spdefem._types import Array
from spdefem.mesh import NetworkMesh
from spdefem.mesh.inputs import LINE, lengths_of, owned_edges
from spdefem.mesh.network import NetworkGeometry


def network_within(domain: NetworkGeometry, window: Any, squares: Array) -> NetworkMesh | None:
    """The window's lines in the squares, if any. They are a mesh, since a model may read plain lines as transects."""
    segments = owned_edges(np.array(domain.intersections(squares, window), object), LINE)[0]
    segments = segments[lengths_of(segments) > domain.mesh._slack]
    if not len(segments):
        return None
    vertices, numbers = distinct(segments.reshape(-1, 2))
    edges = np.unique(np.sort(numbers.reshape(-1, 2), axis=1), axis=0)
    return NetworkMesh(vertices, edges, domain.mesh.crs, domain.mesh.max_distance)
