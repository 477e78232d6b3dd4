"""Rebuild data/*.csv.gz from Debian's R packages: ``python -m spdefem.datasets._rebuild [FOLDER]``.

It needs `apt-get`, `dpkg` and ``pip install rdata geopandas``. It installs nothing and does not need R.
"""

import lzma
import subprocess
import sys
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

PACKAGES = ["r-base-core", "r-cran-fields", "r-cran-sf", "r-cran-sp", "r-cran-spatstat.data", "r-cran-survival"]
Tables = Iterator[tuple[str, pd.DataFrame]]


def read(root: Path, package: str, name: str) -> Any:
    """One data set of an unpacked R package, from its own file or from the package's lazy-load database."""
    import rdata

    folder = next(root.glob(f"usr/lib/R/*library/{package}/data"))
    if (folder / f"{name}.rda").exists():
        return rdata.read_rda(folder / f"{name}.rda")[name]
    index = rdata.read_rds(folder / "Rdata.rdx")
    start, length = index["variables"][name]
    record = (folder / "Rdata.rdb").read_bytes()[start + 4 : start + length]  # the first four bytes are its size
    if record.startswith(b"Z"):
        record = lzma.decompress(record[1:], lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2}])
    else:
        record = zlib.decompress(record if int(index["compressed"][0]) == 1 else record[1:])
    return rdata.conversion.convert(rdata.parser.parse_data(record, extension=".rds"))


def meuse(root: Path) -> Tables:
    yield "meuse", read(root, "sp", "meuse").rename(columns={"dist.m": "dist_m"})
    yield "meuse_grid", read(root, "sp", "meuse.grid")[["x", "y", "dist", "soil", "ffreq"]]
    yield "meuse_border", pd.DataFrame(np.asarray(read(root, "sp", "meuse.area")), columns=["x", "y"])


def weather(root: Path) -> Tables:
    rain = read(root, "fields", "NorthAmericanRainfall")
    stations = {"lon": rain["longitude"], "lat": rain["latitude"], "elevation": rain["elevation"].round(1)}
    millimetres = {"precip": "precip", "precip_se": "precipSE", "trend": "trend", "trend_se": "trendSE"}
    yield (
        "north_american_rainfall",
        pd.DataFrame(stations | {k: (rain[v] / 10).round(4) for k, v in millimetres.items()}),
    )

    ozone = read(root, "fields", "ozone2")
    values = np.asarray(ozone["y"])
    day, site = np.nonzero(np.isfinite(values))
    lon, lat = np.asarray(ozone["lon.lat"])[site].T
    dates = pd.to_datetime([str(date).strip() for date in ozone["dates"]], format="%y%m%d")
    places = {"station": np.asarray(ozone["station.id"])[site], "lon": lon, "lat": lat}
    yield "ozone", pd.DataFrame(places | {"date": dates[day], "ozone": values[day, site].round(3)})

    monthly = np.asarray(read(root, "datasets", "co2"))
    yield "co2", pd.DataFrame({"date": pd.date_range("1959-01", periods=len(monthly), freq="MS"), "co2": monthly})


def trees(root: Path) -> Tables:
    pattern, layers = read(root, "spatstat.data", "bei"), read(root, "spatstat.data", "bei.extra")
    yield "bei_trees", pd.DataFrame({"x": pattern["x"], "y": pattern["y"]})
    x, y = np.meshgrid(layers["elev"]["xcol"], layers["elev"]["yrow"])
    values = {name: np.asarray(layers[name]["v"]).ravel() for name in ("elev", "grad")}
    yield "bei_covariates", pd.DataFrame({"x": x.ravel(), "y": y.ravel()} | values)


def streets(root: Path) -> Tables:
    pattern = read(root, "spatstat.data", "chicago")
    yield "chicago_crimes", pattern["data"]["df"][["x", "y", "marks"]].rename(columns={"marks": "kind"})
    yield "chicago_streets", pattern["domain"]["lines"]["ends"]


def health(root: Path) -> Tables:
    import geopandas

    counties = geopandas.read_file(root / "usr/lib/R/site-library/sf/shape/nc.shp")
    names = {"NAME": "county", "FIPS": "fips"}
    for period in ("74", "79"):
        names |= {f"BIR{period}": f"births{period}", f"SID{period}": f"deaths{period}"}
        names |= {f"NWBIR{period}": f"nonwhite{period}"}
    outlines = shapely.to_wkt(counties.geometry.to_numpy(), rounding_precision=5)
    yield "nc_sids", pd.DataFrame(counties[list(names)]).rename(columns=names).assign(geometry=outlines)

    kidney = read(root, "survival", "kidney").rename(columns={"id": "patient", "status": "event"})
    yield "kidney", kidney.drop(columns="frail").assign(sex=kidney["sex"].map({1: "male", 2: "female"}))


def main(folder: Path) -> None:
    warnings.filterwarnings("ignore", "Missing constructor")  # R classes that we read as plain lists
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        subprocess.run(["apt-get", "download", *PACKAGES], cwd=root, check=True)
        for archive in root.glob("*.deb"):
            subprocess.run(["dpkg", "-x", archive, root], check=True)
        for source in (meuse, weather, trees, streets, health):
            for name, table in source(root):
                repeatable = {"method": "gzip", "mtime": 0}
                table.to_csv(folder / f"{name}.csv.gz", index=False, float_format="%.10g", compression=repeatable)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "data")
