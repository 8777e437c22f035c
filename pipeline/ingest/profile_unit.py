"""The work of one unit of the profiles: it reads a block of the pressure levels, checks it, and derives the nodes."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kernels.numerics.arrays import FloatArray
from kernels.physics import atmosphere, profile
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.core.definitions.levels import LEVELS, OnLevel
from pipeline.engine.stage import UnitOutput
from pipeline.ingest.gridded_gaps import describe_missing
from pipeline.ingest.gridded_recent import copy_name
from pipeline.ingest.weather.hourly import ForcingCells, WeatherFrame, hourly_state
from pipeline.sources.gridded import level_catalogue, read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.recent import RecentValues

WIDEST_LAYER_HPA = 100  # levels that are further apart hide most inversions
FURTHEST_BEYOND_LEVELS = 400.0  # m; even 1000 hPa may lie that far above the sea
DRIEST_MAXIMUM = 0.012  # of relative humidity; air that is never more humid on any level is in wrong units


@dataclass(frozen=True)
class ProfileInputs:
    """What the units of one block have in common."""

    levels: Catalogue  # only the part that the block reads
    lapse_rate: float  # K m-1, beyond the outermost levels
    terrain_range: tuple[float, float]  # the lowest and the highest height of the product's cells [m]
    allow_gaps: bool
    stored_until: int  # the end of the product's store before this run, in minutes since 1970


def derive(inputs: ProfileInputs, recent: RecentValues, block: Span, tile: Window) -> UnitOutput:
    """Return a unit's `air` and `status`. Its notes have the `doubt` about the levels and the first `gap`, or None.

    Raises InputError if the levels cannot be real or miss the terrain, or for missing values that are not allowed.
    """
    catalogue = inputs.levels
    span = block.grown(catalogue.margin)
    lat, lon = catalogue.source_grid.centres(tile)
    frame = WeatherFrame(span.hours, ForcingCells(lat, lon, np.full(tile.shape, np.nan)))
    block_hours = block.place(span.start)

    hourly = {}
    status = np.zeros((len(block.hours), *tile.shape), np.uint32)
    gap = None
    for role in catalogue.series:
        state = hourly_state(role, {role: read.samples(catalogue, role, tile, span, recent.read)}, frame)
        hourly[role] = state.values[block_hours]
        status |= state.quality.status[block_hours]
        is_gap = np.isnan(hourly[role]) & catalogue.needed[tile.slices]
        if is_gap.any() and not gap:
            gap = describe_missing(role, is_gap, block, frame.site, catalogue, inputs.stored_until)
    if gap and not inputs.allow_gaps:
        raise InputError(gap)

    levels = level_catalogue.levels_of(catalogue)
    height = np.stack([hourly[OnLevel("geopotential", level).quantity].ravel() for level in levels])
    temperature = np.stack([hourly[OnLevel("air_temperature", level).quantity].ravel() for level in levels])
    humidity = np.stack([_relative_humidity(hourly, level).ravel() for level in levels])
    doubt = None
    is_complete = np.isfinite(height + temperature + humidity).all(axis=0)
    if is_complete.any():
        where = str(next(iter(catalogue.series.values())).field_near(block.start).source)
        _require_real(where, height, humidity)
        mean_heights = height.mean(axis=1, where=is_complete)
        doubt = judge_span(where, dict(zip(levels, mean_heights.tolist(), strict=True)), inputs.terrain_range)

    air = profile.at_nodes(np.array(levels), height, temperature, humidity, inputs.lapse_rate)
    recent.save(copy_name(block))
    return {"air": air.reshape(*air.shape[:2], *status.shape), "status": status}, {"gap": gap, "doubt": doubt}


def _relative_humidity(hourly: Mapping[str, FloatArray], level: int) -> FloatArray:
    """Return a level's relative humidity over liquid water, from whichever humidity it has."""
    temperature = hourly[OnLevel("air_temperature", level).quantity]
    specific = hourly.get(OnLevel("specific_humidity", level).quantity)
    if specific is None:
        return profile.humidity_over_water(hourly[OnLevel("relative_humidity", level).quantity], temperature)
    return np.asarray(atmosphere.vapour_pressure(specific, float(level)) / atmosphere.saturation_vapour(temperature))


def _require_real(where: str, height: FloatArray, humidity: FloatArray) -> None:
    """Raise InputError if values as (level, column) are each possible, but cannot be real together."""
    if (np.diff(height, axis=0) <= 0).any():
        raise InputError(
            f"{where}: a pressure level lies no higher than one of greater pressure, so the levels are labelled "
            "wrongly or the geopotential is damaged. Download the file again."
        )
    if np.nanmax(humidity) < DRIEST_MAXIMUM:
        raise InputError(
            f"{where}: the relative humidity on the pressure levels never exceeds {100 * np.nanmax(humidity):.2g}%, "
            "which is too dry to be real. Correct its units under [inputs.pressure_levels.variables], "
            'as relative_humidity = { units = "..." } or specific_humidity = { units = "..." }.'
        )


def judge_span(where: str, height_of_level: Mapping[int, float], terrain_range: tuple[float, float]) -> str | None:
    """Return a warning if levels leave a part of the terrain's heights [m] ill served, or None if they do not.

    `height_of_level` runs from the lowest level upward. Raises InputError if all the terrain is far from the levels.
    """
    lowest_ground, highest_ground = terrain_range
    levels = list(height_of_level)
    bottom = height_of_level[levels[0]] - FURTHEST_BEYOND_LEVELS
    top = height_of_level[levels[-1]] + FURTHEST_BEYOND_LEVELS
    if levels[0] == LEVELS[0]:  # there is no lower one to ask for
        bottom = -np.inf

    faults = []
    if lowest_ground < bottom:
        faults.append(f"none below {levels[0]} hPa")
    for lower, upper in wide_layers(levels):
        if height_of_level[lower] < highest_ground and height_of_level[upper] > lowest_ground:
            faults.append(f"none between {lower} and {upper} hPa")
    if highest_ground > top:
        faults.append(f"none above {levels[-1]} hPa")
    if not faults:
        return None

    problem = (
        f"{where}: the pressure levels do not span the terrain, which lies from {lowest_ground:,.0f} to "
        f"{highest_ground:,.0f} m: there is {', and '.join(faults)}."
    )
    remedy = (
        f"Add the levels around the terrain, which `tprad fetch` gets with fetch.pressure_levels = "
        f"{_levels_around(lowest_ground, highest_ground)}, or remove [inputs.pressure_levels]."
    )
    if highest_ground < bottom or lowest_ground > top:
        raise InputError(f"{problem} {remedy}")
    return f"{problem} The temperature there is a straight line in height, without inversions. {remedy}"


def wide_layers(levels: list[int]) -> list[tuple[int, int]]:
    """Return the neighbours that are too far apart, among levels [hPa] that run from the lowest upward."""
    return [(lower, upper) for lower, upper in itertools.pairwise(levels) if lower - upper > WIDEST_LAYER_HPA]


def _levels_around(lowest_ground: float, highest_ground: float) -> list[int]:
    """Return the LEVELS that enclose some heights [m] in any weather."""
    greatest_pressure = atmosphere.standard_pressure(lowest_ground - FURTHEST_BEYOND_LEVELS)
    least_pressure = atmosphere.standard_pressure(highest_ground + FURTHEST_BEYOND_LEVELS)
    lowest_level = min((level for level in LEVELS if level >= greatest_pressure), default=LEVELS[0])
    highest_level = max((level for level in LEVELS if level <= least_pressure), default=LEVELS[-1])
    return [level for level in LEVELS if highest_level <= level <= lowest_level]
