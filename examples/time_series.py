"""Split the Mauna Loa CO₂ record into trend and season, and forecast its last five years from the rest."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import spdefem as spde

data = spde.datasets.co2()
past, future = data.iloc[:-60], data.iloc[-60:]
effects = {"trend": spde.RW2(), "season": spde.Seasonal(12), "weather": spde.AR1()}
fit = spde.Model("co2 ~ trend(date) + season(date) + weather(date)", past, effects=effects).fit()
print(fit)

forecast = fit.predict(future, scale="observation")
covered = future["co2"].between(forecast["q0.025"], forecast["q0.975"]).mean()
error = ((forecast["mean"] - future["co2"]) ** 2).mean() ** 0.5
print(f"\nHeld-out months: root mean square error {error:.2f} ppm, {covered:.0%} inside the 95% band")

figure, axes = plt.subplot_mosaic([["trend", "forecast"], ["season", "season"]], figsize=(12, 7), layout="constrained")
axes["trend"].plot(data["date"], data["co2"], ".", color="0.6", markersize=2)
spde.plot.smooth(fit.predict(data, terms=["Intercept", "trend"]), data["date"], axes["trend"], "CO₂ (ppm)")
spde.plot.smooth(fit.effects["season"], ax=axes["season"], label="CO₂ (ppm)", linewidth=0.8)
spde.plot.smooth(forecast, future["date"], axes["forecast"], "CO₂ (ppm)", color="C1")
axes["forecast"].plot("date", "co2", "k.", data=past.tail(36), markersize=4, label="fitted")
axes["forecast"].plot("date", "co2", "k+", data=future, markersize=4, label="held out")
axes["forecast"].legend()
for name, ax in axes.items():
    ax.set_title(name.capitalize())

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "time_series.png", dpi=100)
print(f"\nWrote {folder / 'time_series.png'}")
