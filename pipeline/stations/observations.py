"""A station's record made ready for the longwave models: checked, and with its sky."""

import functools
from collections.abc import Collection, Container, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kernels.numerics.arrays import BoolArray, Float64Array
from kernels.numerics.fastmath import missing_with
from kernels.physics import cloud_weight, longwave
from kernels.physics.longwave_cloudy import MEAN_HOURS
from kernels.physics.longwave_models import Air, Clouds, Scheme
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.core.base.spelling import unknown_name
from pipeline.sources.stations import clock, likeness, quality
from pipeline.sources.stations.reading import intervals, record
from pipeline.sources.stations.station import Station
from pipeline.stations import cloud_signs, sky
from pipeline.stations.running import running_mean

AIR = ("air_temperature", "relative_humidity")
MEASURED = (*AIR, "dsr", "dlr")  # what it takes to score or to fit a longwave model
# The clear skies from which a cloud fraction can be taken: that of Long et al. (2021), and Iqbal's (1983) model C.
REFERENCES = ("long", "iqbal")
METRES_PER_KM = 1000
_ALWAYS_READ = (*AIR, "dsr", "pressure", "reflected")


class Observations:
    """A station's record, with its clock and its values checked, and with what the models need of each row.

    record : the rows, without the faults that were to be removed
    faults : the failing rows by test and quantity, whether removed or not
    name, notes : those of the record
    sky : the air and the cloudless shortwave of each row, as `sky.cloudless` gives them
    horizon : the skyline that the station's DEM gives; None without one
    air : the input of a clear-sky model
    measured : the measured downward longwave [W m-2]; NaN where there is none
    is_lit : whether a row's shortwave tells of the clouds
    is_day : the same without regard to the terrain's shade
    is_night : whether the sun is down throughout a row
    """

    def __init__(
        self,
        station: Station,
        required: Sequence[str],
        optional: Sequence[str] = (),
        removing: Collection[str] = quality.TESTS,
        reference: str = "long",
        clear_sky: str = sky.CLEAR_SKY,
    ) -> None:
        """Read and check a station's files.

        required, optional : quantities to read, besides the air and the shortwave, which are read if they are there
        removing : the quality tests whose failing values are removed
        reference : the clear sky behind the cloud fraction, one of REFERENCES
        clear_sky : the method of tprad's own cloudless shortwave

        Raises InputError if a required quantity is lacking, or if the rows have no time of day.
        """
        if reference not in REFERENCES:
            raise InputError(unknown_name("reference", reference, REFERENCES))
        self._reference = reference

        self.record, self.faults = quality.controlled(_read_on_time(station, required, optional), removing)
        self.name = self.record.name
        self.notes = self.record.notes

        self.sky = sky.cloudless(self.record, clear_sky)
        self.horizon = sky.horizon(self.record)
        if self.horizon:
            self.notes.append(f"{self.name}: the DEM gives a level sky view of {self.horizon.sky_view:.3f}.")

        temperature = self.sky["temperature"].to_numpy()
        self.air = Air(temperature, self.sky["vapour"].to_numpy(), self.sky["pressure"].to_numpy())
        self.measured = self.record.column("dlr")

        self.is_lit = sky.well_lit(self.record, self.sky, self.horizon)
        self.is_day = sky.well_lit(self.record, self.sky, None) if self.horizon else self.is_lit
        self.is_night = self.sky["mu"].to_numpy() <= 0

    @property
    def times(self) -> NDArray[np.datetime64]:
        """The stamps of the rows, in UTC."""
        return self.record.data.index.to_numpy().astype("datetime64[s]")

    @property
    def intervals(self) -> dict[str, NDArray[np.datetime64]]:
        """The columns with which a table states each row's interval in UTC, so that it can be read back."""
        starts = np.floor(self.record.starts).astype(np.int64).astype("datetime64[s]")
        return {intervals.START: starts, intervals.END: starts + np.timedelta64(self.record.length, "s")}

    @property
    def local_days(self) -> Float64Array:
        """The middle of each row in local mean solar time [days since 1970]."""
        _, lon, _ = self.record.site
        return self.record.centres / SECONDS_PER_DAY + lon / 360

    @property
    def sky_view(self) -> float:
        """The sky view of a levelled sensor [0-1]. A station without a DEM is taken as open."""
        return self.horizon.sky_view if self.horizon else 1.0

    @functools.cached_property
    def black_body(self) -> np.ndarray:
        """The air's black-body emission [W m-2]."""
        return longwave.black_body(self.air.temperature)

    @functools.cached_property
    def clouds(self) -> Clouds:
        """The input of a cloudy-sky model, in which the terrain's shade does not count as cloud."""
        return self.clouds_seen_in(self.is_lit)

    def clouds_seen_in(self, is_lit: BoolArray) -> Clouds:
        """Return the input of a cloudy-sky model, with the cloud fraction from the shortwave of the rows `is_lit`.

        A record without shortwave gives its own column of cloud fraction instead.
        """
        fraction, hours_since_sun = self._cloud_fraction(self.sky, is_lit)
        mean = running_mean(fraction, self.record.centres, SECONDS_PER_HOUR * MEAN_HOURS)
        return Clouds(
            fraction=fraction,
            mean=mean + missing_with(fraction),
            hours_since_sun=hours_since_sun,
            humidity=self.record.column("relative_humidity"),
            warmth=sky.warmth(self.record),
            base=self.record.column("cloud_base") / METRES_PER_KM,
            weight=cloud_weight.from_signs(self.signs),
        )

    @functools.cached_property
    def cloud_at_any_sun(self) -> sky.CloudFraction:
        """The cloud fraction behind the cloud weight. It differs from that of `clouds` only under a low sun."""
        return self._cloud_fraction(cloud_signs.sky_for_low_sun(self.record, self.sky), self.is_lit)

    @functools.cached_property
    def signs(self) -> cloud_weight.Signs:
        """The input of the network that gives the cloud weight."""
        return cloud_signs.of_rows(self.record, self.sky, self.cloud_at_any_sun)

    def _cloud_fraction(self, cloudless: pd.DataFrame, is_lit: BoolArray) -> sky.CloudFraction:
        if "dsr" in self.record.data:
            return sky.cloud_fraction(self.record, cloudless, is_lit, self._reference)
        return sky.CloudFraction(self.record.column("cloud_fraction"), np.zeros(len(is_lit)))

    def at_sensor(self, open_sky: np.ndarray) -> np.ndarray:
        """Return what the sensor gets [W m-2] of an open sky's longwave: with the terrain's, if there is a DEM."""
        if self.horizon is None:
            return open_sky
        return longwave.with_terrain(open_sky, self.horizon.sky_view, self.air.temperature)

    def modelled(self, scheme: Scheme) -> np.ndarray:
        """Return the longwave [W m-2] that a pairing of models gives at the sensor, for each row."""
        clear = scheme.clear_sky(self.air)
        open_sky = scheme.all_sky(clear, self.black_body, self.clouds)
        return self.at_sensor(open_sky)


def _read_on_time(station: Station, required: Sequence[str], optional: Sequence[str]) -> record.Record:
    """Return a station's record, with its clock and the meaning of its columns checked."""
    unchecked = record.read(station, required, (*_ALWAYS_READ, *optional))
    if unchecked.period:
        raise InputError(
            f"{unchecked.origin}: its rows are whole {unchecked.period}s, but times of day are needed. "
            "Give hourly or finer data."
        )
    on_time = clock.checked(unchecked)
    likeness.check(on_time)
    return on_time


def with_model_inputs(quantities: Sequence[str], scheme: Scheme) -> list[str]:
    """Return `quantities`, and the cloud base too if the pairing's cloudy model needs it."""
    if scheme.cloudy.model == "cloud_base":
        return [*quantities, "cloud_base"]
    return list(quantities)


def distinct(names: Sequence[str]) -> None:
    """Raise InputError if a station's name occurs twice."""
    seen: set[str] = set()
    for name in names:
        require_new(name, seen)
        seen.add(name)


def require_new(name: str, taken: Container[str]) -> None:
    """Raise InputError if a station's name is taken already."""
    if name in taken:
        raise InputError(f"Two stations are named {name!r}. Give each its own name, or put its files on one row.")
