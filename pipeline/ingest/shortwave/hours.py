"""Turns one day's views into hourly fluxes, each with a weight that fades where and when good values end.

A flux is never interpolated itself, but as its ratio to a plain shape of the cloudless day. The shape needs no
weather, so the result holds whatever the forcing.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.physics import sun
from pipeline.core.base.period import DAY, HOUR, HOURS_PER_DAY, Span
from pipeline.sources.gridded.source_grid import SourceGrid
from pipeline.sources.shortwave.view import Lattice, View, highest_flux

FIELDS = ("weight", "total", "beam_fraction")

LEAST_MU = math.sin(math.radians(10))  # a view under a lower sun is not used
FADED_MU = math.sin(math.radians(5))  # by this sun, the forcing has taken over
LEAST_RATIO = 0.002  # of the cloudless flux; no cloud is so dark
MOST_BEAM_FRACTION = 1.1  # a direct flux above this part of the global one is not on the horizontal
FADE_MINUTES = 30
FADE_DEGREES = 0.4  # interpolation to the products' cells adds at most 0.1
LEAST_HOLD = 15  # minutes for which an instant has its full weight on either side, which bridges one lost scan
LONGEST_SLOT = 10  # minutes
STAND_IN_PULL = 1e-4  # so small that a farther view counts only where the nearest ones have no value
LEAST_RISE = 1e-4  # a weight that would rise by less stays as it is

# The shape is that of Haurwitz (1945), for clean air.
SHAPE_FLUX = 1150.0  # W m-2
SHAPE_DEPTH = 0.045
TINY = np.float32(1e-12)
SUN_PLACES_IN_A_MINUTE = 4


@functools.lru_cache(maxsize=1)
def _sun_directions(day_number: int) -> np.ndarray:
    """Return the sun's Earth-fixed directions through a day since 1970, as (time, 3)."""
    minutes = np.arange(DAY * SUN_PLACES_IN_A_MINUTE) / SUN_PLACES_IN_A_MINUTE
    directions, _ = sun.ephemeris(DAY * day_number + minutes)
    return directions


class PlainSky:
    """The sun over some cells, and the shape of their cloudless day."""

    def __init__(self, cells: SourceGrid) -> None:
        lat = np.radians(cells.lat)[:, np.newaxis]
        self._sin_lat = np.sin(lat).astype(np.float32)
        self._cos_lat = np.cos(lat).astype(np.float32)
        self._lon = np.radians(cells.lon)
        self.shape = cells.window.shape

    def at(self, minute: float) -> tuple[Float32Array, Float32Array]:
        """Return the cosine of the zenith angle, which is 0 at night, and the cloudless flux [W m-2]."""
        day_number, minute_of_day = divmod(minute, DAY)
        x, y, z = _sun_directions(int(day_number))[int(minute_of_day * SUN_PLACES_IN_A_MINUTE)]
        towards_meridian = (x * np.cos(self._lon) + y * np.sin(self._lon)).astype(np.float32)
        mu = np.maximum(self._cos_lat * towards_meridian + self._sin_lat * np.float32(z), 0)
        if not mu.any():
            return mu, mu
        return mu, SHAPE_FLUX * mu * np.exp(-SHAPE_DEPTH / np.maximum(mu, 1e-3))

    def during(self, start: int, length: int) -> tuple[Float32Array, Float32Array]:
        """Return the means of `at` over an interval [minutes], or its values at an instant."""
        parts = max(1, math.ceil(length / LONGEST_SLOT))
        mean_mu = np.zeros(self.shape, np.float32)
        mean_flux = np.zeros(self.shape, np.float32)
        for part in range(parts):
            mu, flux = self.at(start + length * (part + 0.5) / parts)
            mean_mu += mu / parts
            mean_flux += flux / parts
        return mean_mu, mean_flux


class _Ratios(NamedTuple):
    """A view's fluxes over the shape's. The arrays are 0 where there is no good value."""

    start: int
    length: int
    total: Float32Array
    direct: Float32Array | None  # negative where only the global flux is known


class _Cadence(NamedTuple):
    """How a day's views follow each other [minutes]."""

    step: float  # between instants
    earliest: float  # the first and the last instant that a whole day would have
    latest: float
    slot: int


def halo(lattice: Lattice) -> tuple[int, int]:
    """Return the rows and the columns around a cell that bear on it."""
    return math.ceil(FADE_DEGREES / lattice.lat.step), math.ceil(FADE_DEGREES / lattice.lon.step)


def of_day(views: Iterable[View], cells: SourceGrid, day: Span, starts: list[int], shortest_step: int) -> Float32Array:
    """Return the FIELDS as (field, hour, row, column): a weight [0-1], a flux [W m-2], and its beam's part or NaN.

    starts : the times of all the day's instants, whether they have good values here or not
    shortest_step : the usual time between instants [minutes]
    """
    sky = PlainSky(cells)
    ratios = []
    slot = LONGEST_SLOT
    for view in views:
        if view.length:
            slot = math.gcd(slot, view.length, view.start)
        of_view = _ratios(view, sky)
        if of_view.total.any():
            ratios.append(of_view)
    cadence = _cadence(day, starts, shortest_step, slot)

    fields = np.zeros((len(FIELDS), HOURS_PER_DAY, *sky.shape), np.float32)
    fields[FIELDS.index("beam_fraction")] = np.nan
    for number, start in enumerate(day.hours):
        near = [of_view for of_view in ratios if _may_bear_on(of_view, int(start), cadence)]
        if near:
            fields[:, number] = _hour(near, sky, int(start), cadence, cells.spacing)
    return fields


def _ratios(view: View, sky: PlainSky) -> _Ratios:
    """Return a view's ratios. A flux of about 0, or above what the sun gives, is a gap that is not declared."""
    mu, cloudless = sky.during(view.start, view.length)
    is_good = (mu >= LEAST_MU) & (view.total > LEAST_RATIO * cloudless) & (view.total <= highest_flux(mu))
    cloudless = np.maximum(cloudless, TINY)
    total = np.where(is_good, view.total / cloudless, np.float32(0))
    if view.direct is None:
        return _Ratios(view.start, view.length, total, None)
    has_direct = is_good & (view.direct >= 0) & (view.direct <= MOST_BEAM_FRACTION * view.total)
    direct = np.where(has_direct, np.minimum(view.direct / cloudless, total), np.float32(-1))
    return _Ratios(view.start, view.length, total, direct)


def _cadence(day: Span, starts: list[int], shortest_step: int, slot: int) -> _Cadence:
    """Return the cadence of a day, which may have been thinned to as little as one scan an hour."""
    distinct = np.unique(starts)
    step = float(shortest_step)
    if len(distinct) > 1:
        step = max(step, min(float(np.median(np.diff(distinct))), HOUR))
    phase = (distinct[0] - day.start) % step if len(distinct) else 0
    earliest = day.start + phase
    return _Cadence(step, earliest, earliest + DAY - step, slot)


def _may_bear_on(view: _Ratios, hour: int, cadence: _Cadence) -> bool:
    reach = FADE_MINUTES if view.length else FADE_MINUTES + max(cadence.step, LEAST_HOLD)
    return view.start - reach < hour + HOUR and view.start + view.length + reach > hour


def _influence(view: _Ratios, minute: float, cadence: _Cadence) -> tuple[float, float]:
    """Return the weight that a view alone would give a moment, and its pull on the ratio among other views."""
    if view.length:
        beyond = max(view.start - minute, minute - view.start - view.length, 0)
        pull = float(beyond == 0)
    else:
        # The first and the last scan of the UTC day hold until its ends.
        distance = abs(min(max(minute, cadence.earliest), cadence.latest) - view.start)
        beyond = max(distance - max(cadence.step / 2, LEAST_HOLD), 0)
        pull = max(1 - distance / cadence.step, 0)
    weight = max(1 - beyond / FADE_MINUTES, 0)
    return weight, pull + STAND_IN_PULL * weight


def _hour(
    views: list[_Ratios], sky: PlainSky, start: int, cadence: _Cadence, spacing: tuple[float, float]
) -> Float32Array:
    """Return the FIELDS of one hour. Each of its slots counts by its cloudless energy."""
    cloudless, served, total, direct, total_with_direct = np.zeros((5, *sky.shape), np.float32)
    middles = np.arange(start + cadence.slot / 2, start + HOUR, cadence.slot)
    for minute in middles:
        mu, flux = sky.at(minute)
        cloudless += flux
        weight, ratio, beam_fraction = _moment(views, minute, cadence, sky.shape)
        energy = flux * weight * np.clip((mu - FADED_MU) / (LEAST_MU - FADED_MU), 0, 1)
        served += energy
        total += energy * ratio
        if beam_fraction is not None:
            direct += energy * ratio * np.nan_to_num(beam_fraction)
            total_with_direct += energy * ratio * np.isfinite(beam_fraction)

    weight, ratio = faded(served / np.maximum(cloudless, TINY), total / np.maximum(served, TINY), spacing)
    beam_fraction = np.where(total_with_direct > 0, direct / np.maximum(total_with_direct, TINY), np.nan)
    return np.stack([weight, ratio * cloudless / len(middles), beam_fraction])


def _moment(
    views: list[_Ratios], minute: float, cadence: _Cadence, shape: tuple[int, int]
) -> tuple[FloatArray, FloatArray, FloatArray | None]:
    """Return the weight, the ratio of the global flux, and the beam's fraction of that if any view has a beam."""
    weight, pulls, total, direct, total_with_direct = np.zeros((5, *shape), np.float32)
    has_direct = False
    for view in views:
        own_weight, pull = (np.float32(number) for number in _influence(view, minute, cadence))
        if not pull:
            continue
        is_good = view.total > 0
        np.maximum(weight, own_weight * is_good, out=weight)
        pulls += pull * is_good
        total += pull * view.total
        if view.direct is not None:
            has_direct = True
            direct += pull * np.maximum(view.direct, 0)
            total_with_direct += pull * view.total * (view.direct >= 0)

    ratio = total / np.maximum(pulls, TINY)
    if not has_direct:
        return weight, ratio, None
    return weight, ratio, np.where(total_with_direct > 0, direct / np.maximum(total_with_direct, TINY), np.nan)


def faded(weight: FloatArray, ratio: FloatArray, spacing: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """Return maps of weight and ratio that reach out into their gaps, so that the weight has no step.

    It falls by no more than 1 in FADE_DEGREES. What a cell gains in weight comes with its neighbours' ratio.
    """
    row_drop, column_drop = (np.float32(step / FADE_DEGREES) for step in spacing)
    for _ in range(math.ceil(FADE_DEGREES / min(spacing))):
        south, north, west, east = _neighbours(weight)
        offered = np.maximum(np.maximum(south, north) - row_drop, np.maximum(west, east) - column_drop)
        rises = offered > weight + LEAST_RISE
        if not rises.any():
            break
        of_neighbours = sum(_neighbours(weight * ratio)) / np.maximum(south + north + west + east, TINY)
        own_part = weight / np.maximum(offered, TINY)
        ratio = np.where(rises, of_neighbours + own_part * (ratio - of_neighbours), ratio)
        weight = np.where(rises, offered, weight)
    return weight, ratio


def _neighbours(values: FloatArray) -> tuple[FloatArray, ...]:
    padded = np.pad(values, 1)
    return padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
