"""Krige the zinc in the topsoil of the Meuse flood plain, with every default."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spdefem as spde

data = spde.datasets.meuse()
model = spde.Model("log(zinc) ~ sqrt(dist) + field(x, y)", data, effects={"field": spde.Matern()})
fit = model.fit()
print(fit)

grid = spde.datasets.meuse_grid()
surface = grid.join(fit.predict(grid))

figure, axes = plt.subplots(1, 3, figsize=(13, 4.6), sharex=True, sharey=True, layout="constrained")
drawn = axes[0].scatter(data["x"], data["y"], c=np.log(data["zinc"]), s=18)
figure.colorbar(drawn, label="log zinc (ppm)")
axes[0].set(title="Samples", aspect="equal")
for ax, column, colours in zip(axes[1:], ["mean", "sd"], ["viridis", "magma"]):
    image = surface.pivot(index="y", columns="x", values=column)
    drawn = ax.pcolormesh(image.columns, image.index, image, cmap=colours)
    figure.colorbar(drawn, label="log zinc (ppm)")
    ax.set(title=f"Posterior {column}", aspect="equal")
for ax in axes:
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.locator_params(nbins=4)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "kriging.png", dpi=100)
print(f"\nWrote {folder / 'kriging.png'}")
