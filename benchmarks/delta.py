"""A delta model of trawl hauls beside a Tweedie model of the same hauls, in CPU seconds on one thread.

    python benchmarks/delta.py HAULS.csv

The file has the columns year, X, Y (in km) and density, as the `pcod` data of the R package sdmTMB do.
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


def later_steps(fit, hauls):
    """What is timed after the fit, by name."""
    rows = hauls.iloc[np.arange(100_000) % len(hauls)].reset_index(drop=True)
    tweedie = "family.power" in fit.hyper.index
    return {"100,000 new observations": lambda: fit.predict(rows, "observation")} if tweedie else {}


def measure(hauls, mesh, family, repeats):
    field = spde.Matern(mesh, range=priors.PCRange(30, 0.5), sigma=priors.PCSigma(3, 0.05))
    fit, seconds = timed(
        lambda: spde.Model(FORMULA, hauls, family, {"field": field}).fit(threads=1, progress=False), repeats
    )
    return {"fit": seconds} | {name: timed(step, 1)[1] for name, step in later_steps(fit, hauls).items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("hauls")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", spde.SpdefemWarning)  # the mesh is as coarse as is usual for these data
    hauls = pd.read_csv(arguments.hauls)
    mesh = spde.mesh_2d(hauls[["X", "Y"]], max_edge=(15, 40), cutoff=10)
    table = pd.DataFrame({name: measure(hauls, mesh, each, arguments.repeats) for name, each in FAMILIES.items()}).T
    table["fit / Tweedie fit"] = table["fit"] / table["fit"].iloc[0]
    print(f"{len(hauls):,} hauls, {mesh.size} vertices", table.round(2).to_string(na_rep=""), sep="\n")


if __name__ == "__main__":
    main()
