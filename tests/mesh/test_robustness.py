import ast
import subprocess
import sys
from pathlib import Path


def test_random_awkward_input_gives_a_valid_mesh_or_an_input_error():
    script = Path(__file__).with_name("random_inputs.py")
    done = subprocess.run([sys.executable, script, "60"], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    outcomes = ast.literal_eval(done.stdout.splitlines()[-1])
    assert outcomes["mesh"] > 0.6 * sum(outcomes.values())


def test_assembly_and_projection_import_no_mesher_or_plotter():
    code = (
        "import sys, spdefem as s; m = s.mesh_grid([0, 1], [0, 1]); "
        "s.spde_precision(m, 2, 1); s.projector(m, [[0, 0]]);"
        "assert not {'shapely', 'meshpy', 'meshio', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
