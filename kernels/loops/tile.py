"""What the radiation kernels take for one tile: its weather, its ground and the chosen physics."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.physics.longwave_models import CLOUDY, Scheme

FILL = 65535  # a packed value that is missing
HORIZON_STEP = 0.01  # degrees per packed unit

# The fields that only some cloudy longwave models read. `longwave_cloudy.Clouds` explains them.
OPTIONAL_WEATHER = ("cloud_mean", "hours_since_sun", "warmth", "cloud_base")

# The fields of the ingested forcing. Work stores hold them by position, so the order is fixed.
WEATHER = (
    "sea_temperature",  # K, reduced to sea level
    "sea_log_pressure",  # the logarithm of the pressure in hPa, reduced to sea level
    "humidity_fraction",  # relative humidity, where 1 is saturated
    "clear_sky_index",  # the forcing's global flux over the cloudless one
    "lit_index",  # the clear-sky index of the nearest well-lit interval, which splits beam from diffuse
    "direct_index",  # the forcing's own beam over the cloudless beam, or NaN
    "cloud",  # the cloud fraction that the longwave models take
    *OPTIONAL_WEATHER,
    "longwave_index",  # the forcing's own longwave over the clear-sky longwave
)


class TileWeather(NamedTuple):
    """The forcing along lines across the tile, interpolated to its columns.

    The lines run west to east. Each of the tile's rows lies between two of them, and the kernel
    interpolates between those.
    """

    values: Float32Array  # (field of WEATHER, hour, line, column)
    status: NDArray[np.uint32]  # the flags of the nearest forcing cell, as (hour, line, column)
    line: NDArray[np.int64]  # for each row, the line before it
    weight: Float32Array  # for each row, the weight of the line after it


class GroundLayers(NamedTuple):
    """The terrain's maps that the kernels read, each as (row, column)."""

    height: Float32Array  # m; a cell whose height is NaN comes out missing
    normal_east: Float32Array  # the three components of the slope's unit normal
    normal_north: Float32Array
    normal_up: Float32Array
    sky_view: Float32Array  # the sky view of the slope
    sky_view_level: Float32Array  # the sky view of a levelled sensor


class Ground(NamedTuple):
    """The terrain of a tile."""

    layers: GroundLayers
    status: NDArray[np.uint16]  # flags, as (row, column)
    horizon: NDArray[np.uint16]  # angles in units of HORIZON_STEP, as (azimuth, row, column)
    lat: FloatArray  # degrees, for each row
    lon: FloatArray  # degrees, for each column

    def columns(self, chosen: slice | NDArray[np.bool_]) -> "Ground":
        """Return a copy of some columns."""
        layers = [layer[:, chosen].copy() for layer in self.layers]
        return Ground(
            GroundLayers(*layers),
            self.status[:, chosen].copy(),
            self.horizon[:, :, chosen].copy(),
            self.lat,
            self.lon[chosen].copy(),
        )


class Physics(NamedTuple):
    """The choices of method that reach the kernels."""

    lapse_rate: float  # K m-1
    forcing_longwave: bool  # scale the forcing's longwave, instead of using the cloudy model
    sky: str  # a name in `surface.SKY_MODELS`
    beam: str  # a name in `beam_split.BEAM_SPLITS`
    scheme: Scheme  # the longwave models

    def reads(self, field: str) -> bool:
        """Say whether a field of WEATHER plays a part."""
        if field == "longwave_index":
            return self.forcing_longwave
        if field in OPTIONAL_WEATHER:
            return field in CLOUDY[self.scheme.cloudy.model].reads
        return True
