"""Extrapolates a few instants of shortwave, measured on a slope, to a clear day's mean (Liang et al. 2024).

The method "integrate" scales the modelled clear day to the samples. The paper's "tcsm" and "sinusoidal" put two quarter
sines through them (its eqs. 5, 9 and 11): "tcsm" with a peak that depends on the aspect, "sinusoidal" with one at noon.
TCSM is the paper's Topographic Correction Sinusoidal Model. Its eq. 12 corrects for the slope's own shadow.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kernels.physics import atmosphere, daily_curve
from kernels.physics.surface import SKY_MODELS
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, SECONDS_PER_DAY, SECONDS_PER_MINUTE
from pipeline.core.base.spelling import unknown_name
from pipeline.sources.stations import clock
from pipeline.sources.stations.reading import record as records
from pipeline.sources.stations.reading.record import Record
from pipeline.sources.stations.station import Station
from pipeline.stations import sky
from pipeline.stations.clear_slope import ClearSlope
from pipeline.stations.marks import quality_column

METHODS = ("integrate", "tcsm", "sinusoidal")
SOUTH = 180.0  # the aspect whose day peaks at noon
HIGHEST_ALBEDO = 0.95
CURVE_STEP = 5  # minutes
SECONDS_PER_DEGREE = 240  # the time that the sun takes to cross a degree of longitude

BRIGHTEST_SAMPLE = 2200  # W m-2
SUNNY_SHARE = 0.3  # a sample is sunny if the beam is at least this share of its modelled flux, and otherwise shaded
# A shaded sample is clear within these ratios to the model, whose diffuse light is far less certain than its beam.
LOWEST_SHADED_RATIO = 0.4
HIGHEST_SHADED_RATIO = 2.5


@dataclass(frozen=True)
class Options:
    """The sensor's slope, and how its samples are extrapolated. A value out of range raises InputError."""

    slope: float = 0.0  # degrees
    aspect: float | None = None  # degrees clockwise from north, downhill; a slope needs it
    method: str = "integrate"  # one of METHODS
    albedo: float = atmosphere.DEFAULT_ALBEDO  # the surrounding ground's
    sky: str = "anisotropic"  # one of SKY_MODELS
    shadow_correction: bool = True  # whether "tcsm" subtracts the paper's eq. 12

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(unknown_name("method", self.method, METHODS))
        if self.sky not in SKY_MODELS:
            raise InputError(unknown_name("sky", self.sky, SKY_MODELS))
        if self.slope and self.aspect is None:
            raise InputError("A slope needs --aspect: the downhill direction in degrees, clockwise from north.")

        slope_is_valid = 0 <= self.slope <= 90
        aspect_is_valid = self.aspect is None or 0 <= self.aspect <= 360
        albedo_is_valid = 0 <= self.albedo <= HIGHEST_ALBEDO
        if not (slope_is_valid and aspect_is_valid and albedo_is_valid):
            raise InputError(f"--slope must be 0 to 90 degrees, --aspect 0 to 360, and --albedo 0 to {HIGHEST_ALBEDO}.")

    @property
    def facing(self) -> float:
        """The aspect [degrees], with level ground counted as facing south."""
        if self.aspect is None or not self.slope:
            return SOUTH
        return self.aspect


class Extrapolation:
    """The clear days of one station: every local solar day in which its `record` has a row."""

    def __init__(self, station: Station, options: Options) -> None:
        """Read a station, and choose each day's samples. Raises InputError if no row can serve as one."""
        self.record = _read_instants(station, is_level=not options.slope)
        self._options = options
        self._clear_slope = ClearSlope(
            record=self.record,
            horizon=sky.horizon(self.record),
            slope=options.slope,
            aspect=options.facing,
            albedo=options.albedo,
            sky_model=options.sky,
        )

        lat, lon, _ = self.record.site
        rows = _rows_in_solar_time(self.record)
        self._daily_air = rows.groupby("day")[["pressure", "water"]].mean()
        self._days = self._daily_air.index
        self._declination = daily_curve.declination(self._days.to_numpy(), lon)
        peak_aspect = options.facing if options.method == "tcsm" else SOUTH
        self._day_shapes = daily_curve.shape_of_day(lat, self._declination, peak_aspect)

        samples = self._choose_samples(rows)
        if samples.empty:
            raise InputError(
                f"{self.record.origin}: no row has shortwave with the sun well up. Check --utc-offset, --lat and --lon."
            )
        totals = samples.groupby("day").agg(
            dsr=("dsr", "sum"),
            beam=("beam", "sum"),
            scattered=("scattered", "sum"),
            peak=("peak", "max"),
            cloudy=("cloudy", "any"),
            samples=("hour", "size"),
        )
        self._totals = totals.reindex(self._days)  # NaN on a day without samples

    def table(self) -> pd.DataFrame:
        """Return each day's mean flux on the slope [W m-2], its number of samples, and its quality."""
        totals = self._totals
        mean, is_out_of_range = self._daily_means()
        clear_total = totals["beam"] + totals["scattered"]
        marks = {
            "cloudy_sample": totals["cloudy"].eq(True),
            "shaded_sample": totals["beam"] < SUNNY_SHARE * clear_total,
            "out_of_range": is_out_of_range & np.isfinite(mean),
            "missing": np.isnan(mean),
        }
        columns = {
            "time": self._days.to_numpy().astype("datetime64[D]"),
            "dsr": mean,
            "samples": totals["samples"].fillna(0).to_numpy(int),
            "quality": quality_column(marks, len(totals)),
        }
        return pd.DataFrame(columns)

    def curve(self) -> pd.DataFrame:
        """Return the course of each day's flux on the slope [W m-2], every CURVE_STEP minutes, with times in UTC."""
        seconds = self._curve_seconds()
        flux = self._flux_of_days(seconds)
        times = seconds.ravel().astype("datetime64[s]")
        return pd.DataFrame({"time": times, "dsr": flux.ravel()})

    def _choose_samples(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that serve as samples. On a day that has clear samples, they alone count."""
        sun_is_up = rows["mu"] >= daily_curve.LOWEST_MU
        is_possible = (rows["dsr"] > 0) & (rows["dsr"] < BRIGHTEST_SAMPLE)
        samples = self._with_clear_sky(rows[sun_is_up & is_possible])
        samples = samples.assign(peak=self._implied_peaks(samples))
        if self._options.method != "integrate":
            samples = samples.dropna(subset="peak")
        day_is_all_cloudy = samples.groupby("day")["cloudy"].transform("all")
        return samples[~samples["cloudy"] | day_is_all_cloudy]

    def _with_clear_sky(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Return the samples with the modelled `beam` and `scattered` light, and whether that shows them `cloudy`."""
        beam, scattered = self._clear_slope.light(
            samples["seconds"].to_numpy(),
            samples["pressure"].to_numpy(),
            samples["water"].to_numpy(),
        )
        clear = beam + scattered
        ratio = samples["dsr"] / clear
        is_sunny = beam >= SUNNY_SHARE * clear
        cloudy_if_sunny = daily_curve.is_cloudy(ratio)
        cloudy_if_shaded = (ratio < LOWEST_SHADED_RATIO) | (ratio > HIGHEST_SHADED_RATIO)
        is_cloudy = np.where(is_sunny, cloudy_if_sunny, cloudy_if_shaded)
        return samples.assign(beam=beam, scattered=scattered, cloudy=is_cloudy)

    def _implied_peaks(self, samples: pd.DataFrame) -> np.ndarray:
        """Return the peak [W m-2] of the sines through each sample (eq. 11); NaN too near sunrise or sunset."""
        day_index = self._days.get_indexer(samples["day"])
        shapes = daily_curve.Day._make(np.asarray(hours)[day_index] for hours in self._day_shapes)
        return daily_curve.peak_flux(samples["dsr"], samples["hour"], shapes)

    def _daily_means(self) -> tuple[np.ndarray, np.ndarray | bool]:
        """Return each day's mean [W m-2], and whether its shadow is longer than those that eq. 12 was fitted to."""
        options = self._options
        if options.method == "integrate":
            flux = self._flux_of_days(self._curve_seconds())
            return flux.mean(axis=1), False

        lat, _, _ = self.record.site
        peaks = self._totals["peak"].to_numpy()
        slope = np.array(options.slope)
        aspect = np.array(options.facing)
        is_corrected = options.method == "tcsm" and options.shadow_correction
        return daily_curve.from_peak(peaks, lat, self._declination, slope, aspect, is_corrected)

    def _curve_seconds(self) -> np.ndarray:
        """Return the middle of every step of every day [UTC seconds since 1970], as (day, step)."""
        _, lon, _ = self.record.site
        local_midnights = SECONDS_PER_DAY * self._days.to_numpy() - SECONDS_PER_DEGREE * lon
        since_midnight = SECONDS_PER_MINUTE * np.arange(CURVE_STEP / 2, DAY, CURVE_STEP)
        return np.rint(local_midnights[:, np.newaxis] + since_midnight)

    def _flux_of_days(self, seconds: np.ndarray) -> np.ndarray:
        """Return the flux [W m-2] that the method gives at `seconds`, which are (day, step)."""
        if self._options.method == "integrate":
            return self._scaled_clear_days(seconds)
        return self._sine_days(seconds)

    def _sine_days(self, seconds: np.ndarray) -> np.ndarray:
        """Return the flux [W m-2] of eq. 5 at `seconds`, which are (day, step)."""
        _, lon, _ = self.record.site
        _, hours = daily_curve.solar_time(seconds, lon)
        shapes = daily_curve.Day._make(np.expand_dims(edge, 1) for edge in self._day_shapes)
        return _per_day(self._totals["peak"]) * daily_curve.curve(hours, shapes)

    def _scaled_clear_days(self, seconds: np.ndarray) -> np.ndarray:
        """Return the modelled flux [W m-2] at `seconds`, which are (day, step), scaled to each day's samples.

        A shaded sample tells little about the beam, so that is scaled only as far as the samples saw it. The scattered
        light takes up the rest, so that the scaled model gives the samples' sum.
        """
        pressure = _per_day(self._daily_air["pressure"])
        water = _per_day(self._daily_air["water"])
        beam, scattered = self._clear_slope.light(seconds, pressure, water)

        measured_sum = _per_day(self._totals["dsr"])
        beam_sum = _per_day(self._totals["beam"])
        scattered_sum = _per_day(self._totals["scattered"])
        clear_sum = beam_sum + scattered_sum
        beam_weight = np.minimum(beam_sum / clear_sum / SUNNY_SHARE, 1)
        beam_scale = 1 + beam_weight * (measured_sum / clear_sum - 1)
        scattered_scale = (measured_sum - beam_scale * beam_sum) / scattered_sum
        return beam_scale * beam + scattered_scale * scattered


def _read_instants(station: Station, is_level: bool) -> Record:
    """Return a station's record with its clock checked. Its rows are instants, unless the station gives a `stamp`."""
    record = records.read(station, ["dsr"], ["air_temperature", "relative_humidity", "pressure"])
    if record.period:
        raise InputError(
            f"{record.origin}: its rows have no time of day, but samples are instants. Add each sample's time."
        )
    if not station.stamp:
        record = replace(record, length=0)
        record.notes.append(f"{record.origin}: without --stamp, this command takes each row as an instant.")
    return clock.checked(record, is_level)


def _rows_in_solar_time(record: Record) -> pd.DataFrame:
    """Return each row's `pressure`, `water`, `mu` and `dsr`, its UTC `seconds`, and its solar `day` and `hour`."""
    _, lon, _ = record.site
    rows = sky.cloudless(record)[["pressure", "water", "mu"]].astype(float)
    day, hour = daily_curve.solar_time(record.centres, lon)
    return rows.assign(dsr=record.column("dsr"), seconds=record.centres, day=day, hour=hour)


def _per_day(values: pd.Series) -> np.ndarray:
    """Return a value for each day as a column, which broadcasts against (day, step)."""
    return values.to_numpy(float)[:, np.newaxis]
