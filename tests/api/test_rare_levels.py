"""Cross-validation where a level of a fixed effect lies in one fold."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spdefem as spde
from spdefem import families, priors

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"y": RNG.normal(size=60), "x": np.linspace(0, 1, 60), "half": np.resize(["a", "b"], 60)})
DATA = DATA.assign(soil=["peat", *np.resize(["clay", "sand", "silt"], 59)], flag=1.0 * (DATA.index == 0))
DATA = DATA.assign(first=DATA["soil"].replace("peat", "ash"), odd=(DATA.index == 0) | np.isin(DATA.index, [1, 3, 5, 7]))
DATA.index += 100
NOISE = families.Gaussian(1)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ soil", "'peat' of column 'soil'"),
        ("y ~ first", "'ash' of column 'first'"),
        ("y ~ x + flag", "column 'flag'"),
        ("y ~ half * odd", "'a' of column 'half' with the level True of column 'odd'"),
    ],
)
@pytest.mark.parametrize("prior", [None, {"*": priors.Flat()}])
def test_the_only_row_of_a_level_is_named_and_not_scored(formula, cause, prior):
    with pytest.warns(spde.SpdefemWarning, match=f"row 100: .*{cause}") as caught:
        result = spde.cross_validate(spde.Model(formula, DATA, NOISE, priors=prior), 3)
    assert len(caught) == 1 and result.rows["fold"].notna().all() and result.folds["rows"].sum() == 59
    assert result.rows["mean"].isna().tolist() == [True] + 59 * [False]
    assert result.scores["rmse"] == pytest.approx(np.sqrt(((DATA["y"] - result.rows["mean"])[1:] ** 2).mean()))


@pytest.mark.parametrize("folds", [2, 4])
def test_random_folds_split_each_pair(folds):
    """Each row is then predicted from its partner alone, as N(partner, 2)."""
    data = DATA.assign(pair=np.arange(60) // 2)
    rows = spde.cross_validate(spde.Model("y ~ C(pair)", data, NOISE, priors={"*": priors.Flat()}), folds).rows
    partners = data["y"].to_numpy()[np.arange(60) ^ 1]
    np.testing.assert_allclose(rows["log_score"], -stats.norm.logpdf(data["y"], partners, np.sqrt(2)), atol=1e-6)
    assert np.ptp(rows["fold"].value_counts()) <= 4


def test_folds_are_those_of_any_other_model_unless_a_level_needs_a_move():
    plain, grouped = (spde.cross_validate(spde.Model(f, DATA, NOISE), 3).rows["fold"] for f in ("y ~ 1", "y ~ half"))
    pd.testing.assert_series_equal(plain, grouped)


def test_a_level_within_one_block_or_given_fold():
    model = spde.Model("y ~ west", DATA.assign(west=DATA["x"] < 0.1, third=np.arange(60) // 20), NOISE)
    for arguments in {"folds": "third"}, {"folds": 3, "blocks": True, "coordinates": "x"}:
        with pytest.warns(spde.SpdefemWarning, match="rows 100, 101, 102, 103, 104 and 1 more"):
            assert spde.cross_validate(model, **arguments).folds["rows"].sum() == 54


def test_a_firm_prior_predicts_a_level_that_was_not_seen():
    model = spde.Model("y ~ 0 + soil", DATA, NOISE, priors={"*": priors.Normal(0, 0.5)})
    assert spde.cross_validate(model, 3).rows["sd"].iloc[0] == pytest.approx(np.sqrt(1.25))


def test_leaving_out_the_only_row_of_a_level():
    fit = spde.Model("y ~ soil", DATA, NOISE).fit()
    with pytest.warns(spde.SpdefemWarning, match="row 100: the level 'peat'") as caught:
        table = fit.loo(refit=True)
    assert len(caught) == 1 and np.isnan(table["cpo"].iloc[0]) and not table["reliable"].iloc[0]
    pd.testing.assert_frame_equal(table[1:], fit.loo()[1:])
