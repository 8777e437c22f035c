"""Hourly means for one tile: takes each strip of cells through the passes that the wanted variables need."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.loops.hourly import (
    air,
    fetching,
    lanes,
    loading,
    overpass_pass,
    shortwave_pass,
    snow_pass,
    sun_bounds,
    sun_path,
    uncertainty_pass,
    weather_pass,
)
from kernels.loops.hourly.adjust import NO_ADJUSTMENT, Adjustment
from kernels.loops.hourly.aloft import Aloft
from kernels.loops.hourly.fine_sky import LoadableSky
from kernels.loops.hourly.lanes import EDGES_PER_HOUR, HOURS_AT_ONCE
from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.longwave_pass import radiate_longwave
from kernels.loops.hourly.pack import PackedHours, empty_output, pack
from kernels.loops.hourly.passes import Needs, OptionalInputs, Passes, choose
from kernels.loops.hourly.strip import WIDTH, Strip
from kernels.loops.hourly.sun_bounds import SunTrack
from kernels.loops.hourly.weather_pass import NO_LINES, LoadableWeather
from kernels.loops.reference_sky import Optics
from kernels.loops.seen_sky import SeenSkies
from kernels.loops.tile import Ground, Physics, TileWeather
from kernels.loops.variable import Packing
from kernels.numerics.jit import loop_of_passes, step
from kernels.numerics.separate import run
from kernels.physics.uncertainty import Figures


class _Work(NamedTuple):
    """All that one call of the kernel reads and writes."""

    site: PaddedGround
    weather: LoadableWeather
    track: SunTrack
    inputs: OptionalInputs
    passes: Passes
    out: PackedHours


@step
def _radiate_hour(strip: Strip, work: _Work, place: Place, hour: int, hour_start: int) -> None:
    """Take a strip through one hour, whose first edge has the number `hour_start` in `sun_bounds`."""
    inputs = work.inputs
    passes = work.passes
    is_day = passes.has_shortwave and sun_bounds.may_rise(strip, hour_start, EDGES_PER_HOUR)

    weather_pass.load_weather(strip, work.weather, place, hour, is_day)
    run(passes.apply_fine_sky, strip, inputs.fine_sky, hour, place)
    fetching.fetch_output(work.out, hour, place)
    air.downscale(strip, passes.lapse_rate)
    run(passes.apply_aloft, strip, inputs.aloft, hour, place)
    run(passes.describe_air, strip)
    snow_pass.choose_albedo(strip)
    is_near_overpass = overpass_pass.is_reached(inputs.overpasses, hour)
    if is_near_overpass:
        run(passes.correct_clouds, strip, inputs.overpasses, hour, place)

    if is_day:
        strip.normal_flux[0] = work.track.normal_flux[hour]
        sun_path.follow_sun(strip, work.site, place, hour_start, passes.sun)
        run(passes.split_beam, strip)
        shortwave_pass.scale_beam(strip)
        if is_near_overpass:
            run(passes.correct_by_overpasses, strip)
        run(passes.adjust_shortwave, strip, inputs.adjustment.shortwave, hour, place)
        run(passes.light_surfaces, strip, passes.surfaces)
    elif passes.has_shortwave:
        shortwave_pass.darken(strip, passes.dark_lanes)

    if passes.has_longwave:
        radiate_longwave(strip, passes.longwave)
        run(passes.adjust_longwave, strip, inputs.adjustment.longwave, hour, place)
    run(passes.estimate_deviations, strip, inputs.deviations, hour_start, is_day)
    for derive in passes.derive_by_day if is_day else passes.derive_by_night:
        run(derive, strip)
    pack(strip, work.out, hour, place)


@step
def _radiate_rows(strip: Strip, work: _Work, first_column: int, first_hour: int, hour_count: int) -> None:
    """Take the strips of all rows that begin in one column through some hours."""
    loading.set_length(strip, work.site, first_column)
    held_lines = NO_LINES
    for row in range(len(work.site.status)):
        place = Place(row, first_column)
        lines = weather_pass.lines_around(work.weather, row)
        if lines != held_lines:
            weather_pass.hold_lines(strip, work.weather, place, first_hour, hour_count)
            held_lines = lines

        loading.load_site(strip, work.site, place)
        run(work.passes.load_reach, strip, work.inputs.adjustment, place)
        if work.passes.has_shortwave:
            sun_path.fix_to_earth(strip)
            sun_bounds.bound(strip, work.site, place, hour_count)
        for number in range(hour_count):
            _radiate_hour(strip, work, place, first_hour + number, number * EDGES_PER_HOUR)
            fetching.fetch_next_row(strip, work.site, place, number)


@loop_of_passes
def _radiate_tile(strips: np.ndarray, work: _Work) -> None:
    hours, _, columns = work.out.quality.shape
    for first_hour in range(0, hours, HOURS_AT_ONCE):
        sun_bounds.load_track(strips[0], work.track, first_hour)
        for first_column in range(0, columns, WIDTH):
            _radiate_rows(strips[0], work, first_column, first_hour, min(HOURS_AT_ONCE, hours - first_hour))


def radiate(
    starts: np.ndarray,
    weather: TileWeather,
    ground: Ground,
    optics: Optics,
    physics: Physics,
    packings: Mapping[str, Packing],
    adjustment: Adjustment = NO_ADJUSTMENT,
    uncertainty: Figures | None = None,
) -> dict[str, np.ndarray]:
    """Return packed hourly means and their `quality` by name, each as uint16 of (hour, row, column).

    starts : the starts of consecutive hours [minutes since 1970]
    optics : numbers, or maps of (row, column); an albedo of NaN stands for the weather's
    packings : the wanted variables of HOURLY, each with the packing that it is to have
    uncertainty : the figures of the standard deviations, which are missing without them
    """
    known_aloft = Aloft.of(weather)
    ground = ground._replace(status=ground.status & ~np.uint16(known_aloft.replaced_flags))
    site = loading.site_of(ground, optics)
    inputs = OptionalInputs(
        aloft=known_aloft,
        fine_sky=LoadableSky.of(weather.fine_sky, len(starts)),
        overpasses=weather.overpasses or SeenSkies.none(len(starts)),
        adjustment=adjustment,
        deviations=uncertainty_pass.deviations_for(packings, uncertainty),
    )
    needs = Needs(list(packings), weather, physics)
    loadable = LoadableWeather.of(weather, *needs.weather_fields())
    passes = choose(needs, physics, site, inputs, may_have_snow=bool(np.any(ground.snow_share)))
    out = empty_output(packings, (len(starts), *site.status.shape))
    _radiate_tile(lanes.new_strip(), _Work(site, loadable, SunTrack.of(starts), inputs, passes, out))

    padded = dict(zip(packings, out.values, strict=True))
    padded["quality"] = out.quality
    columns = ground.status.shape[1]
    return {name: values[..., :columns] for name, values in padded.items()}
