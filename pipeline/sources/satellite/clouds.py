"""Cloud phase, water path and particle size from MOD06 and MYD06."""

from typing import NamedTuple

import numpy as np

from pipeline.sources.satellite import hdf, swath
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.swath import Swath

UNOBSERVED, CLEAR, LIQUID, ICE, UNDETERMINED = range(5)  # the file's own phase codes
_RETRIEVAL: dict[str, tuple[str, ...]] = {
    "phase": ("Cloud_Phase_Optical_Properties",),
    "water_path": ("Cloud_Water_Path",),
    "radius": ("Cloud_Effective_Radius",),
    "partial_water_path": ("Cloud_Water_Path_PCL",),
    "partial_radius": ("Cloud_Effective_Radius_PCL",),
}


class Clouds(NamedTuple):
    """At 1 km. A clear pixel has no water; a cloudy one whose retrieval failed has NaN."""

    phase: np.ndarray
    water_path: np.ndarray  # g m-2
    radius: np.ndarray  # um
    partial: np.ndarray  # from the retrieval for partly cloudy pixels
    swath: Swath  # the file's own, at 5 km


def read(granule: Granule) -> Clouds:
    layers = hdf.read(granule.path, _RETRIEVAL | swath.GEOMETRY)
    layers.alike(*_RETRIEVAL)
    phase = np.nan_to_num(layers["phase"].values(UNOBSERVED, UNDETERMINED, scale=1)).astype(np.uint8)

    def retrieval(prefix: str) -> tuple[np.ndarray, np.ndarray]:
        path, radius = layers[f"{prefix}water_path"].values(0, 16000), layers[f"{prefix}radius"].values(1, 200)
        return path + 0 * radius, radius + 0 * path

    path, radius = retrieval("")
    partial = np.zeros(phase.shape, bool)
    if "partial_water_path" in layers and "partial_radius" in layers:
        other_path, other_radius = retrieval("partial_")
        partial = (phase > CLEAR) & np.isnan(path) & np.isfinite(other_path)
        path[partial], radius[partial] = other_path[partial], other_radius[partial]
    path[phase == UNOBSERVED], path[phase == CLEAR], radius[phase <= CLEAR] = np.nan, 0, np.nan
    return Clouds(phase, path, radius, partial, swath.own(layers, granule))
