"""The work of the commands that give a table for each station: `check`, `estimate`, `screen` and `daily`."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from kernels.physics.longwave_models import Scheme
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_limits
from pipeline.delivery.reports.overwriting import input_files
from pipeline.delivery.reports.tables import shown
from pipeline.sources.stations import quality
from pipeline.sources.stations.station import Station
from pipeline.stations import estimate, screen, sky
from pipeline.stations.extrapolate import Extrapolation, Options
from pipeline.stations.loading import Stations, listed
from pipeline.stations.observations import AIR, Observations, distinct, require_new, with_model_inputs

# The quality tests whose failing values are certainly wrong. Those that fail another test are only suspect.
CERTAIN_FAULTS = ("limits", "snow")


class StationTables(NamedTuple):
    """A table for each station, and what goes with them."""

    tables: dict[str, pd.DataFrame]  # by the station's name
    notes: list[str]  # what was read, assumed and removed
    inputs: list[Path]  # the files that no output may replace
    text: str  # a summary for the terminal


class _StationResult(NamedTuple):
    observations: Observations
    table: pd.DataFrame
    summary: pd.DataFrame


def check_stations(stations: Stations) -> StationTables:
    """Return each record without its faulty values, and the counts of those as the summary."""

    def analyse(station: Station) -> _StationResult:
        observations = Observations(station, required=[], optional=["dlr"])
        if "dsr" not in observations.record.data:
            # Without shortwave an estimate needs the cloud fraction. A record is checked even if that is unreadable.
            with contextlib.suppress(InputError):
                observations = Observations(station, required=["cloud_fraction"], optional=["dlr"])
        table = estimate.cleaned(observations)
        summary = quality.counts(observations.record, observations.faults)
        return _StationResult(observations, table, summary)

    return _analyse_each(stations, analyse)


def estimate_stations(
    stations: Stations, scheme: Scheme, reference: str, coefficient_file: str | Path | None
) -> StationTables:
    """Return the longwave that a pairing gives for each row. Values that are only suspect are used, and marked.

    `reference` names the clear sky behind the cloud fraction. If the pairing comes from a `coefficient_file` and is
    unphysical in other air, a note says so.
    """
    required = with_model_inputs(AIR, scheme)
    clear_sky = sky.clear_sky_beside(scheme)

    def analyse(station: Station) -> _StationResult:
        observations = Observations(station, required, ["cloud_fraction"], CERTAIN_FAULTS, reference, clear_sky)
        table = estimate.estimate(observations, scheme, reference)
        summary = {
            "station": observations.name,
            "rows": len(table),
            "estimated": table["dlr"].count(),
            "mean dlr": table["dlr"].mean(),
            "clear": scheme.clear.model,
            "cloudy": scheme.cloudy.model,
        }
        return _StationResult(observations, table, pd.DataFrame([summary]))

    estimates = _analyse_each(stations, analyse)
    estimates.inputs.extend(input_files(coefficient_file))
    fault = longwave_limits.fault(scheme) if coefficient_file else None
    if fault:
        estimates.notes.append(
            f"{coefficient_file} holds only where it was fitted, since {fault}. For other places, fit it again with "
            "`tprad station calibrate`."
        )
    return estimates


def screen_stations(stations: Stations, aod: float | None) -> StationTables:
    """Return which minutes are clear, and what each test removed as the summary. `aod` is as for `screen.screen`."""

    def analyse(station: Station) -> _StationResult:
        observations = Observations(station, ("dsr", "dlr"), ["cloud_base"], CERTAIN_FAULTS)
        # Screening takes only Iqbal's clear sky, and the others would hold memory while it works.
        for unused in ("clear", "beam", "long"):
            del observations.sky[unused]
        table = screen.screen(observations, aod)
        summary = screen.count_failures(table).assign(station=observations.name)
        return _StationResult(observations, table, summary)

    return _analyse_each(stations, analyse)


def extrapolate_stations(
    stations: Stations, options: Options, with_curves: bool
) -> tuple[StationTables, dict[str, pd.DataFrame]]:
    """Return the clear-sky mean of each station's days; and their courses by station, if `with_curves`."""
    station_list, inputs, notes = listed(stations)
    extrapolations = [Extrapolation(station, options) for station in station_list]
    distinct([extrapolation.record.name for extrapolation in extrapolations])

    tables = {}
    curves = {}
    summaries = []
    for extrapolation in extrapolations:
        name = extrapolation.record.name
        table = extrapolation.table()
        tables[name] = table
        if with_curves:
            curves[name] = extrapolation.curve()
        notes += extrapolation.record.notes
        summaries.append(
            {
                "station": name,
                "days": len(table),
                "flagged": (table["quality"] != "").sum(),
                "mean dsr": table["dsr"].mean(),
            }
        )
    text = shown(pd.DataFrame(summaries))
    return StationTables(tables, notes, inputs, text), curves


def _analyse_each(stations: Stations, analyse: Callable[[Station], _StationResult]) -> StationTables:
    """Analyse the stations in turn. Only their tables are kept, since all their records might not fit in memory."""
    station_list, inputs, notes = listed(stations)
    tables: dict[str, pd.DataFrame] = {}
    summaries = []
    for station in station_list:
        observations, table, summary = analyse(station)
        require_new(observations.name, tables)
        tables[observations.name] = table
        notes += observations.notes
        summaries.append(summary)
    return StationTables(tables, notes, inputs, shown(pd.concat(summaries)))
