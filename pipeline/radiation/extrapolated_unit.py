"""The work of one unit of the extrapolated product: from a day's samples to its mean, by one of three methods.

`integrate` scales the cloudless day of the hourly kernel to the samples. `sinusoidal` and `tcsm`, the terrain
correction sinusoidal model of Liang et al. (2024), put each sample on the terrain, and fit a sine curve through it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops import flags, overpass
from kernels.loops.flags import ExtrapolationFlags
from kernels.loops.hourly import kernel
from kernels.loops.instant import ShortwaveOptions
from kernels.loops.overpass import SunOverCells
from kernels.loops.reference_sky import Optics
from kernels.loops.shadows import Lighting
from kernels.loops.tile import WEATHER, Ground, Physics, TileWeather
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import missing_with
from kernels.physics import atmosphere, daily_curve
from kernels.physics.beam_split import BEAM_SPLITS, CloudlessSky
from kernels.physics.slope import cell_size
from kernels.physics.surface import SKY_MODELS, OpenSky, on_surface
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.definitions.variables import EXTRAPOLATED
from pipeline.core.settings.science import ExtrapolatedTable
from pipeline.core.store.store import Store
from pipeline.engine.product import counts
from pipeline.engine.stage import Layers, UnitOutput, stacked
from pipeline.ingest.optics import OpticsAtCells, OpticsReader
from pipeline.radiation.samples import Sample, Sampler, mean_albedo
from pipeline.terrain.ground import read_ground

# The air of the cloudless sky, reduced to sea level. The samples set the size of the flux, so it will do everywhere.
SEA_TEMPERATURE = 295.0  # K
SEA_LOG_PRESSURE = float(np.log(1013.25))  # the pressure is in hPa
HUMIDITY_FRACTION = 0.5  # relative humidity

# The weather of a cloudless day. The shortwave reads none of the other fields, which stay NaN.
CLOUDLESS_WEATHER = {
    "sea_temperature": SEA_TEMPERATURE,
    "sea_log_pressure": SEA_LOG_PRESSURE,
    "humidity_fraction": HUMIDITY_FRACTION,
    "clear_sky_index": 1.0,
    "lit_index": 1.0,
    "direct_index": 1.0,
}

SOUTH = 180  # the aspect at which the day's curve is that of level ground
DEGREES_PER_HOUR = 15


class Overhang(NamedTuple):
    """The minutes by which the sunlit hours of a local day may lie before and after the UTC day of its date."""

    before_minutes: int
    after_minutes: int

    def around(self, days: Span) -> Span:
        """Return the UTC days that some local days touch."""
        return Span(days.start - self.before_minutes, days.stop + self.after_minutes)


@dataclass(frozen=True)
class ExtrapolationInputs:
    """What a unit takes to its worker."""

    grid: Grid
    terrain: Store
    optics: OpticsReader
    sampler: Sampler
    overhang: Overhang
    physics: Physics
    options: ExtrapolatedTable
    variables: list[str]


class _Instant(NamedTuple):
    """What a sample says of the day. The fluxes are NaN in the cells that cannot use it."""

    total: np.ndarray  # the global flux on open, level ground [W m-2]
    cloudless: np.ndarray  # the same under a cloudless sky
    status: np.ndarray
    peaks: dict[str, np.ndarray]  # by variable, the peak flux of the day's curve through it; empty for `integrate`


def compute_block(inputs: ExtrapolationInputs, block: Span, tile: Window) -> UnitOutput:
    """Return the means of a block's local days on one tile."""
    ground = read_ground(inputs.terrain, inputs.grid, tile, block)
    days = []
    for day in block.whole_days():
        utc_days = inputs.overhang.around(day).whole_days()
        samples = list(inputs.sampler(utc_days, day, tile))
        optics = inputs.optics.at(day, ground.lat[:, np.newaxis], ground.lon, ground.layers.height)
        if inputs.optics.albedo_from_forcing:
            optics = optics.with_albedo(mean_albedo(samples))
        local_day = _LocalDay(inputs, ground, optics, day, tile)
        instants = []
        for sample in samples:
            instant = local_day.instant_of(sample)
            if instant:
                instants.append(instant)
        days.append(local_day.mean(instants))
    layers = stacked(days)
    return layers, counts(layers["quality"])


class _LocalDay:
    """One local solar day over a tile."""

    def __init__(
        self, inputs: ExtrapolationInputs, ground: Ground, optics: OpticsAtCells, day: Span, tile: Window
    ) -> None:
        self._inputs = inputs
        self._ground = ground
        self._day = day
        self._tile = tile
        self._lat = ground.lat[:, np.newaxis]
        self._integrates = inputs.options.method == "integrate"
        self._optics = optics
        self._slope = inputs.terrain.read("slope", *tile.slices)
        self._aspect = inputs.terrain.read("aspect", *tile.slices)
        self._declination = daily_curve.declination(day.start // DAY, ground.lon)

    # From a sample to an instant

    def instant_of(self, sample: Sample) -> _Instant | None:
        """Return what a sample says of the day, or None if no cell has it."""
        is_known = np.isfinite(sample.seconds + sample.total)
        if not is_known.any():
            return None
        # The kernel computes every cell, so those without the sample borrow a time.
        any_time = sample.seconds[is_known][0]
        seconds = np.where(is_known, sample.seconds, any_time).astype(np.int64)
        clear = self._cloudless_at(seconds, self._optics)
        date, solar_hour = daily_curve.solar_time(seconds, self._ground.lon)
        is_today = date == self._day.start // DAY
        is_usable = is_known & is_today & (clear["mu"] >= daily_curve.LOWEST_MU)

        cloudless = np.where(is_usable, clear["dsr"], np.nan)
        # Either factor gives W m-2, and is NaN in the cells that cannot use the sample.
        unit = cloudless if sample.relative else 1 + missing_with(cloudless)
        if sample.relative and sample.albedo is not None:  # the ratio is to a cloudless sky over that albedo
            reference = self._cloudless_at(seconds, self._optics.with_albedo(sample.albedo))
            unit = reference["dsr"] + missing_with(cloudless)
        total = sample.total * unit
        clear_sky_index = total / cloudless
        is_cloudy = daily_curve.is_cloudy(clear_sky_index)
        status = sample.status | np.uint32(ExtrapolationFlags.CLOUDY_SAMPLE) * is_cloudy
        if self._integrates:
            return _Instant(total, cloudless, status, peaks={})

        sun = overpass.sun_over(self._ground.lat, self._ground.lon, seconds)
        above_atmosphere = sun.normal_flux * sun.up
        cloudless_sky = CloudlessSky(cloudless, clear["dsr_direct"], above_atmosphere)
        direct = np.minimum(self._direct(sample, clear_sky_index, cloudless_sky), total)
        fluxes = self._on_ground(sun, OpenSky(total, direct, above_atmosphere))
        peaks = {}
        for name, flux in fluxes.items():
            peaks[name] = daily_curve.peak_flux(flux, solar_hour, self._curve_of(name))
        return _Instant(total, cloudless, status, peaks)

    def _cloudless_at(self, seconds: np.ndarray, optics: OpticsAtCells) -> dict[str, np.ndarray]:
        """Return the cloudless shortwave on open, level ground at each cell's own time."""
        height = self._ground.layers.height
        temperature, pressure, vapour = atmosphere.at_height(
            SEA_TEMPERATURE, SEA_LOG_PRESSURE, HUMIDITY_FRACTION, height, self._inputs.physics.lapse_rate
        )
        sky = overpass.Sky(
            temperature=temperature,
            pressure=pressure,
            vapour=vapour,
            ozone=optics.ozone,
            turbidity=optics.turbidity,
            black_sky_albedo=optics.mean.albedo,
            white_sky_albedo=optics.mean.albedo,
            water_path=0.0,
            radius=10.0,  # without water, any radius will do
            ice=0.0,
        )
        options = ShortwaveOptions(clear_sky=self._inputs.physics.clear_sky)
        sun = overpass.sun_over(self._ground.lat, self._ground.lon, seconds)
        return overpass.radiate(sun, sky, self._ground, options, terrain=False)

    def _direct(self, sample: Sample, clear_sky_index: np.ndarray, cloudless: CloudlessSky) -> np.ndarray:
        """Return the beam on open, level ground [W m-2]: the sample's own, or else a modelled one."""
        measured = sample.direct * cloudless.beam if sample.relative else sample.direct
        split = BEAM_SPLITS[self._inputs.physics.beam]
        modelled = cloudless.beam * split(clear_sky_index, cloudless)
        return np.where(np.isnan(measured), modelled, measured)

    def _on_ground(self, sun: SunOverCells, light: OpenSky) -> dict[str, FloatOrArray]:
        """Return every variable's flux [W m-2] under the light of one instant (Liang et al. 2024, eq. 10)."""
        layers = self._ground.layers
        slope_view: FloatOrArray
        level_view: FloatOrArray
        if self._inputs.options.terrain == "simple":
            sunlit = ~self._behind_neighbours(sun)
            lighting = Lighting(sunlit, sunlit * sun.incidence_on(layers))
            slope_view = (1 + layers.normal_up) / 2
            level_view = 1
        else:
            lighting = sun.lighting_of(self._ground)
            slope_view = layers.sky_view
            level_view = layers.sky_view_level

        incidence = np.maximum(lighting.incidence, 0)
        slope_over_level = incidence / np.maximum(sun.up, daily_curve.LOWEST_MU)
        level_beam = lighting.sunlit * light.beam
        on_slope = self._flux_on(light, light.beam * slope_over_level, slope_view)
        return {
            "dsr": on_slope,
            "dsr_map": on_slope / layers.normal_up,
            "dsr_level": self._flux_on(light, level_beam, level_view),
            "dsr_flat": light.total,
        }

    def _flux_on(self, light: OpenSky, beam: FloatOrArray, sky_view: FloatOrArray) -> FloatOrArray:
        sky_model = SKY_MODELS[self._inputs.physics.sky]
        fluxes = on_surface(sky_model, light, beam, sky_view, self._optics.mean.albedo)
        return fluxes.direct + (fluxes.diffuse + fluxes.reflected)

    def _behind_neighbours(self, sun: SunOverCells) -> np.ndarray:
        """Say where an adjacent cell hides the sun, which is the only cast shadow in Liang et al. (2024)."""
        grid = self._inputs.grid
        with_neighbours = self._tile.grown(1, 1)
        stored = with_neighbours.within(grid.window)
        height = np.full(with_neighbours.shape, np.nan)
        height[stored.relative_to(with_neighbours).slices] = self._inputs.terrain.read("elevation", *stored.slices)
        dx, dy = cell_size(self._lat, grid.step)
        return daily_curve.behind_neighbours(height, dx, dy, sun.east, sun.north, sun.up)

    def _curve_of(self, name: str) -> daily_curve.Day:
        """Return the shape of a variable's day. Only `tcsm` shifts it with the slope's aspect."""
        aspect: FloatOrArray = SOUTH
        is_on_slope = EXTRAPOLATED[name].surface in ("slope", "map")
        if is_on_slope and self._inputs.options.method == "tcsm":
            aspect = np.where(self._slope > 0, self._aspect, SOUTH)
        return daily_curve.shape_of_day(self._lat, self._declination, aspect)

    # From the instants to the day

    def mean(self, instants: list[_Instant]) -> Layers:
        """Return the day's packed layers. A cell that has any clear sample uses those alone."""
        instants = instants or [self._no_instant()]
        statuses = np.stack([instant.status for instant in instants])
        # A sample is valid where it has what the method needs of it: a flux, or the peak of a curve.
        if self._integrates:
            evidence = np.stack([instant.total for instant in instants])
        else:
            evidence = np.stack([instant.peaks["dsr"] for instant in instants])
        is_valid = np.isfinite(evidence)
        is_clear = is_valid & (statuses & ExtrapolationFlags.CLOUDY_SAMPLE == 0)
        is_used = np.where(is_clear.any(axis=0), is_clear, is_valid)

        status = np.bitwise_or.reduce(statuses * is_used).astype(np.uint32)
        status |= self._optics.status & flags.COMMON
        if self._integrates:
            means = self._scaled_cloudless_day(instants, is_used)
        else:
            means, is_beyond_fit = self._means_of_curves(instants, is_used)
            status[is_beyond_fit] |= flags.OUT_OF_RANGE

        variables = self._inputs.variables
        ground_status = self._ground.status
        status[np.isnan(means[variables[0]])] |= flags.MISSING
        status |= ground_status
        status[ground_status & flags.NOT_COMPUTED > 0] = flags.NOT_COMPUTED

        layers: Layers = {name: EXTRAPOLATED[name].packed_as.pack(means[name]) for name in variables}
        layers["samples"] = is_used.sum(axis=0, dtype=np.uint8)
        layers["quality"] = status
        return layers

    def _no_instant(self) -> _Instant:
        """Return an instant that no cell can use, which gives a day without samples its missing means."""
        unknown = np.full(self._tile.shape, np.nan)
        status = np.zeros(self._tile.shape, np.uint32)
        return _Instant(unknown, unknown, status, dict.fromkeys(EXTRAPOLATED, unknown))

    def _means_of_curves(self, instants: list[_Instant], is_used: np.ndarray) -> tuple[Layers, np.ndarray]:
        """Return the means of the highest curves, and the cells beyond the range of the shadow correction."""
        highest_peaks = {}
        means = {}
        for name in EXTRAPOLATED:
            peaks = np.stack([instant.peaks[name] for instant in instants])
            highest_peaks[name] = np.fmax.reduce(np.where(is_used, peaks, np.nan))
            means[name] = daily_curve.daily_mean(highest_peaks[name], self._curve_of(name))
        if not self._inputs.options.corrected:
            return means, np.zeros(self._tile.shape, bool)

        means["dsr"], is_beyond_fit = daily_curve.from_peak(
            highest_peaks["dsr"], self._lat, self._declination, self._slope, self._aspect, corrected=True
        )
        means["dsr_map"] = means["dsr"] / self._ground.layers.normal_up
        return means, np.broadcast_to(is_beyond_fit, self._tile.shape)

    def _scaled_cloudless_day(self, instants: list[_Instant], is_used: np.ndarray) -> Layers:
        """Return the cloudless day's means, scaled by the ratio of the samples to their cloudless sky."""
        if not is_used.any():
            return self._no_instant().peaks  # NaN for every variable
        totals = np.stack([instant.total for instant in instants])
        cloudless = np.stack([instant.cloudless for instant in instants])
        with np.errstate(invalid="ignore"):
            scale = totals.sum(axis=0, where=is_used) / cloudless.sum(axis=0, where=is_used)
        return {name: scale * mean for name, mean in self._cloudless_day().items()}

    def _cloudless_day(self) -> Layers:
        """Return the cloudless means [W m-2] over the 24 whole UTC hours nearest each column's local day."""
        packings = {name: EXTRAPOLATED[name].packed_as for name in self._inputs.variables}
        means = {name: np.empty(self._tile.shape, np.float32) for name in packings}
        optics_maps = [np.broadcast_to(member, self._tile.shape) for member in self._optics.mean]
        time_zones = np.rint(self._ground.lon / DEGREES_PER_HOUR).astype(int)

        for zone in np.unique(time_zones):
            in_zone = time_zones == zone
            ground = self._ground.columns(in_zone)
            optics = Optics._make(values[:, in_zone] for values in optics_maps)
            starts = self._day.hours - HOUR * zone
            weather = _cloudless_weather(len(starts), ground)
            hours = kernel.radiate(starts, weather, ground, optics, self._inputs.physics, packings)
            for name, packing in packings.items():
                means[name][:, in_zone] = packing.unpack(hours[name]).mean(axis=0)
        return means


def _cloudless_weather(hours: int, ground: Ground) -> TileWeather:
    """Return the same cloudless weather for every hour and cell, as one line that all rows lie on."""
    rows, columns = ground.status.shape
    values = np.full((len(WEATHER), hours, 1, columns), np.nan, np.float32)
    for field, value in CLOUDLESS_WEATHER.items():
        values[WEATHER.index(field)] = value
    return TileWeather(
        values,
        status=np.zeros((hours, 1, columns), np.uint32),
        line=np.zeros(rows, np.int64),
        weight=np.zeros(rows, np.float32),
    )
