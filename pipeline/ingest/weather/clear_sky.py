"""The cloudless shortwave over the forcing's own cells and intervals, against which the forcing's is measured."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import reference_sky
from kernels.loops.reference_sky import Optics, Reference
from kernels.numerics import timeline
from kernels.numerics.arrays import BoolArray
from kernels.numerics.timeline import Clock
from kernels.physics import sun
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.ingest.weather.air import ForcingAir
from pipeline.ingest.weather.hourly import WeatherFrame
from pipeline.sources.gridded.quantity_record import MiddlesOfHours


def hourly_optics(optics_of_day: Callable[[Span], Optics], frame: WeatherFrame) -> Optics:
    """Return the optics of every hour and cell, from a function that gives those of the cells on one UTC day."""
    first_hour = int(frame.hours[0])
    last_hour = int(frame.hours[-1])
    days = Span(first_hour, last_hour + HOUR).whole_days()

    daily = np.empty((len(Optics._fields), len(days), *frame.site.lat.shape), np.float32)
    for day_number, day in enumerate(days):
        for member_number, member in enumerate(optics_of_day(day)):
            daily[member_number, day_number] = member

    day_of_hour = (frame.hours - days[0].start) // DAY
    return Optics(*(member[day_of_hour] for member in daily))


class ClearSkyMeans(NamedTuple):
    """The cloudless sky for the samples of one clock, and for the slots that divide both them and the hours."""

    by_sample: Reference
    by_slot: Reference


class ClearSky:
    """The cloudless sky in a frame, under the given air and hourly optics.

    It is the costliest part of the weather, so it is computed once for each clock.

    method : a method of the topic `clear_sky`
    """

    def __init__(self, frame: WeatherFrame, air: ForcingAir, optics: Optics, method: str) -> None:
        self.method = method
        self._frame = frame
        self._air = air
        self._optics = optics
        self._means_by_clock: dict[tuple[type, Clock], ClearSkyMeans] = {}

    def by_method(self, method: str) -> "ClearSky":
        """Return the cloudless sky of the same air by some method. For this sky's own method, that is this sky."""
        if method == self.method:
            return self
        return ClearSky(self._frame, self._air, self._optics, method)

    def means(self, clock: Clock) -> ClearSkyMeans:
        """Return the cloudless sky for a clock's samples and slots."""
        key = (type(clock), clock)
        if key not in self._means_by_clock:
            self._means_by_clock[key] = self._compute_means(clock)
        return self._means_by_clock[key]

    def is_well_lit(self, clock: Clock) -> BoolArray:
        """Return, as (sample, row, column), where the sun is high enough for the shortwave to tell of clouds."""
        starts = clock.starts[:, np.newaxis, np.newaxis]
        least_mu = sun.least_well_lit_mu(starts, self._frame.site.lat)
        mean_mu = self.means(clock).by_sample.mu
        return mean_mu >= least_mu

    def _compute_means(self, clock: Clock) -> ClearSkyMeans:
        hours = self._frame.hours
        by_slot = self._interval_means(clock.slots(hours), clock.slot)
        if clock.length:
            members = [timeline.by_sample(member, clock, hours) for member in by_slot]
            by_sample = Reference(*members)
        elif isinstance(clock, MiddlesOfHours):
            by_sample = self._interval_means(np.maximum(clock.starts - HOUR // 2, hours[0]), HOUR)
        else:
            by_sample = self._interval_means(clock.starts, length=0)
        return ClearSkyMeans(by_sample, by_slot)

    def _interval_means(self, starts: NDArray[np.int64], length: int) -> Reference:
        """Return the means over intervals of `length` minutes, each under the air of the hour in which it starts."""
        air = self._air
        site = self._frame.site
        hour = self._frame.hour_of(starts)
        water = air.water[hour]
        pressure = air.pressure[hour]
        optics = Optics(*(np.asarray(member)[hour] for member in self._optics))
        return reference_sky.interval_means(starts, length, (site.lat, site.lon), pressure, water, optics, self.method)
