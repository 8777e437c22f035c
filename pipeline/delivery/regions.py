"""Tabulates regional means by calendar month, to be set beside Tables 6-10 of Zhao and Chen (2000).

That is "the paper" here, and its plateau is the Tibetan Plateau.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import MONTHS
from pipeline.delivery import areas, opening, reader
from pipeline.delivery.areas import Region
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.delivery.selection import Selection
from pipeline.sources import mask

PLATEAU_HEIGHT = 3000  # m: lower ground does not count in the paper's regions

# West, south, east and north edges [degrees].
_EAST = shapely.box(90, 26, 105, 40)
_SOUTHWEST = shapely.box(78, 26, 90, 33)
PAPER_REGIONS = {
    "southwestern plateau": Region(_SOUTHWEST, PLATEAU_HEIGHT),
    "eastern plateau": Region(_EAST, PLATEAU_HEIGHT),
    "plateau": Region(shapely.union(_EAST, _SOUTHWEST), PLATEAU_HEIGHT),
}

# The paper's annual means of 1961-1990. Albedos are fractions, and fluxes in W m-2.
PAPER_ANNUAL_MEANS: dict[str, dict[str, float]] = {
    "albedo": {"southwestern plateau": 0.22, "eastern plateau": 0.22, "plateau": 0.22},
    "planetary_albedo": {"southwestern plateau": 0.35, "eastern plateau": 0.37, "plateau": 0.37},
    "dsr": {"southwestern plateau": 261, "eastern plateau": 212, "plateau": 224},
    "net_surface": {"southwestern plateau": 88, "eastern plateau": 81, "plateau": 83},
    "net_toa": {"southwestern plateau": 22, "eastern plateau": 12, "plateau": 15},
}

_DAYS_IN_MONTHS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def chosen(polygons: str | Path | None, field: str | None = None, notes: list[str] | None = None) -> dict[str, Region]:
    """Return the regions in a file of polygons, by the values of its `field`, or the paper's without a file.

    `notes` gets a sentence if the file has several layers of polygons, or features that are left out.
    """
    if not polygons:
        return PAPER_REGIONS
    outlines = mask.read_regions(Path(polygons), field, notes)
    return {name: Region(outline) for name, outline in outlines.items()}


def open_monthly(source: str | Path, product: str | None) -> ProductReader:
    """Return a reader of the source's first store that has a step for each month. Raises InputError if none has."""
    opening.open_map(source, product, "averaged over regions")
    for path in reader.stores(source, product):
        if path.stem == "budget" or (path.stem.endswith("monthly") and not opening.holds_points(path)):
            return ProductReader(path)
    remedy = "Add it to output.products, and compute it with `tprad run`."
    if product:
        remedy = f"Choose one of them in place of {product!r}."
    raise InputError(f'{source}: regional tables need the product "budget" or "monthly". {remedy}')


def tabulate(
    selection: Selection,
    polygons: str | Path | None,
    name_field: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table `by_month` of a selection of months, and the notes on it.

    Without polygons the regions are the paper's, as far as they lie in the domain. Its annual means
    then stand beside ours, unless ours hold only for the time of an overpass.
    """
    store = selection.store
    uses_paper_regions = not polygons
    notes_on_polygons: list[str] = []
    regions = chosen(polygons, name_field, notes_on_polygons)
    series = areas.means(selection, regions, clipped=uses_paper_regions)
    if not series:
        raise selection.outside_error(f"All of the paper's plateau above {PLATEAU_HEIGHT} m")

    is_at_overpass = store.sampling is Sampling.OVERPASS_MEAN
    dated = {name: _dated_by_second_day(months) for name, months in series.items()}
    table = by_month(dated, paper=uses_paper_regions and not is_at_overpass)

    notes = notes_on_polygons + selection.all_notes() + selection.notes_on_amounts()
    for name in filter(store.is_deviation, selection.variables):
        notes.append(f"{name} is the mean deviation of single months, also in the year. See the climatology.")
    if uses_paper_regions:
        notes.append("The paper's regions count only as far as they lie in the domain.")
    if is_at_overpass:
        notes.append(f"{store.path} holds {store.sampling.value}, not means of whole days.")
    if any(months.isna().any(axis=None) for months in series.values()):
        notes.append("Months that lack over 1% of a region's area are left out.")
    return table, notes


def _dated_by_second_day(months: pd.DataFrame) -> pd.DataFrame:
    """Return a monthly series whose `time` is a day later.

    A month of local days may start in the month before by UTC, but its second day does not.
    """
    second_days = months["time"] + pd.Timedelta(days=1)
    return months.assign(time=second_days)


def by_month(series: dict[str, pd.DataFrame], paper: bool) -> pd.DataFrame:
    """Return a row for each variable and region, with its mean in each calendar month and in the year.

    series : for each region, a row for each month, with a `time` that lies in that month
    paper : whether to add the paper's annual means; the regions must then be the paper's

    The year weights the months by their lengths, and is NaN unless all twelve have a value.
    """
    rows = []
    for region, months in series.items():
        for variable, means in _calendar_means(months).items():
            row = {"variable": variable, "region": region}
            row.update(zip(MONTHS, means, strict=True))
            row["year"] = np.average(means, weights=_DAYS_IN_MONTHS)
            if paper:
                row["Zhao and Chen, year"] = _paper_annual_mean(str(variable), region)
            rows.append(row)
    table = pd.DataFrame(rows)
    return table.sort_values("variable", kind="stable", ignore_index=True)


def _calendar_means(months: pd.DataFrame) -> pd.DataFrame:
    """Return each variable's mean over the years, with a row for each month from January to December."""
    month_numbers = months["time"].dt.month.to_numpy()
    values = months.drop(columns=["time", "coverage"], errors="ignore")
    means = values.groupby(month_numbers).mean()
    return means.reindex(range(1, 13))


def _paper_annual_mean(variable: str, region: str) -> float:
    if variable not in PAPER_ANNUAL_MEANS:
        return np.nan
    return PAPER_ANNUAL_MEANS[variable][region]
