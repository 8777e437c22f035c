"""The forcing's own grid, cropped to the domain: where the files' cells and the products' cells lie on it."""

import functools
from dataclasses import dataclass

import numpy as np

from kernels.numerics import resample
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window, describe
from pipeline.sources.gridded.header import Field
from pipeline.sources.mask import Mask

BORDER = 2  # forcing cells kept around the domain
RESOLUTION = 2**16  # positions are whole multiples of its inverse, so that tiles agree to the last bit
SAME = 0.02  # of a cell: coordinates closer than this are one


@dataclass(frozen=True, eq=False)
class SourceGrid:
    """Either two ascending axes with their spacing, or a 2-D crop, at `corner`, of the files' curvilinear grid."""

    grid: Grid
    lat: np.ndarray
    lon: np.ndarray
    spacing: tuple[float, float] = (0, 0)
    corner: tuple[int, int] = (0, 0)

    @property
    def rectilinear(self) -> bool:
        return self.lat.ndim == 1

    @property
    def window(self) -> Window:
        return Window(0, 0, self.lat.shape[0], self.lon.shape[-1])

    @property
    def cell_size(self) -> tuple[float, float]:
        """A typical cell's extent in degrees of latitude and longitude."""
        if self.rectilinear:
            return self.spacing
        lat, lon = (float(np.median(np.hypot(*np.gradient(values)))) for values in (self.lat, self.lon))
        return lat, lon

    def centres(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of forcing cells, as 2-D arrays."""
        lat, lon = np.meshgrid(self.lat, self.lon, indexing="ij") if self.rectilinear else (self.lat, self.lon)
        return lat[window.slices], lon[window.slices]

    def positions(self, tile: Window) -> tuple[np.ndarray, np.ndarray]:
        """Fractional forcing row and column of product cells, NaN beyond the outer cells' edges. They broadcast."""
        lat, lon = self.grid.lat(tile)[:, None], self.grid.lon(tile)[None, :]
        if self.rectilinear:
            row, column = _along(self.lat, self.spacing[0], lat), _along(self.lon, self.spacing[1], lon)
        else:
            row, column = resample.locate(self.lat, self.lon, lat, lon)
        return _bounded(row, self.window.bottom), _bounded(column, self.window.right)

    def owners(self, tile: Window) -> np.ndarray:
        """The flat index of the forcing cell that holds each product cell, or -1."""
        row, column = (np.floor(position + 0.5) for position in self.positions(tile))
        return np.nan_to_num(row * self.window.right + column, nan=-1).astype(np.int64)

    def needed(self, mask: Mask) -> tuple[np.ndarray, int]:
        """Which forcing cells hold a product cell, and how many product cells none holds."""
        held = np.zeros(self.window.size + 1, np.int64)
        for tile in self.grid.window.tiles(1024):
            held += np.bincount(self.owners(tile)[mask.inside(tile)] + 1, minlength=held.size)
        return held[1:].reshape(self.window.shape) > 0, int(held[0])

    def indices(self, field: Field) -> tuple[np.ndarray, np.ndarray]:
        """For each row and each column, its index in the field's file, or -1."""
        if self.rectilinear and field.lat.ndim == 1:
            rows = _match(self.lat, self.spacing[0], field.lat)
            columns = _match(self.lon, self.spacing[1], self.grid.wrap(field.lon))
            if rows is not None and columns is not None:
                return rows, columns
        elif self.lat.ndim == field.lat.ndim:
            rows, columns = (first + np.arange(n) for first, n in zip(self.corner, self.window.shape, strict=True))
            crop = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            theirs = np.stack([field.lat[crop], self.grid.wrap(field.lon[crop])])
            if theirs.shape[1:] == self.lat.shape and np.allclose(theirs, [self.lat, self.lon], atol=1e-3, rtol=0):
                return rows, columns
        raise InputError(f"{field} is on another grid than the other forcing files. Regrid it, or leave it out.")

    def covered_by(self, field: Field) -> np.ndarray:
        rows, columns = self.indices(field)
        return (rows >= 0)[:, None] & (columns >= 0)


def _along(axis: np.ndarray, spacing: float, points: np.ndarray) -> np.ndarray:
    centres = np.concatenate([[axis[0] - spacing], axis, [axis[-1] + spacing]])
    return np.interp(points, centres, np.arange(-1, len(axis) + 1))


def _bounded(position: np.ndarray, size: int) -> np.ndarray:
    inside = (position >= -0.5 - 1e-3) & (position <= size - 0.5 + 1e-3)
    return np.where(inside, np.round(np.clip(position, 0, size - 1) * RESOLUTION) / RESOLUTION, np.nan)


def _match(axis: np.ndarray, spacing: float, theirs: np.ndarray) -> np.ndarray | None:
    """None if the file's points fall between those of `axis`, or skip some."""
    position = _along(axis, spacing, theirs)
    near = np.flatnonzero((position > -0.5) & (position < len(axis) - 0.5))
    own = np.round(position[near]).astype(int)
    index = np.full(len(axis), -1)
    index[own] = near
    if (np.abs(position[near] - own) > SAME).any() or (np.diff(np.flatnonzero(index >= 0)) > 1).any():
        return None
    return index


def extent(field: Field, grid: Grid) -> str:
    lon = grid.wrap(field.lon)
    return "cell centres at " + describe((lon.min(), field.lat.min(), lon.max(), field.lat.max()))


def uncovered(field: Field, grid: Grid) -> str:
    return f"{field} ({extent(field, grid)}) does not cover the domain ({describe(grid.bounds)})."


def around(grid: Grid, fields: list[Field], nominal: tuple[float, float] | None) -> SourceGrid:
    """The cells of all the fields together that lie in and around the domain. The first field sets the spacing."""
    first = fields[0]
    refusal = InputError(f"{uncovered(first, grid)} Add files for that area, or correct domain.bounds.")
    if first.lat.ndim == 2:
        return _crop(grid, first, refusal)
    west, south, east, north = grid.bounds
    distinct = {(id(field.lat), id(field.lon)): field for field in fields if field.lat.ndim == 1}.values()
    lats, lons = [field.lat for field in distinct], [grid.wrap(field.lon) for field in distinct]
    spacing = tuple(_spacing(axes, nominal and nominal[n], first) for n, axes in enumerate((lats, lons)))
    lat, lon = _union(lats, spacing[0], south, north), _union(lons, spacing[1], west, east)
    if not lat.size or not lon.size:
        raise refusal
    if (np.diff(lat) < 0.6 * spacing[0]).any() or (np.diff(lon) < 0.6 * spacing[1]).any():
        own = SourceGrid(grid, np.sort(lats[0]), np.unique(lons[0]), (spacing[0], spacing[1]))
        for field in distinct:
            own.indices(field)
        raise InputError(f"{first} is on an irregular grid, or on another than the other forcing files. Regrid it.")
    if (np.diff(lat) > 1.6 * spacing[0]).any() or (np.diff(lon) > 1.6 * spacing[1]).any():
        raise refusal
    return SourceGrid(grid, lat, lon, (spacing[0], spacing[1]))


def _spacing(axes: list[np.ndarray], nominal: float | None, first: Field) -> float:
    spacing = next((float(np.median(np.diff(np.unique(axis)))) for axis in axes if np.ptp(axis)), nominal)
    if not spacing:
        raise InputError(f"{first} has an axis of one point, so its cells' size is unknown. Give at least 2 x 2 cells.")
    return spacing


def _union(axes: list[np.ndarray], spacing: float, low: float, high: float) -> np.ndarray:
    def join(known: np.ndarray, axis: np.ndarray) -> np.ndarray:
        axis = np.unique(axis[(axis > low - BORDER * spacing) & (axis < high + BORDER * spacing)].round(5))
        new = np.abs(axis[:, None] - known).min(axis=1, initial=np.inf) > SAME * spacing
        return np.sort(np.concatenate([known, axis[new]]))

    return functools.reduce(join, axes, np.empty(0))


def _crop(grid: Grid, field: Field, refusal: InputError) -> SourceGrid:
    if min(field.lat.shape) < 2:
        raise InputError(f"{field} has too few cells to place its grid. Give at least 2 x 2 cells.")
    west, south, east, north = grid.bounds
    lon = grid.wrap(field.lon)
    position = resample.locate(field.lat, lon, np.linspace(south, north, 65)[:, None], np.linspace(west, east, 65))
    if np.isnan(position).all():
        raise refusal
    top, left = np.floor(np.nanmin(position, axis=(1, 2))).astype(int).tolist()
    bottom, right = np.floor(np.nanmax(position, axis=(1, 2))).astype(int).tolist()
    crop = Window(top, left, bottom + 2, right + 2).grown(BORDER - 1, BORDER - 1).within(Window(0, 0, *field.lat.shape))
    if min(crop.shape) < 2:
        raise refusal
    return SourceGrid(grid, field.lat[crop.slices], lon[crop.slices], corner=(crop.top, crop.left))
