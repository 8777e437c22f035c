"""Reads the stations, learns the fit, and writes it with its report."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.core.definitions import adjustment
from pipeline.core.definitions.adjustment import FORMAT_VERSION, MAX_STATIONS, QUANTITIES, Fit
from pipeline.core.settings.load import load_config
from pipeline.delivery import opening, reader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts, tables
from pipeline.delivery.reports.overwriting import input_files, require_no_input
from pipeline.delivery.reports.page import PageSection
from pipeline.delivery.reports.results import report
from pipeline.delivery.reports.tables import Analysis, beside, shown
from pipeline.stations import loading
from pipeline.stations.adjusting import pairs as pairing
from pipeline.stations.adjusting import remaining, sensor_faults, trials
from pipeline.stations.adjusting.pairs import LEAST_DAYS, Pairs
from pipeline.stations.loading import Stations
from pipeline.stations.observations import Observations

STORES_OF_HOURS = ("points", "hourly")  # in the order in which a station is looked for in them
NAMED_REASONS = 3  # the most reasons that a refusal gives for the lack of pairs
DRAWN_STATIONS = 12
SCORE_COLUMNS = ["variable", "station", "left_out", "part"]  # those that come first


def adjust(
    source: str | Path, stations: Stations, output: str | Path | None, product: str | None, keep: Sequence[str]
) -> Analysis:
    """Learn a source's errors at the stations, and write the fit and its report if there is an `output`."""
    stores = _stores_of_hours(source, product)
    station_count = len(loading.listed(stations).stations)
    if station_count > MAX_STATIONS:
        raise InputError(f"{station_count:,} stations are above the limit of {MAX_STATIONS} for a fit. Give fewer.")
    records, station_notes, inputs = loading.checked(stations, (), ["dlr"], keep)
    inputs += input_files(source)
    fit_file = beside(tables.stem(Path(output), "fit"), ".toml") if output else None
    require_no_input(fit_file, inputs)
    _require_not_in_use(fit_file, source, stores)

    notes: list[str] = []
    all_pairs = [pairs for observations in records for pairs in _paired(stores, observations, notes)]
    if not all_pairs:
        reasons = " ".join(notes[:NAMED_REASONS]) or "Check that the stations' files have dsr or dlr."
        raise InputError(f"{source}: no station has hours to learn from. {reasons}")

    outcomes = {}
    uncertainty = {}
    hours: list[pd.DataFrame] = []
    for quantity in QUANTITIES:
        of_quantity = [pairs for pairs in all_pairs if pairs.quantity == quantity]
        if not of_quantity:
            continue
        outcome = trials.learn(of_quantity)
        outcomes[quantity] = outcome
        notes += outcome.notes
        hours += map(_table_of_hours, of_quantity, outcome.left_out)
        figures = remaining.figures(of_quantity, outcome, stores[0], notes)
        if figures:
            uncertainty[quantity] = list(figures)
    fit = Fit(
        format_version=FORMAT_VERSION,
        learnt_from=adjustment.science_of(stores[0].attrs["tprad_settings"]),
        dsr=outcomes["dsr"].fit if "dsr" in outcomes else None,
        dlr=outcomes["dlr"].fit if "dlr" in outcomes else None,
        uncertainty=uncertainty,
    )

    table = pd.DataFrame([row for outcome in outcomes.values() for row in outcome.rows])
    table = table[[*SCORE_COLUMNS, *table.columns.drop(SCORE_COLUMNS)]]
    notes = [*_notes_on_stores(stores), *notes, *station_notes]
    files: tuple[Path, ...] = ()
    if fit_file:
        files = _write(fit, fit_file, table, pd.concat(hours, ignore_index=True), notes, inputs)
    return Analysis(table, tuple(notes), files, shown(_headline(table)))


def _stores_of_hours(source: str | Path, product: str | None) -> list[ProductReader]:
    """Return those of a source's stores that hold hours, the points first. They must share their science."""
    by_name = {path.stem: path for path in reader.stores(source, product)}
    stores = [opening.open_store(by_name[name]) for name in STORES_OF_HOURS if name in by_name]
    if not stores:
        raise InputError(
            f"{source}: a fit is learnt from hours, and there is neither an hourly nor a points store. Add one to "
            "output.products, with dsr_level, dlr_level or both among output.variables, and compute it with "
            "`tprad run`."
        )
    first, *others = (adjustment.science_of(store.attrs["tprad_settings"]) for store in stores)
    if any(science != first for science in others):
        raise InputError(f"{source}: its hours and its points differ in their physics. Choose one with --product.")
    return stores


def _require_not_in_use(fit_file: Path | None, source: str | Path, stores: list[ProductReader]) -> None:
    """Raise InputError if the fit would replace the one with which a configuration's output has to go on."""
    is_adjusted = any(adjustment.SETTING in store.attrs["tprad_settings"] for store in stores)
    if not (fit_file and fit_file.exists() and is_adjusted and Path(source).is_file()):
        return
    config = load_config(source)
    if config.physics.adjustment and config.locate(config.physics.adjustment).resolve() == fit_file.resolve():
        raise InputError(
            f"{fit_file} is the fit that the output of {source} is made with, and was left alone. Give the new one "
            "another name, name that in physics.adjustment, and make a new version with `tprad reprocess`."
        )


def _paired(stores: list[ProductReader], observations: Observations, notes: list[str]) -> list[Pairs]:
    """Return a station's pairs, each quantity from the first store that has any, without its shaded hours."""
    by_quantity: dict[str, Pairs] = {}
    reasons: list[str] = []
    for store in stores:
        store_notes: list[str] = []
        found = pairing.of_station(store, observations, store_notes)
        new = {pairs.quantity: pairs for pairs in found if pairs.quantity not in by_quantity}
        if new:
            notes += [f"{observations.name}: {' and '.join(new)} from {store.path}.", *store_notes]
        reasons += store_notes
        by_quantity |= new
    if not by_quantity:
        notes += reasons
    by_quantity = {name: pairs for name, pairs in by_quantity.items() if sensor_faults.is_comparable(pairs, notes)}
    if "dsr" in by_quantity:
        by_quantity["dsr"] = sensor_faults.without_shade(by_quantity["dsr"], notes)
    return [pairs for pairs in by_quantity.values() if pairs.days >= LEAST_DAYS]


def _notes_on_stores(stores: list[ProductReader]) -> list[str]:
    notes = []
    for store in stores:
        notes += store.notes
        if adjustment.SETTING in store.attrs["tprad_settings"]:
            notes.append(
                f"{store.path} is adjusted already. That was taken off before learning, so the new fit replaces the "
                "old one, and the scores before are those of the unadjusted product."
            )
    return notes


def _table_of_hours(pairs: Pairs, left_out: np.ndarray) -> pd.DataFrame:
    """Return a station's pairs, with the flux under a correction that has not seen that hour."""
    columns = {
        "station": pairs.site.name,
        "variable": pairs.quantity,
        "time": pairs.times,
        "solar_hour": pairs.solar_hours,
        "measured": pairs.hours["measured"].to_numpy(),
        "product": pairs.hours["product"].to_numpy(),
        "adjusted": left_out,
    }
    return pd.DataFrame(columns)


def _headline(table: pd.DataFrame) -> pd.DataFrame:
    """Return the scores without those of single years, months and weeks."""
    return table[(table["part"] == "all") | (table["left_out"] == "stations")]


def _write(
    fit: Fit, fit_file: Path, table: pd.DataFrame, hours: pd.DataFrame, notes: list[str], inputs: list[Path]
) -> tuple[Path, ...]:
    """Write the report and then the fit, and return the paths of all the files."""
    files = report(
        fit_file,
        name="fit",
        title="Adjustment to stations",
        lead=(
            f"The errors of the hourly fluxes before and after the correction in {fit_file.name}. Every score after is "
            "of hours or stations that the correction was not fitted to. Shortwave counts only the hours in which the "
            "sun is up and clear of the skyline."
        ),
        sections=functools.partial(_sections, table, hours),
        results={"": table, "-pairs": hours},
        notes=notes,
        inputs=inputs,
    )
    with tables.replacing(fit_file, inputs) as draft:
        draft.write_text(adjustment.as_toml(fit), encoding="utf-8")
    return (*files, fit_file)


def _sections(table: pd.DataFrame, hours: pd.DataFrame) -> list[PageSection]:
    """Return, for each quantity, the verdicts with the mean errors by hour and month, and then the single folds."""
    headline = _headline(table)
    by_fold = table.drop(index=headline.index, columns="verdict")
    sections = []
    for quantity, of_quantity in hours.groupby("variable", sort=False):
        panels = {}
        for station, pairs in list(of_quantity.groupby("station", sort=False))[:DRAWN_STATIONS]:
            errors = pairs[["product", "adjusted"]].sub(pairs["measured"], axis=0)
            hour = pairs["solar_hour"].rename("hour of solar time")
            month = pairs["time"].dt.month.rename("month")
            panels[f"{station}, bias by hour"] = errors.groupby(hour).mean()
            panels[f"{station}, bias by month"] = errors.groupby(month).mean()
        verdicts = headline[headline["variable"] == quantity].drop(columns="variable")
        folds = by_fold[by_fold["variable"] == quantity].drop(columns="variable")
        sections.append(PageSection(str(quantity), table=verdicts, figures=[charts.lines(panels)]))
        sections.append(PageSection(f"{quantity}, by what was left out", table=folds))
    return sections
