"""Decides which of the columns above the ground come from the forcing: water vapour, aerosol and ozone.

A version decides once, when it begins. So a variable that a feed gains later changes nothing, and one that it loses
is missed, and flagged.
"""

import contextlib
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.definitions.methods import TOPICS, Methods
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import OPTICS, GriddedInput
from pipeline.sources.gridded import header, misfits
from pipeline.sources.gridded.grib import finding
from pipeline.sources.gridded.header_cache import Headers

FROM_FORCING = "forcing"  # the method that each of the topics has for this
MOST_OPENED = 60  # the most files that are searched for the variables
FEWEST_OF_A_SERIES = 2  # its first and its last file
_NUMBERS = re.compile(r"\d+")


class Column(NamedTuple):
    """One thing of which the forcing may give the amount above the ground."""

    topic: str
    quantity: str
    field: str  # its name in WEATHER
    stand_in: str  # a sentence on what happens where the forcing lacks it


COLUMNS = {  # by role
    "water": Column(
        "water_column",
        "water_column",
        "water_ratio",
        "The humidity at the ground stands in, with the flag default_humidity.",
    ),
    "aerosol": Column("aerosol", "aod", "sea_turbidity", "The default stands in, with the flag default_aerosol."),
    "ozone": Column("ozone", "ozone_column", "sea_ozone", "The default stands in, with the flag default_ozone."),
}


def needed_roles(config: Config) -> set[str]:
    """Return the roles that a product adds if it has a clear sky."""
    chosen = {role for role, column in COLUMNS.items() if config.methods[column.topic] == FROM_FORCING}
    return chosen - _given_otherwise(config)


def unread_warnings(config: Config, roles: set[str]) -> list[str]:
    """Return a warning if a product with `dsr_clear` and some roles leaves out columns that its version has chosen.

    That happens if no other variable needs the shortwave. To read them then would make finished stores stale.
    """
    quantities = [COLUMNS[role].quantity for role in sorted(needed_roles(config) - roles)]
    if not quantities:
        return []
    return [
        f"dsr_clear is computed without the forcing's {' and '.join(quantities)}, since the columns are read only with "
        "the forcing's shortwave. To use them, make a new version with dsr_flat in output.variables too."
    ]


def absence_warning(role: str, source: GriddedInput) -> str:
    """Return the warning for a column that a version takes from the forcing, and that has no values in the period."""
    column = COLUMNS[role]
    return (
        f"{TOPICS[column.topic].key} is {FROM_FORCING!r}, but the {source.key} has no {column.quantity} in this domain "
        f"and period. {column.stand_in} Add the files that have it to {source.setting('path')}."
    )


def defaults_for(config: Config, manifest: Manifest) -> Methods:
    """Return the method FROM_FORCING for each topic whose variable is configured, or is in a sample of the files."""
    if not config.inputs.forcing:
        return {}
    source = GriddedInput.of(config.forcing)
    topic_of_quantity = {}
    for role in COLUMNS.keys() - _given_otherwise(config):
        column = COLUMNS[role]
        if header.names_of(column.quantity, source.table) or source.table.format == "cf":
            topic_of_quantity[column.quantity] = column.topic
    if not topic_of_quantity:
        return {}

    try:
        paths = finding.files(config, source, ledger=None)
    except InputError:  # the survey of the forcing reports it
        return {}
    headers = Headers(manifest, source, set(topic_of_quantity))
    configured = topic_of_quantity.keys() & source.table.variables.keys()
    methods = {topic_of_quantity[quantity]: FROM_FORCING for quantity in configured}
    for path in _sample(paths):
        with contextlib.suppress(InputError):
            for item in headers.items(path):
                field = headers.field(path, item)
                if field.stamps.size and not misfits.is_misfit(field, config):
                    methods[topic_of_quantity[field.quantity]] = FROM_FORCING
    return methods


def _given_otherwise(config: Config) -> set[str]:
    """Return the roles for which the configuration has a constant or a satellite input, which rule."""
    roles = set()
    for role, constant in OPTICS.items():
        if getattr(config.inputs, role) is not None or getattr(config.physics, constant) is not None:
            roles.add(role)
    return roles


def _sample(paths: list[Path]) -> list[Path]:
    """Return at most MOST_OPENED files, spread over each series of files that are named alike but for numbers."""
    if len(paths) <= MOST_OPENED:
        return paths
    by_series = defaultdict(list)
    for path in paths:
        by_series[_NUMBERS.sub("", str(path))].append(path)
    from_each = max(MOST_OPENED // len(by_series), FEWEST_OF_A_SERIES)

    chosen = []
    for series in sorted(by_series.values(), key=len, reverse=True):
        # With a power of two, a growing series keeps its sample, whose headers are then known from earlier runs.
        stride = 1
        while stride * (from_each - 1) < len(series) - 1:
            stride *= 2
        chosen += [*series[:-1:stride], series[-1]]
    return chosen[:MOST_OPENED]
