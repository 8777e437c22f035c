"""The monthly radiation balance of Zhao and Chen (2000). Equations and tables are that paper's.

Its regressions were fitted on the Tibetan Plateau, and mean little elsewhere. They run in NumPy only.
In their equations P, T, H, R, C and S are the fields of a `Month`, in order, and a0, a1 and so on are
the coefficients.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from kernels.numerics.arrays import Broadcast, CoefficientValues, FloatOrArray, IntArray
from kernels.physics import longwave, sun

ALBEDO_RANGE = (0.05, 0.9)  # callers hold the result of `albedo` within this range
# The ground's emissivity is tprad's choice: the paper gives no formula for the effective (net upward) longwave.
EMISSIVITY = 0.98
TRACE = 0.01  # what no rain [mm] and no cloud count as in the albedo formulas, as in the paper
NYINGCHI_EAST_OF = 95  # degrees east, beyond which Nyingchi's formula holds everywhere
STATIONS_LATITUDE = 30  # degrees north, at which distances to the four stations are measured

Coefficients: TypeAlias = Mapping[str, Sequence[float]]
"""The coefficients of each regression, by what it gives: albedo, dsr, planetary_albedo and olr.

olr is the outgoing longwave radiation at the top of the atmosphere.
"""


class Month(NamedTuple):
    """A month's weather."""

    pressure: Broadcast  # a ratio near 1: the month's mean pressure divided by the long-term mean
    temperature: Broadcast  # the air's temperature [K]
    humidity: Broadcast  # the relative humidity [%]
    rain: Broadcast  # mm in the month
    cloud: Broadcast  # the cloud cover [0-1]
    snow: Broadcast  # the snow cover [0-1]; in the paper, the share of days with snow on the ground


def _lhasa(month: Month, a: CoefficientValues) -> Broadcast:
    """Return the albedo (a0 P + a1) T**a2 exp(a3 H) (R + a4) C**a5."""
    by_pressure = a[0] * month.pressure + a[1]
    by_temperature = month.temperature ** a[2]
    by_humidity = np.exp(a[3] * month.humidity)
    by_rain = month.rain + a[4]
    by_cloud = month.cloud ** a[5]
    return by_pressure * by_temperature * by_humidity * by_rain * by_cloud


def _nagqu(month: Month, a: CoefficientValues) -> Broadcast:
    """Return the albedo (a0 P + a1) (T + a2) exp(a3 H) R**a4 (C + a5) exp(a6 (S + 1))."""
    by_pressure = a[0] * month.pressure + a[1]
    by_temperature = month.temperature + a[2]
    by_humidity = np.exp(a[3] * month.humidity)
    by_rain = month.rain ** a[4]
    by_cloud = month.cloud + a[5]
    by_snow = np.exp(a[6] * (month.snow + 1))
    by_moisture = by_humidity * by_rain * by_cloud * by_snow
    return by_pressure * by_temperature * by_moisture


def _xigaze(month: Month, a: CoefficientValues) -> Broadcast:
    """Return the albedo (a0 P + a1) (T + a2) H**a3 (R + a4) (C + a5)."""
    by_pressure = a[0] * month.pressure + a[1]
    by_temperature = month.temperature + a[2]
    by_humidity = month.humidity ** a[3]
    by_rain = month.rain + a[4]
    by_cloud = month.cloud + a[5]
    return by_pressure * by_temperature * by_humidity * by_rain * by_cloud


def _nyingchi(month: Month, a: CoefficientValues) -> Broadcast:
    """Return the albedo (a0 P + a1) (T + a2) exp(a3 H + a4 R) (C + a5) (S + a6)."""
    by_pressure = a[0] * month.pressure + a[1]
    by_temperature = month.temperature + a[2]
    by_humidity_and_rain = np.exp(a[3] * month.humidity + a[4] * month.rain)
    by_cloud = month.cloud + a[5]
    by_snow = month.snow + a[6]
    by_moisture = by_humidity_and_rain * by_cloud * by_snow
    return by_pressure * by_temperature * by_moisture


class Formula(NamedTuple):
    """One of the paper's four stations, and the regressions that were fitted there."""

    lat: float
    lon: float
    form: Callable[[Month, CoefficientValues], Broadcast]  # the albedo's equation: one of eqs. 4-7
    albedo: tuple[float, ...]  # the coefficients of that form: Table 2
    sunshine: tuple[float, float]  # the coefficients of `from_sunshine`: Table 4


FORMULAS = {
    "lhasa": Formula(
        lat=29.67,
        lon=91.13,
        form=_lhasa,
        albedo=(3.4e15, -3.8e15, -7.45, 5.19e-3, -789.9, 0.0734),
        sunshine=(0.4259, 0.3703),
    ),
    "nagqu": Formula(
        lat=31.48,
        lon=92.07,
        form=_nagqu,
        albedo=(-5.4e-4, 5.6e-4, -572.4, 0.0113, -0.0574, -9.85, 0.865),
        sunshine=(0.5331, 0.3173),
    ),
    "xigaze": Formula(
        lat=29.25,
        lon=88.88,
        form=_xigaze,
        albedo=(-4.4e-6, 5.05e-6, -430.6, -0.3352, -1510.0, 5.104),
        sunshine=(0.5005, 0.3265),
    ),
    "nyingchi": Formula(
        lat=29.57,
        lon=94.47,
        form=_nyingchi,
        albedo=(3.43e-4, -2.27e-4, -883.1, 2.75e-3, -1.77e-3, -3.426, 0.904),
        sunshine=(0.6795, 0.2564),
    ),
}

# The coefficients of `linear_regression`, which are the same for every station: Table 5.
_PLANETARY_ALBEDO = (-3.8e-3, 0.212, 6.6e-5, -6.1e-5, 1.27)
_OUTGOING_LONGWAVE = (2.22, -60.9, -4.39e-2, 0.229, -366.9)


def published(formula: str) -> dict[str, Sequence[float]]:
    """Return the paper's `Coefficients` for a station in FORMULAS."""
    station = FORMULAS[formula]
    return {
        "albedo": station.albedo,
        "dsr": station.sunshine,
        "planetary_albedo": _PLANETARY_ALBEDO,
        "olr": _OUTGOING_LONGWAVE,
    }


def nearest_formula(lat: FloatOrArray, lon: FloatOrArray) -> IntArray:
    """Return the place in FORMULAS of the nearest station, and that of Nyingchi east of 95 E."""
    longitude_scale = np.cos(np.radians(STATIONS_LATITUDE))
    distances = []
    for station in FORMULAS.values():
        northward = lat - station.lat
        eastward = (lon - station.lon) * longitude_scale
        distances.append(np.hypot(northward, eastward))
    nearest = np.argmin(distances, axis=0)
    nyingchi = list(FORMULAS).index("nyingchi")
    return np.where(lon > NYINGCHI_EAST_OF, nyingchi, nearest)


def albedo(month: Month, formula: str, coefficients: CoefficientValues) -> Any:
    """Return the ground's albedo by the form of a station in FORMULAS (eqs. 4-7).

    The result is not bounded, and is very sensitive to the pressure. No rain and no cloud count as TRACE.
    """
    rain = np.where(month.rain <= 0, TRACE, month.rain)
    cloud = np.where(month.cloud <= 0, TRACE, month.cloud)
    month_with_traces = month._replace(rain=rain, cloud=cloud)
    with np.errstate(divide="ignore", invalid="ignore"):
        return FORMULAS[formula].form(month_with_traces, coefficients)


def from_sunshine(above: FloatOrArray, sunshine: FloatOrArray, coefficients: CoefficientValues) -> Broadcast:
    """Return the month's mean shortwave on open, level ground [W m-2]: above (a0 sunshine + a1), eq. 9.

    above : the flux of `top_of_atmosphere` [W m-2]
    sunshine : the hours of sunshine over those that are possible [0-1]
    """
    transmittance = coefficients[0] * sunshine + coefficients[1]
    return above * transmittance


def linear_regression(month: Month, coefficients: CoefficientValues) -> Broadcast:
    """Return a0 T + a1 C + a2 R + a3 H + a4.

    The coefficients decide whether that is the planetary albedo (eq. 10) or the outgoing longwave [W m-2] (eq. 11).
    """
    return (
        coefficients[0] * month.temperature
        + coefficients[1] * month.cloud
        + coefficients[2] * month.rain
        + coefficients[3] * month.humidity
        + coefficients[4]
    )


def top_of_atmosphere(lat: FloatOrArray, start: int, stop: int) -> Broadcast:
    """Return the mean horizontal shortwave above the atmosphere [W m-2] over some whole days.

    For the declination D and the hour angle W of sunset, a day's mean is its normal flux times

        (W sin(lat) sin(D) + cos(lat) cos(D) sin(W)) / pi

    lat : degrees north
    start, stop : the midnights that begin and end those days [minutes since 1970]
    """
    noons = np.arange(start + sun.NOON_MINUTES, stop, sun.MINUTES_PER_DAY)
    direction, normal_flux = sun.ephemeris(noons)
    declination = np.arcsin(direction[:, 2])
    lat_radians = np.expand_dims(np.radians(lat), -1)  # the last axis is the day

    sunset = sun.sunset_hour_angle(lat_radians, declination)
    steady_part = sunset * np.sin(lat_radians) * np.sin(declination)
    turning_part = np.cos(lat_radians) * np.cos(declination) * np.sin(sunset)
    daily = normal_flux * (steady_part + turning_part)
    return daily.mean(axis=-1) / np.pi


def balance(
    month: Month,
    albedo: FloatOrArray,
    dsr: FloatOrArray,
    dlr: FloatOrArray,
    skin: FloatOrArray,
    above: FloatOrArray,
    coefficients: Coefficients,
) -> dict[str, Broadcast]:
    """Return the terms of the month's balance by name (eqs. 1, 2, 10 and 11). Net fluxes are downward.

        net_toa     = above (1 - planetary_albedo) - olr
        net_surface = dsr (1 - albedo) - EMISSIVITY (sigma skin**4 - dlr)

    albedo : the ground's albedo [0-1]
    dsr, dlr : the downward shortwave and longwave at the ground [W m-2]
    skin : the ground's temperature [K]
    above : the flux of `top_of_atmosphere` [W m-2]
    """
    planetary_albedo = linear_regression(month, coefficients["planetary_albedo"])
    outgoing_longwave = linear_regression(month, coefficients["olr"])
    absorbed_by_planet = above * (1 - planetary_albedo)
    absorbed_by_ground = dsr * (1 - albedo)
    effective_longwave = EMISSIVITY * (longwave.black_body(skin) - dlr)
    return {
        "albedo": albedo,
        "dsr": dsr,
        "planetary_albedo": planetary_albedo,
        "olr": outgoing_longwave,
        "net_toa": absorbed_by_planet - outgoing_longwave,
        "net_surface": absorbed_by_ground - effective_longwave,
    }
