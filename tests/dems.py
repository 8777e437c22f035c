"""A small DEM of 3 arcseconds, and a way to read one as a run does, without a run."""

from dataclasses import dataclass

import numpy as np
import rasterio

from pipeline.core.settings import Config
from pipeline.sources import dem, dem_checks
from pipeline.sources.mask import Mask

BOUNDS = (90, 30, 90.1, 30.1)
PIXEL = 3 / 3600
TRANSFORM = rasterio.Affine(PIXEL, 0, 90, 0, -PIXEL, 30.1)
ROWS, COLUMNS = np.mgrid[:120, :120]
GROUND = np.round(4200 + 200 * np.sin(ROWS / 9) * np.cos(COLUMNS / 7))


def save(path, values=GROUND, crs="EPSG:4326", transform=TRANSFORM, **header):
    bands = np.reshape(values, (-1, *values.shape[-2:]))
    count, rows, columns = bands.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, count, crs, transform, bands.dtype) as file:
        for name, value in header.items():
            setattr(file, name, value)
        file.write(bands)
    return path


@dataclass
class Read:
    dem: dem.Dem
    readings: list
    warnings: list

    @property
    def heights(self):
        return self.dem.heights(self.dem.grid.window)

    @property
    def text(self):
        return "\n".join(self.readings + self.warnings)

    def is_ground(self, expected=GROUND):
        return np.allclose(self.heights, expected, rtol=0, atol=0.01, equal_nan=True)


def read(path, crs=None, accept=(), bounds=BOUNDS, arcsec=3):
    """Read a DEM, by default onto the cells that are its own pixels."""
    config = Config.for_place(bounds, arcsec, path)
    table = config.inputs.dem.model_copy(update={"crs": crs})
    inputs = config.inputs.model_copy(update={"dem": table, "accept": list(accept)})
    config = config.model_copy(update={"inputs": inputs})
    grid = config.domain.grid
    surveyed, warnings = dem.survey(config, grid.window, Mask(grid))
    checked = dem_checks.check(surveyed, config, grid.window)
    return Read(checked.dem, checked.readings, warnings + checked.warnings)
