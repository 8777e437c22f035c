"""The monthly radiation balance of Zhao and Chen (2000)."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kernels.numerics.jit import FloatOrArray
from kernels.physics import longwave, sun

ALBEDO_RANGE = (0.05, 0.9)
EMISSIVITY = 0.98  # of the ground; the paper does not give its effective longwave
Coefficients = Mapping[str, Sequence[float]]


class Month(NamedTuple):
    pressure: FloatOrArray  # over its climatic mean
    temperature: FloatOrArray  # K
    humidity: FloatOrArray  # relative, %
    rain: FloatOrArray  # mm
    cloud: FloatOrArray  # this and the next from 0 to 1
    snow: FloatOrArray


def _lhasa(m: Month, a: Sequence[float]) -> FloatOrArray:
    return (
        (a[0] * m.pressure + a[1])
        * m.temperature ** a[2]
        * np.exp(a[3] * m.humidity)
        * (m.rain + a[4])
        * m.cloud ** a[5]
    )


def _nagqu(m: Month, a: Sequence[float]) -> FloatOrArray:
    weather = np.exp(a[3] * m.humidity) * m.rain ** a[4] * (m.cloud + a[5]) * np.exp(a[6] * (m.snow + 1))
    return (a[0] * m.pressure + a[1]) * (m.temperature + a[2]) * weather


def _xigaze(m: Month, a: Sequence[float]) -> FloatOrArray:
    return (a[0] * m.pressure + a[1]) * (m.temperature + a[2]) * m.humidity ** a[3] * (m.rain + a[4]) * (m.cloud + a[5])


def _nyingchi(m: Month, a: Sequence[float]) -> FloatOrArray:
    weather = np.exp(a[3] * m.humidity + a[4] * m.rain) * (m.cloud + a[5]) * (m.snow + a[6])
    return (a[0] * m.pressure + a[1]) * (m.temperature + a[2]) * weather


class Formula(NamedTuple):
    lat: float
    lon: float
    form: Callable[[Month, Sequence[float]], FloatOrArray]  # eqs. 4-7
    albedo: tuple[float, ...]  # Table 2
    sunshine: tuple[float, float]  # Table 4


FORMULAS = {
    "lhasa": Formula(29.67, 91.13, _lhasa, (3.4e15, -3.8e15, -7.45, 5.19e-3, -789.9, 0.0734), (0.4259, 0.3703)),
    "nagqu": Formula(31.48, 92.07, _nagqu, (-5.4e-4, 5.6e-4, -572.4, 0.0113, -0.0574, -9.85, 0.865), (0.5331, 0.3173)),
    "xigaze": Formula(29.25, 88.88, _xigaze, (-4.4e-6, 5.05e-6, -430.6, -0.3352, -1510.0, 5.104), (0.5005, 0.3265)),
    "nyingchi": Formula(
        29.57, 94.47, _nyingchi, (3.43e-4, -2.27e-4, -883.1, 2.75e-3, -1.77e-3, -3.426, 0.904), (0.6795, 0.2564)
    ),
}
_PLANETARY_ALBEDO, _OUTGOING = (
    (-3.8e-3, 0.212, 6.6e-5, -6.1e-5, 1.27),
    (2.22, -60.9, -4.39e-2, 0.229, -366.9),
)  # Table 5


def published(formula: str) -> dict[str, Sequence[float]]:
    """The coefficients of each regression, by what it gives."""
    own = FORMULAS[formula]
    return {"albedo": own.albedo, "dsr": own.sunshine, "planetary_albedo": _PLANETARY_ALBEDO, "olr": _OUTGOING}


def nearest_formula(lat: FloatOrArray, lon: FloatOrArray) -> np.ndarray:
    """Its place in FORMULAS: the nearest station's, and Nyingchi's east of 95 E."""
    distances = [np.hypot(lat - own.lat, (lon - own.lon) * np.cos(np.radians(30))) for own in FORMULAS.values()]
    return np.where(lon > 95, list(FORMULAS).index("nyingchi"), np.argmin(distances, axis=0))


def albedo(month: Month, formula: str, k: Sequence[float]) -> FloatOrArray:
    """Unbounded. No rain and no cloud count as 0.01, as in the paper."""
    rain, cloud = (np.where(amount <= 0, 0.01, amount) for amount in (month.rain, month.cloud))
    with np.errstate(divide="ignore", invalid="ignore"):
        return FORMULAS[formula].form(month._replace(rain=rain, cloud=cloud), k)


def from_sunshine(above: FloatOrArray, sunshine: FloatOrArray, k: Sequence[float]) -> FloatOrArray:
    """Eq. 9."""
    return above * (k[0] * sunshine + k[1])


def linear(month: Month, k: Sequence[float]) -> FloatOrArray:
    """Eqs. 10 and 11."""
    return k[0] * month.temperature + k[1] * month.cloud + k[2] * month.rain + k[3] * month.humidity + k[4]


def top_of_atmosphere(lat: FloatOrArray, start: int, stop: int) -> FloatOrArray:
    """The mean horizontal flux over some whole days [minutes since 1970]."""
    direction, normal_flux = sun.ephemeris(np.arange(start + 720, stop, 1440))
    lat, declination = np.radians(lat)[..., None], np.arcsin(direction[:, 2])
    half = np.arccos(np.clip(-np.tan(lat) * np.tan(declination), -1, 1))
    daily = half * np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.sin(half)
    return (normal_flux * daily).mean(axis=-1) / np.pi


def balance(
    month: Month,
    albedo: FloatOrArray,
    dsr: FloatOrArray,
    dlr: FloatOrArray,
    skin: FloatOrArray,
    above: FloatOrArray,
    k: Coefficients,
) -> dict[str, FloatOrArray]:
    """Eqs. 1, 2, 10 and 11, from the ground's temperature `skin` and the flux `above` the atmosphere."""
    planetary, outgoing = linear(month, k["planetary_albedo"]), linear(month, k["olr"])
    return {
        "albedo": albedo,
        "dsr": dsr,
        "planetary_albedo": planetary,
        "olr": outgoing,
        "net_toa": above * (1 - planetary) - outgoing,
        "net_surface": dsr * (1 - albedo) - EMISSIVITY * (longwave.black_body(skin) - dlr),
    }
