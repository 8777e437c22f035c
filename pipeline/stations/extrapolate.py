"""A clear day's mean on a slope, from instants measured on it (Liang et al. 2024)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kernels.loops import horizon
from kernels.loops.instant import Scene, ShortwaveOptions, all_sky
from kernels.loops.overpass import in_sunlight
from kernels.loops.tile import HORIZON_STEP
from kernels.physics import atmosphere, daily_curve, sun
from kernels.physics.slope import surface_normal
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown
from pipeline.sources.stations import clock
from pipeline.sources.stations.reading import record as records
from pipeline.sources.stations.station import Station
from pipeline.stations import sky
from pipeline.stations.estimate import words

METHODS, SKIES = ("integrate", "tcsm", "sinusoidal"), ("anisotropic", "isotropic")
STEP = 5  # minutes, of the day's curve
BRIGHTEST = 2200
SUNNY = 0.3  # the share of beam in a sample from which it speaks for the beam in full
SHADED_RANGE = (0.4, 2.5)  # of the model's diffuse light, which is far less certain than its beam


@dataclass(frozen=True)
class Options:
    slope: float = 0.0
    aspect: float | None = None
    method: str = "integrate"
    albedo: float = atmosphere.DEFAULT_ALBEDO
    sky: str = "anisotropic"
    shadow_correction: bool = True

    def __post_init__(self) -> None:
        for kind, name, choices in (("method", self.method, METHODS), ("sky", self.sky, SKIES)):
            if name not in choices:
                raise InputError(unknown(kind, name, choices))
        if self.slope and self.aspect is None:
            raise InputError("A slope needs --aspect: the downhill direction in degrees, clockwise from north.")
        if not (0 <= self.slope <= 90 and 0 <= (self.aspect or 0) <= 360 and 0 <= self.albedo <= 0.95):
            raise InputError("--slope must be 0 to 90 degrees, --aspect 0 to 360, and --albedo 0 to 0.95.")

    @property
    def facing(self) -> float:
        return 180.0 if self.aspect is None or not self.slope else self.aspect


class Extrapolation:
    def __init__(self, station: Station, options: Options) -> None:
        found = records.read(station, ["dsr"], ["air_temperature", "relative_humidity", "pressure"])
        if found.period:
            raise InputError(f"{found.origin}: its rows have no time of day, but samples are instants. Add it.")
        self.record = own = clock.checked(found if station.stamp else replace(found, length=0))
        self._options, self._horizon, (lat, lon, _) = options, sky.horizon(own), own.site
        air = sky.cloudless(own)
        rows = air[["pressure", "water", "mu"]].astype(float).assign(dsr=own.column("dsr"), seconds=own.centres)
        rows["day"], rows["hour"] = daily_curve.solar_time(own.centres, lon)
        self._air = rows.groupby("day")[["pressure", "water"]].mean()
        self._declination = daily_curve.declination(self._air.index.to_numpy(), lon)
        self._shape = daily_curve.shape_of_day(
            lat, self._declination, options.facing if options.method == "tcsm" else 180
        )
        rows = self._usable(rows[(rows["mu"] >= daily_curve.LOWEST_MU) & (rows["dsr"] > 0) & (rows["dsr"] < BRIGHTEST)])
        if rows.empty:
            raise InputError(
                f"{own.origin}: no row has shortwave with the sun well up. Check --utc-offset, --lat and --lon."
            )
        self._used = rows.groupby("day").agg(
            {"dsr": "sum", "beam": "sum", "rest": "sum", "peak": "max", "cloudy": "any", "hour": "size"}
        )
        self._used = self._used.reindex(self._air.index)

    def _usable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the modelled clear sky and the implied peak. Clear samples alone count on a day that has any."""
        index = self._air.index.get_indexer(rows["day"])
        beam, rest = self._clear(rows["seconds"].to_numpy(), rows["pressure"].to_numpy(), rows["water"].to_numpy())
        ratio, sunny = rows["dsr"] / (beam + rest), beam >= SUNNY * (beam + rest)
        cloudy = np.where(sunny, daily_curve.is_cloudy(ratio), (ratio < SHADED_RANGE[0]) | (ratio > SHADED_RANGE[1]))
        peak = daily_curve.peak(rows["dsr"], rows["hour"], daily_curve.Day(*(edge[index] for edge in self._shape)))
        rows = rows.assign(beam=beam, rest=rest, peak=peak, cloudy=cloudy)
        rows = rows if self._options.method == "integrate" else rows.dropna(subset="peak")
        return rows[~rows["cloudy"] | rows.groupby("day")["cloudy"].transform("all")]

    def _clear(self, seconds: np.ndarray, pressure: np.ndarray, water: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The beam on the slope, and all other light."""
        options, (lat, lon, height) = self._options, self.record.site
        direction, normal_flux = sun.ephemeris(seconds / 60)
        east, north, up = sun.seen_from(np.moveaxis(direction, -1, 0), lat, lon)
        normal = surface_normal(np.array(options.slope), np.array(options.facing))
        incidence, view = east * normal[0] + north * normal[1] + up * normal[2], (1 + normal[2]) / 2
        if self._horizon:
            skyline = self._horizon.packed.reshape(-1, *[1] * up.ndim)
            incidence *= in_sunlight(np.broadcast_to(skyline, (len(skyline), *up.shape)), east, north, up)
            rise = (np.full((1, 1), -part / max(normal[2], 1e-3)) for part in normal[:2])
            view = horizon.sky_view(HORIZON_STEP * self._horizon.packed[:, None, None], *rise).item()
        optics = (
            atmosphere.default_ozone(height),
            atmosphere.default_turbidity(np.cos(np.radians(lat)), height),
            options.albedo,
        )
        vapour = water / atmosphere.precipitable_water(1.0, 280.0)
        scene = Scene(up, normal_flux, 280.0, pressure, vapour, *optics, 0.0, 10.0, 0.0, 0.0, incidence, view)
        got = all_sky(scene, model=ShortwaveOptions(anisotropic=options.sky == "anisotropic"))
        return got.direct.astype(float), got.diffuse.astype(float) + got.reflected

    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        """UTC seconds and the flux, as (day, step)."""
        lon, used = self.record.site[1], self._used
        seconds = np.rint(
            86400 * self._air.index.to_numpy()[:, None] - 240 * lon + 60 * np.arange(STEP / 2, 1440, STEP)
        )
        if self._options.method != "integrate":
            shape = daily_curve.Day(*(edge[:, None] for edge in self._shape))
            return seconds, used["peak"].to_numpy()[:, None] * daily_curve.curve(
                daily_curve.solar_time(seconds, lon)[1], shape
            )
        beam, rest = self._clear(seconds, *self._air.to_numpy().T[..., None])
        # A shaded sample tells little about the beam, so that is scaled only as far as the samples saw it.
        sample, seen, other = used[["dsr", "beam", "rest"]].to_numpy(float).T[..., None]
        of_beam = 1 + np.minimum(seen / (seen + other) / SUNNY, 1) * (sample / (seen + other) - 1)
        return seconds, of_beam * beam + (sample - of_beam * seen) / other * rest

    def curve(self) -> pd.DataFrame:
        seconds, flux = self._curves()
        return pd.DataFrame({"time": seconds.ravel().astype("datetime64[s]"), "dsr": flux.ravel()})

    def table(self) -> pd.DataFrame:
        options, used = self._options, self._used
        mean, beyond = self._curves()[1].mean(axis=1), False
        if options.method != "integrate":
            place = self.record.site[0], self._declination, np.array(options.slope), np.array(options.facing)
            mean, beyond = daily_curve.from_peak(
                used["peak"].to_numpy(), *place, options.method == "tcsm" and options.shadow_correction
            )
        marks = {
            "cloudy_sample": used["cloudy"].eq(True).to_numpy(),
            "shaded_sample": (used["beam"] < SUNNY * (used["beam"] + used["rest"])).to_numpy(),
            "out_of_range": beyond & np.isfinite(mean),
            "missing": np.isnan(mean),
        }
        days, samples = used.index.to_numpy().astype("datetime64[D]"), used["hour"].fillna(0).to_numpy(int)
        return pd.DataFrame({"time": days, "dsr": mean, "samples": samples, "quality": words(marks, len(used))})
