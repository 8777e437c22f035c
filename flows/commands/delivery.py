"""The commands that take values out of the stores, as series, files or regional means: extract, export and regions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from flows.commands import model_forcing
from pipeline.core.base.arguments import Names, as_names
from pipeline.core.base.errors import InputError
from pipeline.delivery import areas, opening, point_series
from pipeline.delivery import extract as extracting
from pipeline.delivery import regions as regional
from pipeline.delivery.models import hours as model_hours
from pipeline.delivery.models import sites
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.overwriting import input_files, require_no_input
from pipeline.delivery.reports.results import Output, by_row
from pipeline.delivery.reports.tables import CSV_TYPES, NETCDF_TYPES, Analysis, shown
from pipeline.delivery.selection import Selection
from pipeline.sources.stations import listing
from pipeline.stations.observations import distinct

Points = Mapping[str, Sequence[float]] | Sequence[Sequence[float]] | str | Path
"""Latitudes and longitudes, with or without names, or the path of a table with name, lat and lon."""

MAX_SHOWN_ROWS = 48  # the most rows that are printed of series that go to no file
_GIVE_PLACES = "Give either points (--point LAT LON, or --points FILE) or --polygons FILE."


def extract(
    source: str | Path,
    output: Output = None,
    *,
    points: Points = (),
    polygons: str | Path | None = None,
    name_field: str | None = None,
    variables: Names = (),
    start: str | None = None,
    end: str | None = None,
    product: str | None = None,
    allow_unfinished: bool = False,
    model: str | None = None,
) -> Analysis:
    """Return series at points, or means over polygons by map area, and write them as CSV or netCDF.

    source : a configuration, an output folder or one store
    output : a .csv or .nc file, or a folder for a CSV file of each place; by default nothing is written
    points : pairs of latitude and longitude [degrees], as a list or by name, or the path of a table
        with name, lat and lon; each gets the values of the cell that holds it, or those of the points
        product if that lists them all; by default all the points of that product
    polygons : instead of points, a shapefile, GeoPackage or GeoJSON file; over them, the fluxes on
        the slope are given per unit map area
    name_field : the field that names the polygons; those of one name are joined
    variables : by default all that the store has
    start, end : the first and the last time, as 2024, 2024-01, 2024-01-31 or 2024-01-31T06; every
        step that they touch is given, and by default all
    product : which of the source's stores to read; by default the hourly one, or else the first
    allow_unfinished : whether to read unfinished parts as missing, rather than refuse them
    model : "smet" or "fsm", to write the points' hours as the forcing of SNOWPACK or FSM2; `output` is
        then a file of text, or a folder for one of each point

    The table has a row for each place and step, and a column `name` if there are several places.
    Raises InputError for a place, a variable or a period that the store does not have.
    """
    if model:
        refused = model_forcing.given(variable=variables, polygons=polygons)
        model_hours.require_request(model, "extract", output, refused)
        assert output
        return _extract_for(model, source, Path(output), points, start, end, product, allow_unfinished)

    tables.require_file_type(output, CSV_TYPES + NETCDF_TYPES)
    if points and polygons:
        raise InputError(_GIVE_PLACES)
    inputs = input_files(source, polygons)
    if isinstance(points, str | Path):
        inputs += input_files(points)
    require_no_input(output, inputs)

    notes: list[str] = []
    places = _named_points(points, notes)
    if polygons:
        store = opening.open_map(source, product, "averaged over polygons")
    else:
        store = _store_for_places(source, product, places, as_names(variables), notes)
    selection = Selection(store, variables, start, end, allow_unfinished)
    if polygons:
        series = areas.means(selection, regional.chosen(polygons, name_field, notes))
    elif isinstance(store, PointReader):
        series = point_series.tables(selection, point_series.numbers_of(store, places, notes))
    else:
        series = extracting.at_points(selection, places)
        notes += opening.notes_on_unused_points(source, store, places.values())

    notes += extracting.notes_on(selection, series)
    text = f"{selection.step_count:,} row(s) for {len(series):,} place(s)"
    if not output:
        analysis = by_row(series, notes, None, inputs, text, key="name")
        return replace(analysis, _text=shown(analysis.table, MAX_SHOWN_ROWS))
    if Path(output).suffix.lower() in NETCDF_TYPES:
        from pipeline.delivery import netcdf  # its library is slow to import

        analysis = by_row(series, notes, None, inputs, text, key="name")
        file = netcdf.write_series(selection, series, Path(output))
        return replace(analysis, files=(file,))
    return by_row(series, notes, output, inputs, text, key="name")


def _extract_for(
    model: str,
    source: str | Path,
    output: Path,
    points: Points,
    start: str | None,
    end: str | None,
    product: str | None,
    allow_unfinished: bool,
) -> Analysis:
    """Write the forcing of a model that runs at single places."""
    inputs = input_files(source, points if isinstance(points, str | Path) else None)
    notes: list[str] = []
    places = _named_points(points, notes)
    store = _store_for_places(source, product, places, model_hours.VARIABLES, notes)
    selection = model_hours.select(store, model, start, end, allow_unfinished)
    if not isinstance(store, PointReader):
        notes += opening.notes_on_unused_points(source, store, places.values())
    return sites.write(selection, model, places, output, inputs, notes)


def _store_for_places(
    source: str | Path,
    product: str | None,
    places: Mapping[str, Sequence[float]],
    variables: Sequence[str],
    notes: list[str],
) -> ProductReader:
    """Return the store to take series from. If none is named, the points serve where they have all that is asked."""
    store = opening.open_product(source, product)
    if isinstance(store, PointReader):
        return store
    listed = None if product else opening.hours_of_points(source)
    if not places:
        if not listed:
            raise InputError(_GIVE_PLACES)
        return listed
    if not listed or not set(variables) <= set(listed.variables):
        return store
    if all(listed.cell(lat, lon) for lat, lon in places.values()):
        notes.append(
            f"Every place is a listed point, so the series come from {listed.path}. "
            f"`--product {store.path.stem}` gives those of the grid's cells."
        )
        return listed
    return store


def _named_points(points: Points, notes: list[str]) -> dict[str, Sequence[float]]:
    """Return latitudes and longitudes by name. Those without one are "point 1", "point 2" and so on.

    What a table of points leaves out is added to `notes`.
    """
    if isinstance(points, Mapping):
        return dict(points)
    if isinstance(points, str | Path):
        return _read_points(points, notes)
    return {f"point {number}": point for number, point in enumerate(points, 1)}


def _read_points(file: str | Path, notes: list[str]) -> dict[str, Sequence[float]]:
    """Return the points of a table. Raises InputError if a name occurs twice, or a row lacks its position."""
    names = []
    positions: dict[str, Sequence[float]] = {}
    for number, row in enumerate(listing.read(Path(file), needs_files=False, notes=notes), 1):
        name = row.name or f"point {number}"
        names.append(name)
        if row.lat is not None and row.lon is not None:
            positions[name] = (row.lat, row.lon)
    distinct(names)
    without_position = set(names) - set(positions)
    if without_position:
        raise InputError(f"{file}: {min(without_position)} has no lat or no lon. Add them.")
    return positions


def export(
    source: str | Path,
    output: str | Path,
    *,
    bounds: Sequence[float] | None = None,
    variables: Names = (),
    start: str | None = None,
    end: str | None = None,
    product: str | None = None,
    allow_unfinished: bool = False,
    polygons: str | Path | None = None,
    name_field: str | None = None,
    model: str | None = None,
    wind_height: float | None = None,
) -> Analysis:
    """Write a box and a period as CF netCDF, or as a cloud-optimised GeoTIFF for each variable.

    source : a configuration, an output folder or one store
    output : a .nc or .tif file; several variables as GeoTIFF each add their name to it
    bounds : the box's west, south, east and north edges [degrees]; by default the whole domain
    variables : by default all that the store has
    start, end : the first and the last time, as 2024, 2024-01, 2024-01-31 or 2024-01-31T06; every
        step that they touch is written, and by default all
    product : which of the source's stores to read; by default the hourly one, or else the first
    allow_unfinished : whether to read unfinished parts as missing, rather than refuse them
    polygons, name_field : a file of the outlines of glaciers, and the field that names them
    model : "cosipy", to write the hours as that model's input; it runs the cells within `polygons`, or else all
    wind_height : for that model, the height of the forcing's wind [m]; by default the one that the store states

    The table has each variable's count of steps, rows and columns. Raises InputError for a box, a
    variable or a period that the store does not have, and if the disk has too little room.
    """
    if model:
        model_hours.require_request(model, "export", output, model_forcing.given(variable=variables))
        return model_forcing.for_cosipy(
            source,
            output,
            bounds=bounds,
            polygons=polygons,
            name_field=name_field,
            start=start,
            end=end,
            product=product,
            allow_unfinished=allow_unfinished,
            wind_height=wind_height,
        )
    if wind_height is not None or polygons:
        raise InputError("--wind-height and --polygons serve only --for cosipy. Add that, or leave them out.")

    from pipeline.delivery import export as exporting  # its libraries are slow to import

    require_no_input(output, input_files(source))
    store = opening.open_map(source, product, "exported as one")
    selection = Selection(store, variables, start, end, allow_unfinished)
    return exporting.export(selection, bounds, Path(output))


def regions(
    source: str | Path,
    output: Output = None,
    *,
    polygons: str | Path | None = None,
    name_field: str | None = None,
    variables: Names = (),
    start: str | None = None,
    end: str | None = None,
    product: str | None = None,
) -> Analysis:
    """Return regional means by calendar month, weighted by map area, from the budget or the monthly product.

    source : a configuration, an output folder or one store
    output : a .csv file; by default nothing is written
    polygons : a shapefile, GeoPackage or GeoJSON file of the regions; by default those of Zhao and
        Chen (2000), whose annual means are then given too
    name_field : the field that names the polygons; those of one name are joined
    variables : by default all that can be averaged
    start, end : the first and the last time, as 2024 or 2024-01; by default the whole period
    product : which of the source's stores to read; by default the budget, or else the first monthly one

    The table has a row for each variable and region, and a column for each month and for the year.
    Raises InputError if there is no such store, or if a part that is needed is unfinished.
    """
    tables.require_file_type(output, CSV_TYPES)
    require_no_input(output, input_files(source, polygons))
    store = regional.open_monthly(source, product)
    selection = Selection(store, variables, start, end, allow_unfinished=False)
    table, notes = regional.tabulate(selection, polygons, name_field)
    files = []
    if output:
        files.append(tables.write_csv(table, Path(output)))
    return Analysis(table, tuple(notes), tuple(files), shown(table))
