"""Events at one place, and windows whose pieces overlap."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box

import spdefem as spde

SQUARE = box(0, 0, 1, 1)
POINTS = pd.DataFrame(np.random.default_rng(0).random((100, 2)), columns=["x", "y"])
PILED = pd.concat([POINTS, pd.DataFrame({"x": [0.5] * 30, "y": 0.5})], ignore_index=True)
HALVES = [box(0, 0, 0.6, 1), box(0.4, 0, 1, 1)]
process = spde.Model.point_process


def field(vertices):
    return {"f": spde.Matern(spde.mesh_grid(*2 * [np.linspace(-0.2, 1.2, vertices)]) if vertices else None)}


@pytest.mark.parametrize("vertices", [0, 15])
def test_a_pile_that_a_field_would_follow_without_limit_is_refused(vertices):
    with pytest.raises(spde.InputError, match=r"30 events lie at the same place, x=0.5, y=0.5 \(rows 100, 101"):
        process("~ f(x, y)", PILED, SQUARE, effects=field(vertices))


@pytest.mark.parametrize(
    ("formula", "points", "effects"),
    [("~ f(x, y)", PILED, field(12)), ("~ I(x**2)", PILED, None), ("~ 1", pd.concat([POINTS, POINTS]), None)],
)
def test_a_pile_is_the_one_finding(formula, points, effects):
    with pytest.warns(spde.SpdefemWarning, match="events lie at the same place") as caught:
        fit = process(formula, points, SQUARE, effects=effects).fit(integration="mode")
    assert len(caught) == 1 and [each.topic for each in fit.check()] == ["data"]


def test_rounded_coordinates_are_quiet():
    points = np.random.default_rng(1).random((1000, 2)).round(1)
    slope = process("~ x", points, box(-0.05, -0.05, 1.05, 1.05)).fit().fixed.loc["x"]
    assert abs(slope["mean"]) < 3 * slope["sd"]


@pytest.mark.parametrize(
    ("points", "window", "options", "named"),
    [
        (POINTS, HALVES, {}, "rows 0, 1"),
        (POINTS, shapely.MultiPolygon(HALVES), {}, "rows 0, 1"),
        (POINTS, gpd.GeoSeries(HALVES, index=["a", "b"]), {}, "rows a, b"),
        (POINTS, gpd.GeoDataFrame(geometry=HALVES), {}, "rows 0, 1"),
        (POINTS.assign(year=7), {7: HALVES}, {"replicate": "year"}, r"window\[7\]"),
        (POINTS[["x"]], [(0.4, 1), (0, 0.6)], {}, "rows 0, 1"),
    ],
)
def test_overlapping_pieces_are_a_union_with_a_warning(points, window, options, named):
    with pytest.warns(spde.SpdefemWarning, match=f"{named}.* 16.7% ") as caught:
        fit = process("~ 1", points, window, **options).fit()
    assert len(caught) == 1 and fit.fixed["mean"].iloc[0] == pytest.approx(np.log(100), abs=0.02)


def test_neighbours_that_touch_or_share_a_sliver_are_quiet():
    cells = [box(i / 10, j / 10, (i + 1) / 10 + 1e-5, (j + 1) / 10) for i in range(10) for j in range(10)]
    for points, window in (POINTS, cells), (POINTS[["x"]], [(0, 0.5 + 1e-9), (0.5, 1)]):
        assert process("~ 1", points, window).fit().fixed["mean"].iloc[0] == pytest.approx(np.log(100), abs=0.02)
    with pytest.warns(spde.SpdefemWarning, match="rows 99, 100"):
        process("~ 1", POINTS, cells + cells[-1:])
