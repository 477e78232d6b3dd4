"""TMB, the engine of sdmTMB, through Rscript. The model is in tmb.cpp and the fit in tmb.R."""

import hashlib
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

NAME = "TMB"
METHOD = (
    "The posterior mode of the same model on the same mesh, with standard errors of the parameters and the field "
    "(`nlminb`, `normalize`, `sdreport`). It is handed the finite element matrices, and they are not timed."
)
HERE = Path(__file__).resolve().parent


def version():
    query = ["Rscript", "-e", 'cat(format(packageVersion("TMB")))']
    if not shutil.which("Rscript") or (answer := subprocess.run(query, capture_output=True, text=True)).returncode:
        raise ImportError("R or its package TMB is missing")
    return answer.stdout


def fit(problem):
    design = problem.design
    with tempfile.TemporaryDirectory() as folder:
        _export(problem, Path(folder))
        _run_script(_compiled(), folder, design.family, len(problem.vertices), design.steps)
        return dict(zip(["seconds", "peak", "range", "sigma"], np.fromfile(Path(folder) / "result")))


def _run_script(*arguments):
    subprocess.run(["Rscript", HERE / "tmb.R", *map(str, arguments)], check=True)


def _compiled():
    """The library's path without its suffix. It is kept under build/ until the template or TMB changes."""
    sources = (HERE / "tmb.cpp").read_text() + version()
    library = HERE.parent.parent / "build" / "tmb" / hashlib.sha256(sources.encode()).hexdigest()[:12] / "model"
    if not library.with_suffix(".so").exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(HERE / "tmb.cpp", library.with_suffix(".cpp"))
        _run_script(library)
    return library


def _export(problem, folder):
    """Write each table as rows of three doubles."""
    import spdefem as spde

    mesh, data = spde.PlanarMesh(problem.vertices, problem.triangles), problem.data
    C, G = spde.mass_matrix(mesh), spde.stiffness_matrix(mesh)
    for name, matrix in {"M0": C, "M1": G, "M2": G @ sparse.diags_array(1 / C.diagonal()) @ G}.items():
        entries = sparse.coo_array(matrix)
        np.c_[entries.row, entries.col, entries.data].tofile(folder / name)
    A = sparse.coo_array(spde.projector(mesh, data[["x", "y"]]))
    np.c_[A.row, A.col + mesh.size * data["t"].to_numpy()[A.row], A.data].tofile(folder / "A")
    np.c_[data["z"], np.ones(len(data)), data["w"]].tofile(folder / "rows")
