"""Files that are cut short, damaged, foreign or too new, and formulas that need trust."""

import os
import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest

import spdefem as spde
from spdefem.storage.formulas import objection
from spdefem.storage.migrations import VERSION


def test_a_truncated_file_is_called_so(saved, path):
    whole = path.read_bytes()
    for length in 0, 2, 35, 100, len(whole) // 2, len(whole) - 1:
        path.write_bytes(whole[:length])
        with pytest.raises(spde.InputError, match="fit.spde.* is truncated"):
            spde.load(path)


def test_no_changed_byte_changes_a_number_quietly(saved, path):
    whole, refused = path.read_bytes(), 0
    for place in [*range(0, len(whole), len(whole) // 10), *range(0, 2000, 101), *range(-1, -900, -47)]:
        changed = bytearray(whole)
        changed[place] ^= 0x55
        path.write_bytes(changed)
        try:
            loaded = spde.load(path)
        except spde.InputError:
            refused += 1
        else:  # a date or some such in the zip's own records
            np.testing.assert_equal(loaded.predict().to_numpy(), saved.predict().to_numpy())
    assert refused > 25


def test_other_files_are_not_taken_for_fits(saved, path, data):
    with open(path, "wb") as file:
        np.savez(file, x=np.ones(3))
    for content, hint in (path.read_bytes(), ""), (data.to_csv().encode(), ""), (pickle.dumps(saved), "pickle"):
        path.write_bytes(content)
        with pytest.raises(spde.InputError, match=f"not a saved fit.*{hint}"):
            spde.load(path)
    with pytest.raises(FileNotFoundError):
        spde.load(path.with_name("absent"))


def test_the_version_is_checked_before_all_else(saved, path, edit):
    def newer(members):
        members["format.json"] |= {"version": VERSION + 1, "release": "9.1"}
        del members["fit.json"]

    edit(newer)
    with pytest.raises(spde.InputError, match=f"format {VERSION + 1}.*release 9.1.*--upgrade"):
        spde.load(path)


def put(*steps):
    """A change to fit.json: the keys that lead to an entry, and then its new value."""

    def change(members):
        node = members["fit.json"]
        for step in steps[:-2]:
            node = node[step]
        node[steps[-2]] = steps[-1]

    return change


def put_covariance(array):
    return lambda members: members.update({members["fit.json"]["posterior"]["points"][0]["covariance"]: array})


FORMULA = "parts", 0, "arguments", "formula"


@pytest.mark.parametrize(
    "change, message",
    [
        (put("objects", 0, "class", "fractions.Fraction"), "unknown class 'fractions.Fraction'"),
        (put("objects", 0, "fields", "colour", 1), "unknown argument 'colour'.*newer"),
        (put("parts", 0, "kind", "tobit"), "unknown class 'tobit'"),
        (put("parts", 0, "arguments", "data", "type", "table"), "unknown type 'table'"),
        (put("objects", 1, "fields", "sigma", 2.0), r"hyperparameters changed from \['u.sigma'\] to \[\]"),
        (put(*FORMULA, "y ~ a + b + u(g)"), "latent size changed from 5 to 6"),
        (put(*FORMULA, "y ~ b + u(g)"), "predictor changed"),
        (put("parts", 0, "defaults", "edition", 99), "edition 99.*newer"),
        (lambda members: members["fit.json"]["objects"][0]["fields"].pop("variance"), "damaged.*variance"),
        (put("posterior", "points", []), "damaged"),
        (put_covariance(np.ones(3)), r"damaged.*shape \(3,\)"),
        (put_covariance(np.array([1.0, None], object)), "damaged"),
        (lambda members: members.pop("arrays/0.npy"), "damaged"),
    ],
)
def test_content_that_does_not_fit_is_refused(change, message, saved, path, edit):
    edit(change)
    with pytest.raises(spde.InputError, match=message):
        spde.load(path, trusted=True)


@pytest.mark.parametrize("name, message", [("uniform", "intervals changed"), ("describe", "no distribution")])
def test_priors_from_scipy_are_checked(name, message, saved, path, edit):
    prior = {"type": "distribution", "name": name, "arguments": [], "keywords": {"type": "dict", "items": []}}
    edit(put("objects", 1, "fields", "sigma", prior))
    with pytest.raises(spde.InputError, match=message):
        spde.load(path)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(saved, path, monkeypatch):
    def full_disk(*args, **keywords):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match="No space"):
        saved.save(path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_bad_paths_are_named(saved, path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        saved.save(path.parent / "absent" / "fit.spde")
    for bad in path.parent, 3:
        with pytest.raises(spde.InputError, match="`path`"):
            saved.save(bad)


@pytest.mark.parametrize(
    "formula",
    [
        "log(y + 1) ~ a * b + I(a**2) + {a / b} + np.sqrt(abs(b)) + sin(2 * pi * a) + I((a > 1) & (b <= 2))",
        "y ~ 0 + C(g, Treatment('low'), levels=['low', \"high\"]) + bs(a, df=4):center(b) + poly(a, 2, raw=True)",
        "`Moran's I` ~ `soil type` + log(`dybde (m)`) + Q('a b') + høyde",
        "~ offset(log(a)) + u(a, b, by=-b, replicate=`site id`) + u",
        "y ~ C(`Moran's I`, Treatment('the \"low\" one')) + log(`__a\\b`) + I(not a and g in [1, 2])",
        "y ~ I(a - a.min()) + offset(a / np.mean(a)) + u(date.dt.month) + I(a.groupby(g).transform('mean'))",
    ],
)
def test_ordinary_formulas_need_no_trust(formula):
    assert objection(formula, ["u"]) is None


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ a.clip(0, 1)",
        "y ~ np.cumsum(a)",
        "y ~ np.linalg.norm(a)",
        "y ~ I(a.values)",
        "y ~ I(a[0])",
        "y ~ len(a)",
        "y ~ hashed(g, 2)",
        "y ~ I(`len`(a))",
        "y ~ I(a if True else b)",
        "y ~ I([k for k in a])",
        "y ~ I((lambda k: k)(a))",
        "y ~ I(f'{a}')",
        "y ~ I(__name__)",
        "y ~ log(*[a])",
        "y ~ scale(a, _state=None)",
        "y ~ I(a.groupby(g).transform('to_pickle'))",
        "y ~ I(a.groupby(g).transform('mean', len(a)))",
        "y ~ I(a.mean().real)",
        "y ~ I(I(np).cumsum(a))",
        "y ~ I(a.apply(log))",
        "y ~ log(`'`, len(a), `'`)",
        "y ~ `a`.abs()",
        "y ~ u(a.round())",
        "y ~ log(u(a))",
        "y ~ offset(a.abs())",
        "center(len(a)) ~ b",
        "y ~ log(a",
    ],
)
def test_other_formulas_are_refused_before_they_are_even_parsed(formula, saved, path, edit, monkeypatch):
    edit(put(*FORMULA, formula))
    monkeypatch.setattr(formulaic, "Formula", lambda *_: pytest.fail("The formula was parsed."))
    with pytest.raises(spde.InputError, match="trusted=True"):
        spde.load(path)


def test_trust_loads_any_formula_in_any_part(data, path):
    data["date"] = pd.date_range("2020-01-01", periods=12, freq="MS")
    noise = spde.families.Gaussian(1.0)
    parts = {
        "plain": spde.Model("y ~ a", data, noise),
        "dated": spde.Model("y ~ I(date.dt.days_in_month)", data, noise),
    }
    fit = spde.Model.joint(parts).fit()
    fit.save(path)
    with pytest.raises(spde.InputError, match="'date.dt.days_in_month' is more than"):
        spde.load(path)
    with pytest.raises(spde.InputError, match="True or False"):
        spde.load(path, trusted="no")
    pd.testing.assert_frame_equal(spde.load(path, trusted=True).fixed, fit.fixed)
