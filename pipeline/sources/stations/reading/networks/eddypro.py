"""Reads EddyPro's full output and its biomet output, which stamp each period at its end."""

import re
from pathlib import Path

import numpy as np

from pipeline.sources.stations.reading import delimited
from pipeline.sources.stations.reading.networks import conventions
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

# The first of the full output's three rows of header, such as "file_info,,,,air_properties".
FULL_START = re.compile(r'"?file_info"?[,;\t]')
# The headings "date,time,DOY,...", above the units "[yyyy-mm-dd],[HH:MM],...".
BIOMET_START = re.compile(r'"?date\W+time\W.*\n"?\[?yyyy-mm-dd\W+HH:MM\W+ddd\.ddd')

# A power of one, as EddyPro writes it in "W+1m-2".
_POWER_OF_ONE = re.compile(r"\+1(?!\d)")


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    table = delimited.read(path, raw, station, wanted)
    for quantity, unit in table.units.items():
        table.units[quantity] = _POWER_OF_ONE.sub(" ", unit).strip()
    table.stamp = "end"
    return table


def prefer_biomet(full_outputs: list[Table], biomet_outputs: list[Table]) -> None:
    """Blank what a full output says of the air wherever a biomet file has measured it.

    The full output's values are rounded copies, or come from the sonic anemometer and the gas analyser.
    """
    for full in full_outputs:
        replaced = []
        for biomet in biomet_outputs:
            for quantity in sorted(full.values.keys() & biomet.values.keys()):
                measured = biomet.times.stamps[np.isfinite(biomet.values[quantity])]
                is_measured = np.isin(full.times.stamps, measured)
                if is_measured.any():
                    full.values[quantity] = np.where(is_measured, np.nan, full.values[quantity])
                    replaced.append(full.headings[quantity])
        if replaced:
            headings = conventions.listed(dict.fromkeys(replaced))
            full.notes.append(f"{full.path}: the biomet file's values go before those of {headings}.")
