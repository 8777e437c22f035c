"""The instants of horizontal shortwave from which a day is extrapolated: overpasses, MCD18A1, or the forcing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.tile import FILL, WEATHER
from kernels.physics import daily_curve
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, OBSERVATION_EPOCH, SECONDS_PER_HOUR, Span
from pipeline.core.definitions.variables import OVERPASS
from pipeline.core.store.store import Store
from pipeline.engine.stage import ByDay
from pipeline.ingest.mcd18 import SAMPLE_STEPS
from pipeline.ingest.resampling import IngestedForcing, TileResampler
from pipeline.radiation.overpass_unit import ALBEDO_FIELD, NO_TIME
from pipeline.sources.satellite import clouds

SECONDS_PER_DEGREE = 240  # the solar time that one degree of longitude makes
INDEX_FIELDS = [WEATHER.index("clear_sky_index"), WEATHER.index("direct_index")]


class Sample(NamedTuple):
    """One instant for each cell of a tile. Its members are NaN where a cell has none."""

    seconds: np.ndarray  # UTC since 1970
    total: np.ndarray  # the global flux on open, level ground [W m-2]
    direct: np.ndarray | float = np.nan  # its direct part; NaN where the split is left to the unit
    relative: bool = False  # if true, the fluxes are not in W m-2 but ratios to those of the cloudless sky
    status: np.ndarray | int = 0
    albedo: np.ndarray | None = None  # the albedo under which the fluxes were made, if that is not the day's own


def mean_albedo(samples: list[Sample]) -> np.ndarray:
    """Return each cell's mean albedo over the samples that have one there, or NaN."""
    total = np.zeros(())
    count = np.zeros(())
    for sample in samples:
        if sample.albedo is not None:
            total = total + np.nan_to_num(sample.albedo)
            count = count + np.isfinite(sample.albedo)
    return total / np.where(count > 0, count, np.nan)


Sampler = Callable[[list[Span], Span, Window], Iterator[Sample]]
"""Yields the samples of a local day, given the UTC days that it may touch, that day, and a tile."""


@dataclass(frozen=True)
class FromOverpasses:
    """Samples from the stores of the overpass product, which cover the time `axis`."""

    stores: list[Store]
    axis: Span
    has_albedo: bool = False  # whether they were made under the forcing's albedo, and hold it

    def __call__(self, utc_days: list[Span], day: Span, tile: Window) -> Iterator[Sample]:
        stored_days = [utc_day for utc_day in utc_days if self.axis.start <= utc_day.start < self.axis.stop]
        for store in self.stores:
            for utc_day in stored_days:
                yield self._sample(store, utc_day, tile)

    def _sample(self, store: Store, utc_day: Span, tile: Window) -> Sample:
        step = utc_day.place(self.axis.start, DAY)

        def read(name: str) -> np.ndarray:
            return store.read(name, step, *tile.slices)[0]

        observed = read("observation_time")
        seconds = np.where(observed == NO_TIME, np.nan, observed + OBSERVATION_EPOCH.astype(float))
        total = OVERPASS["dsr_flat"].packed_as.unpack(read("dsr_flat"))
        status = read("quality") & flags.COMMON
        status[read("cloud_phase") > clouds.CLEAR] |= flags.ExtrapolationFlags.CLOUDY_SAMPLE
        albedo = OVERPASS["albedo"].packed_as.unpack(read("albedo")) if self.has_albedo else None
        return Sample(seconds, total, status=status, albedo=albedo)


@dataclass(frozen=True)
class FromForcing:
    """Samples of the ingested forcing, which covers the time `axis`, at some hours of apparent solar time."""

    forcing: IngestedForcing
    axis: Span
    solar_hours: list[float]
    has_albedo: bool = False  # whether its store holds the albedo of its cells

    def __call__(self, utc_days: list[Span], day: Span, tile: Window) -> Iterator[Sample]:
        resampler = TileResampler(self.forcing, tile)
        lon = self.forcing.source_grid.grid.lon(tile)
        span = Span(max(utc_days[0].start, self.axis.start), min(utc_days[-1].stop, self.axis.stop))
        first_second = 60 * span.start
        last_second = 60 * span.stop
        wanted_fields = [*INDEX_FIELDS, ALBEDO_FIELD] if self.has_albedo else INDEX_FIELDS

        for solar_hour in self.solar_hours:
            seconds = np.broadcast_to(_utc_seconds(day, solar_hour, lon), tile.shape)
            fields, status = resampler.at(span, seconds - first_second, wanted_fields)
            clear_sky_index, direct_index = fields[: len(INDEX_FIELDS)]
            albedo = fields[-1] if self.has_albedo else None

            is_beyond_span = (seconds < first_second) | (seconds > last_second)
            lacks_shortwave = status & flags.NO_SHORTWAVE > 0
            is_lost = resampler.outside | lacks_shortwave | is_beyond_span
            total = np.where(is_lost, np.nan, clear_sky_index)
            yield Sample(seconds, total, direct_index, relative=True, status=status & flags.COMMON, albedo=albedo)


def _utc_seconds(day: Span, solar_hour: float, lon: np.ndarray) -> np.ndarray:
    """Return, for each longitude, the whole second since 1970 at which a local day has an apparent solar hour."""
    by_mean_time = 60.0 * day.start + SECONDS_PER_HOUR * solar_hour - SECONDS_PER_DEGREE * lon
    _, apparent_hour = daily_curve.solar_time(by_mean_time, lon)
    equation_of_time = SECONDS_PER_HOUR * (solar_hour - apparent_hour)
    return np.rint(by_mean_time + equation_of_time)


@dataclass(frozen=True)
class FromTiles:
    """Samples from the work store of MCD18A1, which has files for some `days`.

    The tiles of the name are those files, whereas `tile` is the rectangle of a unit.
    """

    store: Store
    days: list[Span]

    def __call__(self, utc_days: list[Span], day: Span, tile: Window) -> Iterator[Sample]:
        for utc_day in utc_days:
            if utc_day not in self.days:
                continue
            # The array is (orbit, field, time, row, column), and one day is read.
            orbits = self.store.read("samples", ByDay.day_index(utc_day), *tile.slices)[:, :, 0]
            for packed in orbits:
                second_of_day, total, direct = np.where(packed == FILL, np.float32(np.nan), packed * SAMPLE_STEPS)
                seconds = second_of_day.astype(float) + 60 * utc_day.start
                yield Sample(seconds, total, direct)
