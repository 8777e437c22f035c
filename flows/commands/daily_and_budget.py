"""`tprad station daily` and `tprad station budget`. `flows.api` makes them public."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from flows.commands.results import Output, by_row
from flows.commands.stations import Stations, listed
from kernels.physics import budget
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown
from pipeline.core.definitions import budget_coefficients, budget_limits
from pipeline.delivery import regions
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.tables import Analysis, beside, shown
from pipeline.sources.stations import listing
from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station
from pipeline.stations import balance, gridding
from pipeline.stations.extrapolate import Extrapolation, Options
from pipeline.stations.observations import distinct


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
    """The clear-sky mean of each local solar day, from instants measured on a slope. `curve` gets its course."""
    tables.require_file_type(output, tables.CSV_TYPES)
    tables.require_file_type(curve, tables.CSV_TYPES)
    options, (found, inputs) = Options(slope, aspect, method, albedo, sky, shadow_correction), listed(stations)
    days = [Extrapolation(station, options) for station in found]
    distinct(names := [own.record.name for own in days])
    results = {name: own.table() for name, own in zip(names, days, strict=True)}
    counts = [
        {"station": name, "days": len(t), "flagged": (t["quality"] != "").sum(), "mean dsr": t["dsr"].mean()}
        for name, t in results.items()
    ]
    made = by_row(
        results, [note for own in days for note in own.record.notes], output, inputs, shown(pd.DataFrame(counts))
    )
    curves = by_row({own.record.name: own.curve() for own in days}, [], curve, inputs, "").files if curve else ()
    return replace(made, files=made.files + curves)


def _months(station: Station, places: str | Path | None) -> list[balance.Months]:
    records = record.read_all(station, (), balance.OPTIONAL)
    if len(records) > 1 and station.name:
        records = [own for own in records if own.name == station.name] or records
    if places:
        known = listing.places(Path(places), [own.name for own in records])
        absent = [own.name for own in records if own.name not in known and own.station.lat is None]
        lacking = f"{places} does not give the place of {', '.join(absent[:10])}."
        if len(absent) == len(records):
            raise InputError(f"{lacking} Add it, or give --lat, --lon and --elevation.")
        placed: Any = {own.name: known.get(own.name, {}) for own in records if own.name not in absent}
        records = [
            replace(own, station=replace(own.station, **placed[own.name])) for own in records if own.name in placed
        ]
        records[0].notes += [f"{lacking} That was left out."] * bool(absent)
    elif len(records) > 1:
        if station.lat is None:
            raise InputError(
                f"{records[0].origin} holds {len(records)} stations. Give their coordinates with --places FILE."
            )
        records[0].notes.append(
            f"{records[0].origin}: all its stations get the one place; --places or --name is better."
        )
    return [balance.Months(own) for own in records]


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
    """The monthly radiation balance. `refit` names a file for coefficients fitted to the records, which are then used.

    `grid` [degrees] adds a netCDF file of the stations within `radius` km, and a table of regional means.
    """
    if formula and formula not in budget.FORMULAS:
        raise InputError(unknown("formula", formula, budget.FORMULAS))
    if (formula and coefficients) or (grid is not None and not output):
        raise InputError("--coefficients names its own formula, and --grid needs --output. Correct the options.")
    if polygons and not output:
        raise InputError(f"{polygons}: the table of its regions is written beside --output. Give that too.")
    tables.require_file_type(output, tables.CSV_TYPES)
    tables.require_file_type(refit, (".toml", ".txt"))
    notes: list[str] = []
    found, inputs = listed(stations)
    records = [own for station in found for own in _months(station, places)]
    distinct([own.name for own in records])
    (formula, k), texts, files = (
        budget_coefficients.load(Path(coefficients)) if coefficients else (formula, None),
        [],
        [],
    )
    if refit:
        from pipeline.stations.refit import refit as fitted

        formula = formula or records[0].formula
        k, errors, restraints = fitted(records, formula, k or budget.published(formula))
        notes += restraints
        with tables.replacing(Path(refit), inputs) as draft:
            draft.write_text(budget_coefficients.as_toml(formula, k), encoding="utf-8")
        texts, files = [shown(errors)], [Path(refit)]
    if coefficients and formula and k:
        notes += [
            f"{coefficients}: the regression of {name} holds only where it was fitted, since {fault}. For other "
            "places, fit it again with --refit and without --coefficients."
            for name, fault in budget_limits.faults(formula, k).items()
        ]
    results = {
        own.name: own.table(formula or own.formula, k or budget.published(formula or own.formula)) for own in records
    }
    means = [
        {"station": name, "months": len(table)} | dict(table.mean(numeric_only=True)) for name, table in results.items()
    ]
    texts.append(shown(pd.DataFrame(means)))
    if output and (grid is not None or polygons):
        table, written = _gridded(
            records, list(results.values()), 1.0 if grid is None else grid, radius, polygons, Path(output), notes
        )
        texts, files = [*texts, shown(table) if len(table) else "No grid cell lies in the regions."], files + written
    notes = [note for own in records for note in own.notes] + notes
    made = by_row(results, list(dict.fromkeys(notes)), output, inputs, "\n".join(texts))
    return replace(made, files=(*made.files, *files))


def _gridded(
    records: list[balance.Months],
    results: list[pd.DataFrame],
    degrees: float,
    radius: float,
    polygons: Output,
    output: Path,
    notes: list[str],
) -> tuple[pd.DataFrame, list[Path]]:
    grid, data = gridding.gridded(records, results, degrees, radius)
    base = output.with_suffix("") if output.suffix and not output.is_dir() else output / "budget"
    chosen = regions.chosen(polygons)
    series = gridding.over_regions(grid, data, chosen)
    notes += gridding.notes_on_regions(grid, chosen, series)
    with tables.replacing(beside(base, "-grid.nc")) as draft:
        data.to_netcdf(draft, engine="netcdf4")
    table = regions.by_month(series, not polygons) if series else pd.DataFrame()
    return table, [
        beside(base, "-grid.nc"),
        *([tables.write_csv(table, beside(base, "-regions.csv"))] if series else []),
    ]
