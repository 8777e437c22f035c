"""Slope, horizons and sky view on a latitude-longitude grid whose first row is the northernmost.

Each function takes the heights of a tile with a margin around it, and gives every cell the same result wherever
the tile's edges lie. NaN is unknown ground: it makes no slope and casts no shadow.
"""

from typing import NamedTuple

import numpy as np

from kernels.fastmath import PI, arctan2, at_least, at_most, sin_acute, sqrt, where
from kernels.jit import loop, singles, step
from kernels.ray_vectors import LANES, steepest

EARTH_RADIUS = 6371008.8  # m
SEMI_MAJOR_AXIS = 6378137.0  # m, WGS 84
ECCENTRICITY_SQUARED = 0.00669437999
STRIP = 1024


def cell_size(lat: np.ndarray, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """East-west and north-south size [m] of cells of `resolution` degrees at each latitude."""
    flattening = 1 - ECCENTRICITY_SQUARED * np.sin(np.radians(lat)) ** 2
    arc = np.radians(resolution) * SEMI_MAJOR_AXIS / np.sqrt(flattening)
    return arc * np.cos(np.radians(lat)), arc * (1 - ECCENTRICITY_SQUARED) / flattening


def margin(lat: np.ndarray, resolution: float, distance: float) -> tuple[int, int]:
    """Rows and columns around a tile that a search of `distance` metres reads."""
    dx, dy = cell_size(lat, resolution)
    return int(distance / dy.min()) + 2, int(distance / dx.min()) + 2


def gradient(height: np.ndarray, dx: np.ndarray, dy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rise per metre eastward and northward inside a one-cell margin: central differences, one-sided beside NaN."""
    centre = height[1:-1, 1:-1].astype(float)

    def difference(ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
        sides = np.stack([ahead - centre, centre - behind])
        return np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1) + 0 * centre

    east = difference(height[1:-1, 2:], height[1:-1, :-2]) / dx[:, None]
    return east, difference(height[:-2, 1:-1], height[2:, 1:-1]) / dy[:, None]


def slope_and_aspect(east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[degrees] from the gradient. Aspect is downhill, clockwise from north, and 0 on level ground."""
    rise = np.hypot(east, north)
    return np.degrees(np.arctan(rise)), np.where(rise == 0, 0, np.degrees(np.arctan2(-east, -north)) % 360)


def surface_normal(slope: np.ndarray, aspect: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """East, north and up components. Their product with the sun's direction is the cosine of incidence (Li's A19)."""
    slope, aspect = np.radians(slope), np.radians(aspect)
    return np.sin(slope) * np.sin(aspect), np.sin(slope) * np.cos(aspect), np.cos(slope)


def _rays(dx: np.ndarray, dy: np.ndarray, azimuths: int, distance: float) -> tuple[np.ndarray, ...]:
    """By azimuth and row: a ray's step in rows and columns (one of them whole) and in metres, and their count."""
    angle = 2 * np.pi * np.arange(azimuths)[:, None] / azimuths
    down, right = -np.cos(angle).round(12) / dy, np.sin(angle).round(12) / dx
    per_metre = np.maximum(np.abs(down), np.abs(right))
    return down / per_metre, right / per_metre, 1 / per_metre, np.maximum(distance * per_metre, 1).astype(np.int64)


class _Ray(NamedTuple):
    """By sample: the offsets of the two cells between which it lies, their weights over its distance, and what the
    Earth's curvature adds to the tangent."""

    near: np.ndarray
    far: np.ndarray
    near_weight: np.ndarray
    far_weight: np.ndarray
    lift: np.ndarray


@step
def _sample(down: float, right: float, metres: float, steps: int, stride: int, ray: _Ray) -> None:
    for k in range(steps):
        n = np.float64(k + 1)
        j, i = np.floor(n * down), np.floor(n * right)
        weight, inverse = n * down - j + n * right - i, 1 / (n * metres)
        ray.near[k] = np.int32(j * stride + i)
        ray.far[k] = ray.near[k] + np.int32(where(n * down > j, stride, np.int64(n * right > i)))
        ray.near_weight[k], ray.far_weight[k] = (1 - weight) * inverse, weight * inverse
        ray.lift[k] = n * metres * (-0.5 / EARTH_RADIUS)


@step
def _horizons_along(cells: np.ndarray, origin: int, ray: _Ray, steps: int, best: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, len(out), LANES):
        steepest(cells, origin + first, ray, steps, best[first:])
    for k in range(len(out)):
        out[k] = arctan2(best[k], 1.0) * (180.0 / PI) + 0.0 * cells[np.uint64(origin + k)]


@loop
def _horizons(height: np.ndarray, top: int, left: int, rays: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    down, right, metres, steps = rays
    stride, cells, best = height.shape[1], height.ravel(), np.empty(out.shape[2] + LANES, np.float32)
    offsets, weights = np.empty((2, steps.max()), np.int32), np.empty((3, steps.max()), np.float32)
    ray = _Ray(offsets[0], offsets[1], weights[0], weights[1], weights[2])
    for azimuth in range(out.shape[0]):
        for row in range(out.shape[1]):
            _sample(down[azimuth, row], right[azimuth, row], metres[azimuth, row], steps[azimuth, row], stride, ray)
            _horizons_along(cells, (top + row) * stride + left, ray, steps[azimuth, row], best, out[azimuth, row])


def horizons(
    height: np.ndarray, margins: tuple[int, int], dx: np.ndarray, dy: np.ndarray, azimuths: int, distance: float
) -> np.ndarray:
    """Horizon angles [degrees, never below 0] as (azimuth, row, column), allowing for the Earth's curvature.

    Azimuths run evenly clockwise from north. A ray is sampled at every row or column that it crosses within
    `distance` metres; its offsets are the same along a row, so the search vectorises across the row.
    """
    top, left = margins
    rays = _rays(dx, dy, azimuths, distance)
    if (np.abs(rays[0]) * rays[3]).max() + 1 > top or (np.abs(rays[1]) * rays[3]).max() + 1 > left:
        raise ValueError(f"a margin of {margins} cells is too small for a search of {distance} m")
    out = np.empty((azimuths, len(dx), height.shape[1] - 2 * left), np.float32)
    (roomy,) = singles(np.pad(height, ((0, 0), (0, LANES)), constant_values=np.nan))  # for the last vector
    _horizons(roomy, top, left, rays, out)
    return out


def rays_reach(
    marked: np.ndarray, margins: tuple[int, int], dx: np.ndarray, dy: np.ndarray, azimuths: int, distance: float
) -> np.ndarray:
    """Which cells have a ray of `horizons` that ends on a marked cell."""
    top, left = margins
    width = marked.shape[1] - 2 * left
    reached = np.zeros((len(dx), width), bool)
    if marked.any():
        down, right, _, steps = _rays(dx, dy, azimuths, distance)
        rows = top + np.arange(len(dx)) + np.rint(down * steps).astype(int)
        strips = np.lib.stride_tricks.sliding_window_view(marked, width, axis=1)
        for j, i in zip(rows, left + np.rint(right * steps).astype(int), strict=True):
            reached |= strips[j, i]
    return reached


@loop
def _sky_view(horizon: np.ndarray, east: np.ndarray, north: np.ndarray, out: np.ndarray) -> None:
    count = horizon.shape[0]
    tangent = np.empty(STRIP, np.float32)
    for azimuth in range(count):
        angle = 2 * np.pi * azimuth / count
        sin_azimuth, cos_azimuth = np.float32(np.sin(angle)), np.float32(np.cos(angle))
        for first in range(0, out.size, STRIP):
            cells = min(STRIP, out.size - first)
            for k in range(cells):
                h = horizon[azimuth, np.uint64(first + k)] * (PI / 180.0)
                tangent[k] = sin_acute(h) / at_least(sin_acute(0.5 * PI - h), 1e-7)
            for k in range(cells):
                i = np.uint64(first + k)
                rise = east[i] * sin_azimuth + north[i] * cos_azimuth
                skyline = at_least(tangent[k], rise)
                open_band = 1.0 / (1.0 + skyline * skyline)
                out[i] += open_band - rise * (arctan2(1.0, skyline) - skyline * open_band)
    for k in range(out.size):
        view = out[k] / (np.float32(count) * sqrt(1.0 + east[k] * east[k] + north[k] * north[k]))
        out[k] = at_most(view, 1.0)


def sky_view(horizon: np.ndarray, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Cosine-weighted share of the sky above both the horizon and the cell's own plane (Dozier and Frew 1990).

    `horizon` is the result of `horizons`; `east` and `north` are the gradient, zero for a levelled sensor.
    """
    out = np.zeros(east.shape, np.float32)
    horizon, east, north = singles(horizon.reshape(len(horizon), -1), east.ravel(), north.ravel())
    _sky_view(horizon, east, north, out.reshape(-1))
    return out
