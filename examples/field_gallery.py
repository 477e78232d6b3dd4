"""A draw of each kind of field, and its correlation with one point."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import shapely

import spdefem as spde

square, land = shapely.box(0, 0, 1, 1), shapely.box(0.54, -0.3, 0.6, 0.68)
mesh = spde.mesh_2d(boundary=square, max_edge=(0.036, 0.25), offset=0.5, lines=land)
n, point = mesh.size, int(np.hypot(*(mesh.vertices - [0.45, 0.5]).T).argmin())
usual = {"range": 0.4, "sigma": 1}
varying = spde.NonstationaryMatern(mesh, {"x": lambda x, y: x.clip(0, 1)}, slopes={"range_x": 2.5}, **usual)
swirl = spde.NonstationaryMatern(mesh, drift=lambda x, y: 300 * np.c_[0.2 - y, x - 0.45], **usual)

# Fields with two times or variables show the second, and its correlation with the point in the first.
gallery = {
    "Matern": spde.Matern(mesh, **usual),
    "IntrinsicMatern": spde.IntrinsicMatern(mesh, sigma=1),
    "FractionalMatern\nν = 0.3": spde.FractionalMatern(mesh, nu=0.3, **usual),
    "AnisotropicMatern\nratio 3 at 30°": spde.AnisotropicMatern(mesh, ratio=3, angle=30, **usual),
    "NonstationaryMatern\nrange grows with x": varying,
    "NonstationaryMatern\ncircular drift": swirl,
    "BarrierMatern": spde.BarrierMatern(mesh, land, range=0.7, sigma=1),
    "OscillatingMatern\nθ = 0.9": spde.OscillatingMatern(mesh, range=0.16, sigma=1, oscillation=0.9),
    "Separable\none step later": spde.Separable(spde.Matern(mesh, **usual), spde.AR1(rho=0.6, times=2)),
    "Diffusion\none step later": spde.Diffusion(mesh, time_range=10, times=2, **usual),
    "Diffusion with advection\nthree steps later": spde.Diffusion(
        mesh, time_range=30, advection=(0.08, 0.05), times=4, **usual
    ),
    "MultivariateMatern\nother variable, ρ = −0.8": spde.MultivariateMatern(mesh, range=[0.3, 0.6], sigma=1, rho=-0.8),
}


def correlation(effect):
    field = effect.gmrf()
    if not isinstance(effect, spde.FractionalMatern):
        return field.correlation(point)[-n:]
    covariance = sum(field.covariance(start + point) for start in range(0, field.size, n)).reshape(-1, n).sum(axis=0)
    variance = field.variances().reshape(-1, n).sum(axis=0)  # its nodes are independent fields, which add up
    return covariance / np.sqrt(variance * variance[point])


figure, axes = plt.subplots(4, 6, figsize=(12, 8.3), layout="constrained")
draws, correlations = axes[::2].ravel(), axes[1::2].ravel()
for (title, effect), above, below in zip(gallery.items(), draws, correlations):
    shown = (above, effect.simulate(seed=3)[0, -n:], "viridis", 3), (below, correlation(effect), "RdBu_r", 1)
    for ax, values, colours, limit in shown:
        style = {"cmap": plt.get_cmap(colours, 40), "vmin": -limit, "vmax": limit}
        spde.plot.field(mesh, values, ax=ax, region=square, colorbar=False, **style)
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="", xlim=(0, 1), ylim=(0, 1))
        if isinstance(effect, spde.BarrierMatern):
            ax.fill(*land.exterior.xy, color="0.4")
    above.set_title(title, fontsize=10)
    below.plot(*mesh.vertices[point], "k+")
for row, label in zip(axes, ["a draw", "correlation with +"] * 2):
    figure.colorbar(row[-1].images[0], ax=row, label=label, pad=0.01, aspect=12)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "field_gallery.png", dpi=80, pil_kwargs={"optimize": True})
print(f"Wrote {folder / 'field_gallery.png'}")
