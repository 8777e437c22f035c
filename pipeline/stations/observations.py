"""A station's record made ready for the longwave models: checked, and with its sky."""

import functools
from collections.abc import Collection, Container, Sequence

import numpy as np

from kernels.physics import longwave
from kernels.physics.longwave_models import MEAN_HOURS, Air, Clouds, Scheme
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown
from pipeline.sources.stations import clock, quality
from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station
from pipeline.stations import sky

AIR = ("air_temperature", "relative_humidity")
REFERENCES = ("long", "iqbal")
_OTHERS = (*AIR, "dsr", "pressure", "reflected")


class Observations:
    def __init__(
        self,
        station: Station,
        required: Sequence[str],
        optional: Sequence[str] = (),
        removing: Collection[str] = quality.TESTS,
        reference: str = "long",
    ) -> None:
        if reference not in REFERENCES:
            raise InputError(unknown("reference", reference, REFERENCES))
        found = record.read(station, required, (*_OTHERS, *optional))
        if found.period:
            raise InputError(
                f"{found.origin}: its rows are whole {found.period}s, but times of day are needed. "
                "Give hourly or finer data."
            )
        self.record, self.faults = quality.controlled(clock.checked(found), removing)
        self.name, self.notes, self._reference = self.record.name, self.record.notes, reference
        self.sky, self.horizon = sky.cloudless(self.record), sky.horizon(self.record)
        self.air = Air(*(self.sky[name].to_numpy() for name in Air._fields))
        self.black, self.measured = longwave.black_body(self.air.temperature), self.record.column("dlr")
        self.lit = sky.well_lit(self.record, self.sky, self.horizon)
        self.day = sky.well_lit(self.record, self.sky, None)
        self.night = self.sky["mu"].to_numpy() <= 0
        if self.horizon:
            self.notes.append(f"{self.name}: the DEM gives a level sky view of {self.horizon.sky_view:.3f}.")

    @functools.cached_property
    def clouds(self) -> Clouds:
        return self.clouds_seen_in(self.lit)

    def clouds_seen_in(self, lit: np.ndarray) -> Clouds:
        own = self.record
        fraction, hours_since_sun = sky.cloud_fraction(own, self.sky, lit, self._reference)
        if "dsr" not in own.data:
            fraction, hours_since_sun = own.column("cloud_fraction"), np.zeros(len(lit))
        mean = sky.running_mean(fraction, own.centres, 3600 * MEAN_HOURS) + 0 * fraction
        warmth = sky.warmth(own)
        return Clouds(
            fraction, mean, hours_since_sun, own.column("relative_humidity"), warmth, own.column("cloud_base") / 1000
        )

    def at_sensor(self, open_sky: np.ndarray) -> np.ndarray:
        """With the terrain's emission, where the station has a DEM."""
        return (
            longwave.with_terrain(open_sky, self.horizon.sky_view, self.air.temperature) if self.horizon else open_sky
        )

    def modelled(self, scheme: Scheme) -> np.ndarray:
        return self.at_sensor(scheme.all_sky(scheme.clear_sky(self.air), self.black, self.clouds))

    @property
    def times(self) -> np.ndarray:
        return self.record.data.index.to_numpy().astype("datetime64[s]")


def distinct(names: Sequence[str]) -> None:
    """Refuse a name that occurs twice."""
    seen: set[str] = set()
    for name in names:
        require_new(name, seen)
        seen.add(name)


def require_new(name: str, taken: Container[str]) -> None:
    """Refuse a station's name that is taken already."""
    if name in taken:
        raise InputError(f"Two stations are named {name!r}. Give each its own name, or put its files on one row.")
