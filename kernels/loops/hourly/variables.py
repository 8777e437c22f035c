"""Every variable of the hourly product and its means.

To add one, append its declaration to HOURLY and write its formula as a pass: like those in derived.py
if it follows from other variables, or like sunshine.py if it needs the sun's path within the hour.
The declaration gives it a lane in the strip, a name in the configuration, and its place in stores, means,
exports and `tprad verify`. The table lives beside the kernel because the lanes are fixed when that is compiled.
"""

from dataclasses import replace

from kernels.loops.hourly import derived, sunshine
from kernels.loops.variable import Need, Packing, Pass, Surface, Variable

FLUX_PACKING = Packing(step=0.1)
CF_SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"
CF_LONGWAVE = "surface_downwelling_longwave_flux_in_air"
AIR: tuple[Need, ...] = ("temperature", "humidity")


def _shortwave(surface: Surface, long_name: str, standard_name: str | None = CF_SHORTWAVE, note: str = "") -> Variable:
    """Declare an all-sky flux that the shortwave pass writes."""
    return Variable(
        long_name,
        units="W m-2",
        packing=FLUX_PACKING,
        standard_name=standard_name,
        possible_range=(0, 3500),
        needs=("shortwave",),
        surface=surface,
        computed_by=Pass.SHORTWAVE,
        note=note,
    )


def _longwave(surface: Surface, long_name: str, standard_name: str = CF_LONGWAVE) -> Variable:
    """Declare an all-sky flux that the longwave pass writes."""
    return Variable(
        long_name,
        units="W m-2",
        packing=FLUX_PACKING,
        standard_name=standard_name,
        possible_range=(20, 900),
        needs=(*AIR, "longwave"),
        surface=surface,
        computed_by=Pass.LONGWAVE,
    )


# A flux per unit map area has no possible range, since a cliff has any amount of surface.
HOURLY: dict[str, Variable] = {
    "dsr": _shortwave(
        "slope",
        "downward shortwave on the slope, per unit slope area",
        note="It is the sum of `dsr_direct`, `dsr_diffuse` and `dsr_reflected`.",
    ),
    "dsr_direct": _shortwave("slope", "direct shortwave on the slope", standard_name=None),
    "dsr_diffuse": _shortwave("slope", "diffuse shortwave from the sky on the slope", standard_name=None),
    "dsr_reflected": _shortwave("slope", "shortwave reflected by the terrain onto the slope", standard_name=None),
    "dsr_level": _shortwave(
        "level",
        "downward shortwave on a levelled sensor under the cell's horizon",
        note="Compare this with a station's pyranometer.",
    ),
    "dsr_map": replace(
        _shortwave("map", "downward shortwave on the slope, per unit map area"),
        possible_range=None,
        note="Give this to land and hydrological models.",
    ),
    "dsr_flat": _shortwave("flat", "downward shortwave on open, level ground"),
    "dsr_clear": replace(
        _shortwave("flat", "cloudless shortwave on open, level ground"),
        standard_name=f"{CF_SHORTWAVE}_assuming_clear_sky",
        needs=(),
    ),
    "dlr": _longwave("slope", "downward longwave on the slope, with the terrain's emission"),
    "dlr_level": _longwave("level", "downward longwave on a levelled sensor, with the terrain's emission"),
    "dlr_map": replace(
        _longwave("map", "downward longwave on the slope, with the terrain's emission, per unit map area"),
        possible_range=None,
        own_pass=derived.longwave_per_map_area,
        note="It is the companion of `dsr_map`. A model that takes it must [scale the ground's own emission "
        "alike](outputs.md#which-flux-to-use).",
    ),
    "dlr_flat": _longwave("flat", "downward longwave from the open sky"),
    "dlr_clear": replace(
        _longwave("flat", "cloudless longwave from the open sky"),
        standard_name=f"{CF_LONGWAVE}_assuming_clear_sky",
        needs=AIR,
    ),
    "cloud_fraction": Variable(
        "effective cloud fraction, from the shortwave",
        units="1",
        packing=Packing(step=1e-4),
        possible_range=(0, 1),
        needs=("cloud",),
        note="It says how much the clouds dim the sun, and is not a cloud cover.",
        computed_by=Pass.LONGWAVE,
    ),
    "air_temperature": Variable(
        "air temperature at the cell's height",
        units="K",
        packing=Packing(step=0.01),
        standard_name="air_temperature",
        possible_range=(120, 380),
        needs=("temperature",),
    ),
    "specific_humidity": Variable(
        "specific humidity at the cell's height",
        units="kg kg-1",
        packing=Packing(step=1e-6),
        standard_name="specific_humidity",
        needs=AIR,
        computed_by=Pass.AIR,
    ),
    "relative_humidity": Variable(
        "relative humidity over water",
        units="%",
        packing=Packing(step=0.01),
        standard_name="relative_humidity",
        needs=AIR,
        computed_by=Pass.AIR,
    ),
    "pressure": Variable(
        "air pressure at the cell's height",
        units="hPa",
        packing=Packing(step=0.02),
        standard_name="surface_air_pressure",
        possible_range=(200, 1200),
        computed_by=Pass.AIR,
    ),
    "sunshine_duration": Variable(
        "time with the sun over the horizon and a direct normal irradiance above 120 W m-2",
        units="h",
        packing=Packing(step=1e-4),
        standard_name="duration_of_sunshine",
        possible_range=(0, 1),
        needs=("shortwave",),
        computed_by=Pass.SUN_PATH,
        own_pass=sunshine.sunshine_duration,
        note="[Methods](methods.md#shortwave) says how it is found.",
        adds_up=True,
    ),
    "albedo": Variable(
        "albedo with which the terrain reflects",
        units="1",
        packing=Packing(step=1e-3),
        standard_name="surface_albedo",
        possible_range=(0, 1),
        note="[Snow and albedo](snow.md) says where it comes from.",
    ),
}


def _deviation(flux: str, step: float) -> Variable:
    """Declare a flux's standard deviation. It is known to a tenth at best, and a coarse step compresses well."""
    return replace(
        HOURLY[flux],
        long_name=f"standard deviation of {flux} about a good station's measurement",
        packing=Packing(step),
        standard_name=f"{HOURLY[flux].standard_name} standard_error",
        possible_range=(0, 3500),
        surface=None,
        deviation_of=flux,
        note="In a mean, it is the [uncertainty](uncertainty.md) of that mean.",
    )


HOURLY["dsr_uncertainty"] = _deviation("dsr_level", step=1.0)
HOURLY["dlr_uncertainty"] = _deviation("dlr_level", step=0.25)

NOT_CORRECTED = "The forcing's own value, interpolated to the cell. It is not corrected for terrain or height."

HOURLY["wind_speed"] = Variable(
    "wind speed of the forcing, not corrected for terrain",
    units="m s-1",
    packing=Packing(step=0.01),
    standard_name="wind_speed",
    possible_range=(0, 220),
    needs=("wind",),
    passed_from="forcing_wind",
    note="It is [the wind](model-forcing.md#the-wind-and-the-precipitation) at the height that its attribute "
    "`height` states.",
    comment=NOT_CORRECTED,
)
# It has no packing, since 16 bits cannot hold both a cloudburst and the drizzle that makes up a dry month's total.
HOURLY["precipitation"] = Variable(
    "precipitation of the forcing, rain and snow as water, not corrected for terrain",
    units="mm",
    standard_name="lwe_thickness_of_precipitation_amount",
    possible_range=(0, 1000),
    needs=("precipitation",),
    adds_up=True,
    passed_from="forcing_precipitation",
    comment=NOT_CORRECTED,
)


def sunlit_surfaces(names: list[str]) -> set[Surface]:
    """Return the surfaces whose beam some variables rest on. One with a pass of its own may read that of any."""
    surfaces: set[Surface] = set()
    for name in names:
        variable = HOURLY[HOURLY[name].deviation_of or name]
        if not variable.computed_by & (Pass.SHORTWAVE | Pass.SUN_PATH):
            continue
        if variable.own_pass or not variable.surface:
            surfaces |= {"slope", "level"}
        else:
            surfaces.add(variable.surface)
    return surfaces
