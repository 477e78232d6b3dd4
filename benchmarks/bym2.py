"""Time a Poisson BYM2 fit with default priors on a large map, beside one SuperLU factorisation in the same run.

    python benchmarks/bym2.py [--threads 2] [REGIONS]

The regions are the Voronoi cells of random points. The counts are simulated with sigma = 0.5 and phi = 0.7.
"""

import argparse
import resource
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

import spdefem as spde


def simulate(regions, seed=0):
    rng = np.random.default_rng(seed)
    triangles = Delaunay(rng.random((regions, 2))).simplices
    graph = spde.Graph.from_edges(np.c_[triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
    data = pd.DataFrame({"region": graph.labels, "E": rng.gamma(4, 2.5, regions), "x": rng.normal(size=regions)})
    data["truth"] = spde.BYM2(graph).simulate(seed=rng, sigma=0.5, phi=0.7)[0]
    return graph, data.assign(y=rng.poisson(data["E"] * np.exp(0.2 * data["x"] + data["truth"])))


@contextmanager
def stage(name, times):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    times[name] = time.perf_counter() - wall, time.process_time() - cpu


def analyse(graph, data, threads, times):
    with stage("scaling and PC prior", times):
        area = spde.BYM2(graph)
        area.hyperparameters()["phi"].prior.log_density(0.5)
    with stage("fit", times):
        model = spde.Model("y ~ x + offset(log(E)) + area(region)", data, family="poisson", effects={"area": area})
        fit = model.fit(threads=threads, progress=False)
    with stage("table of regions", times):
        table = fit.effects["area"]
    return fit, table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", nargs="?", type=int, default=50_000)
    parser.add_argument("--threads", type=int)
    arguments, times, peer = parser.parse_args(), {}, {}
    analyse(*simulate(3000), arguments.threads, {})  # compiles the kernels
    graph, data = simulate(arguments.regions)
    fit, table = analyse(graph, data, arguments.threads, times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    with stage("SuperLU", peer):
        splu(sparse.csc_array(graph.laplacian() + sparse.eye_array(graph.size)))

    report = pd.DataFrame(times, index=["wall s", "CPU s"]).T
    report.loc["total"] = report.sum()
    report["CPU / SuperLU"] = report["CPU s"] / peer["SuperLU"][1]
    print(graph, report.round(2), f"Peak memory of the process: {peak:.2f} GB", sep="\n")
    print(pd.concat([fit.fixed, fit.hyper]).round(3))
    covered = data["truth"].between(table["q0.025"].to_numpy(), table["q0.975"].to_numpy()).mean()
    print(f"{covered:.1%} of the true effects lie in their 95% intervals.")


if __name__ == "__main__":
    main()
