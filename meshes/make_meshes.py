"""Write the ready meshes: python meshes/make_meshes.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np

import spdefem as spde

EARTH_KM = 6371


def torus(around: int = 60, across: int = 24, major: float = 3, minor: float = 1) -> spde.SurfaceMesh:
    """A lattice whose last row and column are joined to its first."""
    lattice = spde.mesh_grid(np.arange(around + 1), np.arange(across + 1))
    i, j = lattice.vertices.astype(int).T
    joined = j % across * around + i % around
    u, v = (2 * np.pi * grid.ravel() for grid in np.meshgrid(np.arange(around) / around, np.arange(across) / across))
    reach = major + minor * np.cos(v)
    return spde.SurfaceMesh(np.c_[reach * np.cos(u), reach * np.sin(u), minor * np.sin(v)], joined[lattice.triangles])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    stations = spde.datasets.north_american_rainfall()[["lon", "lat"]]
    meshes = {
        "unit_square": spde.mesh_2d(boundary=[(0, 0), (1, 0), (1, 1), (0, 1)], max_edge=(0.05, 0.25), offset=0.5),
        "meuse": spde.mesh_2d(spde.datasets.meuse()[["x", "y"]], crs="EPSG:28992"),
        "globe": spde.mesh_sphere(max_edge=600, radius=EARTH_KM),
        # An endless ring closes the globe, so that no boundary inflates the variance however long the range is.
        "north_america": spde.mesh_sphere(
            stations, max_edge=(170, 1200), offset=np.inf, radius=EARTH_KM, hull="concave"
        ),
        "torus": torus(),
    }
    for name, mesh in meshes.items():
        spde.write_mesh(mesh, folder / f"{name}.vtu")
        print(name, mesh)
