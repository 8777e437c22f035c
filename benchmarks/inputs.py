"""The benchmarks' inputs: the real plateau with one MERRA-2 day repeated, or else the demo's generated ones."""

import datetime as dt
import os
from pathlib import Path

import numpy as np
import xarray as xr

from pipeline.operations import demo

REAL = Path(os.environ["TPRAD_REAL_DATA"]).resolve() if os.environ.get("TPRAD_REAL_DATA") else None
START = dt.date(2024, 1, 1) if REAL else dt.date.fromisoformat(demo.DAY)
WHOLE = [73.0, 23.0, 106.0, 40.0] if REAL else [84.0, 26.0, 94.0, 32.0]
TENTH = [85.0, 27.0, 94.0, 33.0] if REAL else [87.0, 27.0, 90.0, 29.0]


def dem(folder: Path) -> Path:
    return REAL / "dem" / "plateau_30s.tif" if REAL else demo.write(folder / "demo").with_name("synthetic-dem.tif")


def _one_day(folder: Path) -> xr.Dataset:
    if not REAL:
        return xr.load_dataset(demo.write(folder / "demo").with_name("synthetic-forcing.nc")).sel(time=demo.DAY)
    parts = [xr.load_dataset(path) for path in (REAL / "forcing" / "merra2").iterdir()]
    return xr.merge(parts, compat="override")[["SWGDN", "TLML", "QLML", "PS"]].drop_encoding()


def configure(folder: Path, name: str, days: int, bounds: list[float] = WHOLE, more: str = "", skip: int = 0) -> Path:
    """Write a configuration whose output is `folder/name`; `more` continues its [output] table.

    The period begins `skip` days after START.
    """
    days, start = days + skip, START + dt.timedelta(skip)
    forcing = folder / "forcing"
    forcing.mkdir(exist_ok=True)
    if not (forcing / f"{days - 1}.nc").exists():
        day = _one_day(folder)
        for n in range(len(list(forcing.iterdir())), days):
            day.assign_coords(time=day.time + np.timedelta64(n, "D")).to_netcdf(forcing / f"{n}.nc")
    file = folder / f"{name}.toml"
    file.write_text(
        f"[domain]\nbounds = {bounds}\n[period]\nstart = {start}\nend = {START + dt.timedelta(days - 1)}\n"
        f"[inputs.dem]\npath = '{dem(folder)}'\n"
        f"[inputs.forcing]\nformat = '{'merra2' if REAL else 'cf'}'\npath = 'forcing'\n"
        f"[output]\npath = '{name}'\n{more}\n"
    )
    return file
