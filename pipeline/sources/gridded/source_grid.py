"""Places the files' cells and the products' cells on a gridded input's own grid, cropped to the domain.

A grid is rectilinear if its rows and columns follow latitude and longitude, and otherwise curvilinear, as WRF's is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kernels.numerics import resample
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window, describe
from pipeline.sources.gridded import axes
from pipeline.sources.gridded.axes import Degrees
from pipeline.sources.gridded.header import Field, one_for_each_grid
from pipeline.sources.mask import Mask

BORDER = 2  # source cells kept around the domain
RESOLUTION = 2**16  # positions are whole multiples of its inverse, so that tiles agree to the last bit
EDGE_TOLERANCE = 1e-3  # cells: a point this far beyond the grid's edge is still on it
SAME_DEGREES = 1e-3  # curvilinear grids whose coordinates differ by no more than this are one

# In units of the spacing: neighbours that are closer are of different grids, and farther ones leave a hole.
MIN_NEIGHBOUR_DISTANCE = 0.6
MAX_NEIGHBOUR_DISTANCE = 1.6

_TILE_SIDE = 1024  # product cells that are placed at once, to bound the memory
_PROBES = 65  # the points along each side of the domain by which it is found on a curvilinear grid

Indices = tuple[NDArray[np.int64], NDArray[np.int64]]
"""For each row and for each column of a source grid, its index in a file, or -1."""


@dataclass(frozen=True, eq=False)
class SourceGrid:
    """The cells of a gridded input in and around the domain of the products' `grid`.

    On a rectilinear grid, `lat` and `lon` are ascending axes, `spacing` degrees apart. On a curvilinear
    one they are a 2-D crop of the files' coordinates, whose first row and column are at `corner`.
    """

    grid: Grid
    lat: Degrees
    lon: Degrees
    spacing: tuple[float, float] = (0, 0)
    corner: tuple[int, int] = (0, 0)

    @property
    def rectilinear(self) -> bool:
        """Whether its rows and columns follow latitude and longitude."""
        return self.lat.ndim == 1

    @property
    def window(self) -> Window:
        """All its cells."""
        return Window(0, 0, self.lat.shape[0], self.lon.shape[-1])

    @property
    def cell_size(self) -> tuple[float, float]:
        """A typical cell's extent in degrees of latitude and longitude."""
        if self.rectilinear:
            return self.spacing
        return _median_gradient(self.lat), _median_gradient(self.lon)

    def centres(self, window: Window) -> tuple[Degrees, Degrees]:
        """Return the latitude and longitude of the source cells in a window, as 2-D arrays."""
        lat = self.lat
        lon = self.lon
        if self.rectilinear:
            lat, lon = np.meshgrid(lat, lon, indexing="ij")
        return lat[window.slices], lon[window.slices]

    def positions(self, tile: Window) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the fractional source row and column of the product cells in a tile.

        The two broadcast to the tile's shape. They are NaN beyond the edges of the outer source cells.
        """
        lat = self.grid.lat(tile)[:, None]
        lon = self.grid.lon(tile)[None, :]
        return self.positions_of(lat, lon)

    def positions_of(self, lat: Degrees, lon: Degrees) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the `positions` of any places, whose latitudes and longitudes broadcast together."""
        if self.rectilinear:
            lat_spacing, lon_spacing = self.spacing
            row = axes.position_along(self.lat, lat_spacing, lat)
            column = axes.position_along(self.lon, lon_spacing, lon)
        else:
            row, column = resample.locate(self.lat, self.lon, lat, lon)
        row_count, column_count = self.window.shape
        return _bounded(row, row_count), _bounded(column, column_count)

    def owners(self, tile: Window) -> NDArray[np.int64]:
        """Return the flat index of the source cell that holds each product cell of a tile, or -1."""
        row, column = self.positions(tile)
        row = np.floor(row + 0.5)
        column = np.floor(column + 0.5)
        flat_index = row * self.window.right + column
        return np.nan_to_num(flat_index, nan=-1).astype(np.int64)

    def needed(self, mask: Mask) -> tuple[NDArray[np.bool_], int]:
        """Return which source cells hold a product cell of the mask, and how many product cells lie in none."""
        counts = np.zeros(1 + self.window.size, np.int64)  # the first is for the owner -1
        for tile in self.grid.window.tiles(_TILE_SIDE):
            owners = self.owners(tile)[mask.inside(tile)]
            counts += np.bincount(owners + 1, minlength=counts.size)
        is_needed = counts[1:].reshape(self.window.shape) > 0
        return is_needed, int(counts[0])

    def indices(self, field: Field) -> Indices:
        """Return for each row and each column its index in a field's file, or -1.

        Raises InputError if the field is on another grid.
        """
        if field.lat.ndim != self.lat.ndim:
            indices = None
        elif self.rectilinear:
            indices = self._indices_on_axes(field)
        else:
            indices = self._indices_of_crop(field)
        if indices is None:
            raise InputError(
                f"{field} is on another grid than the other {field.source.input_key} files. Regrid it, or leave it out."
            )
        return indices

    def covered_by(self, field: Field) -> NDArray[np.bool_]:
        """Return which cells a field's file has. Raises InputError if it is on another grid."""
        rows, columns = self.indices(field)
        return (rows >= 0)[:, None] & (columns >= 0)

    def _indices_on_axes(self, field: Field) -> Indices | None:
        """Return the indices in a rectilinear file, or None if its axes do not match."""
        lat_spacing, lon_spacing = self.spacing
        rows = axes.match(self.lat, lat_spacing, field.lat)
        columns = axes.match(self.lon, lon_spacing, self.grid.wrap(field.lon))
        if rows is None or columns is None:
            return None
        return rows, columns

    def _indices_of_crop(self, field: Field) -> Indices | None:
        """Return the indices in a curvilinear file, or None if it has other coordinates there."""
        top, left = self.corner
        row_count, column_count = self.window.shape
        crop = Window(top, left, top + row_count, left + column_count)
        file_lat = field.lat[crop.slices]
        file_lon = self.grid.wrap(field.lon[crop.slices])
        if file_lat.shape != self.lat.shape:
            return None
        if not np.allclose([file_lat, file_lon], [self.lat, self.lon], atol=SAME_DEGREES, rtol=0):
            return None
        return np.arange(crop.top, crop.bottom), np.arange(crop.left, crop.right)


def _median_gradient(coordinate: Degrees) -> float:
    """Return the degrees by which a 2-D coordinate typically changes over one cell."""
    along_rows, along_columns = np.gradient(coordinate)
    return float(np.median(np.hypot(along_rows, along_columns)))


def _bounded(position: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Return positions on an axis of `size` cells: held at the outer centres, and NaN beyond the edges."""
    first_edge = -0.5 - EDGE_TOLERANCE
    last_edge = size - 0.5 + EDGE_TOLERANCE
    is_inside = (position >= first_edge) & (position <= last_edge)
    position = np.clip(position, 0, size - 1)
    position = np.round(position * RESOLUTION) / RESOLUTION
    return np.where(is_inside, position, np.nan)


def uncovered(field: Field, grid: Grid) -> str:
    """Return a sentence that says that a field does not cover the domain, with the extent of both."""
    lon = grid.wrap(field.lon)
    centres = describe((lon.min(), field.lat.min(), lon.max(), field.lat.max()))
    domain = describe(grid.bounds)
    return f"{field} (cell centres at {centres}) does not cover the domain ({domain})."


def _uncovered_error(field: Field, grid: Grid) -> InputError:
    return InputError(f"{uncovered(field, grid)} Add files for that area, or correct domain.bounds.")


def around(grid: Grid, fields: list[Field], nominal: tuple[float, float] | None) -> SourceGrid:
    """Return the cells of all the fields together that lie in and around the domain of `grid`.

    The first field sets the kind of grid and its spacing. `nominal` is the spacing in latitude and
    longitude [degrees] for an axis on which every field has only one point. Raises InputError if the
    fields miss the domain, leave a hole in it, or do not form one regular grid.
    """
    if fields[0].lat.ndim == 2:
        return _crop_curvilinear(grid, fields[0])
    return _join_rectilinear(grid, fields, nominal)


def _join_rectilinear(grid: Grid, fields: list[Field], nominal: tuple[float, float] | None) -> SourceGrid:
    """Return the grid that the fields' axes make together around the domain."""
    first = fields[0]
    distinct = one_for_each_grid(field for field in fields if field.lat.ndim == 1)
    lat_axes = [field.lat for field in distinct]
    lon_axes = [grid.wrap(field.lon) for field in distinct]

    nominal_lat, nominal_lon = nominal or (None, None)
    lat_spacing = _spacing(lat_axes, nominal_lat, first)
    lon_spacing = _spacing(lon_axes, nominal_lon, first)
    spacing = (lat_spacing, lon_spacing)

    west, south, east, north = grid.bounds
    lat_border = BORDER * lat_spacing
    lon_border = BORDER * lon_spacing
    lat = axes.union(lat_axes, lat_spacing, south - lat_border, north + lat_border)
    lon = axes.union(lon_axes, lon_spacing, west - lon_border, east + lon_border)
    if not lat.size or not lon.size:
        raise _uncovered_error(first, grid)

    if _is_crowded(lat, lat_spacing) or _is_crowded(lon, lon_spacing):
        first_grid = SourceGrid(grid, np.sort(lat_axes[0]), np.unique(lon_axes[0]), spacing)
        for field in distinct:
            first_grid.indices(field)  # raises an error that names the field, if one is to blame
        raise InputError(
            f"{first} is on an irregular grid, or on another than the other {first.source.input_key} files. Regrid it."
        )
    if _has_hole(lat, lat_spacing) or _has_hole(lon, lon_spacing):
        raise _uncovered_error(first, grid)
    return SourceGrid(grid, lat, lon, spacing)


def _spacing(file_axes: list[Degrees], nominal: float | None, first: Field) -> float:
    """Return the spacing of the files' axes, or else the nominal one, or raise InputError."""
    spacing = axes.typical_spacing(file_axes) or nominal
    if not spacing:
        raise InputError(f"{first} has an axis of one point, so its cells' size is unknown. Give at least 2 x 2 cells.")
    return spacing


def _is_crowded(axis: Degrees, spacing: float) -> bool:
    is_too_close = np.diff(axis) < MIN_NEIGHBOUR_DISTANCE * spacing
    return bool(is_too_close.any())


def _has_hole(axis: Degrees, spacing: float) -> bool:
    is_too_far = np.diff(axis) > MAX_NEIGHBOUR_DISTANCE * spacing
    return bool(is_too_far.any())


def _crop_curvilinear(grid: Grid, field: Field) -> SourceGrid:
    """Return the rows and columns of a field's curvilinear grid that surround the domain."""
    if min(field.lat.shape) < 2:
        raise InputError(f"{field} has too few cells to place its grid. Give at least 2 x 2 cells.")
    west, south, east, north = grid.bounds
    lon = grid.wrap(field.lon)
    probe_lat = np.linspace(south, north, _PROBES)[:, None]
    probe_lon = np.linspace(west, east, _PROBES)
    positions = resample.locate(field.lat, lon, probe_lat, probe_lon)
    if np.isnan(positions).all():
        raise _uncovered_error(field, grid)

    rows, columns = positions
    top, bottom = _enclosing_cells(rows)
    left, right = _enclosing_cells(columns)
    enclosing = Window(top, left, bottom, right)  # its outer cells are the first of the border
    whole_file = Window(0, 0, *field.lat.shape)
    crop = enclosing.grown(BORDER - 1, BORDER - 1).within(whole_file)
    if min(crop.shape) < 2:
        raise _uncovered_error(field, grid)
    return SourceGrid(grid, field.lat[crop.slices], lon[crop.slices], corner=(crop.top, crop.left))


def _enclosing_cells(positions: NDArray[np.float64]) -> tuple[int, int]:
    """Return the start and stop of the indices whose centres enclose some fractional positions."""
    first = int(np.floor(np.nanmin(positions)))
    last = int(np.floor(np.nanmax(positions))) + 1
    return first, last + 1
