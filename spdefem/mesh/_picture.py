"""A small SVG drawing of a mesh, for notebooks."""

from html import escape

import numpy as np

from spdefem._types import Array
from spdefem.mesh._vectors import norm

_WIDTH = 420
_MOST_TRIANGLES = 20_000  # more would only bloat the notebook: just the boundary is drawn then


def picture(vertices: Array, triangles: Array, inner: Array, rim: Array, caption: str) -> str:
    flat, shown = (vertices, np.ones(len(triangles), dtype=bool))
    if vertices.shape[1] == 3:
        flat, depth = _view(vertices, closed=not len(rim))
        shown = shown if len(rim) else depth[triangles].mean(axis=1) >= 0
    low, span = flat.min(axis=0), np.ptp(flat, axis=0)
    pixels = np.rint((flat - low) * (10 * _WIDTH / span.max())).astype(int)
    height = int(pixels[:, 1].max())
    pixels[:, 1] = height - pixels[:, 1]
    layers = [(rim, "#333")]
    if len(triangles) <= _MOST_TRIANGLES:
        layers = [(triangles[shown & ~inner], "#aaa"), (triangles[shown & inner], "#0072b2"), *layers]
    paths = "".join(f'<path stroke="{colour}" d="{_path(pixels[cells])}"/>' for cells, colour in layers if len(cells))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height // 10 + 28}" '
        f'viewBox="-20 -20 {10 * _WIDTH + 40} {height + 280}"><g fill="none" stroke-width="5">{paths}</g>'
        f'<text y="{height + 200}" font-size="130" font-family="sans-serif" fill="#777">{escape(caption)}</text></svg>'
    )


def _view(vertices: Array, closed: bool) -> tuple[Array, Array]:
    """Screen coordinates and depth: an open surface face on, a closed one at a slant."""
    centred = vertices - vertices.mean(axis=0)
    towards = np.array([0.7, 0.4, 0.6]) if closed else np.linalg.eigh(centred.T @ centred)[1][:, 0]
    towards = towards * (1 if closed or towards @ vertices.mean(axis=0) >= 0 else -1) / norm(towards)
    if abs(towards[2]) > 0.99:
        return centred[:, :2], centred[:, 2]
    right = np.cross([0, 0, 1], towards) / np.hypot(*towards[:2])
    return centred @ np.column_stack([right, np.cross(towards, right)]), centred @ towards


def _path(cells: Array) -> str:
    return (("M" + "%d,%d " * cells.shape[1] + "z") * len(cells)) % tuple(cells.ravel())
