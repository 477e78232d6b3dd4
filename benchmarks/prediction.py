"""Show that prediction needs no more working memory for ten million points than for one million.

    python benchmarks/prediction.py [--grid] [POINTS ...]

Each size runs in a new process, which loads the same saved fit. Working memory is the rise in peak resident memory,
less the table of results, which takes 40 bytes a point. Time is also given as a ratio to SciPy's linear interpolation
of the mean alone at the same places. It fails if the working memory grows with the number of points.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import spdefem as spde

AXIS = np.linspace(0, 1, 70)


def save_fit(path):
    rng = np.random.default_rng(0)
    field = spde.Matern(spde.mesh_grid(AXIS, AXIS))
    data = pd.DataFrame(rng.random((5000, 3)), columns=["x", "y", "z"])
    signal = spde.projector(field.mesh, data[["x", "y"]]) @ field.simulate(1, rng, range=0.2, sigma=1)[0]
    data["v"] = signal + data["z"] + 0.3 * rng.normal(size=len(data))
    spde.Model("v ~ z + field(x, y)", data, effects={"field": field}).fit(progress=False).save(path)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path, count, grid):
    fit, side = spde.load(path), round(count**0.5)
    places = np.random.default_rng(1).random((3, side**2 if grid else count)).T
    table = pd.DataFrame(places, columns=["x", "y", "z"], copy=False)

    def predict(side, table):
        return fit.predict_grid(1 / side, covariates={"z": np.hypot}) if grid else fit.predict(table)

    predict(10, table[:100])  # loads the kernels and the extras
    before, start = peak_megabytes(), time.process_time()
    result = predict(side, table)
    seconds, rise = time.process_time() - start, peak_megabytes() - before
    assert np.isfinite(result["sd"]).all()
    peer = RegularGridInterpolator((AXIS, AXIS), fit.effects["field"]["mean"].to_numpy().reshape(len(AXIS), -1).T)
    start = time.process_time()
    for block in np.array_split(places[:, :2], 1 + count // 500_000):
        peer(block)
    output = 40 * len(table) / 1e6
    return {
        "points": len(table),
        "CPU s": seconds,
        "ratio to SciPy": seconds / (time.process_time() - start),
        "result MB": output,
        "working MB": rise - output,
    }


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("points", nargs="*", type=int, default=[1_000_000, 10_000_000])
    parser.add_argument("--grid", action="store_true", help="use predict_grid in place of predict")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(save_fit, path := Path(folder) / "fit.spde")
        found = pd.DataFrame([in_new_process(measure, path, count, options.grid) for count in options.points])
    print(found.round(1).to_string(index=False))
    if found["working MB"].iloc[-1] > 1.5 * found["working MB"].iloc[0]:
        sys.exit("The working memory grows with the number of points.")


if __name__ == "__main__":
    main()
