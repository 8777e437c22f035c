"""Reads a station's series from a netCDF file, such as those of ARM, PLUMBER2, PROMICE and COSIPY."""

import functools
from pathlib import Path

import numpy as np

from pipeline.sources.stations.reading import choosing, names
from pipeline.sources.stations.reading.networks import conventions, promice
from pipeline.sources.stations.reading.networks.netcdf import flags, timing
from pipeline.sources.stations.reading.networks.netcdf.series import SeriesFile, open_series
from pipeline.sources.stations.reading.numbers import without_markers
from pipeline.sources.stations.reading.roles import Column
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
FOG_STATUS = 4  # the `detection_status` of a ceilometer whose view is fully obscured
QUANTITY_BY_STANDARD_NAME = {
    "air_temperature": "air_temperature",
    "relative_humidity": "relative_humidity",
    "specific_humidity": "specific_humidity",
    "dew_point_temperature": "dew_point",
    "surface_air_pressure": "pressure",
    "air_pressure": "pressure",
    "surface_downwelling_shortwave_flux_in_air": "dsr",
    "surface_downwelling_shortwave_flux": "dsr",
    "downwelling_shortwave_flux_in_air": "dsr",
    "surface_downwelling_longwave_flux_in_air": "dlr",
    "surface_downwelling_longwave_flux": "dlr",
    "downwelling_longwave_flux_in_air": "dlr",
    "surface_upwelling_shortwave_flux_in_air": "reflected",
    "surface_upwelling_shortwave_flux": "reflected",
}
QUANTITY_BY_ARM_NAME = {"temp_mean": "air_temperature"}  # ARM's older files have no standard names
PLACE_BY_STANDARD_NAME = {"latitude": "lat", "longitude": "lon", "surface_altitude": "elevation"}


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds.

    Raises InputError if it has no times, too many, or no series of one place.
    """
    with open_series(path, raw) as file:
        read_variables = functools.partial(_read_variables, file, wanted)
        if promice.is_promice(file.names):
            table = promice.read_with(path, file.names, read_variables, station, wanted)
        else:
            table = read_variables(station)
        table.place = _place(file)
        timing.describe(table, file, station)
        return table


def _read_variables(file: SeriesFile, wanted: set[str], station: Station) -> Table:
    """Return the chosen variables without their flagged values, at the times as they are written."""
    columns = _with_long_names([_column(file, name) for name in file.names], file)
    choice = choosing.choose(file.path, columns, station.columns, wanted)
    table = Table(file.path, timing.written_times(file), values={}, headings={}, units={}, all_headings=file.names)
    choice.describe(table)
    for quantity, position in choice.columns.items():
        name = file.names[position]
        table.headings[quantity] = name
        table.units[quantity] = file.text(name, "units")
        table.values[quantity] = without_markers(file.numbers(name))
        # A missing cloud base stands for a clear sky, which a flagged one is not.
        if quantity != "cloud_base":
            flags.apply(table, quantity, file, station)

    if "cloud_base" in table.values and "detection_status" in file.names:
        is_foggy = file.numbers("detection_status") == FOG_STATUS
        table.values["cloud_base"][is_foggy] = 0  # fog is a cloud on the ground
    return table


def _column(file: SeriesFile, name: str) -> Column:
    """Return all that the file says of a variable."""
    standard_name = file.text(name, "standard_name") or file.text(name, "Standard_name")
    quantity = QUANTITY_BY_STANDARD_NAME.get(standard_name)
    if name in QUANTITY_BY_ARM_NAME and timing.is_arm(file):
        quantity = QUANTITY_BY_ARM_NAME[name]
    return Column(
        name,
        file.text(name, "units"),
        processing=file.text(name, "cell_methods"),
        description=f"{file.text(name, 'long_name')} {standard_name}".strip(),
        quantity=quantity,
    )


def _with_long_names(columns: list[Column], file: SeriesFile) -> list[Column]:
    """Return the columns with a quantity that no name or standard name claims given to a long name that does."""
    meanings = [names.meaning(column.heading) for column in columns]
    claimed = {column.quantity for column in columns} | {meaning.name for meaning in meanings if meaning}
    completed = []
    for column, meaning in zip(columns, meanings, strict=True):
        described = names.meaning(file.text(column.heading, "long_name"))
        is_unknown = column.quantity is None and meaning is None
        if is_unknown and described and not described.is_vague and described.name not in claimed:
            column = column._replace(quantity=described.name)
        completed.append(column)
    return completed


def _place(file: SeriesFile) -> dict[str, float]:
    """Return those of lat, lon and elevation that the file states. Of a series, the median counts."""
    by_standard_name = {}
    by_name = {}
    place_names = {name.lower(): key for key, spellings in names.PLACE_NAMES.items() for name in spellings}
    for name in [*file.scalar_names, *file.names]:
        key_of_name = place_names.get(name.lower())
        key_of_standard_name = PLACE_BY_STANDARD_NAME.get(file.text(name, "standard_name"))
        if not key_of_name and not key_of_standard_name:
            continue
        median = np.nanmedian(file.numbers(name))
        if key_of_name:
            by_name[key_of_name] = median
        elif key_of_standard_name:
            by_standard_name[key_of_standard_name] = median

    attributes = {key.lower(): value for key, value in file.attributes().items()}
    stated = conventions.stated_place
    return stated(attributes) | stated(by_standard_name) | stated(by_name)
