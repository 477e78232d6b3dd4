"""Daily ozone in the US Midwest: a separable field against a diffusion that moves with the wind."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spdefem as spde

ozone = spde.datasets.ozone()
ozone["x"] = (ozone["lon"] + 88) * 111.2 * np.cos(np.radians(40.5))  # km; the region is small enough to be flat
ozone["y"] = (ozone["lat"] - 40.5) * 111.2
ozone, last = ozone[ozone["date"] >= "1987-06-12"], pd.Timestamp("1987-06-18")
hidden = ozone["station"].isin(ozone["station"].drop_duplicates()[::5])
training, tests = ozone[~hidden & (ozone["date"] <= last)], {}
tests["hidden stations"] = ozone[hidden & (ozone["date"] <= last)]
tests["the next day"] = ozone[ozone["date"] == last + pd.Timedelta(days=1)]

fields = {
    "Separable": spde.Separable(spde.Matern(), spde.AR1()),
    "Diffusion": spde.Diffusion(advection=True),
}
fits = {}
for name, field in fields.items():
    model = spde.Model(
        "ozone ~ field(x, y, date) + site(station)", training, effects={"field": field, "site": spde.IID()}
    )
    fits[name] = fit = model.fit(integration="mode")
    print(f"\n{name}: log marginal likelihood {fit.log_marginal_likelihood:.1f}\n{fit.hyper.round(2)}")
    for title, rows in tests.items():
        found = fit.predict(rows, scale="observation")
        error = np.sqrt(np.mean((found["mean"] - rows["ozone"]) ** 2))
        covered = rows["ozone"].between(found["q0.025"], found["q0.975"]).mean()
        print(f"At {title}: RMSE {error:.1f} ppb, and {covered:.0%} lie in their 95% interval")

mesh = spde.mesh_2d(ozone[["x", "y"]])  # only to draw on
days = pd.date_range(last - pd.Timedelta(days=2), periods=4)
places = pd.DataFrame(mesh.vertices, columns=["x", "y"]).merge(pd.DataFrame({"date": days}), how="cross")
figure, axes = plt.subplots(2, 4, figsize=(13, 6.2), layout="constrained", sharex=True, sharey=True)
colours = {"vmin": 20, "vmax": 130, "cmap": "viridis"}
for row, (name, fit) in zip(axes, fits.items()):
    surface = places.join(fit.predict(places, terms=["fixed", "field"]))
    for ax, day in zip(row, days):
        spde.plot.field(
            mesh, surface.loc[surface["date"] == day, "mean"], ax, region="inner", colorbar=False, **colours
        )
        seen = ozone[ozone["date"] == day]
        dots = ax.scatter(seen["x"], seen["y"], 14, seen["ozone"], edgecolors="k", linewidths=0.3, **colours)
        ax.set(title=f"{name}, {day:%d %B}{' (forecast)' * (day > last)}", xlabel="east (km)", ylabel="north (km)")
        ax.label_outer()
figure.colorbar(dots, ax=axes, label="ozone (ppb)", pad=0.01)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "ozone_space_time.png", dpi=100)
print(f"\nWrote {folder / 'ozone_space_time.png'}")
