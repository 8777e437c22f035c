"""Places a raster on the Earth, and refuses a coordinate system that cannot be its own."""

from collections.abc import Mapping

import numpy as np
import pyproj
import rasterio
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.sources.dem_files import Source
from pipeline.sources.mask import WGS84

OUTLINE_SEGMENTS = 400  # a projected raster's edges are curves in degrees, traced in this many steps
# A raster in degrees stays within these, with room for a pixel that is centred on a pole or on the date line.
FARTHEST_LONGITUDE = 540
FARTHEST_LATITUDE = 95
FINEST_PIXEL = 0.1  # m; a finer raster whose coordinates are as small as degrees is in degrees


def horizontal_crs(declared: rasterio.CRS | None, source: Source, config: Config) -> pyproj.CRS:
    """Return the file's coordinate system, or else the configured one, without a vertical part.

    A local system counts as none, since it is not tied to the Earth. Raises InputError if neither gives one.
    """
    own = pyproj.CRS(declared.to_wkt()).to_2d() if declared else None
    if own and _is_on_earth(own):
        return own
    configured = configured_crs(config)
    if configured:
        return configured
    remedy = f'Set inputs.dem.crs, such as "{WGS84}"'
    if own:
        raise InputError(
            f"{source}: the DEM's coordinate system, '{own.name}', is a local one, which cannot be placed on the "
            f"Earth. {remedy}, to the system that its coordinates are in, or assign that to the file."
        )
    raise InputError(f"{source}: the DEM declares no coordinate system. {remedy}.")


def implied_crs(tags: Mapping[str, str]) -> rasterio.CRS | None:
    """Return WGS 84 if a netCDF file's `tags` show axes in degrees east and north, which CF takes for enough."""
    units = {text.lower().replace("degrees", "degree") for key, text in tags.items() if key.endswith("#units")}
    has_axes = {"degree_east", "degree_north"} <= units
    # Latitudes and longitudes that are named as coordinates are maps beside the axes of some projection.
    has_other_axes = any(key.endswith("#coordinates") for key in tags)
    return rasterio.CRS.from_string(WGS84) if has_axes and not has_other_axes else None


def configured_crs(config: Config) -> pyproj.CRS | None:
    """Return the system of `inputs.dem.crs`, if there is one. Raises InputError if it is unknown."""
    if not config.inputs.dem.crs:
        return None
    try:
        crs = pyproj.CRS(config.inputs.dem.crs).to_2d()
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not _is_on_earth(crs):
        raise InputError(f'{config.file}: inputs.dem.crs is not a known system. Give one such as "{WGS84}".')
    return crs


def _is_on_earth(crs: pyproj.CRS) -> bool:
    return crs.is_geographic or crs.is_projected


def check_coordinates(outline: shapely.Polygon, pixel_count: int, crs: pyproj.CRS, source: Source) -> None:
    """Raise InputError if a raster's coordinates are metres though its system is in degrees, or the reverse."""
    x, y = np.abs(shapely.get_coordinates(outline)).max(axis=0)
    may_be_degrees = x <= FARTHEST_LONGITUDE and y <= FARTHEST_LATITUDE
    pixel = np.sqrt(outline.area / pixel_count)
    if crs.is_geographic and not may_be_degrees:
        misfit = "are not degrees"
    elif crs.is_projected and may_be_degrees and pixel < FINEST_PIXEL:
        misfit = "look like degrees"
    else:
        return
    raise InputError(
        f"{source}: the DEM's coordinates, which reach {x:.7g} and {y:.7g}, {misfit}, so its coordinate system cannot "
        f"be '{crs.name}'. Correct it in the file, or in inputs.dem.crs if the file declares none."
    )


def outline_in_degrees(outline: shapely.Polygon, crs: pyproj.CRS, source: Source) -> shapely.Polygon:
    """Return an outline in longitude and latitude, unbroken where it crosses 180 degrees."""
    traced = shapely.segmentize(outline, outline.length / OUTLINE_SEGMENTS)
    x, y = shapely.get_coordinates(traced).T
    refusal = InputError(
        f"{source}: the DEM's corners are not on the Earth. Correct its coordinate system, or crop it."
    )
    try:
        lon, lat = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError:
        raise refusal from None
    if not np.isfinite([lon, lat]).all():
        raise refusal
    unbroken_lon = np.unwrap(lon, period=360)
    return shapely.Polygon(np.column_stack([unbroken_lon, lat]))
