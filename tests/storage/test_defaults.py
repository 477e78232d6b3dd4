"""A loaded model keeps the defaults of the release that made it."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spdefem as spde
from spdefem import families, priors
from spdefem.model import Defaults, regression_part

FILES = sorted(Path(__file__).parent.glob("format_*/*.spde"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_the_model_in_an_old_file_has_the_priors_that_it_had(file):
    """log p(y, θ) at the saved mode counts every prior. If this fails, a default has changed without a new edition."""
    posterior = spde.load(file)._posterior
    mode = posterior.points[0]
    again = posterior.engine.evaluate(mode.theta, posterior.engine.start_near(mode, mode.theta))
    converged = 2e-3 if posterior.strategy == "ep" else 1e-4  # its sites are iterated to a looser tolerance
    assert again.log_joint == pytest.approx(mode.log_joint, abs=converged)


def test_format_1_resolves_an_omitted_strategy_to_simplified():
    fit = spde.load(Path(__file__).parent / "format_1" / "bernoulli.spde")
    assert fit._settings.strategy == "ep"
    pd.testing.assert_frame_equal(fit.model.fit().fixed, fit.model.fit("simplified").fixed, check_exact=True)


def test_a_file_says_what_its_defaults_were(saved, path, data):
    with zipfile.ZipFile(path) as archive:
        content = json.loads(archive.read("fit.json"))
    defaults = content["parts"][0]["defaults"]
    ((name, setting),) = defaults["hyperpriors"]["items"]
    prior = content["objects"][setting["items"][0]["number"]]
    assert (name, defaults["strategy"]) == ("u.sigma", "auto")
    assert prior == {"class": "prior/PCSigma", "fields": {"u": pytest.approx(3 * data["y"].std(ddof=0)), "p": 0.05}}


def test_new_default_priors_do_not_reach_a_loaded_model(saved, path, monkeypatch):
    before = spde.cross_validate(saved.model, 2).rows

    def firmer(cls, given, scale):
        return cls(given, priors.LogNormal(-3, 0.1), start=0.05)

    monkeypatch.setattr(priors.Hyperparameter, "sigma", classmethod(firmer))
    monkeypatch.setattr(families.Gaussian, "coefficient_spread", 0.01)
    model = spde.load(path).model
    refit = model.fit()
    assert refit.hyper.equals(saved.hyper) and refit.fixed.equals(saved.fixed)
    assert spde.cross_validate(model, 2).rows.equals(before)
    np.testing.assert_allclose(spde.Model.joint({"old": model}).fit().hyper, saved.hyper)


def test_the_recorded_strategy_is_the_default_of_every_refit(data, path, edit):
    spde.Model("g ~ a", data, "poisson").fit().save(path)
    edit(lambda members: members["fit.json"]["parts"][0]["defaults"].update(strategy="gaussian"))
    model = spde.load(path).model
    assert model.fit().fixed.equals(model.fit("gaussian").fixed)
    assert not model.fit().fixed.equals(model.fit("simplified").fixed)
    assert spde.cross_validate(model, 2).rows.equals(spde.cross_validate(model, 2, strategy="gaussian").rows)


@pytest.mark.parametrize(
    ("term", "then", "now"),
    [("exp10(a)", [0, 1, 1024], [1, 10, 100]), ("I((a > 0) + (a > 1))", [0, 1, 1], [0, 1, 2])],
)
def test_a_formula_keeps_the_meaning_of_its_edition(term, then, now):
    data = {"y": [0.1, 0.5, 0.2], "a": [0, 1, 2]}
    for defaults, expected in (Defaults(edition=1), then), (Defaults(), now):
        design = regression_part(f"y ~ 0 + {term}", data, defaults=defaults).fixed.matrix
        np.testing.assert_allclose(design.toarray().ravel(), expected)
