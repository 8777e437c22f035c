"""Reads a tile of terrain.zarr as the radiation kernels take it."""

import functools
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from kernels.loops import shadows
from kernels.loops.overpass import SunOverCells
from kernels.loops.tile import Ground, GroundLayers, SubgridShade
from kernels.loops.variable import Surface
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.jit import as_float32
from kernels.physics import sun
from kernels.physics.partial_shade import TERM_COUNT
from kernels.physics.slope import surface_normal
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import DAY, Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Axis

ALL_SURFACES: tuple[Surface, ...] = ("slope", "map", "level")

# A step of the hourly kernel may begin before sunrise, so azimuths count from a sun about 6 degrees down.
LOWEST_MU = -0.1
HOUR_ANGLES = np.arange(181.0)  # degrees from noon, at which the sun's path is sampled
ROWS_SAMPLED = 12
SPARE_DEGREES = 3.0  # widens the sun's range of azimuths by more than sampling can miss


def read_ground(
    store: Store, grid: Grid, tile: Window, span: Span | None = None, surfaces: Collection[Surface] = ALL_SURFACES
) -> Ground:
    """Return a tile of the terrain.

    The tables of sub-grid terrain are large. So only the azimuths are read that the sun passes within a day of `span`,
    if one is given, and only the tables that the fluxes on `surfaces` need.
    """
    return _read_tile(store, grid, tile, _needed_azimuths(store, grid, tile, span), surfaces)


def read_ground_under(
    suns: Collection[SunOverCells], store: Store, axes: dict[str, Axis], grid: Grid, tile: Window, for_level: bool
) -> Ground:
    """Return a tile of the terrain that serves for some instants alone: only the azimuths of their suns are read.

    axes : those of the store
    for_level : whether a flux on a levelled sensor is wanted. If not, that sensor's view of the sky may be NaN.
    """
    azimuths = axes["azimuth"].size
    is_needed = np.any([shadows.azimuths_towards(azimuths, each.east, each.north) for each in suns], axis=0)
    if "term" in axes:
        return _read_tile(store, grid, tile, tuple(is_needed.tolist()), ALL_SURFACES)

    # One stretch is read, since a store may hold all the azimuths of a cell in one chunk.
    needed = np.flatnonzero(is_needed)
    stretch = slice(int(needed[0]), int(needed[-1]) + 1)
    horizon = np.empty((azimuths, *tile.shape), np.uint16)
    horizon[stretch] = store.read("horizon", stretch, *tile.slices)
    layers = _read_layers(store, tile, has_subgrid=False, for_level=for_level)
    return Ground(layers, store.read("quality", *tile.slices), horizon, grid.lat(tile), grid.lon(tile))


def recall_ground(
    run: str, store: Store, grid: Grid, tile: Window, span: Span, surfaces: Collection[Surface]
) -> Ground:
    """Return what `read_ground` would, from memory if this process's last call asked for the same.

    A worker gets several blocks of one tile in a row. `run` is any text that no other run uses, since a worker may
    outlive a run, and the terrain may have changed by the next. The caller must not alter the arrays.
    """
    return _last_tile(run, store, grid, tile, _needed_azimuths(store, grid, tile, span), frozenset(surfaces))


@functools.lru_cache(maxsize=1)
def _last_tile(
    run: str, store: Store, grid: Grid, tile: Window, needed: tuple[bool, ...], surfaces: frozenset[Surface]
) -> Ground:
    return _read_tile(store, grid, tile, needed, surfaces)


def _needed_azimuths(store: Store, grid: Grid, tile: Window, span: Span | None) -> tuple[bool, ...]:
    """Say for each azimuth whether its sub-grid tables are to be read. The answer is empty if the store has none."""
    axes = store.axes()
    if "term" not in axes:
        return ()
    azimuths = axes["azimuth"].size
    if not span:
        return (True,) * azimuths
    return tuple(_passed_by_sun(azimuths, grid.lat(tile), span).tolist())


def _read_tile(
    store: Store, grid: Grid, tile: Window, needed: tuple[bool, ...], surfaces: Collection[Surface]
) -> Ground:
    lat = grid.lat(tile)
    lon = grid.lon(tile)
    status = store.read("quality", *tile.slices)
    has_subgrid = bool(needed)
    layers = _read_layers(store, tile, has_subgrid)
    if not has_subgrid:
        return Ground(layers, status, store.read("horizon", *tile.slices), lat, lon)

    is_needed = np.array(needed)
    runs = _runs(is_needed)

    def read_table(name: str, *term: slice) -> np.ndarray:
        parts = [store.read(name, run, *term, *tile.slices) for run in runs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def read_terms(name: str, is_wanted: bool) -> NDArray[np.int8]:
        if is_wanted:
            return read_table(name, slice(None))
        return np.empty((0, TERM_COUNT, *tile.shape), np.int8)

    slots = np.maximum(np.cumsum(is_needed) - 1, 0)
    shade = SubgridShade(
        slots=slots.astype(np.uint64),
        lowest_horizon=read_table("lowest_horizon"),
        incidence_terms=read_terms("incidence_terms", "slope" in surfaces or "map" in surfaces),
        sunlit_terms=read_terms("sunlit_terms", "level" in surfaces),
    )
    return Ground(layers, status, read_table("highest_horizon"), lat, lon, shade)


def read_points(store: Store, tile: Window, lat: FloatArray, lon: FloatArray) -> Ground:
    """Return the terrain of a tile of points, which have these latitudes and longitudes, as one row."""
    layers = _read_layers(store, tile, has_subgrid=False)
    status = store.read("quality", *tile.slices)
    return Ground(layers, status, store.read("horizon", *tile.slices), lat[np.newaxis], lon[np.newaxis])


def _read_layers(store: Store, tile: Window, has_subgrid: bool, for_level: bool = True) -> GroundLayers:
    def read(name: str) -> np.ndarray:
        return store.read(name, *tile.slices)

    east, north, up = as_float32(*surface_normal(read("slope"), read("aspect")))
    if has_subgrid:
        # The sub-cells' mean normal is that of the mean plane, shortened by the ratio of their areas.
        shortening = up * read("surface_ratio")
        for component in (east, north, up):
            component /= shortening
    return GroundLayers(
        height=read("elevation"),
        normal_east=east,
        normal_north=north,
        normal_up=up,
        sky_view=read("sky_view"),
        sky_view_level=read("sky_view_level") if for_level else np.full_like(up, np.nan),
    )


def _passed_by_sun(azimuths: int, lat: FloatArray, span: Span) -> BoolArray:
    """Say which of the horizon's azimuths the sun needs at some latitudes, within a day of a span.

    Its path is symmetric about the meridian, so one half of it is sampled, and the longitude does not matter.
    """
    every_day = np.arange(span.start - DAY, span.stop + 2 * DAY, DAY)
    direction, _ = sun.ephemeris(every_day)
    z = np.array([direction[:, 2].min(), direction[:, 2].max()])
    over_greenwich = np.array([np.sqrt(1 - z**2), 0 * z, z])[..., np.newaxis, np.newaxis]
    sampled_lat = np.linspace(lat[0], lat[-1], ROWS_SAMPLED)[:, np.newaxis]
    east, north, up = map(np.asarray, sun.seen_from(over_greenwich, sampled_lat, HOUR_ANGLES))

    from_north = np.degrees(np.arctan2(np.abs(east), north))
    is_near_horizon = up > min(LOWEST_MU, up.max() + LOWEST_MU)  # in polar night some azimuths are read all the same
    reached = from_north[is_near_horizon]

    spacing = 360 / azimuths
    spare = spacing + SPARE_DEGREES
    directions = spacing * np.arange(azimuths)
    folded = np.minimum(directions, 360 - directions)
    return (folded > reached.min() - spare) & (folded < reached.max() + spare)


def _runs(is_needed: BoolArray) -> list[slice]:
    """Return the stretches of consecutive azimuths that are needed."""
    changes = np.flatnonzero(np.diff(is_needed, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in changes.reshape(-1, 2)]
