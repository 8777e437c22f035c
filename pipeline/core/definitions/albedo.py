"""What rests on the albedo under the chosen methods."""

from collections.abc import Iterable

from kernels.loops.hourly.variables import HOURLY
from kernels.loops.variable import Pass
from pipeline.core.definitions.variables import is_shortwave

INPUT_OR_FORCING = "input_or_forcing"  # the method of `albedo` that reads the forcing's
SNOW_CAPPED = "snow_capped"  # the method of `terrain_emission` that knows of snow


def shapes_any(names: Iterable[str], caps_snow: bool) -> bool:
    """Say whether any of some hourly variables depends on the albedo.

    caps_snow : whether the terrain's emission does, by the method SNOW_CAPPED
    """
    for name in names:
        variable = HOURLY[HOURLY[name].deviation_of or name]
        may_see_terrain = variable.surface not in (None, "flat") or variable.own_pass is not None
        sees_terrain = may_see_terrain and Pass.LONGWAVE in variable.computed_by
        if name == "albedo" or is_shortwave(variable) or (caps_snow and sees_terrain):
            return True
    return False
