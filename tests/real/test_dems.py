"""Real DEMs raise no alarm, alone or together, and zeros that are put into one are found."""

import numpy as np
import pytest
import rasterio

from tests.dems import read, save


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        ("dem/plateau_30s.tif", (72, 22, 107, 41)),
        ("dem", (90, 30, 91, 31)),
        ("forcing/era5/davos/dem_SRTM1.tif", (9.61, 46.51, 10.19, 47.09)),
    ],
)
def test_a_real_dem_passes(real, name, bounds):
    assert read(real / name, bounds=bounds, arcsec=36).warnings == []


def test_the_collar_of_the_clipped_plateau_is_found(real, tmp_path):
    with rasterio.open(real / "dem" / "plateau_30s.tif") as file:
        heights, transform = file.read(1), file.transform
    rows, columns = np.ogrid[:2280, :4200]
    is_collar = np.hypot(rows - 1140, (columns - 2100) / 2) > 900
    save(tmp_path / "clipped.tif", np.where(is_collar, 0, heights), transform=transform)
    (raster,) = read(tmp_path, bounds=(72, 22, 107, 41), arcsec=30).dem.rasters
    is_void = np.isnan(raster.heights(raster.window))
    assert is_void[is_collar].all()
    assert is_void[~is_collar].mean() < 1e-4
