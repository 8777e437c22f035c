"""The instants of horizontal shortwave from which a day is extrapolated: overpasses, MCD18A1, or the forcing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.tile import WEATHER
from kernels.physics import daily_curve
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, OBSERVATION_EPOCH, Span
from pipeline.core.definitions.variables import OVERPASS
from pipeline.core.store.store import Store
from pipeline.core.store.template import unpack
from pipeline.engine.stage import ByDay
from pipeline.ingest.mcd18 import SAMPLE_STEPS
from pipeline.ingest.resampling import Ingested, TileResampler
from pipeline.radiation.overpass import NO_TIME


class Sample(NamedTuple):
    """For each cell. NaN where there is none, or no beam of the source's own."""

    seconds: np.ndarray  # UTC since 1970
    total: np.ndarray
    direct: np.ndarray | float = np.nan
    relative: bool = False  # the fluxes are ratios to the clear sky
    status: np.ndarray | int = 0


Sampler = Callable[[list[Span], Span, Window], Iterator[Sample]]
"""From the UTC days that a local day may touch, that day, and a tile."""


@dataclass(frozen=True)
class FromOverpasses:
    stores: list[Store]
    axis: Span

    def __call__(self, around: list[Span], day: Span, tile: Window) -> Iterator[Sample]:
        for store in self.stores:
            for own in (own for own in around if self.axis.start <= own.start < self.axis.stop):
                names = ("observation_time", "dsr_flat", "cloud_phase", "quality")
                when, total, phase, status = (
                    store.read(name, own.place(self.axis.start, DAY), *tile.slices)[0] for name in names
                )
                seconds = np.where(when == NO_TIME, np.nan, when + OBSERVATION_EPOCH.astype(float))
                status = status & flags.COMMON | np.uint32(flags.Extrapolation.CLOUDY_SAMPLE) * (phase > 1)
                yield Sample(seconds, unpack(total, OVERPASS["dsr_flat"].step or 1), status=status)


@dataclass(frozen=True)
class FromForcing:
    forcing: Ingested
    axis: Span
    solar_hours: list[float]

    def __call__(self, around: list[Span], day: Span, tile: Window) -> Iterator[Sample]:
        lines, lon = TileResampler(self.forcing, tile), self.forcing.native.grid.lon(tile)
        span = Span(max(around[0].start, self.axis.start), min(around[-1].stop, self.axis.stop))
        fields = [WEATHER.index(name) for name in ("clear_sky_index", "direct_index")]
        for hour in self.solar_hours:
            guess = 60.0 * day.start + 3600 * hour - 240 * lon
            seconds = np.broadcast_to(
                np.rint(guess + 3600 * (hour - daily_curve.solar_time(guess, lon)[1])), tile.shape
            )
            (total, direct), status = lines.at(span, seconds - 60 * span.start, fields)
            lost = (
                lines.outside
                | (status & flags.NO_SHORTWAVE > 0)
                | (seconds < 60 * span.start)
                | (seconds > 60 * span.stop)
            )
            yield Sample(seconds, np.where(lost, np.nan, total), direct, True, status & flags.COMMON)


@dataclass(frozen=True)
class FromTiles:
    store: Store
    days: list[Span]  # that have files

    def __call__(self, around: list[Span], day: Span, tile: Window) -> Iterator[Sample]:
        for own in (own for own in around if own in self.days):
            for packed in self.store.read("samples", ByDay.day_index(own), *tile.slices)[:, :, 0]:
                seconds, total, direct = unpack(packed, SAMPLE_STEPS)
                yield Sample(seconds.astype(float) + 60 * own.start, total, direct)
