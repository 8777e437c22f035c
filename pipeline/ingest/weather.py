"""Turns the forcing's samples into hourly fields that can be interpolated between cells of different heights."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.loops import cloud_water, flags, reference_sky
from kernels.loops.reference_sky import Optics, Reference
from kernels.loops.tile import WEATHER, Physics
from kernels.numerics import resample, timeline
from kernels.numerics.timeline import Clock, Measured
from kernels.physics import atmosphere, longwave, sun
from kernels.physics.longwave_models import HIGHEST_BASE, MEAN_HOURS
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.sources.gridded.read import Samples

MAX_RELATIVE_HUMIDITY = 1.1
STRAY_LIGHT = 20.0  # W m-2 that twilight and a source's own sun may add to the brightest possible sky
PRESSURE_TOLERANCE = 0.15  # of the standard atmosphere's at the same height

_VAPOUR: dict[str, Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]] = {
    "specific_humidity": lambda q, temperature, pressure: atmosphere.vapour_pressure(q, pressure),
    "mixing_ratio": lambda r, temperature, pressure: atmosphere.vapour_pressure(r / (1 + r), pressure),
    "dew_point": lambda dew, temperature, pressure: atmosphere.saturation_vapour(dew),
    "relative_humidity": lambda share, temperature, pressure: share * atmosphere.saturation_vapour(temperature),
}


class Site(NamedTuple):
    """Forcing cells, as (row, column)."""

    lat: np.ndarray
    lon: np.ndarray
    height: np.ndarray


class NativeWeather:
    """The WEATHER fields and their status for some forcing cells, as (hour, row, column).

    Each field reaches one cell beyond its valid ones, so that interpolation fills those to their edges.
    """

    def __init__(self, hours: np.ndarray, site: Site, physics: Physics, samples: dict[str, Samples], humidity: str):
        self.hours, self.physics, self.samples = hours, physics, dict(samples)
        self.site = site._replace(height=np.nan_to_num(resample.grow(site.height)))
        self.shape = (len(hours), *site.lat.shape)
        self.fields = {name: np.full(self.shape, np.nan, np.float32) for name in WEATHER}
        self.status = np.zeros(self.shape, np.uint32)
        self.missing: dict[str, np.ndarray] = {}  # by role
        self._references: dict[Clock, tuple[Reference, Reference]] = {}
        self._air(site.height, humidity)

    def _flag(self, bits: int, where: np.ndarray | bool) -> None:
        self.status |= np.uint32(bits) * where

    def _note(self, role: str, hourly: np.ndarray, bits: int) -> None:
        clock, held = self.samples[role].clock, self.samples[role].held
        self.missing[role] = missing = np.isnan(hourly)
        self._flag(bits, missing)
        self._flag(flags.END_HELD, timeline.touched(held, clock, self.hours) & ~missing)
        self._flag(flags.TIME_INTERPOLATED, (clock.step > 60) & ~missing)

    def _state(self, role: str, default: int, unknown: int) -> np.ndarray:
        if role not in self.samples:
            self._flag(default | unknown * (role != "pressure"), True)
            return np.full(self.shape, np.nan, np.float32)
        clock = self.samples[role].clock
        hourly = timeline.by_hour(timeline.interpolate(self.samples[role].with_ends(), clock, self.hours), clock)
        self._note(role, hourly, default | unknown)
        return hourly

    def _air(self, height: np.ndarray, kind: str) -> None:
        """Fill the air's fields, and keep the air at the cells themselves for the reference sky."""
        lapse, level = self.physics.lapse_rate, self.site.height
        temperature = self._state("temperature", flags.DEFAULT_TEMPERATURE, flags.NO_TEMPERATURE)
        pressure = self._state("pressure", flags.DEFAULT_PRESSURE, flags.NO_PRESSURE)
        humidity = self._state("humidity", flags.DEFAULT_HUMIDITY, flags.NO_HUMIDITY)
        default = atmosphere.default_sea_temperature(np.cos(np.radians(self.site.lat)))
        sea_temperature = _or(resample.grow(temperature + lapse * height), default)
        self.temperature = _or(temperature, sea_temperature - lapse * level)
        standard = atmosphere.standard_pressure(level)
        self.odd_pressure = np.abs(pressure / atmosphere.standard_pressure(height) - 1) > PRESSURE_TOLERANCE
        sea_log_pressure = _or(
            resample.grow(atmosphere.to_sea_level(self.temperature, pressure, height, lapse)[1]),
            atmosphere.to_sea_level(sea_temperature - lapse * level, standard, level, lapse)[1],
        )
        self.pressure = _or(pressure, atmosphere.at_height(sea_temperature, sea_log_pressure, 0.0, level, lapse)[1])
        humidity_fraction = atmosphere.saturation_vapour(self.temperature)
        relative = _VAPOUR[kind](humidity, self.temperature, self.pressure) / humidity_fraction
        self._flag(flags.OUT_OF_RANGE, (relative > MAX_RELATIVE_HUMIDITY) | self.odd_pressure)
        relative = _or(resample.grow(np.minimum(relative, MAX_RELATIVE_HUMIDITY)), atmosphere.DEFAULT_RELATIVE_HUMIDITY)
        self.vapour = (relative * humidity_fraction).astype(np.float32)
        self.fields.update(
            sea_temperature=sea_temperature, sea_log_pressure=sea_log_pressure, humidity_fraction=relative
        )

    def _at(self, hourly: np.ndarray, times: np.ndarray) -> np.ndarray:
        return hourly[np.minimum((times - self.hours[0]) // 60, len(self.hours) - 1)]

    def set_optics(self, of_day: Callable[[Span], Optics]) -> None:
        """Needed before anything that involves the sun."""
        days = Span(int(self.hours[0]), int(self.hours[-1]) + HOUR).whole_days()
        daily = np.array([np.broadcast_arrays(*of_day(day), self.site.lat)[:-1] for day in days], np.float32)
        self._optics = Optics(*daily[(self.hours - days[0].start) // DAY].swapaxes(0, 1))

    def reference(self, clock: Clock) -> tuple[Reference, Reference]:
        """The cloudless sky by sample and by slot."""

        def means(starts: np.ndarray, length: int) -> Reference:
            water = self._at(atmosphere.precipitable_water(self.vapour, self.temperature), starts)
            pressure = self._at(self.pressure, starts)
            optics = Optics(*(self._at(member, starts) for member in self._optics))
            return reference_sky.interval_means(starts, length, self.site[:2], pressure, water, optics)

        if clock not in self._references:
            slots = means(clock.slots(self.hours), clock.slot)
            if clock.length:
                self._references[clock] = Reference(*(timeline.by_sample(s, clock, self.hours) for s in slots)), slots
            else:
                self._references[clock] = means(clock.starts, 0), slots
        return self._references[clock]

    def _lit(self, clock: Clock) -> np.ndarray:
        return self.reference(clock)[0].mu >= sun.well_lit(clock.starts[:, None, None], self.site.lat)

    def _index(self, role: str, reference: np.ndarray, slots: np.ndarray, lit: np.ndarray) -> tuple[np.ndarray, ...]:
        samples = self.samples[role]
        measured = Measured(samples.values, np.isfinite(samples.with_ends()), reference, slots, lit)
        return timeline.hourly_index(measured, samples.clock, self.hours)

    def model_shortwave(self) -> None:
        """Stand in for the forcing's own global and direct flux with those that its clouds would let through."""
        clouds = cloud_water.Clouds(*(self._state(role, 0, 0) for role in ("cover", "liquid", "ice")))
        air = self.temperature, self.pressure, self.vapour
        clock = Clock(int(self.hours[0]), HOUR, HOUR, len(self.hours))
        fluxes = cloud_water.hourly_means(self.hours, self.site[:2], air, self._optics, clouds)
        never = np.zeros((len(self.hours), 1, 1), bool)
        for role, flux in zip(("shortwave", "direct"), fluxes, strict=True):
            self.samples[role] = Samples(flux, clock, never, never)

    def add_shortwave(self) -> None:
        flux, clock, *_ = self.samples["shortwave"]
        (sampled, slots), lit = self.reference(clock), self._lit(clock)
        index, steady = self._index("shortwave", sampled.total, slots.total, lit)
        self._note("shortwave", index, flags.NO_SHORTWAVE)
        self._flag(
            flags.LOW_SUN, timeline.touched(~lit, clock, self.hours) & (timeline.by_hour(slots.total, clock) > 0)
        )
        too_bright = flux > timeline.MAX_INDEX * sampled.total + STRAY_LIGHT
        self._flag(flags.OUT_OF_RANGE, timeline.touched(too_bright, clock, self.hours))
        self.fields.update(clear_sky_index=resample.grow(index), lit_index=resample.grow(steady))
        if "direct" in self.samples:
            clock = self.samples["direct"].clock
            sampled, slots = self.reference(clock)
            self.fields["direct_index"] = resample.grow(
                self._index("direct", sampled.beam, slots.beam, self._lit(clock))[0]
            )

    def add_cloud(self, cover_by_night: bool) -> None:
        samples = self.samples["shortwave"]
        flux, clock = samples.values, samples.clock
        lit = self._lit(clock) & np.isfinite(flux)
        seen = longwave.cloud_fraction(flux, np.maximum(self.reference(clock)[0].long, 1e-6))
        filled = np.where(np.isfinite(samples.with_ends()), timeline.fill(seen, lit, clock.step, linear=True), np.nan)
        cloud = timeline.by_hour(timeline.interpolate(filled, clock, self.hours), clock)
        dark = timeline.touched(~lit, clock, self.hours)
        if cover_by_night:
            cloud = np.where(dark & ~self.missing["shortwave"], self._state("cover", 0, 0), cloud)
        self.missing["cloud"] = np.isnan(cloud)
        self._flag(flags.NO_CLOUD, np.isnan(cloud))
        self._flag(flags.CLOUD_INTERPOLATED, dark & np.isfinite(cloud))
        order = np.arange(len(flux), dtype=np.float32)[:, None, None] + np.zeros(flux.shape, np.float32)
        hours_since_sun = np.abs(timeline.fill(order, lit, clock.step, linear=False) - order) * (clock.step / HOUR)
        hours_since_sun = timeline.by_hour(
            timeline.interpolate(np.nan_to_num(hours_since_sun, nan=timeline.REACH / HOUR), clock, self.hours), clock
        )
        fields = {
            "cloud": cloud,
            "cloud_mean": timeline.running_mean(cloud, MEAN_HOURS),
            "hours_since_sun": hours_since_sun,
        }
        temperature = np.where(self.status & flags.NO_TEMPERATURE, np.nan, self.temperature)
        fields["warmth"] = timeline.warmth(temperature)
        if "base" in self.samples:  # a model gives none where it has no cloud
            base = np.fmin(self.samples["base"].with_ends() / 1000, HIGHEST_BASE)
            fields["cloud_base"] = timeline.by_hour(
                timeline.interpolate(base, self.samples["base"].clock, self.hours), self.samples["base"].clock
            )
        self.fields.update({name: resample.grow(values.astype(np.float32)) for name, values in fields.items()})

    def add_longwave(self) -> None:
        clock = self.samples["longwave"].clock
        clear = longwave.dilley_obrien(self.temperature, self.vapour)
        slots = self._at(clear, clock.slots(self.hours))
        sampled = timeline.by_sample(slots, clock, self.hours) if clock.length else self._around(clear, clock.starts)
        index, _ = self._index("longwave", sampled, slots, np.ones(sampled.shape, bool))
        self._note("longwave", index, flags.NO_LONGWAVE)
        self.fields["longwave_index"] = resample.grow(index)

    def _around(self, hourly: np.ndarray, instants: np.ndarray) -> np.ndarray:
        """The mean of the hours on either side of each instant."""
        return 0.5 * (self._at(hourly, np.maximum(instants - 1, self.hours[0])) + self._at(hourly, instants))


def _or(values: np.ndarray, default: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), default, values).astype(np.float32)
