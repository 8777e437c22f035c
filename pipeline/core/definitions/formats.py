"""The formats of gridded weather: how each data set names its variables, and what its time stamps mean.

To add a format, add an entry to FORMATS.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Timing = Literal["instant", "mean", "accumulation", "daily_accumulation", "run_accumulation"]
"""What a value is: an instant, a mean or a total over one step, or a total since 00 UTC or since a model run began."""

Stamp = Literal["start", "centre", "end"]
"""Where in its interval a value's time stamp lies."""


class TimeConvention(NamedTuple):
    """How a data set's values relate to their time stamps."""

    timing: Timing
    stamp: Stamp


INSTANTS = TimeConvention("instant", "centre")
CENTRED_MEANS = TimeConvention("mean", "centre")

LOWEST_LEVEL = 60.0  # m above the ground; about the height of MERRA-2's lowest level, which varies with the temperature


@dataclass(frozen=True, eq=False)
class Format:
    """The conventions of one data set of gridded weather.

    names : for each quantity, the names of its variables, separated by spaces, the best first
    fluxes : the time convention of fluxes, or None if the file or the configuration must state it
    states : the same for the other quantities, such as temperature
    own_timings : the time conventions of quantities that follow neither of those two
    interval : the time that a mean or a total spans [minutes], or None for the time between stamps
    spacing : a cell's extent in latitude and longitude [degrees], for a file with an axis of one point
    assume_units : whether a variable that declares no units has its quantity's usual ones
    units : for those of its quantities that have other units than the usual ones, the units to assume
    fill : a number that stands for a missing value, although files may not declare it
    time_in_name : a regular expression that captures YYYYMMDDHH, for files without a time axis
    day_in_name : one that captures the year, month and day, for files of at most a day, so that few need be opened
    longer_steps_in_name : one that matches the names of daily and longer means, which are left out
    is_timing_a_guess : whether `fluxes` is only the likeliest convention, which a run then warns of
    screened : for a quantity with stray values, the least that counts as zero and the most that is real, in its units
    wind_heights : the names of the wind's variables, by their height above the ground [m]
    input_warnings : warnings by regular expression; one is given if that matches "<quantity> <variable> <file name>"
    """

    names: dict[str, str]
    fluxes: TimeConvention | None
    states: TimeConvention | None = INSTANTS
    own_timings: dict[str, TimeConvention] = field(default_factory=dict)
    interval: int | None = None
    spacing: tuple[float, float] | None = None
    assume_units: bool = False
    units: dict[str, str] = field(default_factory=dict)
    fill: float | None = None
    time_in_name: str | None = None
    day_in_name: str | None = None
    longer_steps_in_name: str | None = None
    is_timing_a_guess: bool = False
    screened: dict[str, tuple[float, float]] = field(default_factory=dict)
    wind_heights: dict[float, str] = field(default_factory=dict)
    input_warnings: dict[str, str] = field(default_factory=dict)


_ERA5_NAMES = {
    "air_temperature": "t2m 2t 2m_temperature",
    "dew_point": "d2m 2d 2m_dewpoint_temperature",
    "pressure": "sp surface_pressure",
    "dsr": "ssrd avg_sdswrf msdwswrf surface_solar_radiation_downwards",
    "dsr_direct": "fdir avg_sdirswrf msdrswrf total_sky_direct_solar_radiation_at_surface",
    "dlr": "strd avg_sdlwrf msdwlwrf surface_thermal_radiation_downwards",
    "cloud_cover": "tcc total_cloud_cover",
    "precipitation": "tp total_precipitation avg_tprate mtpr",
    "wind_speed": "si10 10si 10m_wind_speed",
    "eastward_wind": "u10 10u 10m_u_component_of_wind",
    "northward_wind": "v10 10v 10m_v_component_of_wind",
    "snow_cover": "snowc snow_cover",
    "skin_temperature": "skt skin_temperature",
    "cloud_base": "cbh cloud_base_height",
    "cloud_liquid": "tclw total_column_cloud_liquid_water",
    "cloud_ice": "tciw total_column_cloud_ice_water",
    "albedo": "fal forecast_albedo",
    "elevation": "z geopotential_at_surface orog",
}
_ERA5_WIND = " ".join(names for quantity, names in _ERA5_NAMES.items() if "wind" in quantity)

# ERA5 has no snow cover, which follows from these two.
_ERA5_SNOW_NAMES = {"snow_water": "sd", "snow_density": "rsn"}

_WRF_PRECIPITATION = {
    "convective_precipitation": "RAINC",
    "grid_scale_precipitation": "RAINNC",  # it includes the snow, the graupel and the hail
    "shallow_precipitation": "RAINSH",
}

_CERES_STEPS = ("1h", "3h", "daily", "mon")

_CMFD_2_WARNING = (
    "CMFD 2's time convention is not established; it is read as means centred on the stamp, like "
    "version 1.6. Set timing and stamp under [inputs.forcing.variables] to confirm or change that."
)
_MERRA2_LONGWAVE_WARNING = "LWGAB is the longwave that the ground absorbs, a few percent below the downward flux."


def _ceres_names(*stems: str) -> str:
    """Return the names of CERES's variables, which end in their time step, the finest step first."""
    names: list[str] = []
    for step in _CERES_STEPS:
        names.extend(f"{stem}_{step}" for stem in stems)
    return " ".join(names)


FORMATS = {
    "era5": Format(
        names=_ERA5_NAMES | _ERA5_SNOW_NAMES | {"water_column": "tcwv total_column_water_vapour"},
        fluxes=TimeConvention("accumulation", "end"),
        interval=60,
        spacing=(0.25, 0.25),
        wind_heights={10.0: _ERA5_WIND},
    ),
    "era5-land": Format(
        names=_ERA5_NAMES,
        fluxes=TimeConvention("daily_accumulation", "end"),
        interval=60,
        spacing=(0.1, 0.1),
        wind_heights={10.0: _ERA5_WIND},
    ),
    "cmfd": Format(
        names={
            "air_temperature": "temp",
            "specific_humidity": "shum",
            "pressure": "pres",
            "dsr": "srad",
            "dlr": "lrad",
            "precipitation": "prec",
            "wind_speed": "wind",
            "elevation": "elev elevation",
        },
        fluxes=CENTRED_MEANS,
        own_timings={"precipitation": TimeConvention("mean", "end")},
        interval=180,
        spacing=(0.1, 0.1),
        assume_units=True,
        wind_heights={10.0: "wind"},
        input_warnings={r"^(dsr|dlr) .*_V02": _CMFD_2_WARNING},
    ),
    "tpmfd": Format(
        names={
            "air_temperature": "temp",
            "specific_humidity": "shum",
            "pressure": "pres",
            "dsr": "srad",
            "dlr": "lrad",
            "precipitation": "prcp",
            "wind_speed": "wind",
        },
        fluxes=INSTANTS,  # its makers compare the shortwave with the clear sky at the stamp
        own_timings={"precipitation": TimeConvention("mean", "start")},  # a day's file then gives that day's total
        interval=60,
        spacing=(0.03333, 0.03333),
        assume_units=True,
        units={"pressure": "hPa"},
        day_in_name=r"(?i)^tpmfd_[a-z]+_h_(\d{4})(\d\d)(\d\d)_00_23\.nc",
        longer_steps_in_name=r"(?i)^tpmfd_[a-z]+_[dmy]_\d",
        is_timing_a_guess=True,
        wind_heights={10.0: "wind"},
    ),
    "gldas": Format(
        names={
            "air_temperature": "Tair_f_inst",
            "specific_humidity": "Qair_f_inst",
            "pressure": "Psurf_f_inst",
            "dsr": "SWdown_f_tavg",
            "dlr": "LWdown_f_tavg",
            "precipitation": "Rainf_f_tavg",
            "wind_speed": "Wind_f_inst",
            "skin_temperature": "AvgSurfT_inst",
            "albedo": "Albedo_inst",
            "elevation": "GLDAS_elevation",
        },
        fluxes=TimeConvention("mean", "end"),
        interval=180,
        spacing=(0.25, 0.25),
        fill=-9999,
        day_in_name=r"GLDAS_\w+_3H\w*\.A(\d{4})(\d\d)(\d\d)\.\d{4}\.\d{3}\.nc",
        longer_steps_in_name=r"GLDAS_\w+_M(_EP)?\.A\d{6}\.",
        screened={"dsr": (-100, 1400)},
        wind_heights={10.0: "Wind_f_inst"},
    ),
    "cldas": Format(
        names={
            "air_temperature": "TAIR",
            "specific_humidity": "QAIR",
            "pressure": "PAIR",
            "dsr": "SWDN",
            "precipitation": "PRCP",
            "wind_speed": "WIND",
        },
        fluxes=INSTANTS,
        own_timings={"precipitation": TimeConvention("accumulation", "end")},
        interval=60,
        spacing=(0.0625, 0.0625),
        assume_units=True,
        fill=-999,
        time_in_name=r"[-_](\d{10})\.nc",
        wind_heights={10.0: "WIND"},
    ),
    "merra2": Format(
        names={
            "air_temperature": "T2M TLML",
            "specific_humidity": "QV2M QLML",
            "pressure": "PS",
            "dsr": "SWGDN",
            "dlr": "LWGAB",
            "cloud_cover": "CLDTOT",
            "precipitation": "PRECTOTCORR PRECTOT",
            "wind_speed": "SPEED SPEEDLML",
            "eastward_wind": "U10M U2M ULML",
            "northward_wind": "V10M V2M VLML",
            "snow_cover": "FRSNO",
            "skin_temperature": "TS TSH",
            "cloud_liquid": "TQL",
            "cloud_ice": "TQI",
            "albedo": "ALBEDO",
            "water_column": "TQV",
            "aod": "TOTEXTTAU",
            "ozone_column": "TO3",
            "elevation": "PHIS",
        },
        fluxes=CENTRED_MEANS,
        states=CENTRED_MEANS,
        interval=60,
        spacing=(0.5, 0.625),
        wind_heights={2.0: "U2M V2M", 10.0: "U10M V10M", 50.0: "U50M V50M", LOWEST_LEVEL: "SPEED SPEEDLML ULML VLML"},
        input_warnings={"^dlr LWGAB ": _MERRA2_LONGWAVE_WARNING},
    ),
    "wfde5": Format(
        names={
            "air_temperature": "Tair",
            "specific_humidity": "Qair",
            "pressure": "PSurf",
            "dsr": "SWdown",
            "dlr": "LWdown",
            "rainfall": "Rainf",
            "snowfall": "Snowf",
            "wind_speed": "Wind",
            "elevation": "ASurf",
        },
        fluxes=TimeConvention("mean", "start"),
        interval=60,
        spacing=(0.5, 0.5),
        wind_heights={10.0: "Wind"},
    ),
    "wrf": Format(
        names={
            "air_temperature": "T2",
            "mixing_ratio": "Q2",
            "pressure": "PSFC",
            "dsr": "SWDOWN",
            "dsr_direct": "SWDDIR",
            "dlr": "GLW",
            "snow_cover": "SNOWC",
            "skin_temperature": "TSK",
            "albedo": "ALBEDO",
            "elevation": "HGT HGT_M",
            "eastward_wind": "U10",  # these two lie along the grid, which makes no difference to the speed
            "northward_wind": "V10",
            **_WRF_PRECIPITATION,
        },
        fluxes=INSTANTS,
        own_timings=dict.fromkeys(_WRF_PRECIPITATION, TimeConvention("run_accumulation", "end")),
        wind_heights={10.0: "U10 V10"},
    ),
    "ceres": Format(
        names={
            "dsr": _ceres_names(
                "adj_atmos_sw_down_all_surface",
                "ini_sfc_sw_down_all",
                "sfc_comp_sw-down_all",
                "sfc_sw_down_all",
            ),
            "dsr_direct": _ceres_names("adj_sfc_sw_direct_all"),
            "dlr": _ceres_names(
                "adj_atmos_lw_down_all_surface",
                "ini_sfc_lw_down_all",
                "sfc_comp_lw-down_all",
                "sfc_lw_down_all",
            ),
        },
        fluxes=CENTRED_MEANS,
        spacing=(1.0, 1.0),
        fill=-999,
    ),
    # Any other data set: variables are found by their standard_name, or as the configuration names them.
    "cf": Format(names={}, fluxes=None, states=None),
}
