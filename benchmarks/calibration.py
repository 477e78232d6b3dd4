"""Simulation-based calibration: do the 95% intervals of a spatial fit cover the truth 95% of the time?

Each replicate draws the hyperparameters, the coefficients and the field from their priors, simulates data, and fits
the same model. If the posterior is right, the posterior probability below each true value is uniform.

    python benchmarks/calibration.py [--replicates 400] [--strategy auto] [--seed 0]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import spdefem as spde
from spdefem import families, priors

OBSERVATIONS, NEW_POINTS = 200, 20
# The mean and sd of each coefficient, and of the log of each hyperparameter.
COEFFICIENTS = {"Intercept": (0.5, 0.5), "w": (0.0, 0.5)}
FIELD = {"range": (np.log(0.4), 0.5), "sigma": (0.0, 0.4)}
NOISE = (np.log(0.5), 0.4)
MESH = spde.mesh_grid(np.linspace(-0.25, 1.25, 16), np.linspace(-0.25, 1.25, 16))
EFFECT = spde.Matern(MESH, **{name: priors.LogNormal(*prior) for name, prior in FIELD.items()})
FAMILIES = {
    "Gaussian": families.Gaussian(sigma=priors.LogNormal(*NOISE)),
    "Poisson": families.Poisson(),
    "Bernoulli": families.Bernoulli(),
}


def replicate(family, strategy, rng):
    """The posterior probability below each true value, and whether the fit warned."""
    field = {name: rng.lognormal(*prior) for name, prior in FIELD.items()}
    noise = {name: rng.lognormal(*NOISE) for name in family.hyperparameters()}
    beta = {name: rng.normal(*prior) for name, prior in COEFFICIENTS.items()}
    points = rng.random((OBSERVATIONS + NEW_POINTS, 2))
    table = pd.DataFrame(points, columns=["x", "y"]).assign(w=rng.standard_normal(len(points)))
    surface = spde.projector(MESH, points) @ EFFECT.simulate(1, rng, **field)[0]
    eta = beta["Intercept"] + beta["w"] * table["w"].to_numpy() + surface
    data = table[:OBSERVATIONS].assign(z=family.sample(eta[:OBSERVATIONS], rng, **noise))
    known = {name: priors.Normal(*prior) for name, prior in COEFFICIENTS.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", spde.SpdefemWarning)
        model = spde.Model("z ~ w + field(x, y)", data, family, {"field": EFFECT}, known)
        fit = model.fit(strategy, threads=1, progress=False)
    truth = beta | {f"field.{k}": v for k, v in field.items()} | {f"family.{k}": v for k, v in noise.items()}
    below = {name: np.array([fit.marginal(name).cdf(value)]) for name, value in truth.items()}
    below["predictor"] = 1 - fit.exceedance(table[OBSERVATIONS:], eta[OBSERVATIONS:]).to_numpy()
    return below, bool(caught)


def study(family, strategy, replicates, rng):
    """For each quantity: the coverage of its 95% and 50% intervals, and the p-value of a test of uniformity."""
    results, rows = [replicate(family, strategy, rng) for _ in range(replicates)], {}
    for name in results[0][0]:
        below = np.array([each[name] for each, _ in results])
        covered = {f"{level:.0%}": (np.abs(below - 0.5) <= level / 2).mean() for level in (0.95, 0.5)}
        rows[name] = covered | {"uniform p": stats.kstest(below[:, 0], "uniform").pvalue}  # independent values only
    return pd.DataFrame(rows).T, sum(warned for _, warned in results)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--strategy", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(f"The standard error of a 95% coverage is {np.sqrt(0.95 * 0.05 / options.replicates):.3f}.")
    for (name, family), rng in zip(FAMILIES.items(), np.random.default_rng(options.seed).spawn(len(FAMILIES))):
        table, warned = study(family, options.strategy, options.replicates, rng)
        print(f"\n{name}: {options.replicates} fits, {warned} with a warning\n{table.round(3)}", flush=True)


if __name__ == "__main__":
    main()
