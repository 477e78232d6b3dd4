"""Random awkward input for the meshers. test_robustness.py runs this in a child process, which a crash would end.

Usage: python random_inputs.py EXAMPLES [SEED]
"""

import sys
import warnings
from collections import Counter

import numpy as np
import shapely
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

import spdefem as spde

OUTCOMES = Counter()
GAPS = [0, 1e-15, 1e-12, 1e-9, 1e-6, 1e-4, 1e-2]


def awkward(rng, points):
    """The same path or cloud with repeats, near repeats and collinear runs."""
    gap = rng.choice(GAPS)
    points = np.repeat(points, rng.integers(1, 3, len(points)), axis=0)
    if rng.random() < 0.5:
        points = np.stack([points, (points + np.roll(points, -1, axis=0)) / 2], axis=1).reshape(-1, 2)
    return points + gap * rng.normal(size=points.shape) * (gap < 1e-5)


def star(rng, centre=0.5, size=0.5):
    turns = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 40)))
    return centre + size * rng.uniform(rng.uniform(0.01, 1), 1, (len(turns), 1)) * np.c_[np.cos(turns), np.sin(turns)]


def polygon(rng):
    gap, kind = rng.choice(GAPS), rng.integers(8)
    if kind == 0:
        return shapely.Polygon(awkward(rng, star(rng))[:: rng.choice([1, -1])])
    if kind == 1:  # cells that touch at corners or nearly do
        cells = np.argwhere(rng.random((4, 4)) < 0.6) / 4
        return shapely.MultiPolygon([shapely.box(x, y, x + 0.25 - gap, y + 0.25 - gap) for x, y in cells])
    if kind == 2:  # a pinhole, and a hole that grazes the shell
        holes = [star(rng, 0.7, gap), [(gap, 0.3), (0.3, 0.2), (0.3, 0.4)]]
        return shapely.Polygon(shapely.box(0, 0, 1, 1).exterior, holes)
    if kind == 3:  # a spike and a crack
        return shapely.Polygon(
            [(0, 0), (0.5, 0), (1, 0.1), (0.5, gap), (0.5, 1), (0.2 + gap, 1), (0.3, 0.3), (0.2, 1), (0, 1)]
        )
    if kind == 4:
        return shapely.MultiPolygon([shapely.Polygon(star(rng, rng.random(2), 0.3)) for _ in range(3)])
    if kind == 5:
        return shapely.Polygon([(0, 0), (1, 1), (0.5, 0.5 + gap)])
    if kind == 6:  # a rough coast
        turns = np.linspace(0, 2 * np.pi, 400, endpoint=False)
        radii = 0.3 * np.exp(np.cumsum(rng.normal(0, 0.02, 400)))
        return shapely.Polygon(0.5 + radii[:, None] * np.c_[np.cos(turns), np.sin(turns)])
    return shapely.Polygon(rng.integers(0, 4, (rng.integers(3, 7), 2)) / 3)  # often crosses or doubles back


def cloud(rng):
    count = rng.integers(1, 60)
    kinds = [rng.random((count, 2)), rng.integers(0, 5, (count, 2)) / 4, np.outer(rng.random(count), rng.random(2))]
    return awkward(rng, kinds[rng.integers(3)])


def arguments(rng, place, scale):
    boundary = polygon(rng) if rng.random() < 0.75 else None
    points = cloud(rng) if boundary is None or rng.random() < 0.4 else None
    offset = [None, 0, 0, 0.05, 0.4][rng.integers(5)]
    if boundary is not None and points is not None and offset == 0:
        inside = points[shapely.intersects_xy(shapely.make_valid(boundary), *points.T)]
        points = np.vstack([inside, shapely.get_coordinates(boundary.convex_hull)])
    edge, cutoff = rng.uniform(0.06, 0.4), [None, None, 0, 1e-3, 0.05, 0.3][rng.integers(6)]
    return {
        "points": None if points is None else place(points),
        "boundary": None if boundary is None else shapely.transform(boundary, place),
        "max_edge": (edge * scale, 3 * edge * scale),
        "offset": offset and offset * scale,
        "cutoff": cutoff and cutoff * scale,
        "hull": rng.choice(["convex", "concave"]),
    }


def check(mesh, options):
    quality, ringed = mesh.quality(), options["offset"] != 0
    assert quality["max_edge"] <= options["max_edge"][int(ringed)]
    if ringed and "lines" not in options:
        assert quality["min_angle"] >= options.get("min_angle", 20) - 0.05
    if options["points"] is not None:
        A = spde.projector(mesh, options["points"], outside="zero")
        assert np.allclose(A.sum(axis=1), 1) and A.data.min() >= 0
    if options["boundary"] is not None and ringed:
        spde.quadrature(mesh, options["boundary"])  # warns if any part is left out
    OUTCOMES["mesh"] += 1


def attempt(build, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*(far outside|No part of lines|Fine detail)")
        try:
            mesh = build(**options, max_vertices=200_000)
        except spde.InputError as error:
            assert not str(error).startswith(("triangles", "vertices", "No triangle")), error  # the mesher's own fault
            OUTCOMES[" ".join(word for word in str(error).split()[:8] if word.isalpha())] += 1
        else:
            check(mesh, options)


def planar(number, scale, shift):
    rng = np.random.default_rng(number)
    turn = rng.choice([0, rng.random()])

    def place(points):
        return (points @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]] + shift) * scale

    options = arguments(rng, place, scale) | {"min_angle": rng.choice([0, 20, 25, 30])}
    if rng.random() < 0.3:
        path = rng.integers(-1, 6, (4, 2)) / 4
        options["lines"] = [place(awkward(rng, path)), place(path + rng.choice(GAPS)), place(star(rng))]
    attempt(spde.mesh_2d, options)


def spherical(number, degrees, west):
    rng = np.random.default_rng(number)
    south = rng.uniform(-90, 90 - degrees)

    def place(points):
        return np.clip(points * degrees + [west, south], [-720, -90], [720, 90])

    attempt(spde.mesh_sphere, arguments(rng, place, np.radians(degrees)))


if __name__ == "__main__":
    examples, start = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    numbers = st.integers(0, 2**32)
    for case, count, *strategies in [
        (planar, examples, st.sampled_from([1, 1e-6, 3e4]), st.sampled_from([0, 100, 7e6])),
        (spherical, examples // 4, st.sampled_from([0.1, 10, 80]), st.sampled_from([-100, 175, 300])),
    ]:
        limits = settings(max_examples=count, deadline=None, database=None, suppress_health_check=list(HealthCheck))
        seed(start)(limits(given(numbers, *strategies)(case)))()
    print(dict(OUTCOMES))
