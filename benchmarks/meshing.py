"""Meshing, assembly and projection against meshpy, scikit-fem and matplotlib, and at ten times the size.

Usage: python benchmarks/meshing.py   (needs scikit-fem). Times are CPU seconds.
"""

import multiprocessing
import resource
import sys
import time

import meshpy.triangle
import numpy as np
import skfem
from matplotlib.tri import Triangulation
from skfem.models.poisson import laplace, mass

import spdefem as spde

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def seconds(job, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def square(vertices):
    return spde.mesh_2d(boundary=SQUARE, max_edge=1.255 / vertices**0.5, offset=0)


def bare_meshpy():
    info = meshpy.triangle.MeshInfo()
    info.set_points(SQUARE)
    info.set_facets([(0, 1), (1, 2), (2, 3), (3, 0)])
    built = meshpy.triangle.build(info, max_volume=7.8e-6, min_angle=25)
    return np.array(built.points), np.array(built.elements)


def assemble(mesh):
    return spde.mass_matrix(mesh, lumped=False), spde.stiffness_matrix(mesh)


def assemble_with_skfem(mesh):
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    return mass.assemble(basis), laplace.assemble(basis)


def project_afresh(mesh, points):
    return spde.projector(spde.PlanarMesh(mesh.vertices, mesh.triangles), points)


def compare(task, ours, peer, theirs, target):
    print(f"{task:<50} {ours:6.2f} s   {peer:<11} {theirs:6.2f} s   ratio {ours / theirs:5.2f}   target {target}")


def against_peers():
    bare = seconds(bare_meshpy)
    data = np.random.default_rng(0).random((20_000, 2))
    for name, build in {
        "even": lambda: square(100_000),
        "data and a ring": lambda: spde.mesh_2d(data, max_edge=(0.005, None)),
        "size function": lambda: spde.mesh_2d(boundary=SQUARE, max_edge=lambda x, y: 0.003 + 0.0052 * x, offset=0),
        "globe": lambda: spde.mesh_sphere(max_edge=0.0131),
    }.items():
        compare(f"mesh, {name}, {build().size:,} vertices", seconds(build), "meshpy", bare, "3")

    mesh, points = square(100_000), np.random.default_rng(1).random((1_000_000, 2))
    theirs = skfem.MeshTri(mesh.vertices.T.copy(), mesh.triangles.T.copy())
    compare("C and G", seconds(lambda: assemble(mesh)), "scikit-fem", seconds(lambda: assemble_with_skfem(theirs)), "1")

    start = time.process_time()
    finder = Triangulation(*mesh.vertices.T, mesh.triangles).get_trifinder()
    setup, search = time.process_time() - start, seconds(lambda: finder(*points.T))
    compare("project a million points", seconds(lambda: spde.projector(mesh, points)), "matplotlib", search, "0.33")
    afresh = seconds(lambda: project_afresh(mesh, points))
    compare("  with the search structure built too", afresh, "matplotlib", setup + search, "0.33")


def costs(vertices):
    """Seconds for each stage, and the megabytes that all three add to the peak of a fresh process."""
    project_afresh(square(100), [[0.5, 0.5]])
    before, made = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, []
    points = np.random.default_rng(2).random((vertices, 2))
    jobs = [lambda: made.append(square(vertices)), lambda: assemble(made[0]), lambda: project_afresh(made[0], points)]
    # Assembly is short enough for the system's cost of first handing out its memory to swamp one run.
    times = [seconds(job, repeats) for job, repeats in zip(jobs, (1, 3, 1))]
    added = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return np.array([*times, added / (1e6 if sys.platform == "darwin" else 1e3)])


def at_ten_times_the_size():
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = (pool.apply(costs, [vertices]) for vertices in (100_000, 1_000_000))
    for task, before, after in zip(["mesh, s", "C and G, s", "project, s", "peak memory, MB"], small, large):
        print(f"{task:<16} 100,000 vertices {before:7.2f}   a million {after:7.2f}   ratio {after / before:4.1f}")


if __name__ == "__main__":
    at_ten_times_the_size()  # first, since a child process starts from its parent's peak memory
    against_peers()
