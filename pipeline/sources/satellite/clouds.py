"""Reads cloud phase, water path and particle size from MOD06 and MYD06."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.fastmath import missing_with
from pipeline.sources.satellite import hdf, swath
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.helper import LayerNames
from pipeline.sources.satellite.swath import Swath

# The file's own codes for the phase. Those above CLEAR are cloudy.
UNOBSERVED = 0
CLEAR = 1
LIQUID = 2
ICE = 3
UNDETERMINED = 4

# What is physically possible.
MAX_WATER_PATH = 16000  # g m-2
MIN_RADIUS = 1  # um
MAX_RADIUS = 200  # um

_RETRIEVAL_LAYERS: LayerNames = {
    "phase": ("Cloud_Phase_Optical_Properties",),
    "water_path": ("Cloud_Water_Path",),
    "radius": ("Cloud_Effective_Radius",),
    "partial_water_path": ("Cloud_Water_Path_PCL",),
    "partial_radius": ("Cloud_Effective_Radius_PCL",),
}


class RetrievedClouds(NamedTuple):
    """The clouds of one granule at 1 km, as (along, across).

    A clear pixel has a water path of zero and no radius. A cloudy one whose retrieval failed has NaN for both.
    """

    phase: NDArray[np.uint8]
    water_path: FloatArray  # g m-2
    radius: FloatArray  # the effective radius of the particles, in um
    partial: BoolArray  # the values come from the retrieval for partly cloudy pixels
    swath: Swath  # the file's own places and times, at 5 km


def read(granule: Granule) -> RetrievedClouds:
    """Return a granule's clouds. A cloudy pixel without a retrieval takes the partly cloudy one, if there is one.

    Raises DamagedError if the file cannot be used.
    """
    layers = hdf.read(granule.path, _RETRIEVAL_LAYERS | swath.GEOMETRY)
    layers.common_shape(*_RETRIEVAL_LAYERS)
    phase_codes = layers["phase"].values(UNOBSERVED, UNDETERMINED, scale=1)
    phase = np.fmax(phase_codes, UNOBSERVED).astype(np.uint8)  # NaN becomes UNOBSERVED, the lowest code
    is_cloudy = phase > CLEAR

    water_path, radius = _retrieval(layers, "water_path", "radius")
    is_partial = np.zeros(phase.shape, bool)
    if "partial_water_path" in layers and "partial_radius" in layers:
        partial_water_path, partial_radius = _retrieval(layers, "partial_water_path", "partial_radius")
        is_partial = is_cloudy & np.isnan(water_path) & np.isfinite(partial_water_path)
        water_path[is_partial] = partial_water_path[is_partial]
        radius[is_partial] = partial_radius[is_partial]

    water_path[phase == UNOBSERVED] = np.nan
    water_path[phase == CLEAR] = 0
    radius[~is_cloudy] = np.nan
    return RetrievedClouds(phase, water_path, radius, is_partial, swath.from_layers(layers, granule))


def _retrieval(layers: hdf.Layers, water_path_key: str, radius_key: str) -> tuple[FloatArray, FloatArray]:
    """Return the water path and the radius of one retrieval, both NaN where either is."""
    water_path = layers[water_path_key].values(0, MAX_WATER_PATH)
    radius = layers[radius_key].values(MIN_RADIUS, MAX_RADIUS)
    return water_path + missing_with(radius), radius + missing_with(water_path)
