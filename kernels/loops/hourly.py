"""Hourly means for one tile: downscale the air, follow the sun over the terrain, radiate and pack.

Every shortcut gives the same bits as the full computation, so no value depends on the tile that holds it.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.reference_sky import Optics
from kernels.loops.strip import (
    FIRST_OUTPUT,
    RECORD,
    WIDTH,
    filled,
    in_reading_order,
    load_site,
    load_weather,
    whole_strips,
)
from kernels.loops.sun_path import follow_sun, mu_bounds
from kernels.loops.tile import OUTPUTS, WEATHER, Ground, Physics, TileWeather
from kernels.numerics.fastmath import NAN, at_least, at_most, clip, where
from kernels.numerics.jit import aligned, by_number, loop, singles, step
from kernels.physics import atmosphere, longwave, shortwave, sun
from kernels.physics.longwave_models import CLEAR, CLOUDY, Air, Clouds

HOURS_AT_ONCE = 24  # their weather stays in cache from row to row


class _Packed(NamedTuple):
    lanes: np.ndarray
    per_unit: np.ndarray
    values: np.ndarray
    quality: np.ndarray
    fields: np.ndarray  # of WEATHER, that are needed
    shortwave: bool  # which kinds of output are wanted
    longwave: bool
    longwave_map: bool
    air: bool


@step
def _downscale(s: Any, lapse_rate: float, described: bool) -> None:
    for i in range(filled(s)):
        s.temperature[i], s.air_pressure[i], s.vapour[i] = atmosphere.at_height(
            s.sea_temperature[i], s.sea_log_pressure[i], s.humidity_fraction[i], s.height[i], lapse_rate
        )
    for i in range(filled(s)):
        s.air_temperature[i] = where(s.status[i] & flags.NO_TEMPERATURE != 0, NAN, s.temperature[i])
        s.unknown_humidity[i] = where(s.status[i] & flags.NO_HUMIDITY != 0, NAN, 0.0)
    for i in range(filled(s) * described):
        s.specific_humidity[i] = atmosphere.specific_humidity(s.vapour[i], s.air_pressure[i]) + s.unknown_humidity[i]
        s.relative_humidity[i] = 100.0 * s.humidity_fraction[i] + 0.0 * s.specific_humidity[i]
        s.pressure[i] = where(s.status[i] & flags.NO_PRESSURE != 0, NAN, s.air_pressure[i])


@step
def _night(s: Any) -> None:
    for i in range(filled(s)):
        s.dsr_clear[i] = unknown = 0.0 * s.height[i]
        dark = where(s.status[i] & flags.NO_SHORTWAVE != 0, NAN, 0.0 * s.clear_sky_index[i]) + unknown
        s.dsr[i] = s.dsr_direct[i] = s.dsr_diffuse[i] = s.dsr_reflected[i] = dark
        s.dsr_level[i] = s.dsr_map[i] = s.dsr_flat[i] = dark


@step
def _finish_shortwave(s: Any, anisotropic: bool) -> None:
    """Scale the clear sky to the forcing's clouds, and add the light of sky and ground."""
    for i in range(filled(s)):
        unknown, albedo = 0.0 * s.height[i], s.albedo[i]
        k = where(s.status[i] & flags.NO_SHORTWAVE != 0, NAN, s.clear_sky_index[i]) + unknown
        flat = k * s.clear[i]
        modelled = shortwave.beam_index(s.lit_index[i]) * at_most(k / at_least(s.lit_index[i], 1e-6), 1.0)
        scale = where(s.direct_index[i] >= 0.0, s.direct_index[i], modelled) + 0.0 * k
        # The beam exceeds neither the global flux nor the flux above the atmosphere.
        scale = at_most(scale, at_most(flat / at_least(s.flat_beam[i], 1e-20), 1.0 / at_least(s.brightest[i], 1e-6)))
        flat_beam, beam, level = scale * s.flat_beam[i], scale * s.slope_beam[i], scale * s.level_beam[i]
        halo = shortwave.circumsolar(s.above[i], anisotropic)
        diffuse, reflected = shortwave.sky_and_ground(flat, flat_beam, s.sky_view[i], albedo, beam, halo)
        s.dsr_direct[i], s.dsr_diffuse[i], s.dsr_reflected[i] = beam, diffuse, reflected
        s.dsr[i] = beam + diffuse + reflected
        diffuse, reflected = shortwave.sky_and_ground(flat, flat_beam, s.sky_view_level[i], albedo, level, halo)
        s.dsr_level[i] = level + diffuse + reflected
        s.dsr_map[i] = s.dsr[i] / s.normal_up[i]
        s.dsr_flat[i], s.dsr_clear[i] = flat, s.clear[i] + unknown


def _clear_loop(form: Any) -> Any:
    @step
    def run(s: Any, k: np.ndarray) -> None:
        for i in range(filled(s)):
            s.dlr_clear[i] = form(Air(s.air_temperature[i], s.vapour[i], s.air_pressure[i]), k)

    return run


def _cloudy_loop(form: Any) -> Any:
    @step
    def run(s: Any, k: np.ndarray) -> None:
        for i in range(filled(s)):
            humidity = at_most(s.humidity_fraction[i], 1.0)
            clouds = Clouds(
                s.cloud_fraction[i], s.cloud_mean[i], s.hours_since_sun[i], humidity, s.warmth[i], s.cloud_base[i]
            )
            s.dlr_flat[i] = form(s.dlr_clear[i], longwave.black_body(s.air_temperature[i]), clouds, k)

    return run


_clear_sky = by_number([_clear_loop(model.form) for model in CLEAR.values()])
_cloudy_sky = by_number([_cloudy_loop(model.form) for model in CLOUDY.values()])


@step
def _finish_longwave(s: Any, physics: Physics) -> None:
    clear_model, clear_k, cloudy_model, cloudy_k, threshold = physics.scheme
    forcing_longwave = physics.forcing_longwave
    _clear_sky(clear_model, s, clear_k)
    for i in range(filled(s)):
        s.dlr_clear[i] += s.unknown_humidity[i]
        s.cloud_fraction[i] = (
            where(s.status[i] & flags.NO_CLOUD != 0, NAN, clip(s.cloud[i], 0.0, 1.0)) + 0.0 * s.height[i]
        )
    _cloudy_sky(cloudy_model, s, cloudy_k)
    for i in range(filled(s)):
        temperature, clear, cloud = s.air_temperature[i], s.dlr_clear[i], s.cloud_fraction[i]
        modelled = where(
            cloud < threshold, clear, s.dlr_flat[i] + 0.0 * clear + where(cloudy_model > 0, 0.0 * cloud, 0.0)
        )
        scaled = where(s.status[i] & flags.NO_LONGWAVE != 0, NAN, clear * s.longwave_index[i])
        open_sky = where(forcing_longwave, scaled, modelled)
        s.dlr_flat[i] = open_sky
        s.dlr[i] = longwave.with_terrain(open_sky, s.sky_view[i], temperature)
        s.dlr_level[i] = longwave.with_terrain(open_sky, s.sky_view_level[i], temperature)
        above_black = (open_sky > longwave.black_body(temperature)) & (not forcing_longwave)
        s.status[i] |= where(above_black, np.uint32(flags.OUT_OF_RANGE), np.uint32(0))


@step
def _longwave_per_map_area(s: Any) -> None:
    """A pass of its own, so that a run without `dlr_map` does not pay for the division."""
    for i in range(filled(s)):
        s.dlr_map[i] = s.dlr[i] / s.normal_up[i]


@step
def _pack(s: Any, out: _Packed, hour: int, row: int, first: int) -> None:
    for n in range(len(out.lanes)):
        lane, per_unit = out.lanes[n], out.per_unit[n]
        for i in range(filled(s)):
            scaled = s.lanes[lane, i] * per_unit + 0.5
            valid = (scaled >= 0.0) & (scaled < 65535.0)
            out.values[n, hour, row, np.uint64(first + i)] = np.int32(where(valid, scaled, 65535.0))
            s.status[i] |= where(valid, np.uint32(0), np.uint32(flags.MISSING))
    for i in range(filled(s)):
        masked = s.status[i] & flags.NOT_COMPUTED != 0
        out.quality[hour, row, np.uint64(first + i)] = where(masked, np.uint32(flags.NOT_COMPUTED), s.status[i])


@step
def _radiate_strip(
    s: Any, weather: TileWeather, ground: Ground, track: Any, physics: Physics, out: _Packed, place: Any
) -> None:
    (direction, normal_flux), (start, row, first) = track, place
    skyline, followed, was_shaded = load_site(s, ground, row, first), False, False
    for hour in range(start, min(start + HOURS_AT_ONCE, len(direction))):
        lowest, highest = mu_bounds(s, direction[hour], ground.lat[0, row], ground.lat[1, row])
        shaded = lowest < skyline
        placed, followed = followed and was_shaded >= shaded, highest > 0.0 and out.shortwave
        load_weather(s, weather, ground, out.fields, hour, row, first)
        _downscale(s, physics.lapse_rate, out.air)
        if followed:
            follow_sun(s, direction[hour], normal_flux[hour], ground, (row, first), shaded, placed)
            _finish_shortwave(s, physics.anisotropic)
        else:
            _night(s)
        if out.longwave:
            _finish_longwave(s, physics)
        if out.longwave_map:
            _longwave_per_map_area(s)
        _pack(s, out, hour, row, first)
        was_shaded = shaded


@loop
def _radiate(
    strip: np.ndarray, weather: TileWeather, ground: Ground, track: tuple[Any, Any], physics: Physics, out: _Packed
) -> None:
    """`ground.lat` and `ground.lon` hold sines and cosines here."""
    hours, rows, columns = out.quality.shape
    for start in range(0, hours, HOURS_AT_ONCE):
        for first in range(0, columns, WIDTH):
            for row in range(rows):
                _radiate_strip(strip[0], weather, ground, track, physics, out, (start, row, first))


def radiate(
    starts: np.ndarray, weather: TileWeather, ground: Ground, optics: Optics, physics: Physics, steps: dict[str, float]
) -> dict[str, np.ndarray]:
    """Means over the consecutive hours that begin at `starts` [minutes since 1970], as uint16 (hour, row, column).

    `steps` names the wanted OUTPUTS and the value of one packed unit of each. The result has those, and `quality`.
    """
    lat, lon = singles(*([np.sin(angle), np.cos(angle)] for angle in (np.radians(ground.lat), np.radians(ground.lon))))
    values = np.stack([*ground.values, *np.broadcast_arrays(*optics, ground.status)[:-1]], dtype=np.float32)
    own = Ground(
        whole_strips(values), whole_strips(ground.status), whole_strips(ground.horizon), lat, whole_strips(lon)
    )
    fields = np.array([n for n, name in enumerate(WEATHER) if physics.reads(name)], np.uint64)
    weather = weather._replace(values=in_reading_order(weather.values, fields), status=whole_strips(weather.status))
    shape = (len(starts), *own.status.shape)
    out = _Packed(
        np.array([FIRST_OUTPUT + OUTPUTS.index(name) for name in steps], np.uint64),
        np.array([1 / unit for unit in steps.values()], np.float32),
        np.empty((len(steps), *shape), np.uint16),
        np.empty(shape, np.uint16),
        fields,
        any(name.startswith("dsr") for name in steps),
        any(name.startswith(("dlr", "cloud")) for name in steps),
        "dlr_map" in steps,
        any(name.endswith(("humidity", "pressure")) for name in steps),
    )
    numbered = physics._replace(lapse_rate=singles([physics.lapse_rate])[0][0], scheme=physics.scheme.numbered())
    _radiate(aligned(RECORD), weather, own, sun.track(starts, 60), numbered, out)
    return {
        name: full[..., : len(ground.lon)]
        for name, full in (*zip(steps, out.values, strict=True), ("quality", out.quality))
    }
