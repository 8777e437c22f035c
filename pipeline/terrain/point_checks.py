"""Holds a list of points against the DEM."""

import math
from typing import NamedTuple

from kernels.loops.hourly.variables import HOURLY
from pipeline.core.base.points import Point, PointList, name_points
from pipeline.core.definitions import checks
from pipeline.core.settings import Config
from pipeline.sources.dem import Dem
from pipeline.sources.stations import point_list
from pipeline.terrain import point_relief
from pipeline.terrain.point_relief import GroundAtPoint

# A listed elevation may differ from the DEM's by half a pixel's width, as on a slope of 45 degrees, and by this [m]:
DOUBTFUL_DIFFERENCE = 150
WRONG_DIFFERENCE = 1000
STEEPEST_ON_A_MAP = 75  # degrees; a steeper surface has so little map area that a flux per that area overflows


class Findings(NamedTuple):
    """What a run refuses, and what it warns of."""

    errors: list[str]
    warnings: list[str]


def of_list(config: Config, points: PointList) -> Findings:
    """Return what the list shows without the DEM."""
    findings = Findings([], [])
    if checks.POINT_LIST not in config.inputs.accept:
        for key in point_list.angles_like_radians(points):
            findings.warnings.append(
                f"{points.file}: every {key} is so small that it may be in radians, but it is taken as degrees. "
                f"{checks.how_to_overrule(checks.POINT_LIST)}"
            )

    per_map_area = [name for name in config.output.variables if name in HOURLY and HOURLY[name].surface == "map"]
    walls = [point for point in points.points if (point.slope or 0) > STEEPEST_ON_A_MAP]
    if per_map_area and walls:
        findings.errors.append(
            f"{points.file}: {name_points(walls)} steeper than {STEEPEST_ON_A_MAP} degrees, where "
            f"{per_map_area[0]}, which is per unit map area, has no meaning. Drop it from output.variables."
        )
    return findings


def against_dem(config: Config, points: PointList, dem: Dem) -> Findings:
    """Return what the DEM's heights at the points show."""
    ground_of = point_relief.ground_at(dem, points.points, config.terrain.search_km)
    pairs = [(points.points[index], ground_of[index]) for index in sorted(ground_of)]
    findings = Findings([], [])

    on_voids = [point for point, ground in pairs if math.isnan(ground.height)]
    if on_voids and not config.period.allow_gaps:
        findings.errors.append(
            f"{points.file}: {name_points(on_voids)} on a void of the DEM, which gives no horizon there. Fill the "
            "void or correct the list, or set period.allow_gaps = true to get flagged missing values."
        )
    undirected = [point for point, ground in pairs if point.slope and point.aspect is None and ground.is_level]
    if undirected:
        findings.errors.append(
            f"{points.file}: {name_points(undirected)} given a slope but no aspect, and the DEM is level there. "
            "Add the aspect."
        )

    if checks.POINT_LIST not in config.inputs.accept:
        findings.errors.extend(_misfits(points, pairs, WRONG_DIFFERENCE))
        findings.warnings.extend(_misfits(points, pairs, DOUBTFUL_DIFFERENCE))
    return findings


def _misfits(points: PointList, pairs: list[tuple[Point, GroundAtPoint]], allowed: float) -> list[str]:
    """Return a message if any listed elevation is more than `allowed` metres and half a pixel from the DEM's."""
    misfits = []
    for point, ground in pairs:
        if point.elevation is not None and abs(point.elevation - ground.height) > allowed + ground.pixel_metres / 2:
            misfits.append((point, ground))
    if not misfits:
        return []
    first, ground = misfits[0]
    return [
        f"{points.file}: {name_points([point for point, _ in misfits])} far from the DEM's ground: {first.name!r} has "
        f"an elevation of {first.elevation:,.0f} m, and the DEM has {ground.height:,.0f} m. Check the position, and "
        f"that the elevation is in metres. {checks.how_to_overrule(checks.POINT_LIST)}"
    ]
