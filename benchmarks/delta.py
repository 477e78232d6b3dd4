"""A delta model of trawl hauls beside a Tweedie model of the same hauls, in CPU seconds on one thread.

    python benchmarks/delta.py HAULS.csv GRID.csv

The hauls have the columns year, X, Y (in km) and density, as the `pcod` data of the R package sdmTMB do. The grid has X
and Y for each cell of the survey's area.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import spdefem as spde
from spdefem import families, priors

FORMULA = "density ~ C(year) + field(X, Y)"
#: The first is the one that the others are set against.
FAMILIES = {
    "Tweedie": families.Tweedie(),
    "delta-gamma": families.DeltaGamma(),
    "delta-gamma, Poisson link": families.DeltaGamma(link="poisson"),
}


def timed(work, repeats):
    """Its result, and the least of its times. The first run may compile kernels."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def later_steps(fit, hauls, grid):
    """What is timed after the fit, by name."""
    cells = grid.merge(hauls[["year"]].drop_duplicates(), how="cross")
    steps = {"yearly totals": lambda: fit.total(cells, by="year")}
    if "family.power" in fit.hyper.index:
        rows = cells.iloc[np.arange(100_000) % len(cells)].reset_index(drop=True)
        steps["100,000 new observations"] = lambda: fit.predict(rows, "observation")
    return steps


def measure(hauls, grid, mesh, family, repeats):
    field = spde.Matern(mesh, range=priors.PCRange(30, 0.5), sigma=priors.PCSigma(3, 0.05))
    fit, seconds = timed(
        lambda: spde.Model(FORMULA, hauls, family, {"field": field}).fit(threads=1, progress=False), repeats
    )
    return {"fit": seconds} | {name: timed(step, 1)[1] for name, step in later_steps(fit, hauls, grid).items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("hauls")
    parser.add_argument("grid")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", spde.SpdefemWarning)  # the mesh is as coarse as is usual for these data
    hauls, grid = pd.read_csv(arguments.hauls), pd.read_csv(arguments.grid)[["X", "Y"]]
    mesh = spde.mesh_2d(hauls[["X", "Y"]], max_edge=(40, 100), cutoff=10)
    table = pd.DataFrame(
        {name: measure(hauls, grid, mesh, each, arguments.repeats) for name, each in FAMILIES.items()}
    ).T
    table["fit and totals / Tweedie fit"] = (table["fit"] + table["yearly totals"]) / table["fit"].iloc[0]
    print(f"{len(hauls):,} hauls, {mesh.size} vertices", table.round(2).to_string(na_rep=""), sep="\n")


if __name__ == "__main__":
    main()
