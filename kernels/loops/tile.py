"""What the radiation kernels take for one tile: its weather, its ground and the chosen physics."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.seen_sky import SeenSkies
from kernels.numerics.arrays import Float32Array, FloatArray, FloatOrArray
from kernels.physics.longwave_models import CLOUDY, Scheme

FILL = 65535  # a packed value that is missing
HORIZON_STEP = 0.01  # degrees per packed unit

# The fields that only some cloudy longwave models read. `longwave_cloudy.Clouds` explains them.
OPTIONAL_WEATHER = ("cloud_mean", "hours_since_sun", "warmth", "cloud_base")

# The fields of the forcing's own columns. Each is NaN throughout, or nowhere.
COLUMN_WEATHER = (
    "water_ratio",  # the water vapour column over the one that the air at the ground suggests
    "sea_turbidity",  # Angstrom's beta, reduced to sea level
    "sea_ozone",  # cm, reduced to sea level
)

# The fields that no kernel reads. The products store them as the forcing gives them.
PASSED_WEATHER = (
    "forcing_wind",  # m s-1
    "forcing_precipitation",  # mm in the hour
)

# The fields of the ingested forcing. Work stores hold them by position, so the order is fixed.
WEATHER = (
    "sea_temperature",  # K, reduced to sea level
    "sea_log_pressure",  # the logarithm of the pressure in hPa, reduced to sea level
    "humidity_fraction",  # relative humidity, where 1 is saturated
    "clear_sky_index",  # the forcing's global flux over the cloudless one
    "lit_index",  # the clear-sky index of the nearest well-lit interval, which splits beam from diffuse
    "direct_index",  # the forcing's own beam, or that of the split `logistic`, over the cloudless beam; or NaN
    "cloud",  # the cloud fraction that the longwave models take
    *OPTIONAL_WEATHER,
    "longwave_index",  # the forcing's own longwave over the clear-sky longwave
    "forcing_cell_albedo",  # the albedo under which the cloudless sky of the indices was computed, or NaN
    "cloud_weight",  # see `Clouds.weight`
    *COLUMN_WEATHER,
    *PASSED_WEATHER,
)

# The fields that a second source of shortwave gives: its share [0-1], and some of WEATHER, blended with the forcing's.
FINE_SKY = ("satellite_share", "clear_sky_index", "direct_index", "cloud", "cloud_mean", "cloud_weight")


class FineSky(NamedTuple):
    """The sky of a second source of shortwave, on lines of its own that run as those of a `TileWeather` do.

    Only the hours in which that source has a share are held, each in a slot. The last fields may be left out.
    """

    values: Float32Array  # (field of FINE_SKY, slot, line, column)
    slot_of_hour: NDArray[np.int64]  # -1 for an hour without one
    sources: NDArray[np.uint8]  # the flags of SHORTWAVE_SOURCE, as (hour, line, column)
    line: NDArray[np.int64]
    weight: Float32Array


class TileWeather(NamedTuple):
    """The forcing along lines across the tile, interpolated to its columns.

    The lines run west to east. Each of the tile's rows lies between two of them, and the kernel
    interpolates between those. The last fields of WEATHER may be left out, and then count as NaN.
    """

    values: Float32Array  # (field of WEATHER, hour, line, column)
    status: NDArray[np.uint32]  # the flags of the nearest forcing cell, as (hour, line, column)
    line: NDArray[np.int64]  # for each row, the line before it
    weight: Float32Array  # for each row, the weight of the line after it
    # From pressure levels: the `profile.FIELDS` at each cell's own height, as (row, column, hour, field).
    cell_air: Float32Array | None = None
    fine_sky: FineSky | None = None
    overpasses: SeenSkies | None = None  # those of MODIS that correct the hours


class GroundLayers(NamedTuple):
    """The terrain's maps that the kernels read, each as (row, column)."""

    height: Float32Array  # m; a cell whose height is NaN comes out missing
    # The three components of the slope's unit normal. With sub-grid terrain, they are means by surface area.
    normal_east: Float32Array
    normal_north: Float32Array
    normal_up: Float32Array  # in either case, this is the map's area over the surface's
    sky_view: Float32Array  # the sky view of the slope
    sky_view_level: Float32Array  # the sky view of a levelled sensor


class SubgridShade(NamedTuple):
    """The shade within a tile's cells, as `physics/partial_shade.py` describes it.

    The arrays hold only the azimuths that the sun needs, each in a slot. So does `Ground.horizon`, which is the
    highest horizon. A table of terms has no slots if no wanted variable rests on it.
    """

    slots: NDArray[np.uint64]  # the slot of every azimuth; any will do for one at which the sun is far down
    lowest_horizon: NDArray[np.uint16]  # in units of HORIZON_STEP, as (slot, row, column)
    incidence_terms: NDArray[np.int8]  # (slot, term, row, column)
    sunlit_terms: NDArray[np.int8]

    def columns(self, chosen: slice | NDArray[np.bool_]) -> "SubgridShade":
        """Return a copy of some columns."""
        return SubgridShade(
            self.slots,
            self.lowest_horizon[..., chosen].copy(),
            self.incidence_terms[..., chosen].copy(),
            self.sunlit_terms[..., chosen].copy(),
        )


class Ground(NamedTuple):
    """The terrain of a tile."""

    layers: GroundLayers
    status: NDArray[np.uint16]  # flags, as (row, column)
    horizon: NDArray[np.uint16]  # angles in units of HORIZON_STEP, as (azimuth, row, column)
    # The cells' places [degrees]: a latitude for each row and a longitude for each column. The hourly kernel also
    # takes either as (row, column), for cells that do not form a grid.
    lat: FloatArray
    lon: FloatArray
    subgrid: SubgridShade | None = None
    # The share of the terrain that emits as snow, as a number or as (row, column). With NaN the albedo tells it.
    snow_share: FloatOrArray = 0.0

    def columns(self, chosen: slice | NDArray[np.bool_]) -> "Ground":
        """Return a copy of some columns of a grid."""
        layers = [layer[:, chosen].copy() for layer in self.layers]
        return Ground(
            GroundLayers(*layers),
            self.status[:, chosen].copy(),
            self.horizon[:, :, chosen].copy(),
            self.lat,
            self.lon[chosen].copy(),
            self.subgrid.columns(chosen) if self.subgrid else None,
            np.broadcast_to(self.snow_share, self.status.shape)[:, chosen].copy(),
        )


class Physics(NamedTuple):
    """The choices of method that reach the kernels."""

    lapse_rate: float  # K m-1
    forcing_longwave: bool  # scale the forcing's longwave, instead of using the cloudy model
    sky: str  # a name in `surface.SKY_MODELS`
    beam: str  # a name in `beam_split.BEAM_SPLITS`
    scheme: Scheme  # the longwave models
    clear_sky: str = "li2023"  # a name in `clear_skies.CLEAR_SKIES`

    def reads(self, field: str) -> bool:
        """Say whether a field of WEATHER plays a part."""
        if field == "longwave_index":
            return self.forcing_longwave
        if field in (*OPTIONAL_WEATHER, "cloud_weight"):
            return field in CLOUDY[self.scheme.cloudy.model].reads
        return field not in PASSED_WEATHER
