"""The commands for a station's clear-day mean on a slope (`daily`), and its monthly radiation balance (`budget`).

`flows.api` makes them public, and `pipeline.stations` does their work.
"""

from dataclasses import replace
from pathlib import Path

from flows.commands.stations import write_tables
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.overwriting import require_apart
from pipeline.delivery.reports.results import Output
from pipeline.delivery.reports.tables import Analysis
from pipeline.stations.budget_analysis import BudgetOptions, balance_stations
from pipeline.stations.extrapolate import Options
from pipeline.stations.loading import Stations
from pipeline.stations.row_analyses import extrapolate_stations


def station_daily(
    stations: Stations,
    output: Output = None,
    *,
    slope: float = 0.0,
    aspect: float | None = None,
    method: str = "integrate",
    albedo: float = 0.2,
    sky: str = "anisotropic",
    shadow_correction: bool = True,
    curve: str | Path | None = None,
) -> Analysis:
    """Extrapolate the clear-sky mean of each local solar day from instants measured on a slope (Liang et al. 2024).

    stations : one `Station`, several, or the path of a station list
    output : a CSV file, or a folder for one file a station; None writes nothing
    slope : the tilt of the sensor, from 0 to 90 degrees
    aspect : the downhill direction in degrees, clockwise from north; a slope needs it
    method : "integrate" scales the modelled clear day to the samples. "tcsm" puts two quarter sines through them, with
        a peak that depends on the aspect; "sinusoidal" does so with the peak at noon.
    albedo : the albedo of the surroundings, from 0 to 0.95
    sky : "anisotropic", in which some of the sky's light comes from around the sun, or "isotropic"
    shadow_correction : whether "tcsm" subtracts the paper's correction for the slope's own shadow (its eq. 12)
    curve : a CSV file or a folder that gets each day's course, every 5 minutes

    The table has each day's `time`, its mean `dsr` in W m-2, its number of `samples`, and its `quality`. Raises
    InputError for an option that is out of range, or a record without shortwave while the sun is well up.
    """
    tables.require_file_type(output, tables.CSV_TYPES)
    tables.require_file_type(curve, tables.CSV_TYPES)
    require_apart(output, curve, "--curve")
    options = Options(slope, aspect, method, albedo, sky, shadow_correction)
    days, curves = extrapolate_stations(stations, options, with_curves=bool(curve))
    analysis = write_tables(days, output)
    if not curve:
        return analysis
    curve_files = write_tables(days._replace(tables=curves), curve).files
    return replace(analysis, files=analysis.files + curve_files)


def station_budget(
    stations: Stations,
    output: Output = None,
    *,
    formula: str | None = None,
    coefficients: str | Path | None = None,
    places: str | Path | None = None,
    refit: str | Path | None = None,
    grid: float | None = None,
    radius: float = 300.0,
    polygons: str | Path | None = None,
) -> Analysis:
    """Work out the monthly radiation balance of stations from their weather (Zhao and Chen 2000).

    stations : one `Station`, several, or the path of a station list; a file may hold several stations
    output : a CSV file, or a folder for one file a station; None writes nothing
    formula : the albedo formula: "lhasa", "nagqu", "xigaze" or "nyingchi"; by default the nearest
    coefficients : a file that `refit` wrote, to use instead of the published coefficients; it names its own formula
    places : a catalogue that gives the stations' coordinates by name
    refit : a .toml file that gets coefficients fitted to the records, which are then used
    grid : a cell size from 0.01 to 5 degrees. It adds, beside `output`, a netCDF file of the stations on that grid, and
        a table of regional means.
    radius : the distance within which a station counts for a cell of the grid, from 1 to 2000 km
    polygons : a file of the regions, instead of the paper's. Without `grid`, they get a grid of 1 degree.

    The table has each month's `time`; `albedo` and `planetary_albedo`; `dsr`, `olr`, `net_toa` and `net_surface` in
    W m-2; and `quality`. What a record lacks leaves only its dependents missing. Raises InputError for options that
    conflict, an unknown place, or a refit that fails.
    """
    options = BudgetOptions(
        output=output,
        formula=formula,
        coefficient_file=coefficients,
        places=places,
        refit_file=refit,
        grid_degrees=grid,
        radius_km=radius,
        polygons=polygons,
    )
    balances, other_files = balance_stations(stations, options)
    analysis = write_tables(balances, output)
    return replace(analysis, files=(*analysis.files, *other_files))
