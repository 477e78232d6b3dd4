"""Levels and times mean at prediction what they meant in the fit."""

import numpy as np
import pandas as pd
import pytest

import spdefem as spde


def extended(fitted, new, *others):
    """The levels after a fit to one column of labels, beside constant `others`, and a prediction at another."""
    first, second = (pd.DataFrame({"a": each, **dict.fromkeys(others, "x")}) for each in (fitted, new))
    return spde.IID().bind(first).extend(second).levels.get_level_values(0).tolist()


@pytest.mark.parametrize("others", [(), ("b",)])
@pytest.mark.parametrize(
    ("fitted", "new"),
    [
        ([1, 2], ["1"]),
        ([1.0, 2.0], ["1"]),
        (["01001", "01003"], [1001]),
        (pd.Categorical([1, 2]), pd.Categorical(["2"])),
        (np.float32([0.1, 0.2]), [0.1]),
        ([True, False], ["True"]),
    ],
)
def test_a_known_level_in_another_type_does_not_count_as_new(fitted, new, others):
    with pytest.raises(spde.InputError, match="'a' holds .* would count as new"):
        extended(fitted, new, *others)


@pytest.mark.parametrize("others", [(), ("b",)])
@pytest.mark.parametrize(
    ("fitted", "new", "levels"),
    [([1, 2], [2.0, 3.0], [1, 2, 3]), ([1, 2], ["new"], [1, 2, "new"]), (["1", "2"], ["01"], ["1", "2", "01"])],
)
def test_a_new_level_is_added(fitted, new, levels, others):
    assert extended(fitted, new, *others) == levels


def test_a_new_pair_of_known_labels_is_added():
    effect = spde.IID().bind(pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}))
    assert effect.extend(pd.DataFrame({"a": [1], "b": ["y"]})).levels.tolist() == [(1, "x"), (2, "y"), (1, "y")]


def test_a_count_of_levels_may_come_from_numpy():
    assert spde.IID(levels=np.int64(3)).size == 3


@pytest.mark.parametrize("effect", [spde.AR1(), spde.Seasonal(12), spde.RW2()])
@pytest.mark.parametrize(("layout", "step"), [("%Y%m", "MS"), ("%Y%m%d", "D")])
def test_dates_written_as_numbers_are_pointed_out(effect, layout, step):
    numbers = pd.date_range("2020-01-01", periods=40, freq=step).strftime(layout).astype(int)
    with pytest.warns(spde.SpdefemWarning, match=f"format='{layout}'"):
        effect.bind(pd.DataFrame({"t": numbers}))


@pytest.mark.parametrize("first", [1990, 202_001, 20_200_101])
def test_a_plain_count_is_not_taken_for_dates(first):
    assert spde.AR1().bind(pd.DataFrame({"t": first + np.arange(150)})).size == 150
