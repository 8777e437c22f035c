"""What a forcing can supply: each quantity's unit, the units that convert to it, and its possible range."""

import functools
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from kernels.physics.atmosphere import GRAVITY


class Conversion(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0
    energy: bool = False  # gives a total, such as J m-2, still to be divided by the interval


@dataclass(frozen=True)
class Quantity:
    units: str
    low: float  # values outside low..high cannot be real, and mean wrong units or an undeclared fill value
    high: float
    conversions: dict[str, Conversion]
    standard_names: tuple[str, ...]
    usual_units: str  # assumed for formats that may leave the units out
    flux: bool = False

    def conversion(self, units: str) -> Conversion | None:
        return {_plain(name): conversion for name, conversion in self.conversions.items()}.get(_plain(units))


@functools.cache
def _plain(units: str) -> str:
    """One spelling for 'W m**-2', 'W/m^2', 'w.m-2' and their like."""
    units = unicodedata.normalize("NFKC", units).lower().replace("\N{MINUS SIGN}", "-")
    units = re.sub(r"[\s*^._(){}]", "", units)
    units = re.sub(r"degrees?|\N{DEGREE SIGN}", "deg", units)
    return re.sub(r"/([a-z]+)(\d?)", lambda found: f"{found[1]}-{found[2] or 1}", units)


def _all(names: str, scale: float = 1.0, offset: float = 0.0, energy: bool = False) -> dict[str, Conversion]:
    return dict.fromkeys(names.split(", "), Conversion(scale, offset, energy))


_KELVIN = _all("K, kelvin, degK, degree Kelvin") | _all("degC, C, Celsius, degree Celsius", offset=273.15)
_FRACTION = _all("1, (0 - 1), fraction") | _all("%, percent", 0.01)
_MASS_RATIO = _all("kg kg-1, 1, g g-1") | _all("g kg-1", 1e-3)
_FLUX = _all("W m-2, watt m-2, watts m-2, J m-2 s-1") | _all("J m-2, W m-2 s, W s m-2", energy=True)
_FLUX |= _all("kJ m-2", 1e3, energy=True) | _all("MJ m-2", 1e6, energy=True)
_PRESSURE = _all("Pa, pascal", 0.01) | _all("hPa, mb, mbar, millibar") | _all("kPa", 10)
_RAIN = _all("mm d-1, mm day-1") | _all("mm h-1, mm hr-1", 24) | _all("kg m-2 s-1, mm s-1", 86400)
_RAIN |= _all("mm, kg m-2", 86400, energy=True) | _all("m", 1e3 * 86400, energy=True)
_PATH = _all("g m-2") | _all("kg m-2, mm", 1e3)
_HEIGHT = _all("m, metre, meter, metres, meters, gpm") | _all("km", 1e3) | _all("m2 s-2, m+2 s-2", 1 / GRAVITY)
_SNOW_WATER = _all("m of water equivalent", 1e3) | _all("kg m-2")  # plain metres may be the snow's own depth
_SHORTWAVE = ("surface_downwelling_shortwave_flux_in_air", "surface_downwelling_shortwave_flux")
_LONGWAVE = ("surface_downwelling_longwave_flux_in_air", "surface_downwelling_longwave_flux")

QUANTITIES = {
    "air_temperature": Quantity("K", 170, 340, _KELVIN, ("air_temperature",), "K"),
    "specific_humidity": Quantity("kg kg-1", -1e-4, 0.06, _MASS_RATIO, ("specific_humidity",), "kg kg-1"),
    "mixing_ratio": Quantity("kg kg-1", -1e-4, 0.06, _MASS_RATIO, ("humidity_mixing_ratio",), "kg kg-1"),
    "dew_point": Quantity("K", 150, 320, _KELVIN, ("dew_point_temperature",), "K"),
    "relative_humidity": Quantity("1", 0, 1.5, _FRACTION, ("relative_humidity",), "%"),
    "pressure": Quantity("hPa", 250, 1100, _PRESSURE, ("surface_air_pressure",), "Pa"),
    "dsr": Quantity("W m-2", -20, 1600, _FLUX, _SHORTWAVE, "W m-2", flux=True),
    "dsr_direct": Quantity(
        "W m-2", -20, 1400, _FLUX, ("surface_direct_downwelling_shortwave_flux_in_air",), "W m-2", flux=True
    ),
    "dlr": Quantity("W m-2", 30, 700, _FLUX, _LONGWAVE, "W m-2", flux=True),
    "cloud_cover": Quantity("1", -0.01, 1.01, _FRACTION, ("cloud_area_fraction",), "1"),
    "cloud_liquid": Quantity("g m-2", -1, 20000, _PATH, ("atmosphere_mass_content_of_cloud_liquid_water",), "kg m-2"),
    "cloud_ice": Quantity("g m-2", -1, 20000, _PATH, ("atmosphere_mass_content_of_cloud_ice",), "kg m-2"),
    "precipitation": Quantity("mm d-1", -1, 10000, _RAIN, ("precipitation_flux",), "mm h-1", flux=True),
    "snow_cover": Quantity("1", -0.01, 1.01, _FRACTION, ("surface_snow_area_fraction",), "1"),
    "snow_water": Quantity("kg m-2", -1, 20000, _SNOW_WATER, ("surface_snow_amount",), "m of water equivalent"),
    "snow_density": Quantity("kg m-3", 10, 1000, _all("kg m-3"), ("surface_snow_density",), "kg m-3"),
    "skin_temperature": Quantity("K", 170, 360, _KELVIN, ("surface_temperature",), "K"),
    "cloud_base": Quantity("m", 0, 25000, _HEIGHT, ("cloud_base_height",), "m"),
    "elevation": Quantity("m", -500, 9000, _HEIGHT, ("surface_altitude", "surface_geopotential"), "m"),
}
HUMIDITIES = ("specific_humidity", "mixing_ratio", "dew_point", "relative_humidity")  # in order of preference
