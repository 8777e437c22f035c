"""Declares the variables of the overpass product, the extrapolated product and the radiation balance.

Those of the hourly product are declared beside its kernel, in kernels/loops/hourly/variables.py, and
the terrain's with its layers, in pipeline/terrain/layers.py.
"""

from dataclasses import replace

from kernels.loops.hourly.variables import HOURLY
from kernels.loops.variable import Packing, Pass, Variable
from pipeline.core.base.period import HOURS_PER_DAY

_HOURLY_AT_OVERPASS = (
    "dsr",
    "dsr_direct",
    "dsr_diffuse",
    "dsr_reflected",
    "dsr_level",
    "dsr_map",
    "dsr_flat",
    "dsr_clear",
    "air_temperature",
    "specific_humidity",
    "pressure",
)

OVERPASS: dict[str, Variable] = {
    **{name: HOURLY[name] for name in _HOURLY_AT_OVERPASS},
    "cloud_phase": Variable(
        "cloud phase: 1 clear, 2 liquid, 3 ice, 4 undetermined",
        units="1",
        packing=Packing(step=1.0),
    ),
    "cloud_water_path": Variable(
        "cloud water path",
        units="g m-2",
        packing=Packing(step=0.25),
        standard_name="atmosphere_mass_content_of_cloud_condensed_water",
        note="It is the mass of water and ice in the cloud above one square metre.",
    ),
    "cloud_radius": Variable(
        "effective radius of the cloud's particles",
        units="um",
        packing=Packing(step=0.01),
    ),
    "view_zenith": Variable(
        "zenith angle of the satellite",
        units="degree",
        packing=Packing(step=0.1),
        standard_name="sensor_zenith_angle",
    ),
    "albedo": Variable(
        "blue-sky albedo",
        units="1",
        packing=Packing(step=1e-3),
        standard_name="surface_albedo",
        note="It is the ground's albedo under the actual mix of direct and diffuse light.",
        possible_range=(0, 1),
    ),
    "aod": Variable("aerosol optical depth at 550 nm", units="1", packing=Packing(step=1e-3)),
    "ozone": Variable("ozone column", units="DU", packing=Packing(step=0.1)),
}

# These describe one view of one cloud, so the means of overpasses leave them out.
NOT_AVERAGED = ("cloud_phase", "cloud_water_path", "cloud_radius", "view_zenith")

EXTRAPOLATED = {name: HOURLY[name] for name in ("dsr", "dsr_level", "dsr_map", "dsr_flat")}

BUDGET: dict[str, Variable] = {
    "albedo": Variable("surface albedo", units="1", standard_name="surface_albedo", possible_range=(0, 1)),
    "dsr": replace(HOURLY["dsr_flat"], packing=None),
    "planetary_albedo": Variable(
        "planetary albedo",
        units="1",
        standard_name="planetary_albedo",
        note="It is the share of the sunlight that the ground and the atmosphere together send back to space.",
    ),
    "olr": Variable(
        "outgoing longwave",
        units="W m-2",
        standard_name="toa_outgoing_longwave_flux",
        note="It leaves the top of the atmosphere.",
    ),
    "net_toa": Variable(
        "net radiation at the top of the atmosphere",
        units="W m-2",
        standard_name="toa_net_downward_radiative_flux",
        note="It is positive downward.",
    ),
    "net_surface": Variable(
        "net radiation at the surface",
        units="W m-2",
        standard_name="surface_net_downward_radiative_flux",
        note="It is positive downward.",
    ),
}


def is_shortwave(variable: Variable) -> bool:
    """Say whether a variable rests on the sun, and so on aerosol, ozone and albedo."""
    return bool(variable.computed_by & (Pass.SHORTWAVE | Pass.SUN_PATH))


def as_daily_total(hourly: Variable) -> Variable:
    """Return an hourly amount, such as sunshine duration, as the products of days and longer hold it.

    A day's total is 24 times the mean of its hours, so the packed mean serves with a 24 times larger step.
    """
    packing = None
    if hourly.packing:
        step, offset = hourly.packing
        packing = Packing(round(HOURS_PER_DAY * step, 12), HOURS_PER_DAY * offset)
    possible_range = None
    if hourly.possible_range:
        lowest, highest = hourly.possible_range
        possible_range = (HOURS_PER_DAY * lowest, HOURS_PER_DAY * highest)
    return replace(hourly, long_name=f"{hourly.long_name}, per day", packing=packing, possible_range=possible_range)


def quantity_of(name: str) -> str:
    """Return a variable's name without the suffix for its surface: `dsr_level` gives "dsr", and `dsr_direct` stays."""
    stem, _, suffix = name.rpartition("_")
    if stem in ("dsr", "dlr") and suffix in ("map", "level", "flat"):
        return stem
    return name
