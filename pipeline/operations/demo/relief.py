"""The demo's elevation: the real 5-arcminute relief that pvlib ships, with generated ridges."""

from importlib import resources
from pathlib import Path

import h5py
import numpy as np
import rasterio
from numpy.typing import NDArray
from scipy import ndimage

from pipeline.core.base.grid import Grid
from pipeline.operations.demo.scene import AREA, LABEL, smooth_noise

# pvlib's world grid begins at 90 N, 180 W, and holds a byte for each cell, which counts steps
# of height from the lowest.
WORLD_CELLS_PER_DEGREE = 12
WORLD_STEP_METRES = 28.0
WORLD_LOWEST_METRES = -450
WORLD_NO_DATA = 255
CROP_MARGIN_CELLS = 24  # the crop has this many more cells of the world grid, so that filters do not feel its edge

RIDGES_ARCSEC = 30  # the cells on which the ridges are made, which are those of the demo's products
PIXELS_IN_A_CELL = 3  # along a side; enough for sub-grid terrain
HIGHEST_METRES = 8800
RUGGEDNESS_SMOOTHING_CELLS = 12
RIDGE_SIZES = (1, 2, 4, 8)  # cells; each is also the seed of its pattern
RIDGE_SIZE_EXPONENT = 0.7  # how a ridge's height grows with its width
RIDGE_GAIN = 1.7  # the height of the finest ridges, over the relief's rise across one cell
GULLY_SEED = 16
GULLY_GAIN = 0.7  # as RIDGE_GAIN, for the folds within a cell
MEAN_ABSOLUTE_NOISE = 0.8  # the mean of |x| for a standard normal x, so that the ridges add no height on average


def coarse_relief(grid: Grid, smoothing: float = 0) -> NDArray[np.float64]:
    """Return the height [m] of pvlib's world grid, interpolated to the cells of `grid`.

    `smoothing` is the standard deviation of a Gaussian filter, in cells of the world grid.
    """
    lat = grid.lat(grid.window)
    lon = grid.lon(grid.window)
    world_rows = (90 - lat) * WORLD_CELLS_PER_DEGREE - 0.5
    world_columns = (lon + 180) * WORLD_CELLS_PER_DEGREE - 0.5

    top = int(world_rows[0]) - CROP_MARGIN_CELLS
    bottom = int(world_rows[-1]) + CROP_MARGIN_CELLS
    left = int(world_columns[0]) - CROP_MARGIN_CELLS
    right = int(world_columns[-1]) + CROP_MARGIN_CELLS
    stored = _read_world()[top:bottom, left:right]

    height = stored * WORLD_STEP_METRES + WORLD_LOWEST_METRES
    height[stored == WORLD_NO_DATA] = 0
    smoothed = ndimage.gaussian_filter(height, smoothing)
    positions = np.meshgrid(world_rows - top, world_columns - left, indexing="ij")
    return ndimage.map_coordinates(smoothed, positions)


def _read_world() -> NDArray[np.uint8]:
    resource = resources.files("pvlib") / "data" / "Altitude.h5"
    with resources.as_file(resource) as path, h5py.File(path) as file:
        return file["Altitude"][:]


def write_dem(path: Path, area: tuple[float, float, float, float] = AREA) -> None:
    """Write the demo's DEM as a GeoTIFF, in whole metres. `area` is its west, south, east and north edges."""
    relief = coarse_relief(Grid(area, RIDGES_ARCSEC))
    ruggedness = _ruggedness(relief)
    height = _with_gullies(_with_ridges(relief, ruggedness), ruggedness)
    grid = Grid(area, RIDGES_ARCSEC / PIXELS_IN_A_CELL)
    rows, columns = height.shape
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=columns,
        height=rows,
        count=1,
        crs="EPSG:4326",
        transform=grid.transform(grid.window),
        dtype="int16",
        compress="deflate",
    ) as raster:
        raster.write(height.round().astype(np.int16), 1)
        raster.update_tags(comment=LABEL)


def _ruggedness(relief: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the relief's rise across one cell [m], smoothed."""
    rise_along_rows, rise_along_columns = np.gradient(relief)
    steepness = np.hypot(rise_along_rows, rise_along_columns)
    return ndimage.gaussian_filter(steepness, RUGGEDNESS_SMOOTHING_CELLS)


def _with_ridges(relief: NDArray[np.float64], ruggedness: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the relief [m] with random ridges, which are highest where it is most rugged."""
    ridges = np.zeros(relief.shape)
    for size in RIDGE_SIZES:
        noise = smooth_noise(seed=size, shape=relief.shape, size=size)
        # Folding the noise makes a sharp crest wherever it crosses zero.
        crests = MEAN_ABSOLUTE_NOISE - np.abs(noise)
        ridges += size**RIDGE_SIZE_EXPONENT * crests

    return relief + RIDGE_GAIN * ruggedness * ridges


def _with_gullies(height: NDArray[np.float64], ruggedness: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the heights [m] on the DEM's pixels, with random folds that are smaller than a cell."""
    fine_height = _on_pixels(height)
    noise = smooth_noise(seed=GULLY_SEED, shape=fine_height.shape, size=1)
    crests = MEAN_ABSOLUTE_NOISE - np.abs(noise)
    fine_height += GULLY_GAIN * _on_pixels(ruggedness) * crests
    return np.clip(fine_height, 0, HIGHEST_METRES)


def _on_pixels(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Interpolate the cells' values linearly to the DEM's pixels."""
    return ndimage.zoom(values, PIXELS_IN_A_CELL, order=1, mode="nearest", grid_mode=True)
