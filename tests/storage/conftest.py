import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import spdefem as spde


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"a": rng.random(12) + 1, "b": rng.random(12), "y": rng.normal(size=12), "g": [0, 1, 2] * 4})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.spde"


@pytest.fixture
def saved(data, path):
    """A small fit, which is also in the file `path`."""
    fit = spde.Model("y ~ a + u(g)", data, spde.families.Gaussian(1.0), {"u": spde.IID()}).fit()
    fit.save(path)
    return fit


@pytest.fixture
def edit(path):
    """Rewrite the file after a function has changed its members, which it gets as JSON values and arrays."""

    def rewrite(change):
        with zipfile.ZipFile(path) as archive:
            raw = {name: archive.read(name) for name in archive.namelist()}
        members = {k: json.loads(v) if k.endswith(".json") else np.load(io.BytesIO(v)) for k, v in raw.items()}
        change(members)
        with zipfile.ZipFile(path, "w") as archive:
            for name, value in members.items():
                with archive.open(name, "w") as stream:
                    stream.write(json.dumps(value).encode()) if name.endswith(".json") else np.save(stream, value)

    return rewrite
