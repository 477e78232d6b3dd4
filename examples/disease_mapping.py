"""Map the risk of sudden infant death in the counties of North Carolina, 1974 to 1978, with BYM2."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.colors import TwoSlopeNorm

import spdefem as spde

data = spde.datasets.nc_sids().set_index("county", drop=False)
data["expected"] = data["births74"] * data["deaths74"].sum() / data["births74"].sum()
graph = spde.Graph.from_polygons(data["geometry"])
print(graph)

formula = "deaths74 ~ offset(log(expected)) + area(county)"
fit = spde.Model(formula, data, family="poisson", effects={"area": spde.BYM2(graph)}).fit()
print(fit)

# With one death expected, the mean count is the relative risk.
risk = fit.predict(data.assign(expected=1.0), scale="response")
print("\nHighest relative risks:", risk.nlargest(5, "mean").round(2), sep="\n")

figure, axes = plt.subplots(3, figsize=(7, 8), layout="constrained")
colours = {"cmap": "RdBu_r", "norm": TwoSlopeNorm(1, 0, 5)}
spde.plot.choropleth(data, data["deaths74"] / data["expected"], axes[0], "deaths / expected", **colours)
spde.plot.choropleth(data, risk["mean"], axes[1], "relative risk", **colours)
spde.plot.choropleth(data, risk["sd"], axes[2], "sd of relative risk", cmap="magma")
for ax, title in zip(axes, ["Raw ratios", "Posterior mean", "Posterior standard deviation"]):
    ax.set(title=title, xlabel="longitude", ylabel="latitude", aspect=1.23)  # a degree east is shorter at 35.5° N

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "disease_mapping.png", dpi=100)
print(f"\nWrote {folder / 'disease_mapping.png'}")
