"""`tprad extract`, `tprad export` and `tprad regions`. `flows.api` makes them public."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from flows.commands.results import Output, by_row
from pipeline.core.base.errors import InputError
from pipeline.delivery import areas, reader
from pipeline.delivery import extract as series
from pipeline.delivery import regions as tabulated
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.tables import Analysis, shown
from pipeline.delivery.selection import Selection
from pipeline.sources.stations import listing
from pipeline.stations.observations import distinct

Points = Mapping[str, Sequence[float]] | Sequence[Sequence[float]] | str | Path
"""Latitudes and longitudes, with or without names, or the path of a table with name, lat and lon."""

NETCDF_TYPES = (".nc", ".nc4")


def _named(points: Points) -> dict[str, Sequence[float]]:
    if isinstance(points, Mapping):
        return dict(points)
    if not isinstance(points, str | Path):
        return {f"point {n}": point for n, point in enumerate(points, 1)}
    found = listing.read(Path(points), needs_files=False)
    distinct(names := [own.name or f"point {n}" for n, own in enumerate(found, 1)])
    places = {
        name: (own.lat, own.lon)
        for name, own in zip(names, found, strict=True)
        if own.lat is not None and own.lon is not None
    }
    if len(places) < len(names):
        raise InputError(f"{points}: {min(set(names) - set(places))} has no lat or no lon. Add them.")
    return dict(places)


def extract(
    source: str | Path,
    output: Output = None,
    *,
    points: Points = (),
    polygons: str | Path | None = None,
    name_field: str | None = None,
    variables: Sequence[str] = (),
    start: str | None = None,
    end: str | None = None,
    product: str | None = None,
    allow_unfinished: bool = False,
) -> Analysis:
    """Series at points, or area-weighted means over polygons, as CSV or (for an .nc `output`) netCDF.

    Over polygons, the fluxes on the slope are given per unit map area.
    """
    tables.require_file_type(output, (*tables.CSV_TYPES, *NETCDF_TYPES))
    if bool(points) == bool(polygons):
        raise InputError("Give either points (--point LAT LON, or --points FILE) or --polygons FILE.")
    selection = Selection(
        reader.ProductReader(reader.stores(source, product)[0]), variables, start, end, allow_unfinished
    )
    if polygons:
        results = areas.means(selection, tabulated.chosen(polygons, name_field))
    else:
        results = {name: series.at_point(selection, name, *point) for name, point in _named(points).items()}
    gaps = {name: int(table.isna().any(axis=1).sum()) for name, table in results.items()}
    notes = selection.store.notes + selection.notes
    notes += [
        f"{name}: {count:,} of {len(selection.labels):,} rows have missing values."
        for name, count in gaps.items()
        if count
    ]
    netcdf = Path(output) if output and Path(output).suffix.lower() in NETCDF_TYPES else None
    inputs = [Path(path) for path in (source, points, polygons) if isinstance(path, str | Path)]
    made = by_row(
        results,
        notes,
        None if netcdf else output,
        inputs,
        f"{len(selection.labels):,} row(s) for {len(results):,} place(s)",
        "name",
    )
    if netcdf:
        return replace(made, files=(series.write_netcdf(selection, results, netcdf),))
    return made if output else replace(made, _text=shown(made.table, 48))


def export(
    source: str | Path,
    output: str | Path,
    *,
    bounds: Sequence[float] | None = None,
    variables: Sequence[str] = (),
    start: str | None = None,
    end: str | None = None,
    product: str | None = None,
    allow_unfinished: bool = False,
) -> Analysis:
    """A box (west, south, east, north) and a period as CF netCDF, or as a cloud-optimised GeoTIFF for each variable."""
    from pipeline.delivery import export as files

    selection = Selection(
        reader.ProductReader(reader.stores(source, product)[0]), variables, start, end, allow_unfinished
    )
    window = selection.box(bounds)
    written = files.export(selection, window, Path(output))
    notes = selection.store.notes + selection.notes
    if bounds and selection.store.grid.touched(tuple(bounds)) != window:
        notes.append("The box reaches beyond the domain, and was cut to it.")
    table = pd.DataFrame(
        {
            "variable": selection.variables,
            "steps": len(selection.labels),
            "rows": window.shape[0],
            "columns": window.shape[1],
        }
    )
    return Analysis(table, tuple(notes), tuple(written), shown(table))


def regions(
    source: str | Path,
    output: Output = None,
    *,
    polygons: str | Path | None = None,
    name_field: str | None = None,
    variables: Sequence[str] = (),
    start: str | None = None,
    end: str | None = None,
    product: str | None = None,
) -> Analysis:
    """Area-weighted means by calendar month, of the budget or the monthly product, by polygon or as the paper."""
    tables.require_file_type(output, tables.CSV_TYPES)
    paths = reader.stores(source, product)
    monthly = [path for path in paths if path.stem == "budget" or path.stem.endswith("monthly")]
    if not monthly:
        raise InputError(f'{source}: regional tables need the product "budget" or "monthly". Add it, and run again.')
    selection = Selection(reader.ProductReader(monthly[0]), variables, start, end, False)
    means = areas.means(selection, tabulated.chosen(polygons, name_field), clipped=not polygons)
    if not means:
        raise selection.outside("All of the paper's plateau above 3000 m")
    # A month of local days may start in the month before by UTC, but its second day does not.
    dated = {name: months.assign(time=months["time"] + pd.Timedelta(days=1)) for name, months in means.items()}
    at_overpass = selection.store.sampling is reader.Sampling.OVERPASS_MEAN
    table = tabulated.by_month(dated, paper=not polygons and not at_overpass)
    notes = selection.store.notes + selection.notes
    if not polygons:
        notes.append("The paper's regions count only as far as they lie in the domain.")
    if at_overpass:
        notes.append(f"{selection.store.path} holds {selection.store.sampling.value}, not means of whole days.")
    if any(months.isna().any(axis=None) for months in means.values()):
        notes.append("Months that lack over 1% of a region's area are left out.")
    return Analysis(table, tuple(notes), (tables.write_csv(table, Path(output)),) if output else (), shown(table))
