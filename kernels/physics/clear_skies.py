"""The methods of the topic `clear_sky`: how much the water vapour absorbs, and the cloud's depth that goes with that.

Yang's transmittance of water vapour, 0.909 - 0.036 ln(m w), tends to 1 in dry air. Real air goes on absorbing, since
the strongest bands saturate with a trace of water, and carbon dioxide and oxygen absorb beside them. A method
mends that by the water that it hands to Yang's formula, so all methods share the same compiled loops.
"""

from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.jit import formula


class ClearSkyModel(NamedTuple):
    """The coefficients of one method. They are float32, as compiled loops take them."""

    water_scale: np.float32
    residual_water: np.float32  # cm: what absorbs as much as air without any water does
    cloud_depth_scale: np.float32  # multiplies a cloud's water path, and so its optical depth


def _model(water_scale: float, residual_water: float, cloud_depth_scale: float) -> ClearSkyModel:
    return ClearSkyModel(np.float32(water_scale), np.float32(residual_water), np.float32(cloud_depth_scale))


LI2023 = _model(water_scale=1.0, residual_water=0.0, cloud_depth_scale=1.0)

# The vapour's transmittance is 0.88 - 0.036 ln(m (w + 0.06)), a fit to REST2 from sea level to 6000 m.
# A real cloud is uneven, and passes more light than a uniform one of the same water. Under LI2023, the excess of the
# clear sky makes up for part of that.
DRY_AIR = _model(water_scale=2.24, residual_water=0.06, cloud_depth_scale=0.84)

CLEAR_SKIES = {"li2023": LI2023, "dry_air": DRY_AIR}


@formula
def absorbing_water(water: FloatOrArray, model: ClearSkyModel) -> FloatOrArray:
    """Return the water [cm] that the formulas of `clear_air` are to take, for a precipitable water [cm]."""
    return model.water_scale * (water + model.residual_water)
