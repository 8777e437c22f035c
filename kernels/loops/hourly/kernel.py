"""Hourly means for one tile: takes each strip of cells through the passes that the wanted variables need."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly import (
    adjust,
    air,
    aloft,
    fine_sky,
    lanes,
    loading,
    overpass_pass,
    shortwave_pass,
    snow_pass,
    uncertainty_pass,
)
from kernels.loops.hourly.adjust import NO_ADJUSTMENT, Adjustment
from kernels.loops.hourly.aloft import Aloft
from kernels.loops.hourly.fine_sky import LoadableSky
from kernels.loops.hourly.loading import PaddedGround, Place, StreamedWeather
from kernels.loops.hourly.longwave_pass import radiate_longwave
from kernels.loops.hourly.pack import PackedHours, empty_output, pack
from kernels.loops.hourly.strip import WIDTH, Strip
from kernels.loops.hourly.sun_path import SunHour, follow_sun, mu_bounds
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.reference_sky import Optics
from kernels.loops.seen_sky import SeenSkies
from kernels.loops.tile import WEATHER, Ground, Physics, TileWeather
from kernels.loops.variable import Packing, Pass
from kernels.numerics.arrays import Float32Array
from kernels.numerics.jit import by_number, loop, step
from kernels.physics import sun
from kernels.physics.beam_split import BEAM_SPLITS
from kernels.physics.clear_skies import CLEAR_SKIES, ClearSkyModel
from kernels.physics.longwave_models import NumberedScheme
from kernels.physics.surface import SKY_MODELS
from kernels.physics.uncertainty import Figures

HOURS_AT_ONCE = 24  # so few that their weather stays in the processor's cache from one row to the next

_OWN_PASSES = {name: variable.own_pass for name, variable in HOURLY.items() if variable.own_pass}
_derive = by_number(list(_OWN_PASSES.values()))


class _Methods(NamedTuple):
    """A `Physics` as compiled code takes it, with each method as its place in its table."""

    lapse_rate: np.float32
    clear_sky: ClearSkyModel
    beam_split: int
    sky_model: int
    longwave: NumberedScheme
    forcing_longwave: bool


class _Passes(NamedTuple):
    """Which of the optional passes are to run."""

    air: bool
    shortwave: bool
    longwave: bool
    sun_path: bool
    snow: bool
    derived_by_day: NDArray[np.int64]  # places in _OWN_PASSES
    derived_by_night: NDArray[np.int64]
    dark_lanes: NDArray[np.uint64]  # the lanes of the variables that are 0 at night


class _Work(NamedTuple):
    """All that one call of the kernel reads and writes."""

    site: PaddedGround
    weather: StreamedWeather
    aloft: Aloft
    fine_sky: LoadableSky
    overpasses: SeenSkies
    sun_direction: Float32Array  # (hour, edge of a step, 3)
    normal_flux: Float32Array  # for each hour
    methods: _Methods
    passes: _Passes
    adjustment: Adjustment
    deviations: uncertainty_pass.Deviations
    out: PackedHours


@step
def _radiate_strip(strip: Strip, work: _Work, place: Place, first_hour: int) -> None:
    """Take one strip through up to HOURS_AT_ONCE hours."""
    site = work.site
    methods = work.methods
    passes = work.passes
    loading.load_site(strip, site, place)
    adjust.load_reach(strip, work.adjustment, place)
    highest_skyline = loading.highest_skyline(strip, site, place)

    was_day = False
    was_shaded = False
    stop_hour = min(first_hour + HOURS_AT_ONCE, len(work.sun_direction))
    for hour in range(first_hour, stop_hour):
        loading.load_weather(strip, work.weather, site, hour, place)
        fine_sky.apply(strip, work.fine_sky, hour, place)
        air.downscale(strip, methods.lapse_rate)
        aloft.apply(strip, work.aloft, hour, place)
        if passes.air:
            air.describe_air(strip)
        snow_pass.choose_albedo(strip)
        is_near_overpass = overpass_pass.is_reached(work.overpasses, hour)
        if is_near_overpass:
            overpass_pass.correct_clouds(strip, work.overpasses, hour, place)

        direction = work.sun_direction[hour]
        lowest_mu, highest_mu = mu_bounds(strip, direction)
        is_day = passes.shortwave and highest_mu > 0.0
        may_be_shaded = lowest_mu < highest_skyline
        if is_day:
            # The sun's place at the end of the last hour is reused, unless that hour skipped a skyline
            # that matters in this one.
            is_placed = was_day and (was_shaded or not may_be_shaded)
            sun_hour = SunHour(direction, work.normal_flux[hour], may_be_shaded, is_placed, passes.sun_path)
            follow_sun(strip, sun_hour, site, place, methods.clear_sky)
            shortwave_pass.scale_beam(methods.beam_split, strip)
            if is_near_overpass:
                overpass_pass.correct_shortwave(strip)
            adjust.correct_shortwave(strip, work.adjustment.shortwave, hour, place)
            shortwave_pass.light_surfaces(methods.sky_model, strip)
        elif passes.shortwave:
            shortwave_pass.darken(strip, passes.dark_lanes)
        was_day = is_day
        was_shaded = may_be_shaded

        if passes.longwave:
            radiate_longwave(strip, methods.longwave, methods.forcing_longwave)
        if passes.snow:
            snow_pass.cap_emission(strip)
        if passes.longwave:
            adjust.correct_longwave(strip, work.adjustment.longwave, hour, place)
        uncertainty_pass.estimate(strip, work.deviations, direction, is_day)
        for number in passes.derived_by_day if is_day else passes.derived_by_night:
            _derive(number, strip)
        pack(strip, work.out, hour, place)


@loop
def _radiate_tile(strips: np.ndarray, work: _Work) -> None:
    hours, rows, columns = work.out.quality.shape
    for first_hour in range(0, hours, HOURS_AT_ONCE):
        for first_column in range(0, columns, WIDTH):
            for row in range(rows):
                _radiate_strip(strips[0], work, Place(row, first_column), first_hour)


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
    fields = [field for field in WEATHER[: len(weather.values)] if physics.reads(field)]
    sun_direction, normal_flux = sun.track(starts, 60)
    out = empty_output(packings, (len(starts), *site.status.shape))
    work = _Work(
        site,
        loading.streamed(weather, fields),
        known_aloft,
        LoadableSky.of(weather.fine_sky, len(starts)),
        weather.overpasses or SeenSkies.none(len(starts)),
        sun_direction,
        normal_flux,
        _numbered(physics),
        _passes_for(list(packings), may_have_snow=bool(np.any(ground.snow_share))),
        adjustment,
        uncertainty_pass.deviations_for(packings, uncertainty),
        out,
    )
    _radiate_tile(lanes.new_strip(), work)

    padded = dict(zip(packings, out.values, strict=True))
    padded["quality"] = out.quality
    columns = ground.status.shape[1]
    return {name: values[..., :columns] for name, values in padded.items()}


def _numbered(physics: Physics) -> _Methods:
    return _Methods(
        lapse_rate=np.float32(physics.lapse_rate),
        clear_sky=CLEAR_SKIES[physics.clear_sky],
        beam_split=list(BEAM_SPLITS).index(physics.beam),
        sky_model=list(SKY_MODELS).index(physics.sky),
        longwave=physics.scheme.numbered(),
        forcing_longwave=physics.forcing_longwave,
    )


def _passes_for(wanted: list[str], may_have_snow: bool) -> _Passes:
    """Return the passes that some variables rest on."""
    needed = Pass.NONE
    for name in wanted:
        needed |= HOURLY[name].computed_by

    derived_by_day = []
    derived_by_night = []
    for number, name in enumerate(_OWN_PASSES):
        if name in wanted:
            derived_by_day.append(number)
            if Pass.SUN_PATH not in HOURLY[name].computed_by:
                derived_by_night.append(number)

    # A derived variable may read any that is not derived. Without one, only the wanted lanes are ever read.
    read_at_night = HOURLY if derived_by_night else wanted
    dark = [name for name in read_at_night if _is_dark_at_night(name)]
    return _Passes(
        air=Pass.AIR in needed,
        shortwave=bool(needed & (Pass.SHORTWAVE | Pass.SUN_PATH)),
        longwave=Pass.LONGWAVE in needed,
        sun_path=Pass.SUN_PATH in needed,
        snow=may_have_snow and Pass.LONGWAVE in needed,
        derived_by_day=np.array(derived_by_day, np.int64),
        derived_by_night=np.array(derived_by_night, np.int64),
        dark_lanes=lanes.numbers_of(dark),
    )


def _is_dark_at_night(name: str) -> bool:
    """Say whether `shortwave_pass.darken` is to write a variable's lane."""
    variable = HOURLY[name]
    if variable.own_pass:
        return Pass.SUN_PATH in variable.computed_by
    return Pass.SHORTWAVE in variable.computed_by and "shortwave" in variable.needs
