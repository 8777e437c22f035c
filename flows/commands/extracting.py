"""The two kinds of work of `extract`: series at points, and means over areas."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.delivery import areas, class_means, extract, opening, point_series, regions, series_files
from pipeline.delivery.cell_series import CellSeries
from pipeline.delivery.classes import Grouping
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reports.results import Output
from pipeline.delivery.reports.tables import Analysis, shown
from pipeline.delivery.selection import Selection

MAX_SHOWN_ROWS = 48  # the most rows that are printed of a table

# The key of --by that each option shapes.
_KEYS_OF_OPTIONS = {"elevation_step": "elevation", "slope_step": "slope", "sectors": "aspect", "utc_offset": "hour"}


def grouping_of(by: tuple[str, ...], has_box: bool, per_slope_area: bool, **options: float | None) -> Grouping | None:
    """Return how the rows of a table of means are told apart, or None for the plain series of some places.

    `options` are those of a Grouping, with None for a default. Raises InputError for one that would have no effect.
    """
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if _KEYS_OF_OPTIONS[name] not in by:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} serves only --by {_KEYS_OF_OPTIONS[name]}. Add that, or leave it out.")
    if not (by or has_box or per_slope_area):
        return None
    return Grouping(by or ("time",), per_slope_area=per_slope_area, **given)


def at_points(
    selection: Selection, source: str | Path, places: Mapping[str, Sequence[float]], terrain: bool, notes: list[str]
) -> Mapping[str, pd.DataFrame]:
    """Return the series at some places, from a store of points or of maps. `notes` gets what was chosen."""
    store = selection.store
    if isinstance(store, PointReader):
        return point_series.tables(selection, point_series.numbers_of(store, places, notes), terrain)
    series = extract.at_points(selection, places, terrain)
    notes += opening.notes_on_unused_points(source, store, places.values())
    return series


def over_areas(
    selection: Selection,
    polygons: str | Path | None,
    name_field: str | None,
    bounds: Sequence[float] | None,
    grouping: Grouping | None,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Return the means over each polygon, or else over a box or the domain. `notes` gets what the file held."""
    if not polygons:
        assert grouping
        return {"box" if bounds else "domain": class_means.of_box(selection, bounds, grouping)}
    chosen = regions.chosen(polygons, name_field, notes)
    if grouping:
        return class_means.of_regions(selection, chosen, grouping)
    return areas.means(selection, chosen)


def delivered(
    selection: Selection,
    series: Mapping[str, pd.DataFrame],
    output: Output,
    inputs: list[Path],
    notes: list[str],
    return_series: bool,
) -> Analysis:
    """Write the places' tables if there is an `output`, and return them as one.

    Without `return_series`, tables that went to files are not joined, and the result only lists the places.
    """
    notes = notes + extract.notes_on(selection, series)
    if isinstance(series, CellSeries):
        places = series.places
        row_count = len(series) * selection.step_count
    else:
        places = pd.DataFrame({series_files.NAME_COLUMN: list(series)})
        row_count = sum(len(table) for table in series.values())

    if not output:
        table = series_files.joined(series, row_count)
        return Analysis(table, tuple(notes), (), shown(table, MAX_SHOWN_ROWS))
    files = series_files.write(selection, series, Path(output), inputs)
    table = series_files.joined(series, row_count) if return_series else places
    text = f"{selection.step_count:,} row(s) for {len(series):,} place(s)"
    if row_count != len(series) * selection.step_count:
        text = f"{row_count:,} row(s) in all for {len(series):,} place(s)"
    if isinstance(series, CellSeries):
        text += "\n" + shown(places, MAX_SHOWN_ROWS)
    return Analysis(table, tuple(notes), tuple(files), text)
