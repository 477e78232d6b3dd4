"""Map the intensity of a tree species on Barro Colorado Island with a log-Gaussian Cox process, and check the fit."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import shapely

import spdefem as spde

trees, terrain = spde.datasets.bei_trees(), spde.datasets.bei_covariates()
plot = shapely.box(0, 0, 1000, 500)
covariates = {name: spde.Raster(terrain["x"], terrain["y"], terrain[name]) for name in ("elev", "grad")}
effects = {"field": spde.Matern()}
fit = spde.Model.point_process("~ elev + grad + field(x, y)", trees, plot, covariates, effects).fit()
print(fit)
regions = {"plot": plot, "west": shapely.box(0, 0, 500, 500)}
print("\nExpected number of trees", fit.integrate(regions, n=300), sep="\n")
figure, axes = plt.subplots(2, 2, figsize=(13, 7), layout="constrained")
spde.plot.intensity(fit, axes[0, 0]).set_title("Trees per m²")

# Without the field, the terrain alone leaves the clusters unexplained.
terrain_only = spde.Model.point_process("~ elev + grad", trees, plot, covariates).fit()
gain = fit.pattern_score() - terrain_only.pattern_score()
print(f"\nThe field raises the score by {gain.sum():.0f} ± {len(gain) ** 0.5 * gain.std():.0f}")
spde.plot.residual_map(fit, axes[0, 1]).set_title("Residuals with the field")
spde.plot.residual_map(terrain_only, axes[1, 1]).set_title("Residuals with the terrain alone")
spde.plot.k_envelope(fit, axes[1, 0], radii=range(2, 42, 2), n=39).set_title("Ripley's K beside the fit's")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "point_pattern.png", dpi=100)
print(f"\nWrote {folder / 'point_pattern.png'}")
