"""The heights of a forcing's cells without its orography: against that orography, and against stations' pressure."""

import datetime as dt
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from accuracy.tables import Table, score
from kernels.physics.atmosphere import GRAVITY_OVER_GAS_CONSTANT
from pipeline.ingest import pressure_heights, reference_air
from pipeline.ingest.gridded import Ingest
from pipeline.sources.stations.station import Station
from pipeline.stations.observations import Observations
from tests.cases import Case, merged
from tests.real.places import settings
from tests.real.stations import high

METHODS = ("orography_or_dem", "orography_or_pressure")
QUICK = {"terrain": {"azimuths": 8, "search_km": 10}, "output": {"variables": ["air_temperature", "pressure"]}}
STATIONS = ("Phortse", "Camp II")
AROUND_EVEREST = [86.7, 27.8, 87.0, 28.0]
DAVOS_DAY = dt.date(2020, 1, 2)

Settings = dict[str, Any]


def _run(scratch: Path, configuration: Settings, method: str) -> Case:
    case = Case(tempfile.mkdtemp(dir=scratch))
    case.settings = merged(configuration, QUICK)
    case.run(physics={"forcing_height": method})
    return case


def _heights(case: Case) -> np.ndarray:
    return case.open("work/hourly/orography")["height"].to_numpy()


def _from_air_alone(case: Case) -> np.ndarray:
    """Return the heights [m] that a run's pressure gives before the DEM shifts them."""
    air = reference_air.load(case.out / "heights_hourly.npz")
    assert air is not None
    (ingest,) = (stage for stage in case.runner.done if isinstance(stage, Ingest))
    return pressure_heights.barometric(air.pressure, air.temperature, ingest.forcing.source_grid.cell_size)


def _withheld_row(title: str, configuration: Settings, original: Path, kept: list[str], scratch: Path) -> list[str]:
    """Return the errors of the heights from a copy of a file that has only the variables `kept`."""
    copy = scratch / original.name
    with xr.open_dataset(original, decode_times=False, decode_coords=False, mask_and_scale=False) as dataset:
        dataset[kept].to_netcdf(copy)
    stated = _heights(_run(scratch, merged(configuration, {"inputs": {"forcing": {"path": original}}}), METHODS[0]))

    without = merged(configuration, {"inputs": {"forcing": {"path": copy}}})
    by_dem, by_pressure = (_run(scratch, without, method) for method in METHODS)
    estimates = (_heights(by_dem), _heights(by_pressure), _from_air_alone(by_pressure))
    return [title, str(stated.size), *(f"{score(heights, stated).rmse:.0f} m" for heights in estimates)]


def _withheld_table(data: Path, scratch: Path) -> Table:
    wrf = settings(data, "wrf", domain={"resolution_arcsec": 120}, period={"allow_gaps": True})
    (wrf_file,) = (data / "forcing" / "wrf").glob("*.nc")
    wrf_air = ["Times", "XLAT", "XLONG", "T2", "Q2", "PSFC"]

    folder = data / "forcing" / "era5" / "davos"
    davos = {
        "domain": {"bounds": [9.7, 46.6, 10.1, 47.0]},
        "period": {"start": DAVOS_DAY, "end": DAVOS_DAY},
        "inputs": {"dem": {"path": folder / "dem_SRTM1.tif"}, "forcing": {"format": "era5"}},
    }
    rows = [
        _withheld_row("WRF at 30 km, southern plateau", wrf, wrf_file, wrf_air, scratch),
        _withheld_row("ERA5 at Davos", davos, folder / "SURF_202001.nc", ["t2m", "d2m", "sp"], scratch),
    ]
    headings = ["forcing", "cells", "DEM's means", "from the pressure", "from the pressure, with no help from the DEM"]
    return Table("heights", headings, rows)


def _pressure_at(station: Station, case: Case) -> float:
    """Return a run's mean pressure [hPa], brought from the height of a station's cell to the station's own."""
    place = {"lat": station.lat, "lon": station.lon}
    cell = case.open().sel(place, method="nearest").mean("time")
    descent = case.open("terrain")["elevation"].sel(place, method="nearest") - station.elevation
    return float(cell["pressure"] * np.exp(GRAVITY_OVER_GAS_CONSTANT * descent / cell["air_temperature"]))


def _pressure_table(data: Path, scratch: Path) -> Table:
    configuration = settings(data, "plateau", domain={"bounds": AROUND_EVEREST})
    cases = [_run(scratch, configuration, method) for method in METHODS]
    rows = []
    for station in high(data, terrain=False):
        if station.name in STATIONS:
            measured = Observations(station, ["pressure"], []).record.column("pressure")
            lowest, highest = np.nanpercentile(measured, [5, 95])
            modelled = [f"{_pressure_at(station, case):.0f} hPa" for case in cases]
            rows.append([f"{station.name}, {station.elevation} m", f"{lowest:.0f} to {highest:.0f} hPa", *modelled])
    return Table("pressure", ["station", "measured, 5th to 95th percentile", "DEM's means", "from the pressure"], rows)


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the two tables."""
    return [_withheld_table(data, scratch), _pressure_table(data, scratch)]
