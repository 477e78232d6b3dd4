"""gstlearn's SPDE kriging. Its likelihood fits are dense or by Vecchia's approximation, so it is not among the fits."""

from importlib import metadata

from problems import NOISE, RANGE, SIGMA, kriging_figures

NAME = "gstlearn"
METHOD = (
    "SPDE kriging by Cholesky, with standard deviations. It has no SPDE fit. The mesh is its own faster regular "
    "kind, with the same extent and number of vertices."
)


def version():
    return metadata.version("gstlearn")


def krige(problem):
    import gstlearn as gl

    table = gl.Db()
    for column in "xywz":
        table[column] = problem.data[column].to_numpy()
    table.setLocators(["x", "y"], gl.ELoc.X)
    table.setLocator("w", gl.ELoc.F)
    targets = table.clone()
    table.setLocator("z", gl.ELoc.Z)

    side, low, high = problem.design.side, problem.vertices.min(axis=0), problem.vertices.max(axis=0)
    mesh = gl.MeshETurbo.create(nx=[side, side], dx=(high - low) / (side - 1), x0=low)
    model = gl.Model.createFromParam(gl.ECov.MATERN, range=RANGE / 8**0.5, sill=SIGMA**2, param=1, flagRange=False)
    model.addCovFromParam(gl.ECov.NUGGET, sill=NOISE**2)
    model.setDriftIRF(0, 1)  # an intercept and one covariate
    if gl.krigingSPDE(table, targets, model, flag_std=True, useCholesky=1, meshesK=gl.VectorMeshes([mesh])):
        raise RuntimeError("krigingSPDE reported an error")
    return kriging_figures(problem, targets["*.estim"], targets["*.stdev"])
