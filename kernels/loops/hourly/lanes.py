"""The lanes of a strip: its inputs, one lane for each variable, and the passes' intermediate values."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.strip import WIDTH
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.tile import WEATHER, GroundLayers
from kernels.numerics.jit import aligned_zeros
from kernels.physics.sun import STEPS_PER_HOUR

# What does not change from hour to hour, in the order in which it is loaded.
POSITION = ("sin_lat", "cos_lat", "sin_lon", "cos_lon")
OPTICS = ("turbidity", "ozone", "own_albedo")  # the members of `reference_sky.Optics`
FIXED = (*GroundLayers._fields, *OPTICS, "snow_share", *POSITION)

# The air at the cell's height. Where the forcing lacks it, these hold the defaults.
AIR = (
    "temperature",  # K
    "air_pressure",  # hPa
    "vapour",  # hPa
    "water_scale",  # the water vapour column over the one that the three lanes above suggest
    "level_temperature",  # these three are the `profile.FIELDS`, with pressure levels
    "level_log_pressure",
    "level_humidity",
    "unknown_humidity",  # NaN where the forcing has no humidity, else 0
    "mixed_gas_depth",  # the three members of `clear_air.GasColumn`
    "ozone_depth",
    "water_transmittance",
)

# The sun at the end of a step of the hour, and at its start.
SUN = (
    "mu",
    "incidence",  # the cosine of the beam's angle to the slope's normal
    "clearance",  # mu less the sine of the skyline: positive while the sun is in view
    "last_mu",
    "last_incidence",
    "last_clearance",
    "sun_east",
    "sun_north",
    "sector",  # the sun's azimuth, counted in the horizon's azimuths
    "last_sector",
    "skyline",  # the horizon towards the sun, in units of HORIZON_STEP
)

# With sub-grid terrain, `clearance` is over a cell's highest horizon. These describe the shade below that.
PARTIAL_SHADE = (
    "over_lowest",  # the clearance over the cell's lowest horizon
    "last_over_lowest",
    "partial_share",  # the share of the step in which the sun is between the two horizons
    "partial_middle",  # the middle of that share: 0 at the step's start, and 1 at its end
    "partial_sector",  # the sun's azimuth at that moment
    "progress",  # these two are explained in `physics/partial_shade.py`
    "departure",
)

# The cloudless sky during one of the hour's STEPS_PER_HOUR steps.
STEP = (
    "sunlit_share",
    "mean_mu",
    "air_mass",
    "unabsorbed_by_gases",
    "rayleigh",
    "aerosol_depth",
    "unabsorbed_by_aerosol",
    "clear_dni_per_step",  # the direct normal irradiance [W m-2], divided by the number of steps
)

# The cloudless sky's means over the hour [W m-2], and what scales its beam to the real one.
HOUR = (
    "above_atmosphere",
    "clear_total",  # on open, level ground
    "clear_beam",
    "clear_level_beam",  # on a levelled sensor under the horizon
    "clear_slope_beam",
    "brightest",  # the highest transmittance of the beam in any step
    "beam_scale",  # the real beam over the cloudless one
    "wide_albedo",  # the albedo under which light bounces between the ground and that sky
)

# The weights [0-1] with which the uncertainty blends its figures. Each is 0 unless a pass writes it.
BLEND = (
    "satellite_share",  # of the satellite in the hour's shortwave
    "shortwave_reach",  # of an adjustment's correction at the cell
    "longwave_reach",
)

# What the overpasses around the hour saw, as means by their odds. `overpass_pass` explains those.
SEEN = (
    "albedo_under_cloud",
    "trust_in_cloud",  # it is less than 1 over snow
    "seen_weight",  # one overpass's weight, and then its odds
    "seen_odds",
    "seen_share",  # the overpasses' joint share in the hour's sky
    "seen_index",
    "seen_beam",
    "seen_cloud_weight",
)

# The sky that a correction from stations rests on, and the change that it makes.
ADJUSTING = ("corrected_sky", "change")

LANES = (*WEATHER, *FIXED, *HOURLY, *AIR, *SUN, *PARTIAL_SHADE, *STEP, *HOUR, *SEEN, *BLEND, *ADJUSTING)
FIRST_FIXED = LANES.index(FIXED[0])


def _record_type() -> np.dtype:
    """Return the type of a strip, which is a record in NumPy's sense: a structure of named fields.

    The field `lanes` overlays the named lanes, so that they can be reached by number.
    """
    edges = STEPS_PER_HOUR + 1
    fields: list[tuple[str, str, tuple[int, ...]]] = [(name, "f4", (WIDTH,)) for name in LANES]
    fields += [
        ("mu_at_edge", "f4", (edges, WIDTH)),  # these five are kept for Pass.SUN_PATH
        ("clearance_at_edge", "f4", (edges, WIDTH)),
        ("partial_share_in_step", "f4", (STEPS_PER_HOUR, WIDTH)),
        ("partial_middle_in_step", "f4", (STEPS_PER_HOUR, WIDTH)),
        ("sunlit_share_in_step", "f4", (STEPS_PER_HOUR, WIDTH)),  # the share of the cell that has the sun in that part
        ("reach", "f4", (16,)),  # its first element is the longest chord from the middle cell to another
        ("normal_flux", "f4", (16,)),  # its first element is the hour's flux above the atmosphere
        ("status", "u4", (WIDTH,)),
        ("has_subgrid", "u4", (16,)),  # its first element is 1 with sub-grid terrain
        ("groups", "u4", (16,)),  # here too only the first is used; 16 elements fill a cache line
    ]
    names, types, offsets = [], [], []
    offset = 0
    for name, element, shape in fields:
        field_type = np.dtype((element, shape))
        names.append(name)
        types.append(field_type)
        offsets.append(offset)
        offset += field_type.itemsize

    names.append("lanes")
    types.append(np.dtype(("f4", (len(LANES), WIDTH))))
    offsets.append(0)
    return np.dtype({"names": names, "formats": types, "offsets": offsets})


RECORD = _record_type()


def numbers_of(names: Iterable[str]) -> NDArray[np.uint64]:
    """Return the numbers of some lanes."""
    return np.array([LANES.index(name) for name in names], np.uint64)


def new_strip() -> np.ndarray:
    """Return an array of one strip. A variable that no pass writes stays NaN, and so is stored as missing."""
    strips = aligned_zeros(RECORD)
    for name in (*WEATHER, *HOURLY):
        strips[name] = np.nan
    strips["water_scale"] = 1.0
    return strips
