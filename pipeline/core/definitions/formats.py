"""The forcing formats. A new one is one more entry in FORMATS."""

from dataclasses import dataclass, field
from typing import Literal

Timing = Literal["instant", "mean", "accumulation", "daily_accumulation"]
Stamp = Literal["start", "centre", "end"]


@dataclass(frozen=True, eq=False)
class Format:
    names: dict[str, str]  # for each quantity, its variables' names, the best first
    fluxes: tuple[Timing, Stamp] | None  # None: the file or the configuration must say
    states: tuple[Timing, Stamp] | None = ("instant", "centre")
    interval: int | None = None  # minutes that a mean or an accumulation spans; None: the time between stamps
    spacing: tuple[float, float] | None = None  # degrees of latitude and longitude, for an axis of one point
    assume_units: bool = False  # where a variable declares none
    fill: float | None = None  # a missing value that files may leave undeclared
    time_in_name: str | None = None  # an expression that captures YYYYMMDDHH, for files without a time axis
    input_warnings: dict[str, str] = field(
        default_factory=dict
    )  # by an expression for "<quantity> <variable> <file name>"


_ERA5 = {
    "air_temperature": "t2m 2t 2m_temperature",
    "dew_point": "d2m 2d 2m_dewpoint_temperature",
    "pressure": "sp surface_pressure",
    "dsr": "ssrd avg_sdswrf msdwswrf surface_solar_radiation_downwards",
    "dsr_direct": "fdir avg_sdirswrf msdrswrf total_sky_direct_solar_radiation_at_surface",
    "dlr": "strd avg_sdlwrf msdwlwrf surface_thermal_radiation_downwards",
    "cloud_cover": "tcc total_cloud_cover",
    "precipitation": "tp total_precipitation avg_tprate mtpr",
    "snow_cover": "snowc snow_cover",
    "skin_temperature": "skt skin_temperature",
    "cloud_base": "cbh cloud_base_height",
    "cloud_liquid": "tclw total_column_cloud_liquid_water",
    "cloud_ice": "tciw total_column_cloud_ice_water",
    "elevation": "z geopotential_at_surface orog",
}
_ERA5_SNOW = {"snow_water": "sd", "snow_density": "rsn"}  # ERA5 has no snow cover, which follows from these two


def _ceres(*stems: str) -> str:
    return " ".join(f"{stem}_{step}" for step in ("1h", "3h", "daily", "mon") for stem in stems)


FORMATS = {
    "era5": Format(_ERA5 | _ERA5_SNOW, ("accumulation", "end"), interval=60, spacing=(0.25, 0.25)),
    "era5-land": Format(_ERA5, ("daily_accumulation", "end"), interval=60, spacing=(0.1, 0.1)),
    "cmfd": Format(
        {
            "air_temperature": "temp",
            "specific_humidity": "shum",
            "pressure": "pres",
            "dsr": "srad",
            "dlr": "lrad",
            "precipitation": "prec",
            "elevation": "elev elevation",
        },
        ("mean", "centre"),
        interval=180,
        spacing=(0.1, 0.1),
        assume_units=True,
        input_warnings={
            r"^(dsr|dlr) .*_V02": "CMFD 2's time convention is not established; it is read as means centred on the "
            "stamp, like version 1.6. Set timing and stamp under [inputs.forcing.variables] to confirm or change that."
        },
    ),
    "cldas": Format(
        {
            "air_temperature": "TAIR",
            "specific_humidity": "QAIR",
            "pressure": "PAIR",
            "dsr": "SWDN",
            "precipitation": "PRCP",
        },
        ("instant", "centre"),
        interval=60,
        spacing=(0.0625, 0.0625),
        assume_units=True,
        fill=-999,
        time_in_name=r"[-_](\d{10})\.nc",
    ),
    "merra2": Format(
        {
            "air_temperature": "T2M TLML",
            "specific_humidity": "QV2M QLML",
            "pressure": "PS",
            "dsr": "SWGDN",
            "dlr": "LWGAB",
            "cloud_cover": "CLDTOT",
            "precipitation": "PRECTOTCORR PRECTOT",
            "snow_cover": "FRSNO",
            "skin_temperature": "TS TSH",
            "cloud_liquid": "TQL",
            "cloud_ice": "TQI",
            "elevation": "PHIS",
        },
        ("mean", "centre"),
        ("mean", "centre"),
        interval=60,
        spacing=(0.5, 0.625),
        input_warnings={
            "^dlr LWGAB ": "LWGAB is the longwave that the ground absorbs, a few percent below the downward flux."
        },
    ),
    "wfde5": Format(
        {
            "air_temperature": "Tair",
            "specific_humidity": "Qair",
            "pressure": "PSurf",
            "dsr": "SWdown",
            "dlr": "LWdown",
            "elevation": "ASurf",
        },
        ("mean", "start"),
        interval=60,
        spacing=(0.5, 0.5),
    ),
    "wrf": Format(
        {
            "air_temperature": "T2",
            "mixing_ratio": "Q2",
            "pressure": "PSFC",
            "dsr": "SWDOWN",
            "dsr_direct": "SWDDIR",
            "dlr": "GLW",
            "snow_cover": "SNOWC",
            "skin_temperature": "TSK",
            "elevation": "HGT HGT_M",
        },
        ("instant", "centre"),
    ),
    "ceres": Format(
        {
            "dsr": _ceres(
                "adj_atmos_sw_down_all_surface", "ini_sfc_sw_down_all", "sfc_comp_sw-down_all", "sfc_sw_down_all"
            ),
            "dsr_direct": _ceres("adj_sfc_sw_direct_all"),
            "dlr": _ceres(
                "adj_atmos_lw_down_all_surface", "ini_sfc_lw_down_all", "sfc_comp_lw-down_all", "sfc_lw_down_all"
            ),
        },
        ("mean", "centre"),
        spacing=(1.0, 1.0),
        fill=-999,
    ),
    "cf": Format({}, None, None),
}
