"""The benchmarks' inputs, and configurations that use them.

With TPRAD_REAL_DATA set, they are the Tibetan Plateau's DEM and one day of MERRA-2; otherwise they are the demo's
generated ones. Either way the one day of forcing is repeated for as long as a benchmark asks, with its shortwave
scaled to each day's sun.
"""

import datetime as dt
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomlkit
import xarray as xr

from kernels.physics import sun
from pipeline.operations import demo

HOURS_PER_DAY = 24
DAYS_TO_JUNE = 152
WELL_LIT_FLUX = 200.0  # W m-2 above the atmosphere
MERRA2_VARIABLES = ["SWGDN", "TLML", "QLML", "PS"]


class Bounds(NamedTuple):
    """The edges of a box [degrees], in the order of `domain.bounds`."""

    west: float
    south: float
    east: float
    north: float

    def north_west_corner(self, width: float, height: float) -> "Bounds":
        """Return the box of a size [degrees] that shares this one's north-west corner."""
        south = self.north - height
        east = self.west + width
        return Bounds(self.west, south, east, self.north)


def _real_data_folder() -> Path | None:
    folder = os.environ.get("TPRAD_REAL_DATA")
    if not folder:
        return None
    return Path(folder).resolve()


REAL_DATA = _real_data_folder()

# START is the day that the forcing holds. WHOLE is the full domain, and TENTH about a tenth of its area.
if REAL_DATA:
    START = dt.date(2024, 1, 1)
    WHOLE = Bounds(73.0, 23.0, 106.0, 40.0)
    TENTH = Bounds(85.0, 27.0, 94.0, 33.0)
    FORCING_FORMAT = "merra2"
    SHORTWAVE = "SWGDN"
else:
    START = dt.date.fromisoformat(demo.DAY)
    WHOLE = Bounds(84.0, 26.0, 94.0, 32.0)
    TENTH = Bounds(87.0, 27.0, 90.0, 29.0)
    FORCING_FORMAT = "cf"
    SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"

SMALL = TENTH.north_west_corner(width=3, height=2)  # fewer cells than one tile


def dem_file(folder: Path) -> Path:
    """Return the path of the DEM. Without real data, the demo's is first written below `folder`."""
    if REAL_DATA:
        return REAL_DATA / "dem" / "plateau_30s.tif"
    return _demo_file(folder, "synthetic-dem.tif")


def configure(
    folder: Path,
    name: str,
    days: int,
    bounds: Bounds,
    *,
    skip_days: int = 0,
    product: str | None = None,
    workers: int | None = None,
    mod06_folder: str | None = None,
    dem: Path | None = None,
    subgrid: bool | None = None,
    physics: dict[str, str] | None = None,
) -> Path:
    """Write a configuration and the forcing that it needs, and return the configuration's path.

    name : the name of the configuration, and of its output's folder within `folder`
    days : the length of the period
    skip_days : how long after START the period begins
    product, workers : left to tprad's defaults if None
    mod06_folder : the name of a folder of MODIS cloud files (MOD06) within `folder`
    dem : a DEM in place of the usual one, which is read without sub-grid terrain
    subgrid : the value of terrain.subgrid for that DEM; left to tprad's default if None
    physics : the table [physics]
    """
    forcing_days = skip_days + days
    _write_forcing(folder, forcing_days)
    first_day = START + dt.timedelta(days=skip_days)
    last_day = START + dt.timedelta(days=forcing_days - 1)

    input_tables: dict[str, object] = {
        "dem": {"path": str(dem or dem_file(folder))},
        "forcing": {"format": FORCING_FORMAT, "path": "forcing"},
    }
    if mod06_folder:
        input_tables["clouds"] = {"format": "mod06", "path": mod06_folder}

    output_table: dict[str, object] = {"path": name}
    if product:
        output_table["products"] = [product]

    tables: dict[str, object] = {
        "domain": {"bounds": list(bounds)},
        "period": {"start": first_day, "end": last_day},
        "inputs": input_tables,
        "output": output_table,
    }
    if not dem and not REAL_DATA:  # the demo's DEM is fine enough for sub-grid terrain
        subgrid = False
    if subgrid is not None:
        tables["terrain"] = {"subgrid": subgrid}
    if physics:
        tables["physics"] = physics
    if workers:
        tables["compute"] = {"workers": workers}

    config_file = folder / f"{name}.toml"
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


def _write_forcing(folder: Path, days: int) -> None:
    """Give `folder/forcing` a file for each of some days from START. The files that it has already are kept."""
    forcing_folder = folder / "forcing"
    forcing_folder.mkdir(exist_ok=True)
    days_written = len(list(forcing_folder.iterdir()))
    if days_written >= days:
        return

    one_day = _load_one_day(folder)
    clearness = _clearness(one_day)
    for day in range(days_written, days):
        times = one_day.time + np.timedelta64(day, "D")
        shifted = one_day.assign_coords(time=times)
        if day > 0:
            shortwave = clearness * _above_atmosphere(shifted)
            shifted[SHORTWAVE] = shifted[SHORTWAVE].copy(data=shortwave.astype(np.float32))
        shifted.to_netcdf(forcing_folder / f"{day}.nc")


def _clearness(forcing: xr.Dataset) -> np.ndarray:
    """Return the shortwave over that above the atmosphere. While the sun is low or down, it is the whole day's."""
    shortwave = forcing[SHORTWAVE].values
    above = _above_atmosphere(forcing)
    of_the_day = shortwave.sum(axis=0) / above.sum(axis=0)
    of_the_hour = shortwave / np.maximum(above, WELL_LIT_FLUX)
    return np.where(above > WELL_LIT_FLUX, of_the_hour, of_the_day)


def _above_atmosphere(forcing: xr.Dataset) -> np.ndarray:
    """Return the sun's flux on a level surface above the atmosphere at each stamp and cell [W m-2]."""
    minutes = forcing.time.values.astype("datetime64[m]").astype(np.int64)
    direction, normal_flux = sun.ephemeris(minutes[:, np.newaxis, np.newaxis])
    lat = forcing.lat.values[:, np.newaxis]
    _, _, mu = sun.seen_from(np.moveaxis(direction, -1, 0), lat, forcing.lon.values)
    return np.asarray(normal_flux * np.maximum(mu, 0))


def _load_one_day(folder: Path) -> xr.Dataset:
    """Return the forcing of the day START."""
    if not REAL_DATA:
        generated = xr.load_dataset(_demo_file(folder, "synthetic-forcing.nc"))
        return generated.sel(time=demo.DAY)

    merra2_folder = REAL_DATA / "forcing" / "merra2"
    collections = [xr.load_dataset(path) for path in merra2_folder.iterdir()]
    merged = xr.merge(collections, compat="override")
    return merged[MERRA2_VARIABLES].drop_encoding()


def _demo_file(folder: Path, name: str) -> Path:
    """Return the path of one of the demo's inputs, which are written below `folder` if they are not there."""
    config_file = demo.write(folder / "demo")
    return config_file.with_name(name)
