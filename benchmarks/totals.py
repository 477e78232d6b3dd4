"""Show that totals and derived quantities over a million cells never hold all their draws.

    python benchmarks/totals.py [--draws N] [--no-mesh] [CELLS ...]

Each case runs in a new process, which loads the same Tweedie fit of five years. Working memory is the rise in peak
resident memory. It fails if that exceeds both 200 MB and 1,200 bytes a cell, which is what 150 draws would take.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from prediction import in_new_process, peak_megabytes

import spdefem as spde

YEARS = 5


def cells(count, seed):
    x, y, depth = np.random.default_rng(seed).random((3, count))
    return pd.DataFrame({"x": x, "y": y, "depth": depth, "year": np.arange(count) * YEARS // count}, copy=False)


def save_fit(path, meshless):
    hauls, axis = cells(1000, 0), np.linspace(-0.3, 1.3, 33)
    eta = np.sin(5 * hauls["x"]) * np.cos(4 * hauls["y"]) + hauls["depth"] + 0.1 * hauls["year"]
    hauls["catch"] = spde.families.Tweedie().sample(eta.to_numpy(), np.random.default_rng(1), 2.0, 1.5)
    field = spde.Matern(None if meshless else spde.mesh_grid(axis, axis))
    spde.Model("catch ~ C(year) + depth + field(x, y)", hauls, "tweedie", {"field": field}).fit(progress=False).save(
        path
    )


def measure(path, method, count, draws):
    fit, grid = spde.load(path), cells(count, 2)

    def compute(table, n):
        if method == "total":
            return fit.total(table, by="year", n=n)
        x = table["x"].to_numpy()
        return fit.derive(lambda density: density.to_numpy() @ x / density.to_numpy().sum(), table, n=n)

    compute(grid[:100], 10)  # loads the kernels
    before, start = peak_megabytes(), time.process_time()
    result = compute(grid, draws)
    assert np.isfinite(result["sd"]).all()
    found = {"method": method, "cells": count, "CPU s": time.process_time() - start}
    return found | {"working MB": peak_megabytes() - before, "all draws MB": 8 * count * draws / 1e6}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cells", nargs="*", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--no-mesh", action="store_true", help="let the fit choose the mesh")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(save_fit, path := Path(folder) / "fit.spde", options.no_mesh)
        cases = [(method, count) for method in ("total", "derive") for count in options.cells]
        found = pd.DataFrame([in_new_process(measure, path, *case, options.draws) for case in cases])
    print(found.round(1).to_string(index=False))
    if (found["working MB"] > np.maximum(1.2e-3 * found["cells"], 200)).any():
        sys.exit("The working memory is too large.")


if __name__ == "__main__":
    main()
