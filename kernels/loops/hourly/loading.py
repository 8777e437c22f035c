"""The passes that load a strip's terrain.

Columns are indexed by unsigned integers, which spares the compiler a check for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.lanes import FIRST_FIXED
from kernels.loops.hourly.strip import GROUP, WIDTH, Strip, cell_count, padded_to_groups
from kernels.loops.reference_sky import Optics
from kernels.loops.tile import Ground, SubgridShade
from kernels.numerics.arrays import Float32Array, FloatOrArray
from kernels.numerics.jit import as_float32, step


class Place(NamedTuple):
    """Where a strip lies in its tile."""

    row: int
    first_column: int


class ShadeTerms(NamedTuple):
    """The members of a `SubgridShade` that describe the shade between the two horizons."""

    slots: NDArray[np.uint64]
    incidence: NDArray[np.int8]
    sunlit: NDArray[np.int8]


class PaddedGround(NamedTuple):
    """What is fixed about a tile's cells, with the columns padded to a multiple of `strip.GROUP`."""

    # The lanes of `lanes.FIXED`, each as (row, column). One that has a single row or column repeats that.
    layers: tuple[Float32Array, ...]
    status: NDArray[np.uint16]
    horizon: NDArray[np.uint16]
    highest_skyline: Float32Array  # room for the sine of one strip's highest horizon in each sector
    has_subgrid: bool
    # The rest is a `SubgridShade`. Without one, each azimuth is its own slot, and the other arrays are empty.
    slots: NDArray[np.uint64]
    lowest_horizon: NDArray[np.uint16]
    terms: ShadeTerms


def site_of(ground: Ground, optics: Optics) -> PaddedGround:
    """Lay a tile's terrain and optics out for `load_site`."""
    lat = np.radians(ground.lat)
    lon = np.radians(ground.lon)
    if lat.ndim == 1:
        lat = lat[:, np.newaxis]
    position = (np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon))
    members = (*ground.layers, *optics, ground.snow_share, *position)

    shade = ground.subgrid or _no_shade(len(ground.horizon))
    return PaddedGround(
        layers=tuple(_as_layer(member, ground.status.shape) for member in members),
        status=padded_to_groups(ground.status),
        horizon=padded_to_groups(ground.horizon),
        highest_skyline=np.empty(len(shade.slots) + 1, np.float32),
        has_subgrid=ground.subgrid is not None,
        slots=shade.slots,
        lowest_horizon=padded_to_groups(shade.lowest_horizon),
        terms=ShadeTerms(shade.slots, padded_to_groups(shade.incidence_terms), padded_to_groups(shade.sunlit_terms)),
    )


def _as_layer(values: FloatOrArray, shape: tuple[int, ...]) -> Float32Array:
    """Return a member of `PaddedGround.layers`. Raise ValueError if the values do not broadcast to the tile's shape."""
    (layer,) = as_float32(np.atleast_2d(values))
    np.broadcast_to(layer, shape)  # compiled code checks no index
    if layer.shape[1] == 1:
        return layer
    return padded_to_groups(layer)


def _no_shade(azimuths: int) -> SubgridShade:
    """Return what stands for the sub-grid terrain of a tile that has none, so that one compiled loop serves all."""
    no_terms = np.empty((0, 0, 0, 0), np.int8)
    return SubgridShade(np.arange(azimuths, dtype=np.uint64), np.empty((0, 0, 0), np.uint16), no_terms, no_terms)


@step
def set_length(strip: Strip, site: PaddedGround, first_column: int) -> None:
    """Make the strip as long as the tile allows from a column on."""
    columns_left = site.status.shape[1] - first_column
    strip.groups[0] = min(columns_left, WIDTH) // GROUP


@step
def load_site(strip: Strip, site: PaddedGround, place: Place) -> None:
    """Load the strip's terrain, optics and position."""
    row, first = place
    strip.has_subgrid[0] = site.has_subgrid
    for number, layer in enumerate(site.layers):
        layer_row = row if len(layer) > 1 else 0
        if layer.shape[1] > 1:
            for i in range(cell_count(strip)):
                strip.lanes[FIRST_FIXED + number, i] = layer[layer_row, np.uint64(first + i)]
        else:
            value = layer[layer_row, 0]
            for i in range(cell_count(strip)):
                strip.lanes[FIRST_FIXED + number, i] = value
    for i in range(cell_count(strip)):
        strip.ground_status[i] = site.status[row, np.uint64(first + i)]
