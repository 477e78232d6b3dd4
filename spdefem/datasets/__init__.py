"""Small real data sets for examples. Each call returns a fresh data frame.

The data keep their own licences: see data/README.md for sources and credit.
"""

from importlib.resources import files

import pandas as pd
import shapely

__all__ = [
    "bei_covariates",
    "bei_trees",
    "chicago_crimes",
    "chicago_streets",
    "co2",
    "kidney",
    "meuse",
    "meuse_border",
    "meuse_grid",
    "nc_sids",
    "north_american_rainfall",
    "ozone",
]

_XY = {"x": float, "y": float}
_MEUSE_CLASSES = {"soil": "category", "ffreq": "category"}


def meuse() -> pd.DataFrame:
    """Heavy metals in 155 topsoil samples from a flood plain of the Meuse near Stein, the Netherlands.

    `x`, `y`: metres (EPSG:28992). `cadmium`, `copper`, `lead`, `zinc`: mg/kg. `elev`: metres above the river bed.
    `dist`: distance to the river, scaled to [0, 1]; `dist_m`: in metres. `om`: percent organic matter (2 missing).
    Categories: `ffreq` (1 floods most often), `soil`, `landuse` (1 missing). `lime`: 1 if present.
    """
    return _read("meuse").astype(_XY | _MEUSE_CLASSES | {"landuse": "category"})


def meuse_grid() -> pd.DataFrame:
    """The centres of 3,103 cells of 40 m that cover the `meuse` area: `x`, `y`, `dist`, `soil` and `ffreq`."""
    return _read("meuse_grid").astype(_XY | _MEUSE_CLASSES)


def meuse_border() -> pd.DataFrame:
    """The outline of `meuse_grid` as a closed ring: `x` and `y`."""
    return _read("meuse_border").astype(_XY)


def north_american_rainfall() -> pd.DataFrame:
    """Summer (June to August) rainfall at 1,720 stations, from straight lines fitted to the years 1950 to 2010.

    `lon`, `lat`: degrees. `elevation`: metres. `precip`: the line's level in 1980, in mm. `trend`: its slope, in mm
    a year. `precip_se`, `trend_se`: their standard errors.
    """
    return _read("north_american_rainfall")


def ozone() -> pd.DataFrame:
    """Daily ozone at 153 stations in the US Midwest on 89 days of summer 1987, one row for each measurement.

    `station`: its code. `lon`, `lat`: degrees. `date`. `ozone`: the 8-hour daytime mean, in parts per billion.
    """
    return _read("ozone", dates=["date"])


def bei_trees() -> pd.DataFrame:
    """3,604 Beilschmiedia pendula trees on Barro Colorado Island: `x` in [0, 1000] and `y` in [0, 500], in metres."""
    return _read("bei_trees")


def bei_covariates() -> pd.DataFrame:
    """The terrain under `bei_trees` on a 201 × 101 grid of 5 m: `x`, `y`, `elev` (metres) and `grad` (slope)."""
    return _read("bei_covariates").astype(_XY)


def chicago_streets() -> pd.DataFrame:
    """503 straight stretches of street near the University of Chicago. `geometry`: shapely lines, in feet."""
    return pd.DataFrame({"geometry": shapely.linestrings(_read("chicago_streets").to_numpy().reshape(-1, 2, 2))})


def chicago_crimes() -> pd.DataFrame:
    """116 crimes on `chicago_streets`, from 25 April to 8 May 2002. `x`, `y`: feet. `kind`: a category."""
    return _read("chicago_crimes").astype({"kind": "category"})


def nc_sids() -> pd.DataFrame:
    """Sudden infant deaths in the 100 counties of North Carolina.

    `county`, `fips`: name and code. `births74`, `deaths74`, `nonwhite74`: births, deaths and non-white births in
    1974 to 1978; the columns ending in 79 cover 1979 to 1984. `geometry`: shapely polygons in degrees (EPSG:4267).
    """
    table = _read("nc_sids")
    return table.assign(geometry=shapely.from_wkt(table["geometry"].to_numpy(dtype=object)))


def co2() -> pd.DataFrame:
    """Monthly carbon dioxide at Mauna Loa, 1959 to 1997. The source interpolated February to April 1964.

    `date`: the first of the month. `co2`: parts per million.
    """
    return _read("co2", dates=["date"])


def kidney() -> pd.DataFrame:
    """Times to infection at the catheter of 38 dialysis patients, two for each.

    `patient`. `time`: days. `event`: 1 for an infection, 0 if the catheter was removed first. `age`: years.
    Categories: `sex`, `disease`.
    """
    return _read("kidney").astype({"sex": "category", "disease": "category"})


def _read(name: str, dates: list[str] | None = None) -> pd.DataFrame:
    with (files(__name__) / "data" / f"{name}.csv.gz").open("rb") as stream:
        return pd.read_csv(stream, compression="gzip", parse_dates=dates)
