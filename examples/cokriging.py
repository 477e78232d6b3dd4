"""Co-kriging on the Meuse flood plain: lead is measured at one site in five, and zinc at all of them."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spdefem as spde

sites = spde.datasets.meuse()
measured = np.arange(len(sites)) % 5 == 0
lead, zinc = (sites[["x", "y"]].assign(metal=metal, ppm=sites[metal]) for metal in ("lead", "zinc"))

alone = spde.Model("log(ppm) ~ field(x, y)", lead[measured], effects={"field": spde.Matern()})
together = spde.Model(
    "log(ppm) ~ metal + field(x, y, metal)",
    pd.concat([lead[measured], zinc], ignore_index=True),
    effects={"field": spde.MultivariateMatern(variables=["lead", "zinc"])},
)
fits = {"Kriging": alone.fit(), "Co-kriging": together.fit()}
print(fits["Co-kriging"])

hidden, grid = lead[~measured], spde.datasets.meuse_grid().assign(metal="lead")
figure, axes = plt.subplots(1, 3, figsize=(13, 4.6), layout="constrained")
for ax, marker, (name, fit) in zip(axes, "xo", fits.items()):
    predicted = fit.predict(hidden)["mean"]
    error = np.sqrt(np.mean((predicted - np.log(hidden["ppm"])) ** 2))
    print(f"{name}: root mean square error {error:.3f} in log lead at {len(hidden)} hidden sites")
    axes[2].plot(np.log(hidden["ppm"]), predicted, marker, markersize=4, label=f"{name}, RMSE {error:.2f}")
    image = grid.join(fit.predict(grid)).pivot(index="y", columns="x", values="mean")
    figure.colorbar(ax.pcolormesh(image.columns, image.index, image, vmin=3.5, vmax=6.5), label="log lead (ppm)")
    ax.plot(*sites.loc[measured, ["x", "y"]].to_numpy().T, "k.")
    ax.set(title=name, aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.locator_params(nbins=4)
axes[2].axline((5, 5), slope=1, color="0.5", linewidth=1)
axes[2].set(title="Hidden sites", aspect="equal", xlabel="measured log lead", ylabel="predicted log lead")
axes[2].legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "cokriging.png", dpi=100)
print(f"\nWrote {folder / 'cokriging.png'}")
