"""The forcing's water vapour, aerosol and ozone, in forms that can be interpolated between cells of different heights.

Aerosol and ozone are reduced to sea level. The water becomes its ratio to the column that the air at the ground
suggests. Where the forcing lacks one of them, what would serve without it stands in, and is flagged.
"""

from collections.abc import Collection, Mapping

import numpy as np

from kernels.loops import flags
from kernels.loops.reference_sky import Optics
from kernels.numerics import resample
from kernels.numerics.arrays import Float32Array, FloatOrArray
from kernels.physics import atmosphere
from pipeline.ingest.optics import CM_PER_DOBSON_UNIT
from pipeline.ingest.weather.air import ForcingAir
from pipeline.ingest.weather.hourly import Derived, Quality, WeatherFrame, combined, hourly_state
from pipeline.sources.gridded.read import Samples

WATER_RATIO_RANGE = (0.05, 20.0)  # it only keeps air without any vapour at the ground from giving infinities
_DEFAULT_FLAGS = {"water": flags.DEFAULT_HUMIDITY, "aerosol": flags.DEFAULT_AEROSOL, "ozone": flags.DEFAULT_OZONE}


def derive_columns(
    samples: Mapping[str, Samples], roles: Collection[str], frame: WeatherFrame, air: ForcingAir, optics: Optics
) -> tuple[ForcingAir, Optics, Derived]:
    """Return the air and the optics with the forcing's columns in them, and the fields that give those back.

    roles : the product's; only the columns among them are taken
    optics : what serves without the forcing's columns, by hour and cell
    """
    states = {
        role: hourly_state(role, samples, frame, missing_bits=flag, absent_bits=flag)
        for role, flag in _DEFAULT_FLAGS.items()
        if role in roles
    }
    height = frame.site.filled_height
    fields = {}

    if "water" in states:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = states["water"].values / air.water
        fields["water_ratio"] = _filled(np.clip(ratio, *WATER_RATIO_RANGE), 1.0)
        air = air._replace(water_ratio=fields["water_ratio"])
    if "aerosol" in states:
        thinning = atmosphere.aerosol_thinning(height)
        turbidity = atmosphere.TURBIDITY_PER_AOD * states["aerosol"].values
        fields["sea_turbidity"] = _filled(turbidity / thinning, optics.turbidity / thinning)
        optics = optics._replace(turbidity=fields["sea_turbidity"] * thinning)
    if "ozone" in states:
        below = atmosphere.OZONE_LAPSE * height
        fields["sea_ozone"] = _filled(CM_PER_DOBSON_UNIT * states["ozone"].values + below, optics.ozone + below)
        optics = optics._replace(ozone=fields["sea_ozone"] - below)

    status = combined(*(state.quality for state in states.values())).status
    return air, optics, Derived(dict(fields), Quality(status, missing={}))


def _filled(values: FloatOrArray, default: FloatOrArray) -> Float32Array:
    """Return values with the neighbours' mean in place of NaN, and with `default` in wide gaps."""
    grown = resample.grow(np.asarray(values))
    return np.where(np.isnan(grown), default, grown).astype(np.float32)
