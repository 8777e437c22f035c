"""Slope, horizons and sky view on a latitude-longitude grid whose first row is the northernmost.

Each function takes the heights of a tile with a margin around it, and gives every cell the same result wherever
the tile's edges lie. NaN is unknown ground: it makes no slope and casts no shadow.
"""

from typing import NamedTuple

import numpy as np

from kernels.loops.ray_vectors import LANES, steepest
from kernels.numerics.fastmath import PI, arctan2, at_least, clip, sin_acute, sqrt, where
from kernels.numerics.jit import loop, singles, step
from kernels.physics.slope import EARTH_RADIUS, cell_size

STRIP, ROWS = 1024, 8  # cells of the sky view, and rows of the horizon search, that are worked on at once


def margin(lat: np.ndarray, resolution: float, distance: float) -> tuple[int, int]:
    """Rows and columns around a tile that a search of `distance` metres reads."""
    dx, dy = cell_size(lat, resolution)
    return int(distance / dy.min()) + 2, int(distance / dx.min()) + 2


def _rays(dx: np.ndarray, dy: np.ndarray, azimuths: int, distance: float) -> tuple[np.ndarray, ...]:
    """By azimuth and row: a ray's step in rows and columns (one of them whole) and in metres, and their count."""
    angle = 2 * np.pi * np.arange(azimuths)[:, None] / azimuths
    down, right = -np.cos(angle).round(12) / dy, np.sin(angle).round(12) / dx
    per_metre = np.maximum(np.abs(down), np.abs(right))
    return down / per_metre, right / per_metre, 1 / per_metre, np.maximum(distance * per_metre, 1).astype(np.int64)


class _Ray(NamedTuple):
    """By sample, or by row and sample: the offsets of the two cells between which it lies, their weights over its
    distance, and what the Earth's curvature adds to the tangent."""

    near: np.ndarray
    far: np.ndarray
    near_weight: np.ndarray
    far_weight: np.ndarray
    lift: np.ndarray


@step
def _sample(down: float, right: float, metres: float, steps: int, stride: int, rays: _Ray, row: int) -> None:
    for k in range(steps):
        n = np.float64(k + 1)
        j, i = np.floor(n * down), np.floor(n * right)
        weight, inverse = n * down - j + n * right - i, 1 / (n * metres)
        rays.near[row, k] = np.int32(j * stride + i)
        rays.far[row, k] = rays.near[row, k] + np.int32(where(n * down > j, stride, np.int64(n * right > i)))
        rays.near_weight[row, k], rays.far_weight[row, k] = (1 - weight) * inverse, weight * inverse
        rays.lift[row, k] = n * metres * (-0.5 / EARTH_RADIUS)


@step
def _search(cells: np.ndarray, origin: int, stride: int, rays: _Ray, steps: np.ndarray, best: np.ndarray) -> None:
    """For a few rows. It goes down before it goes across, since a row's rays cross the ground of the row before."""
    for first in range(0, best.shape[1], LANES):
        for n in range(len(steps)):
            ray = _Ray(rays.near[n], rays.far[n], rays.near_weight[n], rays.far_weight[n], rays.lift[n])
            steepest(cells, origin + n * stride + first, ray, steps[n], best[n, first:])


@step
def _as_angles(tangent: np.ndarray, own: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] = arctan2(tangent[k], 1.0) * (180.0 / PI) + 0.0 * own[k]


@loop
def _horizons(height: np.ndarray, top: int, left: int, rays: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    (down, right, metres, steps), (azimuths, rows, columns) = rays, out.shape
    stride, cells, best = height.shape[1], height.ravel(), np.empty((ROWS, columns + -columns % LANES), np.float32)
    offsets, weights = np.empty((2, ROWS, steps.max()), np.int32), np.empty((3, ROWS, steps.max()), np.float32)
    sampled = _Ray(offsets[0], offsets[1], weights[0], weights[1], weights[2])
    for azimuth in range(azimuths):
        for first in range(0, rows, ROWS):
            last = min(first + ROWS, rows)
            for row in range(first, last):
                at = (azimuth, row)
                _sample(down[at], right[at], metres[at], steps[at], stride, sampled, row - first)
            _search(cells, (top + first) * stride + left, stride, sampled, steps[azimuth, first:last], best)
            for row in range(first, last):
                _as_angles(best[row - first], height[top + row, left:], out[azimuth, row])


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
    skyline = np.empty(STRIP, np.float32)
    for azimuth in range(count):
        angle = 2 * np.pi * azimuth / count
        sin_azimuth, cos_azimuth = np.float32(np.sin(angle)), np.float32(np.cos(angle))
        for first in range(0, out.size, STRIP):
            cells = min(STRIP, out.size - first)
            for k in range(cells):
                i = np.uint64(first + k)
                plane = arctan2(east[i] * sin_azimuth + north[i] * cos_azimuth, 1.0)
                skyline[k] = at_least(horizon[azimuth, i] * (PI / 180.0), plane)
            for k in range(cells):
                i, zenith = np.uint64(first + k), 0.5 * PI - skyline[k]
                rise, sine = east[i] * sin_azimuth + north[i] * cos_azimuth, sin_acute(skyline[k])
                out[i] += 1.0 - sine * sine - rise * (zenith - sine * sin_acute(zenith))
    for k in range(out.size):
        view = out[k] / (np.float32(count) * sqrt(1.0 + east[k] * east[k] + north[k] * north[k]))
        out[k] = clip(view, 0.0, 1.0)


def sky_view(horizon: np.ndarray, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Cosine-weighted share of the sky above both the horizon and the cell's own plane (Dozier and Frew 1990).

    `horizon` is the result of `horizons`; `east` and `north` are the gradient, zero for a levelled sensor.
    """
    out = np.zeros(east.shape, np.float32)
    horizon, east, north = singles(horizon.reshape(len(horizon), -1), east.ravel(), north.ravel())
    _sky_view(horizon, east, north, out.reshape(-1))
    return out
