"""Fields with no mesh, beside exact inference and GPBoost.

python benchmarks/no_mesh.py                   eight surveys: coverage, error and time
python benchmarks/no_mesh.py --random 200      random layouts, sizes, ranges, noises, units and families
python benchmarks/no_mesh.py --sites 100000    time and memory of one large survey
"""

import argparse
import resource
import sys
import time
import warnings
from importlib import util

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from surveys import LAYOUTS, Design, at_the_truth, bayesian, coverage, error, simulate

import spdefem as spde

EIGHT = [
    Design("uniform", 300, 0.3, 0.3),
    Design("uniform", 300, 0.3, 0.05),
    Design("uniform", 1500, 0.05, 0.2),
    Design("uniform", 1500, 0.2, 0.05),
    Design("clusters", 800, 0.03, 0.1),
    Design("transects", 1200, 0.05, 0.1),
    Design("strip", 800, 0.02, 0.1),
    Design("plots", 300, 0.006, 0.1),
]
#: For each layout, the bounds of a range that its sites can show.
RANGES = {"clusters": (0.01, 0.3), "plots": (0.003, 0.03), "strip": (0.01, 0.3), "transects": (0.03, 0.6)}
SHORTFALL = 0.05


def ours(survey, **options):
    return spde.krige(survey.data[["x", "y"]], survey.data["z"], survey.targets, **options)


def gpboost(survey):
    """Vecchia's approximation with the true smoothness: maximum likelihood, then means and variances."""
    from gpboost import GPModel

    sites, targets = survey.data[["x", "y"]].to_numpy(), survey.targets.to_numpy()
    model = GPModel(gp_coords=sites, cov_function="matern", cov_fct_shape=1.0, gp_approx="vecchia")
    model.fit(survey.data["z"].to_numpy(), np.ones((len(sites), 1)))
    ones = np.ones((len(targets), 1))
    return model.predict(gp_coords_pred=targets, X_pred=ones, predict_var=True, predict_response=False)


def timed(function, *arguments, repeats=3):
    """The result, and the median time."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def eight(designs):
    print(
        "| Layout | Sites | Range | Noise | Coverage | Exact | Error / exact | On `mesh_2d(points)` | Time | GPBoost |"
    )
    print("|---" * 10 + "|")
    for design in designs:
        survey = simulate(design, seed=0)
        (found, seconds), exact = timed(ours, survey), at_the_truth(survey)
        with warnings.catch_warnings(action="ignore"):
            meshed = ours(survey, mesh=spde.mesh_2d(survey.data[["x", "y"]]))
        peer = f"{timed(gpboost, survey)[1] / seconds:.1f} ×" if util.find_spec("gpboost") else "not installed"
        print(
            f"| {design.layout} | {design.sites:,} | {design.range} | {design.noise} | {coverage(found, survey):.1%} "
            f"| {coverage(exact, survey):.1%} | {error(found, survey) / error(exact, survey):.2f} "
            f"| {coverage(meshed, survey):.0%}, {error(meshed, survey) / error(exact, survey):.2f} "
            f"| {seconds:.2f} s | {peer} |",
            flush=True,
        )


def random_design(rng):
    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    layout, family = rng.choice(LAYOUTS), rng.choice(["gaussian", "poisson", "bernoulli"], p=[0.6, 0.25, 0.15])
    sites, field_range = (
        round(between(250 if family == "bernoulli" else 60, 1500)),
        between(*RANGES.get(layout, (0.05, 1))),
    )
    return Design(str(layout), sites, field_range, between(0.02, 1) if family == "gaussian" else 0.0, str(family))


def in_random_units(survey, rng):
    """Our prediction, brought back to the survey's units, and whether the fit warned."""
    unit, origin = 10 ** rng.uniform(-3, 6), rng.normal(0, 100, 2)
    scale = 10 ** rng.uniform(-4, 4) if survey.design.family == "gaussian" else 1
    data, targets = ((each[["x", "y"]] + origin) * unit for each in (survey.data, survey.targets))
    with warnings.catch_warnings(record=True, action="always") as warned:
        effects = {"field": spde.Matern()}
        model = spde.Model("z ~ field(x, y)", data.assign(z=scale * survey.data["z"]), survey.design.family, effects)
        return model.fit(progress=False).predict(targets) / scale, bool(warned)


def default_log_prior(survey):
    """The documented default priors, as a density of the logarithms of the range, sigma and the noise."""
    sites = survey.data[["x", "y"]].to_numpy()
    usual = np.median(np.sort(cdist(sites, sites))[:, 1 + len(sites) // 10])
    rate = -np.log(0.05) / (3 * (survey.data["z"].std() if survey.design.family == "gaussian" else 1))
    return lambda logs: -0.5 * ((logs[0] - np.log(usual)) / 1.5) ** 2 + np.sum(logs[1:] - rate * np.exp(logs[1:]))


def random_surveys(count, first):
    """A survey that falls short of kriging at the true parameters is held against dense Bayesian inference too."""
    rows = []
    for seed in range(first, first + count):
        rng = np.random.default_rng([seed, 1])
        survey = simulate(design := random_design(rng), seed)
        (found, warned), exact = in_random_units(survey, rng), at_the_truth(survey)
        row = {"family": design.family, "coverage": coverage(found, survey), "exact": coverage(exact, survey)}
        rows.append(row | {"error / exact": error(found, survey) / error(exact, survey), "warned": warned})
        if warned or row["coverage"] < row["exact"] - SHORTFALL:
            unknown = coverage(bayesian(survey, default_log_prior(survey)), survey)
            print(f"- Seed {seed}, {design}: {rows[-1]}; dense, with unknown parameters, {unknown:.1%}", flush=True)
    table = pd.DataFrame(rows)
    summary = pd.concat([table, table.assign(family="all")]).groupby("family")
    print(f"\n```\n{summary.mean().assign(surveys=summary.size()).round(4)}\n```")


def large(sites, field_range=0.1, noise=0.2, waves=4000):
    """The field is a sum of random waves with the Matérn spectrum, since dense algebra cannot reach this size."""
    rng = np.random.default_rng(0)
    where = rng.random((sites + 5000, 2))
    lengths = 8**0.5 / field_range * np.sqrt(1 / (1 - (np.arange(waves) + rng.random(waves)) / waves) - 1)
    turns, phases = rng.uniform(0, 2 * np.pi, (2, waves))
    frequencies = lengths * np.array([np.cos(turns), np.sin(turns)])
    blocks = np.array_split(where, len(where) // 2000)
    field = np.concatenate([np.cos(each @ frequencies + phases).sum(axis=1) for each in blocks]) * (2 / waves) ** 0.5
    found, seconds = timed(spde.krige, where[:sites], rng.normal(field[:sites], noise), where[sites:], repeats=1)
    covered = np.mean((found["q0.025"] < field[sites:]) & (field[sites:] < found["q0.975"]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{sites:,} sites: {seconds:.0f} s, {peak / 1e9:.1f} GB, coverage {covered:.1%}, {found.attrs}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--random", type=int, metavar="COUNT")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--sites", type=int)
    parser.add_argument("--quick", action="store_true", help="only the first of the eight")
    options = parser.parse_args()
    ours(simulate(EIGHT[0], seed=1))  # compiles
    if options.random:
        random_surveys(options.random, options.first_seed)
    elif options.sites:
        large(options.sites)
    else:
        eight(EIGHT[: 1 if options.quick else None])
