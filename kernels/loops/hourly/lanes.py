"""The lanes of a strip: its inputs, one lane for each variable, and the passes' intermediate values."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.strip import GROUP, WIDTH
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.tile import WEATHER, GroundLayers
from kernels.numerics.jit import aligned_empty
from kernels.physics.sun import STEPS_PER_HOUR

HOURS_AT_ONCE = 24  # so few that their weather stays in the processor's cache from one row to the next
EDGES_PER_HOUR = STEPS_PER_HOUR + 1
EDGES_AT_ONCE = math.ceil(HOURS_AT_ONCE * EDGES_PER_HOUR / GROUP) * GROUP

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

# A cell's vertical and its slope's normal, in Earth-fixed axes. The vertical's third component is `sin_lat`.
AXES = ("vertical_x", "vertical_y", "normal_x", "normal_y", "normal_z")

# The sun at each edge of the hour's steps, as (edge, cell).
AT_EDGES = (
    "mu_at_edge",
    "incidence_at_edge",  # the cosine of the beam's angle to the slope's normal
    "sector_at_edge",  # the sun's azimuth, counted in the horizon's azimuths
    "clearance_at_edge",  # mu less the sine of the skyline: positive while the sun is in view
    "over_lowest_at_edge",  # with sub-grid terrain, the clearance over a cell's lowest horizon
)

# With sub-grid terrain, the clearance is over a cell's highest horizon. These describe the shade below that.
PARTIAL_SHADE = (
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
    "unabsorbed_by_aerosol",
    "skyline",  # the horizon towards the sun, in units of HORIZON_STEP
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

LANES = (*WEATHER, *FIXED, *HOURLY, *AIR, *AXES, *PARTIAL_SHADE, *STEP, *HOUR, *SEEN, *BLEND, *ADJUSTING)
FIRST_FIXED = LANES.index(FIXED[0])


def _record_type() -> np.dtype:
    """Return the type of a strip, which is a record in NumPy's sense: a structure of named fields.

    The field `lanes` overlays the named lanes, so that they can be reached by number.
    """
    fields: list[tuple[str, str, tuple[int, ...]]] = [(name, "f4", (WIDTH,)) for name in LANES]
    fields += [(name, "f4", (EDGES_PER_HOUR, WIDTH)) for name in AT_EDGES]
    fields += [
        ("partial_share_in_step", "f4", (STEPS_PER_HOUR, WIDTH)),  # these three are kept for Pass.SUN_PATH
        ("partial_middle_in_step", "f4", (STEPS_PER_HOUR, WIDTH)),
        ("sunlit_share_in_step", "f4", (STEPS_PER_HOUR, WIDTH)),  # the share of the cell that has the sun in that part
        ("sun_direction", "f4", (3, EDGES_AT_ONCE)),  # these six are those of `sun_bounds`
        ("lowest_mu", "f4", (EDGES_AT_ONCE,)),
        ("highest_mu", "f4", (EDGES_AT_ONCE,)),
        ("first_sector", "i4", (EDGES_AT_ONCE,)),
        ("last_sector", "i4", (EDGES_AT_ONCE,)),
        ("is_in_view", "u4", (EDGES_AT_ONCE,)),
        ("passed_sectors", "i4", (16,)),  # its first two elements are the first and the last that the sun needs
        ("last_skyline", "i4", (16,)),  # its first element is the last edge whose skyline was found
        ("normal_flux", "f4", (16,)),  # its first element is the hour's flux above the atmosphere
        ("status", "u4", (WIDTH,)),
        ("ground_status", "u4", (WIDTH,)),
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
    strips = aligned_empty(RECORD)
    strips.view(np.uint8).fill(0)
    for name in (*WEATHER, *HOURLY):
        strips[name] = np.nan
    strips["water_scale"] = 1.0
    strips["passed_sectors"][:, 1] = -1
    return strips
