"""The Barro Colorado trees as counts in 200 × 100 cells, with a lattice field and noise, beside the form as points."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely

import spdefem as spde

trees, terrain = spde.datasets.bei_trees(), spde.datasets.bei_covariates()
rasters = {name: spde.Raster(terrain["x"], terrain["y"], terrain[name]) for name in ("elev", "grad")}

counts, _, _ = np.histogram2d(trees["y"], trees["x"], bins=(100, 200), range=[(0, 500), (0, 1000)])
row, column = np.indices(counts.shape).reshape(2, -1)
cells = pd.DataFrame({"trees": counts.ravel(), "cell": np.arange(counts.size), "area": 25.0})
cells = cells.assign(**{name: raster(5 * column + 2.5, 5 * row + 2.5) for name, raster in rasters.items()})
formula = "trees ~ elev + grad + offset(log(area)) + field(cell) + noise(cell)"
effects = {"field": spde.Lattice(counts.shape, order=2), "noise": spde.IID()}
# Most cells are empty and each has its own noise, for which the Laplace approximation is poor.
on_grid = spde.Model(formula, cells, "poisson", effects).fit(strategy="ep", integration="ccd")

plot = shapely.box(0, 0, 1000, 500)
field = spde.Matern()
as_points = spde.Model.point_process("~ elev + grad + field(x, y)", trees, plot, rasters, {"field": field}).fit()
print(on_grid, as_points, sep="\n\n")

figure, axes = plt.subplots(2, 1, figsize=(8.5, 7.5), layout="constrained")
colours = {"norm": "log", "vmin": 1e-4, "vmax": 0.3}
smooth = np.exp(on_grid.predict(terms=["fixed", "field"])["q0.5"].to_numpy()).reshape(counts.shape)
image = axes[0].imshow(smooth, origin="lower", extent=(0, 1000, 0, 500), **colours)
figure.colorbar(image, cax=axes[0].inset_axes((1.03, 0, 0.04, 1)), label="intensity (q0.5)")
axes[0].set(title="Trees per m²: counts on a lattice, without the noise", xlabel="x", ylabel="y")
spde.plot.intensity(as_points, axes[1], "q0.5", points=False, **colours).set_title("Trees per m²: as points")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "point_pattern_grid.png", dpi=100)
print(f"\nWrote {folder / 'point_pattern_grid.png'}")
