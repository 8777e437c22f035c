"""Every stored variable: its meaning, unit and packing, and the forcing that it cannot do without."""

from dataclasses import dataclass
from typing import Any, Literal

from kernels.loops import flags
from kernels.loops.tile import FILL, HORIZON_STEP

Surface = Literal["slope", "map", "level", "flat"]
"""What receives a flux: the cell's slope, per unit of its own area or of map area; a levelled sensor under the cell's
horizon; or open, level ground."""


@dataclass(frozen=True)
class Variable:
    long_name: str
    units: str
    step: float | None = None  # the value of one packed unit; None for float32
    standard_name: str | None = None
    needs: tuple[str, ...] = ()  # of "shortwave", "longwave", "cloud", "temperature" and "humidity"
    surface: Surface | None = None  # for downward fluxes

    @property
    def attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {"long_name": self.long_name, "units": self.units}
        if self.standard_name:
            attrs["standard_name"] = self.standard_name
        if self.step:
            attrs |= {"scale_factor": self.step, "_FillValue": FILL}
        return attrs


def _flux(surface: Surface, long_name: str, needs: tuple[str, ...], standard_name: str | None = None) -> Variable:
    return Variable(long_name, "W m-2", 0.1, standard_name, needs, surface)


def quantity_of(name: str) -> str:
    """Return what a variable measures, whatever its surface: "dsr" for `dsr_level`, and "dsr_direct" for itself."""
    stem, _, suffix = name.rpartition("_")
    if stem in ("dsr", "dlr") and suffix in ("map", "level", "flat"):
        return stem
    return name


_SUN = ("shortwave",)
_AIR = ("temperature", "humidity")
_SKY = (*_AIR, "longwave")
_WEATHER = ("air_temperature", "specific_humidity", "pressure")
_SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"
_LONGWAVE = "surface_downwelling_longwave_flux_in_air"

HOURLY = {
    "dsr": _flux("slope", "downward shortwave on the slope, per unit slope area", _SUN, _SHORTWAVE),
    "dsr_direct": _flux("slope", "direct shortwave on the slope", _SUN),
    "dsr_diffuse": _flux("slope", "diffuse shortwave from the sky on the slope", _SUN),
    "dsr_reflected": _flux("slope", "shortwave reflected by the terrain onto the slope", _SUN),
    "dsr_level": _flux("level", "downward shortwave on a levelled sensor under the cell's horizon", _SUN, _SHORTWAVE),
    "dsr_map": _flux("map", "downward shortwave on the slope, per unit map area", _SUN, _SHORTWAVE),
    "dsr_flat": _flux("flat", "downward shortwave on open, level ground", _SUN, _SHORTWAVE),
    "dsr_clear": _flux("flat", "cloudless shortwave on open, level ground", (), f"{_SHORTWAVE}_assuming_clear_sky"),
    "dlr": _flux("slope", "downward longwave on the slope, with the terrain's emission", _SKY, _LONGWAVE),
    "dlr_level": _flux("level", "downward longwave on a levelled sensor, with the terrain's emission", _SKY, _LONGWAVE),
    "dlr_map": _flux(
        "map", "downward longwave on the slope, with the terrain's emission, per unit map area", _SKY, _LONGWAVE
    ),
    "dlr_flat": _flux("flat", "downward longwave from the open sky", _SKY, _LONGWAVE),
    "dlr_clear": _flux("flat", "cloudless longwave from the open sky", _AIR, f"{_LONGWAVE}_assuming_clear_sky"),
    "cloud_fraction": Variable("effective cloud fraction, from the shortwave", "1", 1e-4, None, ("cloud",)),
    "air_temperature": Variable("air temperature at the cell's height", "K", 0.01, "air_temperature", _AIR[:1]),
    "specific_humidity": Variable("specific humidity at the cell's height", "kg kg-1", 1e-6, "specific_humidity", _AIR),
    "relative_humidity": Variable("relative humidity over water", "%", 0.01, "relative_humidity", _AIR),
    "pressure": Variable("air pressure at the cell's height", "hPa", 0.02, "surface_air_pressure"),
}

OVERPASS = {name: HOURLY[name] for name in HOURLY if name.startswith("dsr") or name in _WEATHER} | {
    "cloud_phase": Variable("cloud phase: 1 clear, 2 liquid, 3 ice, 4 undetermined", "1", 1.0),
    "cloud_water_path": Variable("cloud water path", "g m-2", 0.25, "atmosphere_mass_content_of_cloud_condensed_water"),
    "cloud_radius": Variable("effective radius of the cloud's particles", "um", 0.01),
    "view_zenith": Variable("zenith angle of the satellite", "degree", 0.1, "sensor_zenith_angle"),
    "albedo": Variable("blue-sky albedo", "1", 1e-3, "surface_albedo"),
    "aod": Variable("aerosol optical depth at 550 nm", "1", 1e-3),
    "ozone": Variable("ozone column", "DU", 0.1),
}

BUDGET = {
    "albedo": Variable("surface albedo", "1", None, "surface_albedo"),
    "dsr": Variable("downward shortwave on open, level ground", "W m-2", None, _SHORTWAVE, surface="flat"),
    "planetary_albedo": Variable("planetary albedo", "1", None, "planetary_albedo"),
    "olr": Variable("outgoing longwave", "W m-2", None, "toa_outgoing_longwave_flux"),
    "net_toa": Variable("net radiation at the top of the atmosphere", "W m-2", None, "toa_net_downward_radiative_flux"),
    "net_surface": Variable("net radiation at the surface", "W m-2", None, "surface_net_downward_radiative_flux"),
}

TERRAIN = {
    "elevation": Variable("mean height of the cell above sea level", "m", None, "surface_altitude"),
    "slope": Variable("slope", "degree"),
    "aspect": Variable("downhill direction, clockwise from north; 0 on level ground", "degree"),
    "sky_view": Variable("sky view factor of the slope", "1"),
    "sky_view_level": Variable("sky view factor of a levelled sensor", "1"),
    "horizon": Variable("elevation angle of the horizon", "degree", HORIZON_STEP),
}


def quality_attrs(details: dict[str, int]) -> dict[str, Any]:
    bits = {name: bit for name, bit in vars(flags).items() if name.isupper() and bit < flags.COMMON}
    bits |= details
    return {
        "long_name": "quality flags",
        "standard_name": "status_flag",
        "flag_masks": list(bits.values()),
        "flag_meanings": " ".join(bits).lower(),
    }
