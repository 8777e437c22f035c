"""Fits the domain to the listed points, where an output has nothing but points.

The domain then only says which parts of the DEM and the forcing are read. No terrain is computed for its cells.
"""

import math

import numpy as np
import shapely
from pydantic import ValidationError

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import ARCSEC_PER_DEGREE, Grid, describe
from pipeline.core.base.points import PointList, name_points, positions
from pipeline.core.definitions.products import MEANS
from pipeline.core.settings import Config
from pipeline.core.settings.science import MAX_CELLS, Domain
from pipeline.core.store import versions
from pipeline.sources import dem_selection, mask
from pipeline.sources.dem import Dem, describe_extent
from pipeline.sources.mask import Mask
from pipeline.sources.stations import point_list

EDGE_DECIMALS = 9  # decimal places kept of the degrees of a fitted domain's edges


def listed_points(config: Config) -> PointList | None:
    """Return the configured points, or None unless the points product is asked for."""
    if not config.output.has_points:
        return None
    assert config.inputs.points
    return point_list.read(config.locate(config.inputs.points.path[0]))


def are_alone(config: Config) -> bool:
    """Say whether the points are all that a version is asked for, and it holds no gridded product."""
    return not config.output.has_grid and not versions.has_grid(config.folder)


def warnings(config: Config) -> list[str]:
    """Return a warning if the list is not used, or if the points have taken the means from a grid that has some."""
    output = config.output
    if not output.has_points:
        unused = "[inputs.points] is not used. Add 'points' to output.products for its series."
        return [unused] if config.inputs.points else []
    if output.has_hours:
        return []
    asked = [f"{name}.zarr" for name in output.products if name in MEANS]
    left_behind = [name for name in asked if (config.folder / name / "zarr.json").exists()]
    if not left_behind:
        return []
    return [
        f"This run does not extend the grid's {', '.join(left_behind)}: with 'points' and without 'hourly' in "
        "output.products, the means are those of the points. Add 'hourly' to get both, or run the points from a "
        "second configuration."
    ]


def fitted(config: Config, points: PointList | None) -> Config:
    """Return a configuration whose domain holds the points, if they are alone.

    Bounds that are given stay if they hold every point, so that a gridded product can join the points later.
    """
    if points is None or not are_alone(config):
        return config
    domain = config.domain
    has_bounds = "bounds" in domain.model_fields_set
    if has_bounds and _is_in_bounds(domain.grid, points).all():
        return config

    arcsec = min(domain.resolution_arcsec, Domain().resolution_arcsec)
    bounds = _bounds_around(points, arcsec / ARCSEC_PER_DEGREE)
    try:
        around = Domain(bounds=bounds, resolution_arcsec=arcsec)
    except ValidationError:
        raise InputError(
            f"{points.file}: the points span {describe(tuple(bounds))}, which is more than a domain of "
            f"{MAX_CELLS:,} cells of {arcsec:g} arcseconds can. Check the positions, or split the list by region."
        ) from None
    return config.model_copy(update={"domain": around})


def _bounds_around(points: PointList, step: float) -> list[float]:
    """Return the smallest box of whole cells of `step` degrees that holds the points."""
    lat, lon = positions(points.points)
    edges_in_cells = (
        math.floor(lon.min() / step),
        min(math.floor(lat.min() / step), math.ceil(lat.max() / step) - 1),
        max(math.ceil(lon.max() / step), math.floor(lon.min() / step) + 1),
        math.ceil(lat.max() / step),
    )
    return [round(cells * step, EDGE_DECIMALS) for cells in edges_in_cells]


def _is_in_bounds(grid: Grid, points: PointList) -> np.ndarray:
    lat, lon = positions(points.points)
    west, south, east, north = grid.bounds
    rounding = 10.0**-EDGE_DECIMALS
    return (lat >= south - rounding) & (lat <= north + rounding) & (lon >= west - rounding) & (lon <= east + rounding)


def mask_of(config: Config, points: PointList | None) -> Mask:
    """Return the cells that the inputs must cover: those of the points if they are alone, and else the configured ones.

    The domain must have been `fitted`. Raises InputError for a point outside the configured cells.
    """
    configured = mask.read(config)
    if points is None:
        return configured
    grid = configured.grid
    lat, lon = _cell_centres(grid, points)
    if are_alone(config):
        half = grid.step / 2
        cells = shapely.union_all(shapely.box(lon - half, lat - half, lon + half, lat + half))
        return Mask(grid, cells, configured.digest, configured.first_layer_digest)

    is_inside = _is_in_bounds(grid, points)
    if configured.outline is not None:
        is_inside &= shapely.contains_xy(configured.outline, lon, lat)
    if not is_inside.all():
        place = f"the domain ({describe(grid.bounds)})" + (" or its mask" if config.domain.mask else "")
        raise InputError(
            f"{points.file}: {name_points(points.where(~is_inside))} outside {place}, which the points share with the "
            "gridded products of this output. Correct the list, or give the points an output.path of their own."
        )
    return configured


def _cell_centres(grid: Grid, points: PointList) -> tuple[np.ndarray, np.ndarray]:
    """Return the latitude and the longitude of the grid's nearest cell to each point."""
    lat, lon = positions(points.points)
    west, _, _, north = grid.bounds
    whole = grid.window
    row = np.clip((north - lat) // grid.step, 0, whole.bottom - 1).astype(int)
    column = np.clip((lon - west) // grid.step, 0, whole.right - 1).astype(int)
    return grid.lat(whole)[row], grid.lon(whole)[column]


def require_dem_at(points: PointList, dem: Dem, config: Config) -> None:
    """Raise InputError for points outside the DEM. With `period.allow_gaps`, only if all are."""
    lat, lon = positions(points.points)
    is_covered = shapely.contains_xy(dem.footprint, lon, lat)
    if is_covered.all() or (is_covered.any() and config.period.allow_gaps):
        return
    assert dem.selection
    rasters = dem.selection.rasters
    sources = dem_selection.name_some([raster.source for raster in rasters])
    remedy = "Correct the list, or add the DEM's missing tiles"
    if is_covered.any():
        remedy += ", or set period.allow_gaps = true to get flagged missing values"
    if shapely.contains_xy(Dem(dem.grid, tuple(rasters)).footprint, lat, lon)[~is_covered].any():
        remedy += ". It looks as if lat and lon are swapped"
    raise InputError(
        f"{points.file}: {name_points(points.where(~is_covered))} outside the DEM "
        f"({sources}: {describe_extent(rasters)}). {remedy}."
    )
