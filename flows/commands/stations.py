"""The station commands for longwave. `flows.api` makes them public."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from flows.commands.results import Output, by_row, report
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown
from pipeline.core.definitions import longwave_limits, longwave_schemes
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.tables import Analysis, beside, shown
from pipeline.sources.stations import listing, quality
from pipeline.sources.stations.station import Station
from pipeline.stations import estimate, screen
from pipeline.stations.observations import AIR, Observations, distinct, require_new

Stations = Station | Sequence[Station] | str | Path
"""One station, several, or the path of a station list."""
MEASURED = (*AIR, "dsr", "dlr")


def listed(stations: Stations) -> tuple[list[Station], list[Path]]:
    """The stations, and the files that no output may replace."""
    if isinstance(stations, str | Path):
        found, inputs = listing.read(Path(stations)), [Path(stations)]
    else:
        found, inputs = [stations] if isinstance(stations, Station) else list(stations), []
    if not found:
        raise InputError("No station was given. Give at least one.")
    return found, inputs + [path for station in found for path in station.paths]


def _each(
    stations: Stations,
    output: Output,
    work: Callable[[Station], tuple[pd.DataFrame, Observations]],
    summary: Callable[[pd.DataFrame, Observations], pd.DataFrame],
) -> Analysis:
    tables.require_file_type(output, tables.CSV_TYPES)
    results: dict[str, pd.DataFrame] = {}
    (found, inputs), notes, summaries = listed(stations), [], []
    for station in found:
        table, series = work(station)
        require_new(series.name, results)
        results[series.name] = table
        notes += series.notes
        summaries.append(summary(table, series))
    return by_row(results, notes, output, inputs, shown(pd.concat(summaries)))


def checked(
    stations: Stations, required: Sequence[str], optional: Sequence[str], keep: Sequence[str], reference: str = "long"
) -> tuple[list[Observations], list[str], list[Path]]:
    for test in set(keep) - set(quality.TESTS):
        raise InputError(unknown("test", test, quality.TESTS))
    found, inputs = listed(stations)
    records = [
        Observations(station, required, optional, set(quality.TESTS) - set(keep), reference) for station in found
    ]
    distinct([series.name for series in records])
    return records, [note for series in records for note in series.notes], inputs


def station_check(stations: Stations, output: Output = None) -> Analysis:
    """Check records against limits, stuck sensors, spikes, snow and the sun, and give them cleaned and in UTC."""
    return _each(stations, output, estimate.check, lambda _, series: quality.counts(series.record, series.faults))


def station_estimate(
    stations: Stations,
    output: Output = None,
    *,
    model: str | None = None,
    clear: str | None = None,
    cloudy: str | None = None,
    coefficients: str | Path | None = None,
    reference: str = "long",
) -> Analysis:
    """Longwave for each row. `model` names a pair; `clear` and `cloudy` replace a half, as "name" or "name:set"."""
    chosen = longwave_schemes.resolve(model, clear, cloudy, Path(coefficients) if coefficients else None)

    def summary(table: pd.DataFrame, series: Observations) -> pd.DataFrame:
        own = {
            "station": series.name,
            "rows": len(table),
            "estimated": table["dlr"].count(),
            "mean dlr": table["dlr"].mean(),
        }
        return pd.DataFrame([own | {"clear": chosen.clear.model, "cloudy": chosen.cloudy.model}])

    analysis = _each(stations, output, lambda station: estimate.estimate(station, chosen, reference), summary)
    fault = longwave_limits.fault(chosen) if coefficients else None
    if fault:
        caution = (
            f"{coefficients} holds only where it was fitted, since {fault}. For other places, fit it again with "
            "`tprad station calibrate`."
        )
        return replace(analysis, notes=(*analysis.notes, caution))
    return analysis


def station_screen(stations: Stations, output: Output = None, *, aod: float | None = None) -> Analysis:
    """Mark the clear minutes. Without a measured `aod`, the clear sky is rescaled to each day's steady minutes."""

    def work(station: Station) -> tuple[pd.DataFrame, Observations]:
        series = Observations(station, ("dsr", "dlr"), ["cloud_base"], ("limits", "snow"))
        return screen.screen(series, aod), series

    return _each(stations, output, work, lambda table, series: screen.tally(table).assign(station=series.name))


def station_calibrate(
    stations: Stations,
    output: Output = None,
    *,
    model: str | None = None,
    clear: str | None = None,
    cloudy: str | None = None,
    folds: str = "days",
    reference: str = "long",
    keep: Sequence[str] = (),
) -> Analysis:
    """Fit a pairing, cross-validated over "days", "sites" or "random" rows; write its coefficients and its scores."""
    from pipeline.stations import calibrate

    tables.require_file_type(output, (".toml", ".csv"))
    start = longwave_schemes.resolve(model, clear, cloudy)
    required = [*MEASURED, *["cloud_base"] * (start.cloudy.model == "cloud_base")]
    records, notes, inputs = checked(stations, required, ["cloud_base"], keep, reference)
    fitted, table, constraints = calibrate.calibrate(records, start, folds)
    notes += constraints
    if reference != "long":
        notes.append(
            f"These coefficients go with --reference {reference}. A run takes its cloud fraction from Long's clear "
            "sky, so fit without that option for physics.longwave_coefficients."
        )
    files = []
    if output:
        base, fit = (
            tables.stem(Path(output), "coefficients"),
            {"stations": [s.name for s in records], "folds": folds, "reference": reference},
        )
        files = [tables.write_csv(table, beside(base, "-scores.csv"), inputs), beside(base, ".toml")]
        with tables.replacing(files[-1], inputs) as draft:
            draft.write_text(longwave_schemes.as_toml(fitted, fit), encoding="utf-8", errors="replace")
    rmse = table.pivot_table("rmse", ["rows", "station"], "model", sort=False).sort_index(level=0, sort_remaining=False)
    coefficients = longwave_schemes.describe(fitted)
    text = f"RMSE in W m-2, fitted without the rows' own {folds}:\n{shown(rmse.reset_index())}\n{coefficients}"
    return Analysis(table, tuple(notes), tuple(files), text)


def station_rank(
    stations: Stations, output: Output = None, *, reference: str = "long", keep: Sequence[str] = ()
) -> Analysis:
    """Score every longwave model and pairing; write a CSV file and an HTML report."""
    from pipeline.stations.rank import Ranking

    tables.require_file_type(output, tables.REPORT_TYPES)
    records, notes, inputs = checked(stations, MEASURED, ["cloud_base"], keep, reference)
    ranking = Ranking(records)
    lead = f"At {', '.join(series.name for series in records)}; each figure is the mean over the stations."
    files = report(output, "rank", "Longwave models", lead, ranking.sections, {"": ranking.table}, notes, inputs)
    best = pd.concat(ranking.best(kind, 3).assign(rows=kind) for kind in ("clear", "cloudy", "night"))
    return Analysis(ranking.table, tuple(notes), files, shown(best))
