"""Tells when the sun is up over a place or a whole domain. Times are UTC minutes since 1970."""

import numpy as np
from numpy.typing import NDArray

from kernels.physics import sun

Bounds = tuple[float, float, float, float]
"""West, south, east and north [degrees]."""

_MOMENTS = 12  # the parts into which an interval is divided to sum its sunlight
_LOW_SUN_EXPONENT = 1.2  # a cloudless sky's flux goes roughly with this power of the zenith's cosine


def cos_zenith(times: NDArray[np.int64], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return the cosine of the sun's zenith angle, with the times along a new first axis before the places' axes."""
    direction, _ = sun.ephemeris(times)
    by_component = direction.T.reshape(3, len(times), *[1] * lat.ndim)
    _, _, up = sun.seen_from(by_component, lat, lon)
    return np.asarray(up)


def sunlight(start: int, stop: int, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return the rough energy of a cloudless interval at some places, in minutes of overhead sun."""
    length = stop - start
    moments = start + length * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
    mu = np.maximum(cos_zenith(moments.round().astype(np.int64), lat, lon), 0)
    return length * np.mean(mu**_LOW_SUN_EXPONENT, axis=0)


def is_dark(starts: NDArray[np.int64], length: int, bounds: Bounds) -> NDArray[np.bool_]:
    """Say in which intervals of `length` minutes, which may be instants, the sun is down over a whole domain."""
    dark = np.ones(len(starts), bool)
    for since_start in {0, length // 2, length}:
        dark[dark] = _highest_cos_zenith(starts[dark] + since_start, bounds) <= 0
    return dark


def _highest_cos_zenith(times: NDArray[np.int64], bounds: Bounds) -> np.ndarray:
    """Return the zenith's cosine at the point of a domain that is nearest to the one beneath the sun."""
    west, south, east, north = np.radians(bounds)
    direction, _ = sun.ephemeris(times)
    x, y, z = direction.T
    from_middle = np.angle((x + 1j * y) * np.exp(-0.5j * (west + east)))
    hour_angle = np.maximum(np.abs(from_middle) - (east - west) / 2, 0)

    # Along the nearest meridian, the cosine is z sin(lat) + towards_meridian cos(lat).
    towards_meridian = np.hypot(x, y) * np.cos(hour_angle)
    best_lat = np.clip(np.arctan2(z, towards_meridian), south, north)
    candidates = [z * np.sin(lat) + towards_meridian * np.cos(lat) for lat in (south, best_lat, north)]
    return np.max(candidates, axis=0)
