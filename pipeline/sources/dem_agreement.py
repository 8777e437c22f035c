"""Compares the heights of two rasters where they overlap, or along the edge where they meet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from pipeline.core.base.grid import Window
from pipeline.sources.dem_files import opened
from pipeline.sources.dem_raster import Raster, read_metres
from pipeline.sources.mask import WGS84

SAMPLES_ACROSS = 5  # the overlap is sampled around this many places each way
SAMPLE_SIDE = 8  # the points each way around such a place, a pixel of the finer raster apart
FEWEST_SAMPLES = 8
NEAR_PIXELS = 1.5  # a point this close to a raster takes the height of its edge

# Two honest DEMs differ by less than this, plus this gradient over the width of the coarser pixel.
HONEST_DIFFERENCE = 100.0  # m
HONEST_GRADIENT = 0.15
# Beyond that, they cannot both be the ground if they differ by this much more, or by this share of the higher one.
WIDE_DIFFERENCE = 1000.0  # m
WIDE_SHARE = 0.5
EDGE_SHARE = 0.1  # tiles that share less of their area than this merely meet
SEA_TILE_PREFIX = "Copernicus_DSM"  # `tprad fetch` writes tiles of zeros by this name where it knows of open sea


class Comparison(NamedTuple):
    """The medians of two rasters' heights at the same places, and of the sizes of their differences [m]."""

    first: float
    second: float
    difference: float


def meeting_pairs(rasters: Sequence[Raster]) -> Iterator[tuple[Raster, Raster]]:
    """Yield the pairs of rasters that overlap or share an edge, the earlier one first."""
    areas = [_reach(raster) for raster in rasters]
    if not areas:
        return
    for earlier, later in sorted(shapely.STRtree(areas).query(areas, predicate="intersects").T.tolist()):
        if earlier < later and rasters[earlier].source != rasters[later].source:
            yield rasters[earlier], rasters[later]


def compare(first: Raster, second: Raster, area: shapely.Geometry) -> list[float]:
    """Return the fields of a `Comparison` within an area, or none if the two share too little ground there."""
    shared = _reach(first) & _reach(second) & area
    step = min(first.pixel, second.pixel)
    if shared.is_empty or shared.length < FEWEST_SAMPLES * SAMPLE_SIDE * step:
        return []  # as with tiles that meet at a corner

    clusters = list(_clusters(shared, step))
    if not clusters:
        return []
    ours = _heights_at(first, clusters)
    theirs = _heights_at(second, clusters)
    is_ground = np.isfinite(ours) & np.isfinite(theirs) & ((ours != 0) | (theirs != 0))
    if is_ground.sum() < FEWEST_SAMPLES:
        return []
    ours = ours[is_ground]
    theirs = theirs[is_ground]
    return [float(np.median(values)) for values in (ours, theirs, np.abs(ours - theirs))]


def differ(comparison: Comparison, first: Raster, second: Raster) -> bool:
    """Say whether two rasters differ by more than honest DEMs of their resolution do."""
    for raster, height in ((first, comparison.first), (second, comparison.second)):
        if height == 0 and raster.source.name.startswith(SEA_TILE_PREFIX):
            return False
    return comparison.difference > _allowance(first, second)


def differ_widely(comparison: Comparison, first: Raster, second: Raster) -> bool:
    """Say whether two rasters cannot both be heights of the ground in metres."""
    if not differ(comparison, first, second):
        return False
    if comparison.difference > WIDE_DIFFERENCE + _allowance(first, second):
        return True
    shared_area = (first.footprint & second.footprint).area
    merely_meet = shared_area < EDGE_SHARE * min(first.footprint.area, second.footprint.area)
    may_be_coast = merely_meet and 0 in (comparison.first, comparison.second)
    higher = max(abs(comparison.first), abs(comparison.second))
    return comparison.difference > WIDE_SHARE * higher and not may_be_coast


def _allowance(first: Raster, second: Raster) -> float:
    return HONEST_DIFFERENCE + HONEST_GRADIENT * max(first.pixel_metres, second.pixel_metres)


def _reach(raster: Raster) -> shapely.Geometry:
    return raster.footprint.buffer(NEAR_PIXELS * raster.pixel, join_style="mitre")


def _clusters(shared: shapely.Geometry, step: float) -> Iterator[NDArray[np.float64]]:
    """Yield small groups of points, as longitudes and latitudes, that are spread over an area however thin it is."""
    west, south, east, north = shared.bounds
    shares = (np.arange(SAMPLES_ACROSS) + 0.5) / SAMPLES_ACROSS
    offsets = step * (np.arange(SAMPLE_SIDE) - SAMPLE_SIDE // 2)
    width = SAMPLE_SIDE * step
    lons = west + shares * (east - west) if east - west > width else [(west + east) / 2]
    lats = north - shares * (north - south) if north - south > width else [(south + north) / 2]
    for lat in lats:
        for lon in lons:
            points = np.reshape(np.meshgrid(lon + offsets, lat + offsets), (2, -1))
            is_shared = shapely.contains_xy(shared, *points)
            if is_shared.any():
                yield points[:, is_shared]


def _pixels(raster: Raster, clusters: list[NDArray[np.float64]]) -> list[NDArray[np.int64]]:
    """Return the rows and columns of the pixels that are nearest to some groups of points."""
    to_own = None if raster.crs == WGS84 else pyproj.Transformer.from_crs(WGS84, raster.crs, always_xy=True)
    last_pixel = np.array(raster.shape)[:, np.newaxis] - 1
    pixels = []
    for lon, lat in clusters:
        x, y = to_own.transform(lon, lat) if to_own else (lon, lat)
        columns, rows = ~raster.transform @ (x, y)
        pixels.append(np.clip(np.floor([rows, columns]), 0, last_pixel).astype(np.int64))
    return pixels


def _heights_at(raster: Raster, clusters: list[NDArray[np.float64]]) -> NDArray[np.float32]:
    """Return the heights of the pixels that are nearest to some groups of points."""
    heights = []
    with opened(raster.source) as dataset:
        for rows, columns in _pixels(raster, clusters):
            frame = Window(int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1)
            pixels = read_metres(dataset, raster.source, frame)
            raster.clear_fills(pixels, frame)
            heights.append(pixels[rows - frame.top, columns - frame.left])
    return np.concatenate(heights)
