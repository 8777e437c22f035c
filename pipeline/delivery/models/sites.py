"""Writes the series of single places as the text that SNOWPACK (SMET) and FSM2 read.

Both take a time to be the end of its hour.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from kernels.physics.atmosphere import FREEZING_POINT
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_HOUR
from pipeline.delivery import extract, point_series
from pipeline.delivery.models import hours
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reports import results, tables
from pipeline.delivery.reports.overwriting import require_no_input
from pipeline.delivery.reports.tables import Analysis
from pipeline.delivery.selection import Selection

SUFFIXES = {"smet": ".smet", "fsm": ".txt"}  # of the files in a folder
ABOUT_ENDING = ".about"  # FSM2's file can have no header, so its description goes in a file with this added
NO_DATA = -999
ALL_RAIN_CELSIUS = 2.0  # the share of snow falls from 1 at the freezing point to 0 here, as in FSM2's own ensembles

# How each column is written. Precipitation has an exponent, which keeps the least drizzle.
SMET_FORMATS = {"TA": ".2f", "RH": ".4f", "VW": ".2f", "P": ".0f", "ISWR": ".1f", "ILWR": ".1f", "PSUM": ".5e"}
FSM_FORMATS = {
    **dict.fromkeys(("year", "month", "day", "hour"), "d"),
    **{"SW": ".1f", "LW": ".1f", "Sf": ".5e", "Rf": ".5e", "Ta": ".2f", "RH": ".2f", "Ua": ".2f", "Ps": ".0f"},
}


@dataclass(frozen=True)
class Site:
    """A cell or a listed point, with its hours."""

    name: str
    series: pd.DataFrame  # the columns `time`, `lat`, `lon` and `hours.VARIABLES`
    elevation: float  # m
    slope: float  # degrees
    aspect: float  # degrees clockwise from north

    @property
    def ends(self) -> pd.Series:
        """The end of each hour, in UTC."""
        return self.series["time"] + pd.Timedelta(hours=1)


def write(
    selection: Selection,
    model: str,
    places: Mapping[str, Sequence[float]],
    output: Path,
    inputs: list[Path],
    notes: list[str],
) -> Analysis:
    """Write a file for each place, and return the files with their rows in one table.

    model : "smet" or "fsm"
    places : latitudes and longitudes by name; without any, all the points of a store of points
    output : the file of a single place, or a folder
    inputs : the files that must not be overwritten
    notes : what has been noted so far

    Raises InputError before anything is written if the model cannot take a gap that a place has.
    """
    sites = _sites(selection, places, notes)
    paths = _paths(sites, model, output)
    rows_by_place = {}
    texts = {}
    for site, path in zip(sites, paths, strict=True):
        if model == "smet":
            rows = _smet_rows(site)
            texts[path] = _smet_header(selection, site) + _as_text(rows, {"timestamp": "s"} | SMET_FORMATS)
        else:
            _require_no_gap(selection, site)
            rows = _fsm_rows(site)
            texts[path] = _as_text(rows, FSM_FORMATS)
            texts[tables.beside(path, ABOUT_ENDING)] = _fsm_description(selection, site, path)
        rows_by_place[site.name] = rows

    for path in texts:
        require_no_input(path, inputs)
    for path, text in texts.items():
        with tables.replacing(path) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")

    notes += extract.notes_on(selection, {site.name: site.series for site in sites})
    advice = _smet_advice(selection) if model == "smet" else _fsm_advice(selection)
    summary = f"{selection.step_count:,} hour(s) for {len(sites):,} place(s). {advice}"
    joined = results.by_row(rows_by_place, notes, None, inputs, summary, key="name")
    return replace(joined, files=tuple(texts))


def _sites(selection: Selection, places: Mapping[str, Sequence[float]], notes: list[str]) -> list[Site]:
    store = selection.store
    terrain = store.required_terrain("a model needs the place's height and slope")
    cells: dict[str, tuple[int, int] | None]
    if isinstance(store, PointReader):
        numbers = point_series.numbers_of(store, places, notes)
        series = point_series.tables(selection, numbers)
        cells = {name: (0, number) for name, number in numbers.items()}
    else:
        series = dict(extract.at_points(selection, places))
        cells = {name: store.cell(lat, lon) for name, (lat, lon) in places.items()}

    sites = []
    for name, cell in cells.items():
        assert cell
        elevation, slope, aspect = (float(terrain.values(layer, *cell)) for layer in ("elevation", "slope", "aspect"))
        if math.isnan(elevation):
            raise InputError(f"{terrain.path} has no height for {name}. Choose another place, or mend the DEM.")
        sites.append(Site(name, series[name], elevation, slope, aspect))
    return sites


def _paths(sites: list[Site], model: str, output: Path) -> list[Path]:
    """Return the file of each site."""
    is_folder = output.is_dir() if output.exists() else not output.suffix
    if is_folder:
        names = tables.file_names([site.name for site in sites])
        return [output / f"{name}{SUFFIXES[model]}" for name in names]
    if len(sites) > 1:
        raise InputError(
            f"{output}: a file holds one place, and there are {len(sites):,}. Give a folder, or one place."
        )
    if output.suffix.lower() in (".csv", *tables.NETCDF_TYPES):
        raise InputError(f"{output}: --for {model} writes neither CSV nor netCDF. End the name in {SUFFIXES[model]}.")
    return [output]


def _as_text(rows: pd.DataFrame, formats: Mapping[str, str]) -> str:
    """Return the lines of a table without a heading, with NO_DATA for NaN."""
    columns = []
    for name, number_format in formats.items():
        columns.append([str(NO_DATA) if pd.isna(value) else format(value, number_format) for value in rows[name]])
    return "".join(" ".join(cells) + "\n" for cells in zip(*columns, strict=True))


def _smet_rows(site: Site) -> pd.DataFrame:
    series = site.series
    columns = {
        "timestamp": site.ends.dt.strftime("%Y-%m-%dT%H:%M:%S"),
        "TA": series["air_temperature"],
        "RH": np.minimum(series["relative_humidity"] / hours.SATURATED, 1),
        "VW": series["wind_speed"],
        "P": series["pressure"] * hours.PASCALS_PER_HPA,
        "ISWR": series["dsr"],
        "ILWR": series["dlr"],
        "PSUM": series["precipitation"],
    }
    return pd.DataFrame(columns)


def _smet_advice(selection: Selection) -> str:
    """Return how to set SNOWPACK. It stands in the header, where snowpat allows no equals sign and no key's name."""
    return (
        "ISWR and ILWR are tprad's dsr and dlr, on the slope and with the terrain, so set PERP_TO_SLOPE to TRUE. "
        "VW and PSUM are not corrected for terrain, and PSUM is per unit map area, which SNOWPACK then does not "
        f"project onto the slope. {hours.wind_height_in_words(selection.store)} (HEIGHT_OF_WIND_VALUE). "
        "Each time is the end of its hour, in UTC."
    )


def _smet_header(selection: Selection, site: Site) -> str:
    entries = {
        "station_id": re.sub(r"[^\w.-]+", "_", site.name),
        "latitude": f"{site.series['lat'].iloc[0]:.6f}",
        "longitude": f"{site.series['lon'].iloc[0]:.6f}",
        "altitude": f"{site.elevation:.1f}",
        "slope_angle": f"{site.slope:.1f}",
        "slope_azi": f"{site.aspect:.1f}",
        "nodata": NO_DATA,
        "tz": 0,
        "source": selection.store.attrs["source"],
        "comment": _smet_advice(selection),
        "fields": " ".join(["timestamp", *SMET_FORMATS]),
    }
    lines = ["SMET 1.1 ASCII", "[HEADER]", *(f"{key:<12} = {value}" for key, value in entries.items()), "[DATA]"]
    return "\n".join(lines) + "\n"


def _require_no_gap(selection: Selection, site: Site) -> None:
    is_gap = site.series[list(hours.VARIABLES)].isna().to_numpy()
    if is_gap.any():
        hour, column = np.argwhere(is_gap)[0]
        raise hours.gap_error(selection, "FSM2", hours.VARIABLES[column], selection.steps.start + int(hour), site.name)


def _fsm_rows(site: Site) -> pd.DataFrame:
    series = site.series
    ends = site.ends.dt
    rate = series["precipitation"] / SECONDS_PER_HOUR
    celsius = series["air_temperature"] - FREEZING_POINT
    rain_share = np.clip(celsius / ALL_RAIN_CELSIUS, 0, 1)
    columns = {
        "year": ends.year,
        "month": ends.month,
        "day": ends.day,
        "hour": ends.hour,
        "SW": series["dsr"],
        "LW": series["dlr"],
        "Sf": rate * (1 - rain_share),
        "Rf": rate * rain_share,
        "Ta": series["air_temperature"],
        "RH": np.minimum(series["relative_humidity"], hours.SATURATED),
        "Ua": series["wind_speed"],
        "Ps": series["pressure"] * hours.PASCALS_PER_HPA,
    }
    return pd.DataFrame(columns)


def _fsm_advice(selection: Selection) -> str:
    return (
        "SW and LW are tprad's dsr and dlr, on the slope and with the terrain. Build FSM2 with DRIV1D 1 and SWPART 0, "
        f"and set dt = 3600 and zT = 2. {hours.wind_height_in_words(selection.store)} (zU). The wind and the "
        "precipitation are not corrected for terrain. Each time is the end of its hour, in UTC."
    )


def _fsm_description(selection: Selection, site: Site, path: Path) -> str:
    lat, lon = site.series[["lat", "lon"]].iloc[0]
    lines = [
        f"{path.name} is driving data for FSM2, made by {selection.store.attrs['source']}.",
        f"It is of {site.name!r}, at latitude {lat:.6f}, longitude {lon:.6f} and {site.elevation:.1f} m, on a slope of "
        f"{site.slope:.1f} degrees with an aspect of {site.aspect:.1f}.",
        "Columns: year, month, day, hour, SW and LW (W m-2), Sf and Rf (kg m-2 s-1), Ta (K), RH (% over water), "
        "Ua (m s-1), Ps (Pa).",
        f"The precipitation is all snow at 0 degrees Celsius and all rain at {ALL_RAIN_CELSIUS:g}, and mixed between.",
        _fsm_advice(selection),
    ]
    return "\n".join(lines) + "\n"
