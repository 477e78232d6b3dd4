"""The case study of Heaton and others (2019): fill the gaps in a 500 × 300 image of land surface temperature.

    python benchmarks/heaton.py DATA.csv --select       compare the candidates on the training rows alone
    python benchmarks/heaton.py DATA.csv --model NAME   fit one, and score it on the held-out rows
    python benchmarks/heaton.py DATA.csv --krige        the same for `krige` with every default

The file has the columns lon, lat, train (missing where held out) and truth.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy import stats

import spdefem as spde

#: Each candidate's fields: (name, class, alpha, spacing of its mesh in pixels, width of its margin in pixels).
CANDIDATES = {
    "one": [("fine", spde.Matern, 2, 1, 60)],
    "two": [("fine", spde.Matern, 2, 1, 15), ("broad", spde.Matern, 2, 10, 300)],
    "two_anisotropic": [("fine", spde.AnisotropicMatern, 2, 1, 15), ("broad", spde.Matern, 2, 10, 300)],
    "two_rough": [("fine", spde.AnisotropicMatern, 1, 1, 15), ("broad", spde.Matern, 2, 10, 300)],
    "two_close": [("fine", spde.AnisotropicMatern, 2, 1, 15), ("broad", spde.Matern, 2, 5, 300)],
    "three": [
        ("fine", spde.AnisotropicMatern, 2, 1, 15),
        ("middle", spde.Matern, 2, 5, 60),
        ("broad", spde.Matern, 2, 25, 400),
    ],
}


def axis(pixels, spacing, margin):
    """Even steps across the image, then steps that grow by half."""
    inside = np.linspace(0, pixels - 1, round((pixels - 1) / spacing) + 1)
    outside = spacing * np.cumsum(1.5 ** np.arange(30))
    outside = outside[: np.searchsorted(outside, margin) + 1]
    return np.r_[-outside[::-1], inside, pixels - 1 + outside]


def read(path):
    """The table, with each pixel's column and row."""
    data = pd.read_csv(path)
    return data.assign(i=data["lon"].rank(method="dense") - 1, j=data["lat"].rank(method="dense") - 1)


def model(data, name):
    effects = {}
    for field, kind, alpha, spacing, margin in CANDIDATES[name]:
        mesh = spde.mesh_grid(*(axis(data[side].nunique(), spacing, margin) for side in "ij"))
        effects[field] = kind(mesh, alpha, range=spde.priors.PCRange(10 * spacing, 0.5))
    formula = "train ~ lon + lat + " + " + ".join(f"{field}(i, j)" for field in effects)
    # The temperatures are rounded to 0.02, so the noise cannot be much under 0.01. This prior keeps it from 0.
    noise = spde.families.Gaussian(sigma=spde.priors.GammaPrecision(1, 1e-3))
    return spde.Model(formula, data.drop(columns="truth"), noise, effects)


def scores(prediction, truth):
    """The competition's five, with the predictive distribution taken as normal for the CRPS."""
    error, low, high = truth - prediction["mean"], prediction["q0.025"], prediction["q0.975"]
    z = error / prediction["sd"]
    crps = prediction["sd"] * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    interval = high - low + 40 * ((low - truth).clip(lower=0) + (truth - high).clip(lower=0))
    return {
        "MAE": error.abs().mean(),
        "RMSE": np.sqrt((error**2).mean()),
        "CRPS": crps.mean(),
        "interval score": interval.mean(),
        "coverage": truth.between(low, high).mean(),
    }


def select(data, names):
    for name in names:
        start = time.perf_counter()
        fit = model(data, name).fit(integration="mode", progress=False)
        print(f"{name}: log marginal likelihood {fit.log_marginal_likelihood:.1f}, {time.perf_counter() - start:.0f} s")
        print(fit.hyper["q0.5"].round(3).to_dict(), flush=True)


def score(data, name, integration):
    held_out = data[data["train"].isna() & data["truth"].notna()]
    start = time.perf_counter()
    fit = model(data, name).fit(integration=integration)
    prediction = fit.predict(held_out, scale="observation")
    print(f"{fit}\n")
    report(prediction, held_out, start)


def score_krige(data):
    held_out, start = data[data["train"].isna() & data["truth"].notna()], time.perf_counter()
    prediction = spde.krige(data[["lon", "lat"]], data["train"], held_out, scale="observation")
    print(prediction.attrs)
    report(prediction, held_out, start)


def report(prediction, held_out, start):
    print(f"{time.perf_counter() - start:.0f} s from table to {len(held_out):,} predictions")
    print(", ".join(f"{key} {value:.3f}" for key, value in scores(prediction, held_out["truth"]).items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--select", nargs="*", choices=list(CANDIDATES))
    action.add_argument("--model", choices=list(CANDIDATES))
    action.add_argument("--krige", action="store_true")
    parser.add_argument("--integration", default="auto")
    arguments = parser.parse_args()
    if arguments.krige:
        score_krige(read(arguments.data))
    elif arguments.model:
        score(read(arguments.data), arguments.model, arguments.integration)
    else:
        select(read(arguments.data), arguments.select or CANDIDATES)
