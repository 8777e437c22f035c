"""Configurations that serve only to read some files with the readers of a run, and the boxes that they need."""

import math
import tempfile
import uuid
from collections.abc import Sequence
from pathlib import Path

import shapely

from pipeline.core.base.grid import ARCSEC_PER_DEGREE
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import DemTable, Forcing
from pipeline.core.settings.output import Output

Bounds = tuple[float, float, float, float]
"""The west, south, east and north edges of a box [degrees]."""

EARTH: Bounds = (-180.0, -85.0, 180.0, 85.0)  # as far as a domain may reach
HAIRLINE_DEGREES = 1e-4  # closes the gaps that rounding leaves between the areas of files
EDGE_DECIMALS = 6


def configuration(bounds: Bounds, arcsec: float, dem: DemTable | None = None, forcing: Forcing | None = None) -> Config:
    """Return a configuration that allows gaps, and whose output folder does not exist and is never made."""
    config = Config.for_place(bounds, arcsec, "", forcing)
    inputs = config.inputs.model_copy(update={"dem": dem or config.inputs.dem})
    output = Output(path=str(Path(tempfile.gettempdir()) / f"tprad-{uuid.uuid4().hex}"))
    return config.model_copy(update={"inputs": inputs, "output": output})


def literally(paths: Sequence[Path]) -> list[str]:
    """Return paths as a configuration has them."""
    return [str(path.absolute()) for path in paths]


def closed_union(areas: Sequence[shapely.Geometry]) -> shapely.Geometry:
    """Return some areas as one, without hairlines, and within the longitudes and latitudes that a domain may have."""
    widened = shapely.union_all(shapely.buffer(areas, HAIRLINE_DEGREES, join_style="mitre"))
    turned = [shapely.affinity.translate(widened, turn) for turn in (-360, 0, 360)]
    narrowed = shapely.union_all(turned).buffer(-HAIRLINE_DEGREES, join_style="mitre")
    return narrowed & shapely.box(*EARTH)


def box_within(area: shapely.Geometry, arcsec: float) -> Bounds | None:
    """Return a large box of whole cells that lies within an area, or None if there is not one cell.

    Its edges are multiples of the cell's size. It begins as the box around the largest part of the area, and loses
    the row or column at whichever side is least covered, until it fits.
    """
    if area.is_empty or not area.area:
        return None
    step = arcsec / ARCSEC_PER_DEGREE
    widened = area.buffer(HAIRLINE_DEGREES / 10, join_style="mitre")
    part = max(shapely.get_parts(widened), key=lambda polygon: polygon.area)
    shapely.prepare(part)
    west, south, east, north = (edge / step for edge in part.bounds)
    edges = [math.ceil(west), math.ceil(south), math.floor(east), math.floor(north)]

    while edges[0] < edges[2] and edges[1] < edges[3]:
        if part.covers(_box(edges, step)):
            west, south, east, north = (round(edge * step, EDGE_DECIMALS) for edge in edges)
            return west, south, east, north
        left, bottom, right, top = edges
        strips = [
            _box([left, bottom, left + 1, top], step),
            _box([left, bottom, right, bottom + 1], step),
            _box([right - 1, bottom, right, top], step),
            _box([left, top - 1, right, top], step),
        ]
        shares = shapely.area(shapely.intersection(strips, part)) / shapely.area(strips)
        side = int(shares.argmin())
        edges[side] += 1 if side < 2 else -1
    return None


def _box(edges: list[int], step: float) -> shapely.Polygon:
    west, south, east, north = (edge * step for edge in edges)
    return shapely.box(west, south, east, north)
