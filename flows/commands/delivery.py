"""The commands that take values out of the stores, as series, files or regional means: extract, export and regions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from flows.commands import extracting, model_forcing
from flows.commands.places import GIVE_PLACES, Points, named_points, store_for_places
from pipeline.core.base.arguments import Names, as_names
from pipeline.core.base.errors import InputError
from pipeline.delivery import opening
from pipeline.delivery import regions as regional
from pipeline.delivery.models import hours as model_hours
from pipeline.delivery.models import sites
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.overwriting import input_files, require_no_input
from pipeline.delivery.reports.results import Output
from pipeline.delivery.reports.tables import CSV_TYPES, NETCDF_TYPES, Analysis, shown
from pipeline.delivery.selection import Selection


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
    terrain: bool = False,
    bounds: Sequence[float] | None = None,
    by: Names = (),
    elevation_step: float | None = None,
    slope_step: float | None = None,
    sectors: int | None = None,
    utc_offset: float | None = None,
    per_slope_area: bool = False,
    return_series: bool = True,
) -> Analysis:
    """Return series at points, or means over areas and their classes, and write them as CSV or netCDF.

    source : a configuration, an output folder or one store
    output : a .csv or .nc file, or a folder for a CSV file of each place; by default nothing is written
    points : a latitude and a longitude [degrees], several such pairs as a list or by name, or the path
        of a table with name, lat and lon; each gets the values of the cell that holds it, or those of
        the points product if that lists them all; by default all the points of that product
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
    terrain : whether the points' table ends in the columns elevation, slope and aspect
    bounds : instead of polygons, a box's west, south, east and north edges [degrees]
    by : any of "elevation", "slope", "aspect", "time", "month" and "hour", which then tell the rows apart;
        the means are over everything else, within the polygons or the box, or else the whole domain
    elevation_step, slope_step : the widths of those bands; by default 200 m and 5 degrees
    sectors : the number of directions of "aspect": 4, 8 or 16, and by default 8
    utc_offset : the hours by which the clock of "hour" is ahead of UTC; by default 0
    per_slope_area : whether means of the fluxes on the slope are per unit slope area instead
    return_series : if False, and there is an `output`, the table only lists the places, which saves memory

    The table has a row for each place and step, or class, and a column `name` if there are several places.
    Raises InputError for a place, a variable or a period that the store does not have.
    """
    if model:
        refused = model_forcing.given(
            variable=variables,
            polygons=polygons,
            terrain=terrain,
            bounds=bounds,
            by=by,
            elevation_step=elevation_step,
            slope_step=slope_step,
            sectors=sectors,
            utc_offset=utc_offset,
            per_slope_area=per_slope_area,
        )
        model_hours.require_request(model, "extract", output, refused)
        assert output
        return _extract_for(model, source, Path(output), points, start, end, product, allow_unfinished)

    grouping = extracting.grouping_of(
        as_names(by),
        has_box=bounds is not None,
        per_slope_area=per_slope_area,
        elevation_step=elevation_step,
        slope_step=slope_step,
        sectors=sectors,
        utc_offset=utc_offset,
    )
    is_series = not grouping or (grouping.by == ("time",) and not per_slope_area)
    tables.require_file_type(output, CSV_TYPES + NETCDF_TYPES if is_series else CSV_TYPES)
    inputs = input_files(source, polygons, points if isinstance(points, str | Path) else None)
    require_no_input(output, inputs)

    notes: list[str] = []
    places = named_points(points, notes)
    if bool(places) + bool(polygons) + (bounds is not None) > 1:
        raise InputError(GIVE_PLACES)
    series: Mapping[str, pd.DataFrame]
    if polygons or grouping:
        if places:
            raise InputError("--by and --per-slope-area serve areas, not points. Give --polygons, --bounds or neither.")
        if terrain:
            raise InputError("--terrain serves points. For an area, give --by elevation, slope or aspect.")
        store = opening.open_map(source, product, "averaged over polygons")
        selection = Selection(store, variables, start, end, allow_unfinished)
        series = extracting.over_areas(selection, polygons, name_field, bounds, grouping, notes)
    else:
        store = store_for_places(source, product, places, as_names(variables), notes)
        selection = Selection(store, variables, start, end, allow_unfinished)
        series = extracting.at_points(selection, source, places, terrain, notes)
    return extracting.delivered(selection, series, output, inputs, notes, return_series)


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
    places = named_points(points, notes)
    store = store_for_places(source, product, places, model_hours.VARIABLES, notes)
    selection = model_hours.select(store, model, start, end, allow_unfinished)
    if not isinstance(store, PointReader):
        notes += opening.notes_on_unused_points(source, store, places.values())
    return sites.write(selection, model, places, output, inputs, notes)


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
    crs: str | int | None = None,
    resolution: float | None = None,
    like: str | Path | None = None,
    keep_edges: bool = False,
    model: str | None = None,
    wind_height: float | None = None,
) -> Analysis:
    """Write an area and a period as CF netCDF, or as a cloud-optimised GeoTIFF for each variable.

    source : a configuration, an output folder or one store
    output : a .nc or .tif file; several variables as GeoTIFF each add their name to it
    bounds : the box's west, south, east and north edges [degrees]; by default the whole domain
    variables : by default all that the store has
    start, end : the first and the last time, as 2024, 2024-01, 2024-01-31 or 2024-01-31T06; every
        step that they touch is written, and by default all
    product : which of the source's stores to read; by default the hourly one, or else the first
    allow_unfinished : whether to read unfinished parts as missing, rather than refuse them
    polygons, name_field : a file of outlines, outside which the cells are missing, and the field that names them
    crs : the coordinate reference system of another grid, as an EPSG code, a PROJ string or WKT; each of
        its cells gets the mean of the stored ones, weighted by the areas that they share
    resolution : the side of those cells, in that system's unit or else in degrees; by default like the store's
    like : instead, a raster or a netCDF file whose grid is taken; `crs` then serves one that states none
    keep_edges : whether new cells get a value even if less than half of them has values; the variable
        `coverage` then gives that share
    model : "cosipy", to write the hours as that model's input; it runs the cells within `polygons`, or else all
    wind_height : for that model, the height of the forcing's wind [m]; by default the one that the store states

    The table has each variable's count of steps, rows and columns. Raises InputError for a box, a
    variable or a period that the store does not have, and if the disk has too little room.
    """
    if model:
        refused = model_forcing.given(
            variable=variables, crs=crs, resolution=resolution, like=like, keep_edges=keep_edges
        )
        model_hours.require_request(model, "export", output, refused)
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
    if wind_height is not None:
        raise InputError("--wind-height serves only --for cosipy. Add that, or leave it out.")

    from pipeline.delivery import export as exporting  # its libraries are slow to import
    from pipeline.delivery.export_area import ExportArea

    require_no_input(output, input_files(source, polygons, like))
    store = opening.open_map(source, product, "exported as one")
    selection = Selection(store, variables, start, end, allow_unfinished)
    area = ExportArea(bounds, polygons, name_field, crs, resolution, like, keep_edges)
    return exporting.export(selection, area, Path(output))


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
