"""Krige North American summer rainfall on the sphere, with the range in kilometres along great circles."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spdefem as spde

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)

data = spde.datasets.north_american_rainfall()
stations = data[["lon", "lat"]]
fit = spde.Model("log(precip) ~ field(lon, lat)", data, effects={"field": spde.Matern(radius=6371)}).fit()
print(fit)

mesh = fit.meshes["field"]
surface = fit.predict(pd.DataFrame(mesh.lonlat, columns=["lon", "lat"]))
figure = plt.figure(figsize=(12, 7), layout="constrained")
grid = figure.add_gridspec(2, 2, width_ratios=[1, 1.1])
globe = spde.plot.mesh(mesh, figure.add_subplot(grid[:, 0], projection="3d"), points=stations)
globe.set_title(f"{len(data):,} stations, {mesh.size:,} vertices")
median, sd = np.exp(surface["q0.5"]), surface["sd"]
spde.plot.field(mesh, median, figure.add_subplot(grid[0, 1]), "median summer rainfall (mm)", region="inner")
spde.plot.field(mesh, sd, figure.add_subplot(grid[1, 1]), "sd of log rainfall", region="inner", cmap="magma")
figure.savefig(folder / "sphere_kriging.png", dpi=120)
