"""Krige the zinc in the topsoil of the Meuse flood plain, with the default mesh and priors."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import spdefem as spde

data = spde.datasets.meuse()
mesh = spde.mesh_2d(data[["x", "y"]])
model = spde.Model("log(zinc) ~ sqrt(dist) + field(x, y)", data, effects={"field": spde.Matern(mesh)})
fit = model.fit()
print(fit)

grid = spde.datasets.meuse_grid()
surface = grid.join(fit.predict(grid))

figure, axes = plt.subplots(1, 3, figsize=(13, 4.6), layout="constrained")
spde.plot.mesh(mesh, ax=axes[0], points=data[["x", "y"]]).set_title("Mesh and samples")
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
