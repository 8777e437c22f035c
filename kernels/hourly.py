"""Hourly means for one tile: downscale the air, follow the sun over the terrain, radiate and pack.

The work goes strip by strip along each row, through all the hours. A strip is one record of fixed-length arrays: it
stays in cache, and its constant offsets let the compiler vectorise every pass without checks for overlap. Rows are
padded to whole strips, so that no loop has a remainder. Every shortcut gives the same bits as the full computation.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels import atmosphere, flags, longwave, shortwave, sun
from kernels.fastmath import NAN, PI, arctan2, at_least, at_most, clip, sin_acute, sqrt, where
from kernels.jit import Real, aligned, by_number, formula, loop, singles, step
from kernels.longwave_models import CLEAR, CLOUDY, Air, Clouds
from kernels.reference_sky import Optics, sunlit

WIDTH, GROUP = 384, 64  # cells in the longest strip, and in one turn of the widest vector loop
HOURS_AT_ONCE = 24  # their weather stays in cache from row to row
FILL = 65535  # a packed value that is missing
HORIZON_STEP = 0.01  # degrees per packed unit

WEATHER = (
    "sea_temperature",
    "sea_log_pressure",
    "saturation",  # relative humidity, from 0 to 1
    "clear_sky_index",
    "lit_index",  # the clear-sky index of the nearest well-lit interval, which splits beam from diffuse
    "direct_index",  # the source's own beam over the clear-sky beam, or NaN
    "cloud",
    "cloud_mean",  # these four as in `longwave_models.Clouds`
    "unlit",
    "warmth",
    "cloud_base",
    "longwave_index",  # the source's own longwave over the clear-sky longwave
)
GROUND = ("height", "normal_east", "normal_north", "normal_up", "sky_view", "sky_view_level")
OUTPUTS = (
    *("dsr", "dsr_direct", "dsr_diffuse", "dsr_reflected", "dsr_level", "dsr_map", "dsr_flat", "dsr_clear"),
    *("dlr", "dlr_level", "dlr_flat", "dlr_clear"),
    *("cloud_fraction", "air_temperature", "specific_humidity", "relative_humidity", "pressure"),
)
_SITE = ("sin_lon", "cos_lon")
_AIR = (
    "temperature",
    "air_pressure",
    "vapour",
    "mixed_gases",
    "ozone_depth",
    "water",
    "air_mass",
    "t_gas",
    "unknown_humidity",
)
_SUN = ("mu", "incidence", "clearance", "last_mu", "last_incidence", "last_clearance", "sector", "skyline")
_SUMS = ("share", "mean_mu", "beam", "brightest", "above", "clear", "flat_beam", "level_beam", "slope_beam")

# Named arrays for the physics, and over the same bytes `lanes`, to reach them by number.
_LANES = (*WEATHER, *GROUND, *Optics._fields, *OUTPUTS, *_SITE, *_AIR, *_SUN, *_SUMS)
_STRIP = np.dtype(
    {
        "names": [*_LANES, "status", "groups", "lanes"],
        "formats": [("f4", WIDTH)] * len(_LANES) + [("u4", WIDTH), ("u4", 16), ("f4", (len(_LANES), WIDTH))],
        "offsets": [4 * WIDTH * lane for lane in range(len(_LANES) + 2)] + [0],
    }
)
_FIRST_GROUND, _FIRST_OUTPUT = len(WEATHER), _LANES.index(OUTPUTS[0])


class Weather(NamedTuple):
    """The forcing along lines across the tile, interpolated to its columns. A row lies between two lines."""

    values: np.ndarray  # float32 (WEATHER, hour, line, column)
    status: np.ndarray  # uint32 flags of the nearest forcing cell (hour, line, column)
    line: np.ndarray  # int64 (row): the line before each row
    weight: np.ndarray  # float32 (row): that of the line after


class Ground(NamedTuple):
    """The tile's terrain. Cells whose height is NaN come out missing."""

    values: np.ndarray  # float32 (GROUND, row, column)
    status: np.ndarray  # uint16 flags (row, column)
    horizon: np.ndarray  # uint16 in HORIZON_STEP (azimuth, row, column)
    lat: np.ndarray  # degrees (row)
    lon: np.ndarray  # degrees (column)


class Physics(NamedTuple):
    lapse_rate: float  # K m-1
    forcing_longwave: bool  # scale the source's longwave, instead of using the cloudy model
    anisotropic: bool
    scheme: Any  # a `Scheme`; in compiled code, its `numbered` form

    def reads(self, field: str) -> bool:
        """Whether a WEATHER field plays a part."""
        only_for = {"cloud_base": "cloud_base"} | dict.fromkeys(("cloud_mean", "unlit", "warmth"), "mountain")
        model = self.scheme.cloudy.model
        return self.forcing_longwave if field == "longwave_index" else only_for.get(field, model) == model


class _Packed(NamedTuple):
    lanes: np.ndarray
    per_unit: np.ndarray
    values: np.ndarray
    quality: np.ndarray
    fields: np.ndarray  # of WEATHER, that are needed
    shortwave: bool  # which kinds of output are wanted
    longwave: bool
    air: bool


@formula
def _filled(s: Any) -> int:
    """The strip's length, in a form that shows the compiler that it is bounded and leaves no remainder."""
    return GROUP * min(int(s.groups[0]), WIDTH // GROUP)


@step
def _load_site(s: Any, ground: Ground, row: int, first: int) -> float:
    """Returns the sine of the strip's highest skyline. The optics follow `ground.values` here."""
    s.groups[0] = min(ground.status.shape[1] - first, WIDTH) // GROUP
    for field in range(len(ground.values)):
        for i in range(_filled(s)):
            s.lanes[_FIRST_GROUND + field, i] = ground.values[field, row, np.uint64(first + i)]
    for i in range(_filled(s)):
        s.sin_lon[i], s.cos_lon[i] = ground.lon[0, np.uint64(first + i)], ground.lon[1, np.uint64(first + i)]
    highest = np.uint16(0)
    for azimuth in range(len(ground.horizon)):
        for i in range(_filled(s)):
            highest = max(highest, ground.horizon[azimuth, row, np.uint64(first + i)])
    return sin_acute(at_most(np.float32(highest) * HORIZON_STEP, 90.0) * (PI / 180.0))


@step
def _load_weather(
    s: Any, weather: Weather, ground: Ground, fields: np.ndarray, hour: int, row: int, first: int
) -> None:
    line, weight = weather.line[row], weather.weight[row]
    after = min(line + (weight > 0.0), weather.status.shape[1] - 1)
    for field in fields:
        for i in range(_filled(s)):
            column = np.uint64(first + i)
            a, b = weather.values[field, hour, line, column], weather.values[field, hour, after, column]
            s.lanes[field, i] = a + weight * (b - a)
    own = after if weight >= 0.5 else line
    for i in range(_filled(s)):
        column = np.uint64(first + i)
        s.status[i] = weather.status[hour, own, column] | ground.status[row, column]


@step
def _downscale(s: Any, lapse_rate: float, described: bool) -> None:
    for i in range(_filled(s)):
        s.temperature[i], s.air_pressure[i], s.vapour[i] = atmosphere.at_height(
            s.sea_temperature[i], s.sea_log_pressure[i], s.saturation[i], s.height[i], lapse_rate
        )
    for i in range(_filled(s)):
        s.air_temperature[i] = where(s.status[i] & flags.NO_TEMPERATURE != 0, NAN, s.temperature[i])
        s.unknown_humidity[i] = where(s.status[i] & flags.NO_HUMIDITY != 0, NAN, 0.0)
    for i in range(_filled(s) * described):
        s.specific_humidity[i] = atmosphere.specific_humidity(s.vapour[i], s.air_pressure[i]) + s.unknown_humidity[i]
        s.relative_humidity[i] = 100.0 * s.saturation[i] + 0.0 * s.specific_humidity[i]
        s.pressure[i] = where(s.status[i] & flags.NO_PRESSURE != 0, NAN, s.air_pressure[i])


@step
def _place_sun(s: Any, direction: Any, ground: Ground, row: int, first: int, shaded: bool) -> None:
    """Move the sun on: its height, its incidence on the slope, and how far it stands above the skyline."""
    x, y, z = direction
    sin_lat, cos_lat = ground.lat[0, row], ground.lat[1, row]
    for i in range(_filled(s)):
        s.last_mu[i], s.last_incidence[i], s.last_clearance[i] = s.mu[i], s.incidence[i], s.clearance[i]
        east, north, up = sun.local_direction(x, y, z, sin_lat, cos_lat, s.sin_lon[i], s.cos_lon[i])
        s.mu[i] = s.clearance[i] = up
        s.incidence[i] = east * s.normal_east[i] + north * s.normal_north[i] + up * s.normal_up[i]
        s.sector[i], s.skyline[i] = east, north
    if not shaded:
        return
    azimuths = len(ground.horizon)
    per_radian = np.float32(azimuths) / (2.0 * PI)
    lowest, highest = np.int32(azimuths), np.int32(0)
    for i in range(_filled(s)):
        s.sector[i], s.skyline[i] = (arctan2(-s.sector[i], -s.skyline[i]) + PI) * per_radian, 0.0
    for i in range(_filled(s)):
        lowest, highest = min(lowest, np.int32(s.sector[i])), max(highest, np.int32(s.sector[i]))
    # A strip sees the sun in few sectors, so weighting each of their rows beats looking every cell up.
    for sector in range(lowest, highest + 2):
        azimuth, position = np.uint64(sector % azimuths), np.float32(sector)
        for i in range(_filled(s)):
            weight = at_least(1.0 - abs(s.sector[i] - position), 0.0)
            s.skyline[i] += weight * np.float32(ground.horizon[azimuth, row, np.uint64(first + i)])
    for i in range(_filled(s)):
        s.clearance[i] -= sin_acute(s.skyline[i] * (HORIZON_STEP * PI / 180.0))


@step
def _add_step(s: Any, normal_flux: Real) -> None:
    """Add the clear sky between the sun's last two places, solving for the moment when it crosses the skyline."""
    for i in range(_filled(s)):
        s.share[i], s.mean_mu[i] = sunlit(s.last_mu[i], s.mu[i])
        s.air_mass[i] = shortwave.air_mass(s.mean_mu[i])
    for i in range(_filled(s)):
        s.t_gas[i] = shortwave.gas_transmittance(s.air_mass[i], (s.mixed_gases[i], s.ozone_depth[i], s.water[i]))
    for i in range(_filled(s)):
        mu = s.mean_mu[i]
        t_beam, scattered = shortwave.scattering(mu, s.air_mass[i], s.air_pressure[i], s.turbidity[i])
        t_b, above = s.t_gas[i] * t_beam, normal_flux * (s.share[i] * mu)
        s.beam[i] = normal_flux * t_b
        s.above[i] += above
        s.flat_beam[i] += above * t_b
        s.clear[i] += above * (t_b + s.t_gas[i] * scattered)
        s.brightest[i] = at_least(s.brightest[i], where(s.share[i] > 0.0, t_b, 0.0))
    for i in range(_filled(s)):
        share, middle = sun.positive_part(s.last_clearance[i], s.clearance[i])
        s.level_beam[i] += s.beam[i] * share * at_least(s.last_mu[i] + middle * (s.mu[i] - s.last_mu[i]), 0.0)
        s.slope_beam[i] += (
            s.beam[i] * share * at_least(s.last_incidence[i] + middle * (s.incidence[i] - s.last_incidence[i]), 0.0)
        )


@step
def _sun_range(s: Any, direction: np.ndarray, sin_lat: float, cos_lat: float) -> tuple[float, float]:
    """Bounds on mu over the strip and an hour. No cell's differs from the middle one's by more than their distance."""
    last = _filled(s) - 1
    sin_lon, cos_lon = s.sin_lon[last // 2], s.cos_lon[last // 2]
    west = sqrt((s.sin_lon[0] - sin_lon) ** 2 + (s.cos_lon[0] - cos_lon) ** 2)
    east = sqrt((s.sin_lon[last] - sin_lon) ** 2 + (s.cos_lon[last] - cos_lon) ** 2)
    lowest, highest, margin = 1.0, -1.0, max(west, east) + 1e-3
    for edge in range(len(direction)):
        x, y, z = direction[edge, 0], direction[edge, 1], direction[edge, 2]
        mu = sun.local_direction(x, y, z, sin_lat, cos_lat, sin_lon, cos_lon)[2]
        lowest, highest = min(lowest, mu), max(highest, mu)
    return lowest - margin, highest + margin


@step
def _follow_sun(
    s: Any, direction: np.ndarray, flux: float, ground: Ground, place: Any, shaded: bool, placed: bool
) -> None:
    """Through one hour. `placed` says that the hour before has left the sun where this one starts."""
    row, first = place
    for i in range(_filled(s)):
        water = atmosphere.precipitable_water(s.vapour[i], s.temperature[i])
        s.mixed_gases[i], s.ozone_depth[i], s.water[i] = shortwave.gases(s.air_pressure[i], water, s.ozone[i])
    for i in range(_filled(s)):
        s.clear[i] = s.flat_beam[i] = s.level_beam[i] = s.slope_beam[i] = s.brightest[i] = s.above[i] = 0.0
    for edge in range(np.int64(placed), len(direction)):
        _place_sun(s, (direction[edge, 0], direction[edge, 1], direction[edge, 2]), ground, row, first, shaded)
        if edge and _sun_range(s, direction[edge - 1 : edge + 1], ground.lat[0, row], ground.lat[1, row])[1] > 0.0:
            _add_step(s, flux / np.float32(len(direction) - 1))
    for i in range(_filled(s)):
        s.clear[i] = shortwave.with_reflections(s.clear[i], shortwave.CLEAR_SKY_ALBEDO, s.albedo[i])


@step
def _night(s: Any) -> None:
    for i in range(_filled(s)):
        s.dsr_clear[i] = unknown = 0.0 * s.height[i]
        dark = where(s.status[i] & flags.NO_SHORTWAVE != 0, NAN, 0.0 * s.clear_sky_index[i]) + unknown
        s.dsr[i] = s.dsr_direct[i] = s.dsr_diffuse[i] = s.dsr_reflected[i] = dark
        s.dsr_level[i] = s.dsr_map[i] = s.dsr_flat[i] = dark


@step
def _finish_shortwave(s: Any, anisotropic: bool) -> None:
    """Scale the clear sky to the forcing's clouds, and add the light of sky and ground."""
    for i in range(_filled(s)):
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
        for i in range(_filled(s)):
            s.dlr_clear[i] = form(Air(s.air_temperature[i], s.vapour[i], s.air_pressure[i]), k)

    return run


def _cloudy_loop(form: Any) -> Any:
    @step
    def run(s: Any, k: np.ndarray) -> None:
        for i in range(_filled(s)):
            humidity = at_most(s.saturation[i], 1.0)
            clouds = Clouds(s.cloud_fraction[i], s.cloud_mean[i], s.unlit[i], humidity, s.warmth[i], s.cloud_base[i])
            s.dlr_flat[i] = form(s.dlr_clear[i], longwave.black_body(s.air_temperature[i]), clouds, k)

    return run


_clear_sky = by_number([_clear_loop(model.form) for model in CLEAR.values()])
_cloudy_sky = by_number([_cloudy_loop(model.form) for model in CLOUDY.values()])


@step
def _finish_longwave(s: Any, physics: Physics) -> None:
    clear_model, clear_k, cloudy_model, cloudy_k, threshold = physics.scheme
    forcing_longwave = physics.forcing_longwave
    _clear_sky(clear_model, s, clear_k)
    for i in range(_filled(s)):
        s.dlr_clear[i] += s.unknown_humidity[i]
        s.cloud_fraction[i] = (
            where(s.status[i] & flags.NO_CLOUD != 0, NAN, clip(s.cloud[i], 0.0, 1.0)) + 0.0 * s.height[i]
        )
    _cloudy_sky(cloudy_model, s, cloudy_k)
    for i in range(_filled(s)):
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
def _pack(s: Any, out: _Packed, hour: int, row: int, first: int) -> None:
    for n in range(len(out.lanes)):
        lane, per_unit = out.lanes[n], out.per_unit[n]
        for i in range(_filled(s)):
            scaled = s.lanes[lane, i] * per_unit + 0.5
            valid = (scaled >= 0.0) & (scaled < 65535.0)
            out.values[n, hour, row, np.uint64(first + i)] = np.int32(where(valid, scaled, 65535.0))
            s.status[i] |= where(valid, np.uint32(0), np.uint32(flags.MISSING))
    for i in range(_filled(s)):
        masked = s.status[i] & flags.NOT_COMPUTED != 0
        out.quality[hour, row, np.uint64(first + i)] = where(masked, np.uint32(flags.NOT_COMPUTED), s.status[i])


@step
def _radiate_strip(
    s: Any, weather: Weather, ground: Ground, track: Any, physics: Physics, out: _Packed, place: Any
) -> None:
    (direction, normal_flux), (start, row, first) = track, place
    skyline, followed, was_shaded = _load_site(s, ground, row, first), False, False
    for hour in range(start, min(start + HOURS_AT_ONCE, len(direction))):
        lowest, highest = _sun_range(s, direction[hour], ground.lat[0, row], ground.lat[1, row])
        shaded = lowest < skyline
        placed, followed = followed and was_shaded >= shaded, highest > 0.0 and out.shortwave
        _load_weather(s, weather, ground, out.fields, hour, row, first)
        _downscale(s, physics.lapse_rate, out.air)
        if followed:
            _follow_sun(s, direction[hour], normal_flux[hour], ground, (row, first), shaded, placed)
            _finish_shortwave(s, physics.anisotropic)
        else:
            _night(s)
        if out.longwave:
            _finish_longwave(s, physics)
        _pack(s, out, hour, row, first)
        was_shaded = shaded


@loop
def _radiate(
    strip: np.ndarray, weather: Weather, ground: Ground, track: tuple[Any, Any], physics: Physics, out: _Packed
) -> None:
    """`ground.lat` and `ground.lon` hold sines and cosines here."""
    hours, rows, columns = out.quality.shape
    for start in range(0, hours, HOURS_AT_ONCE):
        for first in range(0, columns, WIDTH):
            for row in range(rows):
                _radiate_strip(strip[0], weather, ground, track, physics, out, (start, row, first))


def whole_strips(array: np.ndarray) -> np.ndarray:
    """With the last column repeated until the strips are full."""
    lacking = -array.shape[-1] % GROUP
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, lacking)], "edge") if lacking else array


def radiate(
    starts: np.ndarray, weather: Weather, ground: Ground, optics: Optics, physics: Physics, steps: dict[str, float]
) -> dict[str, np.ndarray]:
    """Means over the consecutive hours that begin at `starts` [minutes since 1970], as uint16 (hour, row, column).

    `steps` names the wanted OUTPUTS and the value of one packed unit of each. The result has those, and `quality`.
    """
    lat, lon = singles(*([np.sin(angle), np.cos(angle)] for angle in (np.radians(ground.lat), np.radians(ground.lon))))
    values = np.stack([*ground.values, *np.broadcast_arrays(*optics, ground.status)[:-1]], dtype=np.float32)
    own = Ground(
        whole_strips(values), whole_strips(ground.status), whole_strips(ground.horizon), lat, whole_strips(lon)
    )
    weather = weather._replace(values=whole_strips(weather.values), status=whole_strips(weather.status))
    shape = (len(starts), *own.status.shape)
    out = _Packed(
        np.array([_FIRST_OUTPUT + OUTPUTS.index(name) for name in steps], np.uint64),
        np.array([1 / unit for unit in steps.values()], np.float32),
        np.empty((len(steps), *shape), np.uint16),
        np.empty(shape, np.uint16),
        np.array([n for n, name in enumerate(WEATHER) if physics.reads(name)], np.uint64),
        any(name.startswith("dsr") for name in steps),
        any(name.startswith(("dlr", "cloud")) for name in steps),
        any(name.endswith(("humidity", "pressure")) for name in steps),
    )
    numbered = physics._replace(lapse_rate=singles([physics.lapse_rate])[0][0], scheme=physics.scheme.numbered())
    _radiate(aligned(_STRIP), weather, own, sun.track(starts, 60), numbered, out)
    return {
        name: full[..., : len(ground.lon)]
        for name, full in (*zip(steps, out.values, strict=True), ("quality", out.quality))
    }
