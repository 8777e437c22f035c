"""The quantities that gridded weather can supply: their units, conversions and possible ranges."""

import functools
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import NamedTuple

from kernels.physics.atmosphere import GRAVITY, SEA_LEVEL_PRESSURE, STANDARD_COOLING, STANDARD_EXPONENT
from pipeline.core.base.period import SECONDS_PER_DAY
from pipeline.core.definitions.levels import ON_LEVELS

_ZERO_CELSIUS = 273.15  # K
_DOBSON_PER_KG_M2 = 1 / 2.1415e-5  # of ozone
_LEVEL_HEIGHT_SPREAD = 1500.0  # m by which a pressure level may lie from its height in the standard atmosphere

_PUNCTUATION = re.compile(r"[\s*^._(){}]")  # files put these in units as they please
_DEGREES = re.compile(r"degrees?|\N{DEGREE SIGN}")
_DIVISOR = re.compile(r"/(?P<unit>[a-z]+)(?P<power>\d?)")  # such as /m2


class Conversion(NamedTuple):
    """The way from a file's units to a quantity's own: value * scale + offset.

    With `is_total`, the result is a total, such as J m-2, still to be divided by its interval in seconds.
    """

    scale: float = 1.0
    offset: float = 0.0
    is_total: bool = False


@dataclass(frozen=True)
class Quantity:
    """A physical quantity, as tprad holds it.

    units : the units that its values are converted to
    low, high : its possible range in `units`, with room for a data set's small errors, such as a flux just below 0.
        A value outside it means wrong units or an undeclared fill value
    conversions : the way to `units`, by the name of the units that a file may have
    standard_names : its names in the CF conventions
    usual_units : the units assumed for formats that may leave them out
    flux : whether it follows a format's time convention for fluxes, or that for states
    is_signed : whether a negative value is real; otherwise it is taken for zero
    """

    units: str
    low: float
    high: float
    conversions: dict[str, Conversion]
    standard_names: tuple[str, ...]
    usual_units: str
    flux: bool = False
    is_signed: bool = False

    def conversion(self, units: str) -> Conversion | None:
        """Return the conversion from `units`, however they are spelt, or None if there is none."""
        by_spelling = {_normalised(name): conversion for name, conversion in self.conversions.items()}
        return by_spelling.get(_normalised(units))


@functools.cache
def _normalised(units: str) -> str:
    """Return one spelling for 'W m**-2', 'W/m^2', 'w.m-2' and their like."""
    spelling = unicodedata.normalize("NFKC", units).lower()
    spelling = spelling.replace("\N{MINUS SIGN}", "-")
    spelling = _PUNCTUATION.sub("", spelling)
    spelling = _DEGREES.sub("deg", spelling)
    return _DIVISOR.sub(_as_negative_power, spelling)


def _as_negative_power(divisor: re.Match[str]) -> str:
    """Return 'm-2' for '/m2', and 's-1' for '/s'."""
    power = divisor["power"] or "1"
    return f"{divisor['unit']}-{power}"


def _units(*names: str, scale: float = 1.0, offset: float = 0.0, is_total: bool = False) -> dict[str, Conversion]:
    """Return one conversion under each name of a unit."""
    return dict.fromkeys(names, Conversion(scale, offset, is_total))


_TO_KELVIN = {
    **_units("K", "kelvin", "degK", "degree Kelvin"),
    **_units("degC", "C", "Celsius", "degree Celsius", offset=_ZERO_CELSIUS),
}
_TO_FRACTION = {
    **_units("1", "(0 - 1)", "fraction"),
    **_units("%", "percent", scale=0.01),
}
_TO_MASS_RATIO = {
    **_units("kg kg-1", "1", "g g-1"),
    **_units("g kg-1", scale=1e-3),
}
_TO_WATTS_PER_M2 = {
    **_units("W m-2", "watt m-2", "watts m-2", "J m-2 s-1"),
    **_units("J m-2", "W m-2 s", "W s m-2", is_total=True),
    **_units("kJ m-2", scale=1e3, is_total=True),
    **_units("MJ m-2", scale=1e6, is_total=True),
}
_TO_HECTOPASCALS = {
    **_units("Pa", "pascal", scale=0.01),
    **_units("hPa", "mb", "mbar", "millibar"),
    **_units("kPa", scale=10),
}
# A total is later divided by its interval in seconds, so its scale includes the seconds of a day.
_TO_MM_PER_DAY = {
    **_units("mm d-1", "mm day-1"),
    **_units("mm h-1", "mm hr-1", "mm hour-1", "kg m-2 h-1", scale=24),
    **_units("kg m-2 s-1", "mm s-1", scale=SECONDS_PER_DAY),
    **_units("mm", "kg m-2", scale=SECONDS_PER_DAY, is_total=True),
    **_units("m", scale=1e3 * SECONDS_PER_DAY, is_total=True),
}
_TO_METRES_PER_SECOND = {
    **_units("m s-1", "m sec-1", "meter second-1", "metre second-1"),
    **_units("km h-1", "km hr-1", scale=1 / 3.6),
    **_units("knot", "knots", "kt", scale=1852 / 3600),
}
_TO_GRAMS_PER_M2 = {
    **_units("g m-2"),
    **_units("kg m-2", "mm", scale=1e3),
}
_TO_METRES = {
    **_units("m", "metre", "meter", "metres", "meters", "gpm"),
    **_units("km", scale=1e3),
    **_units("m2 s-2", "m+2 s-2", scale=1 / GRAVITY),  # a geopotential
}
# Plain metres are left out, since they may be the snow's own depth.
_TO_SNOW_MASS = {
    **_units("m of water equivalent", scale=1e3),
    **_units("kg m-2"),
}


class _Quantities(dict[str, Quantity]):
    """The quantities at the surface. Those on pressure levels can be looked up too, but are not listed."""

    def __missing__(self, name: str) -> Quantity:
        kind, level = ON_LEVELS[name]
        if kind == "geopotential":
            height = (1 - (level / SEA_LEVEL_PRESSURE) ** (1 / STANDARD_EXPONENT)) / STANDARD_COOLING
            low = round(height - _LEVEL_HEIGHT_SPREAD)
            high = round(height + _LEVEL_HEIGHT_SPREAD)
            return replace(self["elevation"], low=low, high=high, usual_units="m2 s-2", is_signed=True)
        if kind == "relative_humidity":  # aloft it is over ice, and ERA5's overshoots at both ends
            return replace(self[kind], low=-0.3, high=2.5)
        if kind == "specific_humidity":
            return replace(self[kind], low=-1e-3)
        return self[kind]


_PRECIPITATION = Quantity(
    units="mm d-1",
    low=-1,
    high=10000,
    conversions=_TO_MM_PER_DAY,
    standard_names=("precipitation_flux",),
    usual_units="mm h-1",
    flux=True,
)
# WRF's totals. They are not among its fluxes, which have no values in a run's first frame.
_PART_OF_RUN_TOTAL = replace(_PRECIPITATION, standard_names=(), usual_units="mm", flux=False)
_WIND_SPEED = Quantity(
    units="m s-1",
    low=-0.1,
    high=150,
    conversions=_TO_METRES_PER_SECOND,
    standard_names=("wind_speed",),
    usual_units="m s-1",
)

_AT_THE_SURFACE = {
    "air_temperature": Quantity(
        units="K",
        low=170,
        high=340,
        conversions=_TO_KELVIN,
        standard_names=("air_temperature",),
        usual_units="K",
    ),
    "specific_humidity": Quantity(
        units="kg kg-1",
        low=-1e-4,
        high=0.06,
        conversions=_TO_MASS_RATIO,
        standard_names=("specific_humidity",),
        usual_units="kg kg-1",
    ),
    "mixing_ratio": Quantity(
        units="kg kg-1",
        low=-1e-4,
        high=0.06,
        conversions=_TO_MASS_RATIO,
        standard_names=("humidity_mixing_ratio",),
        usual_units="kg kg-1",
    ),
    "dew_point": Quantity(
        units="K",
        low=150,
        high=320,
        conversions=_TO_KELVIN,
        standard_names=("dew_point_temperature",),
        usual_units="K",
    ),
    "relative_humidity": Quantity(
        units="1",
        low=0,
        high=1.5,
        conversions=_TO_FRACTION,
        standard_names=("relative_humidity",),
        usual_units="%",
    ),
    "pressure": Quantity(
        units="hPa",
        low=250,
        high=1100,
        conversions=_TO_HECTOPASCALS,
        standard_names=("surface_air_pressure",),
        usual_units="Pa",
    ),
    "dsr": Quantity(
        units="W m-2",
        low=-20,
        high=1600,
        conversions=_TO_WATTS_PER_M2,
        standard_names=("surface_downwelling_shortwave_flux_in_air", "surface_downwelling_shortwave_flux"),
        usual_units="W m-2",
        flux=True,
    ),
    "dsr_direct": Quantity(
        units="W m-2",
        low=-20,
        high=1400,
        conversions=_TO_WATTS_PER_M2,
        standard_names=("surface_direct_downwelling_shortwave_flux_in_air",),
        usual_units="W m-2",
        flux=True,
    ),
    "dlr": Quantity(
        units="W m-2",
        low=30,
        high=700,
        conversions=_TO_WATTS_PER_M2,
        standard_names=("surface_downwelling_longwave_flux_in_air", "surface_downwelling_longwave_flux"),
        usual_units="W m-2",
        flux=True,
    ),
    "cloud_cover": Quantity(
        units="1",
        low=-0.01,
        high=1.01,
        conversions=_TO_FRACTION,
        standard_names=("cloud_area_fraction",),
        usual_units="1",
    ),
    "cloud_liquid": Quantity(
        units="g m-2",
        low=-1,
        high=20000,
        conversions=_TO_GRAMS_PER_M2,
        standard_names=("atmosphere_mass_content_of_cloud_liquid_water",),
        usual_units="kg m-2",
    ),
    "cloud_ice": Quantity(
        units="g m-2",
        low=-1,
        high=20000,
        conversions=_TO_GRAMS_PER_M2,
        standard_names=("atmosphere_mass_content_of_cloud_ice",),
        usual_units="kg m-2",
    ),
    "precipitation": _PRECIPITATION,
    # The same under CF's other names for it, which the radiation balance does not look for.
    "precipitation_amount": replace(
        _PRECIPITATION,
        conversions=_TO_MM_PER_DAY | _units("m s-1", scale=1e3 * SECONDS_PER_DAY),
        standard_names=("precipitation_amount", "lwe_thickness_of_precipitation_amount", "lwe_precipitation_rate"),
    ),
    "rainfall": replace(_PRECIPITATION, standard_names=("rainfall_flux",)),
    "snowfall": replace(_PRECIPITATION, standard_names=("snowfall_flux",)),
    "convective_precipitation": _PART_OF_RUN_TOTAL,
    "grid_scale_precipitation": _PART_OF_RUN_TOTAL,
    "shallow_precipitation": _PART_OF_RUN_TOTAL,
    "wind_speed": _WIND_SPEED,
    "eastward_wind": replace(_WIND_SPEED, low=-150, standard_names=("eastward_wind", "x_wind"), is_signed=True),
    "northward_wind": replace(_WIND_SPEED, low=-150, standard_names=("northward_wind", "y_wind"), is_signed=True),
    "albedo": Quantity(
        units="1",
        low=-0.01,
        high=1.01,
        conversions=_TO_FRACTION | _units("-", "~", "dimensionless", "0-1"),
        standard_names=("surface_albedo",),
        usual_units="1",
    ),
    "snow_cover": Quantity(
        units="1",
        low=-0.01,
        high=1.01,
        conversions=_TO_FRACTION,
        standard_names=("surface_snow_area_fraction",),
        usual_units="1",
    ),
    "snow_water": Quantity(
        units="kg m-2",
        low=-1,
        high=20000,
        conversions=_TO_SNOW_MASS,
        standard_names=("surface_snow_amount",),
        usual_units="m of water equivalent",
    ),
    "snow_density": Quantity(
        units="kg m-3",
        low=10,
        high=1000,
        conversions=_units("kg m-3"),
        standard_names=("surface_snow_density",),
        usual_units="kg m-3",
    ),
    "skin_temperature": Quantity(
        units="K",
        low=170,
        high=360,
        conversions=_TO_KELVIN,
        standard_names=("surface_temperature",),
        usual_units="K",
    ),
    "cloud_base": Quantity(
        units="m",
        low=0,
        high=25000,
        conversions=_TO_METRES,
        standard_names=("cloud_base_height",),
        usual_units="m",
    ),
    "elevation": Quantity(
        units="m",
        low=-500,
        high=9000,
        conversions=_TO_METRES,
        standard_names=("surface_altitude", "surface_geopotential"),
        usual_units="m",
    ),
    "water_column": Quantity(
        units="cm",
        low=-0.05,
        high=13,
        conversions=_units("kg m-2", "mm", scale=0.1) | _units("cm", "g cm-2"),
        standard_names=("atmosphere_mass_content_of_water_vapor",),
        usual_units="kg m-2",
    ),
    "aod": Quantity(
        units="1",
        low=-0.05,
        high=100,
        conversions=_units("1"),
        standard_names=("atmosphere_optical_thickness_due_to_ambient_aerosol_particles",),
        usual_units="1",
    ),
    "ozone_column": Quantity(
        units="DU",
        low=50,
        high=800,
        conversions=_units("DU", "Dobson", "Dobsons", "Dobson units") | _units("kg m-2", scale=_DOBSON_PER_KG_M2),
        standard_names=("atmosphere_mass_content_of_ozone",),
        usual_units="DU",
    ),
}
QUANTITIES = _Quantities(_AT_THE_SURFACE)

# The quantities that can give the humidity, in order of preference.
HUMIDITIES = ("specific_humidity", "mixing_ratio", "dew_point", "relative_humidity")
