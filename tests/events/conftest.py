import numpy as np
import pytest
import shapely

import spdefem as spde


@pytest.fixture(scope="session")
def square():
    return shapely.box(0, 0, 1, 1)


@pytest.fixture(scope="session")
def mesh(square):
    return spde.mesh_2d(boundary=square, max_edge=(0.15, 0.4), offset=0.3)


@pytest.fixture(scope="session")
def truth(mesh):
    """One Matérn field with range 0.5 and sigma 0.8."""
    return spde.Matern(mesh).simulate(1, 5, range=0.5, sigma=0.8)[0]


@pytest.fixture(scope="session")
def clustered(mesh, truth, square):
    return spde.simulate_lgcp((mesh, truth), square, trend=6.5, seed=1)


@pytest.fixture(scope="session")
def cox_fit(clustered, mesh, square):
    return spde.Model.point_process("~ field(x, y)", clustered, square, effects={"field": spde.Matern(mesh)}).fit()


@pytest.fixture(scope="session")
def on_square():
    """Make a raster whose cells tile the unit square."""

    def make(values, **options):
        centres = (np.arange(len(values)) + 0.5) / len(values)
        return spde.Raster(centres, centres, values, **options)

    return make
