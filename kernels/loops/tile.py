"""What the radiation kernels take and give for one tile."""

from typing import Any, NamedTuple

import numpy as np

from kernels.physics.longwave_models import CLOUDY

FILL = 65535  # a packed value that is missing
HORIZON_STEP = 0.01  # degrees per packed unit

OPTIONAL = ("cloud_mean", "hours_since_sun", "warmth", "cloud_base")  # as in `longwave_models.Clouds`
WEATHER = (
    "sea_temperature",
    "sea_log_pressure",
    "humidity_fraction",  # relative humidity, from 0 to 1
    "clear_sky_index",
    "lit_index",  # the clear-sky index of the nearest well-lit interval, which splits beam from diffuse
    "direct_index",  # the source's own beam over the clear-sky beam, or NaN
    "cloud",
    *OPTIONAL,
    "longwave_index",  # the source's own longwave over the clear-sky longwave
)
GROUND = ("height", "normal_east", "normal_north", "normal_up", "sky_view", "sky_view_level")
OUTPUTS = (
    *("dsr", "dsr_direct", "dsr_diffuse", "dsr_reflected", "dsr_level", "dsr_map", "dsr_flat", "dsr_clear"),
    *("dlr", "dlr_level", "dlr_map", "dlr_flat", "dlr_clear"),
    *("cloud_fraction", "air_temperature", "specific_humidity", "relative_humidity", "pressure"),
)


class TileWeather(NamedTuple):
    """The forcing along lines across the tile, interpolated to its columns. A row lies between two lines."""

    values: np.ndarray  # float32 (WEATHER, hour, line, column)
    status: np.ndarray  # uint32 flags of the nearest forcing cell (hour, line, column)
    line: np.ndarray  # int64 (row): the line before each row
    weight: np.ndarray  # float32 (row): that of the line after


class Ground(NamedTuple):
    """The tile's terrain. Cells whose height is NaN come out missing."""

    values: np.ndarray  # float32 (GROUND, row, column)
    status: np.ndarray  # uint16 flags (row, column)
    horizon: np.ndarray  # uint16 in HORIZON_STEP (azimuth, row, column)
    lat: np.ndarray  # degrees (row)
    lon: np.ndarray  # degrees (column)


class Physics(NamedTuple):
    lapse_rate: float  # K m-1
    forcing_longwave: bool  # scale the source's longwave, instead of using the cloudy model
    anisotropic: bool
    scheme: Any  # a `Scheme`; in compiled code, its `numbered` form

    def reads(self, field: str) -> bool:
        """Whether a WEATHER field plays a part."""
        if field == "longwave_index":
            return self.forcing_longwave
        return field not in OPTIONAL or field in CLOUDY[self.scheme.cloudy.model].reads
