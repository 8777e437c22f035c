"""The command that draws: plot. It imports matplotlib only when it is called."""

from pathlib import Path
from typing import Any

from pipeline.delivery import reader
from pipeline.delivery.reports.overwriting import input_files, require_no_input


def plot(
    source: str | Path,
    variable: str | None = None,
    *,
    time: str | None = None,
    output: str | Path | None = None,
    product: str | None = None,
    kind: str | None = None,
    point: tuple[float, float] | None = None,
    start: str | None = None,
    end: str | None = None,
    polygons: str | Path | None = None,
    name_field: str | None = None,
    utc_offset: float | None = None,
    limits: tuple[float, float] | None = None,
    difference_limit: float | None = None,
    colours: str | None = None,
    outlines: str | Path | None = None,
    relief: bool = False,
    title: str | None = None,
    return_figure: bool = False,
) -> Any:
    """Draw maps or a chart of one variable, and return the picture's Path, or its matplotlib Figure.

    source : a store, or a configuration
    variable : by default the store's first
    time : a year, a month or a UTC day ("2024-01-01") for its mean, an hour ("2024-01-01T06"), or a period of the
        climatology ("JJA"); by default the first day for the kind "map", and all that is stored for the others
    output : a .png, .pdf, .svg or .jpg file; by default a PNG file beside the store
    product : one of a configuration's stores, such as "overpass_terra"
    kind : "map", "seasons", "terrain" (the flux without and with the terrain's effects), "series", "cycle" (the mean
        of each hour of the day), or the mean against "elevation", "slope" or "aspect"
    point : the latitude and longitude of a series or a cycle; a store of points is drawn as series by default,
        those of its first eight points
    start, end : the first and the last time of a period, in place of `time`
    polygons, name_field : a file of polygons, of which the first eight each get a line in a cycle or a chart against
        the terrain, and the field that names them; by default the line is of the whole domain
    utc_offset : the hours by which the clock of a cycle is ahead of UTC
    limits : the ends of the colour bar, or of a chart's vertical axis
    difference_limit : the end of the colour bar of the differences that the kind "terrain" shows
    colours : the name of one of matplotlib's colour maps
    outlines : a file of polygons whose edges are drawn on the maps
    relief : whether the shaded relief is drawn beside the maps
    title : a text in place of the title; an empty one leaves it out
    return_figure : whether to return the Figure; a file is then written only if `output` names one
    """
    from pipeline.delivery.reports import maps
    from pipeline.delivery.reports.look import Look
    from pipeline.delivery.reports.request import Request

    path = _as_path(output)
    require_no_input(path, input_files(source, polygons, outlines))
    maps.require_picture_type(path)
    request = Request(
        kind=kind or ("series" if point else "map"),
        variable=variable,
        time=time,
        start=start,
        end=end,
        point=point,
        polygons=_as_path(polygons),
        name_field=name_field,
        utc_offset=utc_offset,
        look=Look(limits, difference_limit, colours, _as_path(outlines), relief, title),
    )
    drawing = maps.draw(reader.stores(source, product), request)
    if not path and not return_figure:
        path = drawing.default_path
    if path:
        maps.save(drawing.figure, path)
    return drawing.figure if return_figure else path


def _as_path(name: str | Path | None) -> Path | None:
    return Path(name) if name else None
