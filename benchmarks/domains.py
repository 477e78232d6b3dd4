"""Fields in volumes and on networks.

python benchmarks/domains.py              all three parts
python benchmarks/domains.py volume       50,000 vertices, beside PyKrige and GSTools on as many sites as they manage
python benchmarks/domains.py network      streets of 12,500 to 200,000 segments
python benchmarks/domains.py accuracy     krige with no mesh, beside exact kriging

Each timed job runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from importlib import util

import numpy as np
import pandas as pd
import shapely
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

import spdefem as spde

RANGE, NOISE, TARGETS = 0.4, 0.2, 2000


def apart(job, *arguments, limit=None):
    """The job's figures with its peak memory, or None if it passes `limit` seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_measured, (job, *arguments)).get(limit)
        except multiprocessing.TimeoutError:
            return None


def _measured(job, *arguments):
    figures = job(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return figures | {"GB": peak / 1e9}


def cube(sites, waves=3000):
    """Sites and values, then targets and the truth. The field is a sum of waves with the exponential's spectrum."""
    rng = np.random.default_rng(0)
    frequencies = 2 / RANGE * rng.normal(size=(3, waves)) / np.abs(rng.normal(size=waves))
    phases, where = rng.uniform(0, 2 * np.pi, waves), rng.random((TARGETS + sites, 3))
    blocks = np.array_split(where, len(where) // 1000)
    field = np.concatenate([np.cos(each @ frequencies + phases).sum(axis=1) for each in blocks]) * (2 / waves) ** 0.5
    return where[TARGETS:], rng.normal(field[TARGETS:], NOISE), where[:TARGETS], field[:TARGETS]


def ours(points, values, targets, count, graded=False):
    """From the points to predictions, with the full posterior. Either mesh has about count³ vertices."""
    axis = np.linspace(-0.15, 1.15, count)
    mesh = spde.mesh_3d(points, 1.9 / count, offset=RANGE / 2) if graded else spde.mesh_grid(axis, axis, z=axis)
    data = pd.DataFrame(points, columns=["x", "y", "z"]).assign(value=values)
    field = spde.Matern(mesh, subgrid=True)
    fit = spde.Model("value ~ field(x, y, z)", data, effects={"field": field}).fit(progress=False)
    found = fit.predict(pd.DataFrame(targets, columns=["x", "y", "z"]))
    return (
        found["mean"].to_numpy(),
        found["sd"].to_numpy(),
        f"`mesh_{'3d' if graded else 'grid'}`, {mesh.size:,} vertices",
    )


def pykrige(points, values, targets):
    from pykrige import OrdinaryKriging3D

    known = {"psill": 1.0, "range": 1.5 * RANGE, "nugget": NOISE**2}
    mean, variance = OrdinaryKriging3D(*points.T, values, "exponential", known).execute("points", *targets.T)
    return np.asarray(mean), np.sqrt(np.asarray(variance) - NOISE**2), "PyKrige"


def gstools(points, values, targets):
    import gstools as gs

    model = gs.Exponential(dim=3, var=1.0, len_scale=RANGE / 2)
    mean, variance = gs.krige.Ordinary(model, points.T, values, cond_err=NOISE**2, pseudo_inv=False)(targets.T)
    return mean, np.sqrt(variance), "GSTools"


def kriged(method, sites, *settings):
    points, values, targets, truth = cube(sites)
    start, busy = time.perf_counter(), time.process_time()
    mean, sd, name = method(points, values, targets, *settings)
    seconds, errors = time.perf_counter() - start, mean - truth
    figures = {"name": name, "s": seconds, "CPU": time.process_time() - busy}
    return figures | {"error": errors.std(), "coverage": np.mean(np.abs(errors) < 1.96 * sd)}


def volume(quick):
    """The peers get the true parameters. Each doubles its sites while the next run may take under two minutes."""
    sites, side = (2500, 16) if quick else (20_000, 37)
    apart(kriged, ours, 100, 14)  # compiles
    own = apart(kriged, ours, sites, side)
    print("| Method | Sites | Time | Over the first | CPU time | Peak memory | Error | Coverage |\n" + "|---" * 8 + "|")

    def show(row, count):
        print(
            f"| {row['name']} | {count:,} | {row['s']:.0f} s | {row['s'] / own['s']:.2f} | {row['CPU']:.0f} s "
            f"| {row['GB']:.1f} GB | {row['error']:.3f} | {row['coverage']:.1%} |",
            flush=True,
        )

    show(own, sites)
    for peer in pykrige, gstools:
        if not util.find_spec(peer.__name__):
            print(f"| {peer.__name__} is not installed |")
            continue
        for count in [625] if quick else [1250, 2500, 5000, 10_000, sites]:
            if (row := apart(kriged, peer, count, limit=150)) is None:
                print(f"| {peer.__name__} | {count:,} | stopped after 150 s |")
                break
            show(row, count)
            if row["s"] > 120 / 4:
                break
    show(apart(kriged, ours, sites, side, True), sites)


def streets(segments, rng):
    """A shaken grid with a fifth of its streets missing, as separate lines."""
    side = round((segments / 1.6) ** 0.5) + 1
    corners = np.indices((side, side)).transpose(1, 2, 0) + rng.uniform(-0.25, 0.25, (side, side, 2))
    ends = [np.stack([each[:-1], each[1:]], axis=2).reshape(-1, 2, 2) for each in (corners, corners.swapaxes(0, 1))]
    return shapely.linestrings(rng.permutation(np.concatenate(ends))[:segments])


def on_streets(segments, alpha):
    """One observation for every five segments, and two edges or so for each segment."""
    rng, busy = np.random.default_rng(0), time.process_time()
    lines = streets(segments, rng)
    start = time.perf_counter()
    mesh = spde.mesh_network(lines, max_edge=0.7)
    built = time.perf_counter() - start
    spots = shapely.line_interpolate_point(rng.choice(lines, segments // 5), rng.random(segments // 5), normalized=True)
    data = pd.DataFrame(shapely.get_coordinates(spots), columns=["x", "y"])
    truth = spde.projector(mesh, data) @ spde.Matern(mesh, alpha).simulate(seed=1, range=20, sigma=1)[0]
    data["value"] = rng.normal(truth, NOISE)
    start = time.perf_counter()
    fit = spde.Model("value ~ field(x, y)", data, effects={"field": spde.Matern(mesh, alpha)}).fit(progress=False)
    figures = {"vertices": mesh.size, "built": built, "fitted": time.perf_counter() - start}
    return figures | {"CPU": time.process_time() - busy, "range": fit.hyper.loc["field.range", "q0.5"]}


def network(quick):
    apart(on_streets, 2000, 1)  # compiles
    print("| Segments | α | Vertices | Mesh | Fit | CPU time in all | Peak memory | Range (20) |\n" + "|---" * 8 + "|")
    for alpha in 1, 2:
        for segments in [12_500] if quick else [12_500, 50_000, 100_000, 200_000]:
            row = apart(on_streets, segments, alpha)
            print(
                f"| {segments:,} | {alpha} | {row['vertices']:,} | {row['built']:.1f} s | {row['fitted']:.1f} s "
                f"| {row['CPU']:.1f} s | {row['GB']:.1f} GB "
                f"| {row['range']:.1f} |",
                flush=True,
            )


def boreholes(count, samples, depth, rng):
    return np.c_[
        np.repeat(1000 * rng.random((count, 2)), samples, axis=0), np.tile(np.linspace(0, depth, samples), count)
    ]


def surveys(rng):
    """Each one's name, sites, targets, ranges along the three axes, and noise."""
    within, holes = 0.05 + 0.9 * rng.random((500, 3)), boreholes(30, 30, 30, rng)
    clusters = rng.random((8, 3))[rng.integers(8, size=1100)] + 0.03 * rng.normal(size=(1100, 3))
    down = np.c_[rng.choice(holes[:, :2], 500), 30 * within[:, 2]]
    yield "100 sites in a cube", rng.random((100, 3)), within, (0.5, 0.5, 0.5), 0.1
    yield "1,000 sites in a cube", rng.random((1000, 3)), within, (0.4, 0.4, 0.4), 0.2
    yield "600 sites in clusters", clusters[:600], clusters[600:], (0.1, 0.1, 0.1), 0.1
    yield "100 soil cores of 5", boreholes(100, 5, 2, rng), within * [1000, 1000, 2], (300, 300, 1), 0.5
    yield "30 boreholes of 30", holes, within * [1000, 1000, 30], (500, 500, 10), 0.05
    yield "The same, predicted down the holes", holes, down, (500, 500, 10), 0.05


def exactly(sites, targets, ranges, noise, rng):
    """Simulated values and truth, and the mean and sd of kriging at the true parameters with an unknown level."""
    n, places = len(sites), np.r_[sites, targets] / ranges
    C = np.exp(-2 * cdist(places, places))
    field = np.linalg.cholesky(C + 1e-9 * np.eye(len(C))) @ rng.normal(size=len(C))
    values, cross = rng.normal(field[:n], noise), C[:n, n:] + 100
    weights = cho_solve(cho_factor(C[:n, :n] + 100 + noise**2 * np.eye(n)), cross)
    return values, field[n:], values @ weights, np.sqrt(101 - (weights * cross).sum(axis=0))


def accuracy(quick):
    rng = np.random.default_rng(0)
    print("| Survey | Ranges | Noise | Estimates | Coverage | Exact | Error / exact | Time |\n" + "|---" * 8 + "|")
    for name, sites, targets, ranges, noise in list(surveys(rng))[: 1 if quick else None]:
        values, truth, mean, sd = exactly(sites, targets, ranges, noise, rng)
        start = time.perf_counter()
        found = spde.krige(sites, values, targets)
        seconds, covered = time.perf_counter() - start, (found["q0.025"] < truth) & (truth < found["q0.975"])
        print(
            f"| {name} | {ranges[0]}, {ranges[2]} | {noise} "
            f"| {', '.join(f'{found.attrs[key]:.3g}' for key in ('range', 'vertical_range', 'noise'))} "
            f"| {covered.mean():.1%} | {np.mean(np.abs(mean - truth) < 1.96 * sd):.1%} "
            f"| {np.linalg.norm(found['mean'] - truth) / np.linalg.norm(mean - truth):.2f} | {seconds:.0f} s |",
            flush=True,
        )


if __name__ == "__main__":
    parts = {"volume": volume, "network": network, "accuracy": accuracy}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--quick", action="store_true", help="the smallest sizes")
    options = parser.parse_args()
    for part in [options.part] if options.part else parts:
        parts[part](options.quick)
        print()
