"""The demo's field site: the outline of a made-up glacier, and the record of a made-up station below it.

The station has the forcing's weather, brought to its own height, with random departures and two planted faults.
"""

from pathlib import Path

import pandas as pd

from kernels.physics.atmosphere import FREEZING_POINT
from kernels.physics.longwave import STEFAN_BOLTZMANN
from pipeline.operations.demo import weather
from pipeline.operations.demo.scene import LABEL, smooth_noise, write_outline

GLACIER_CORNERS = (
    (86.9, 28.02),
    (86.94, 28.02),
    (86.965, 28.045),
    (87.0, 28.055),
    (86.995, 28.072),
    (86.95, 28.075),
    (86.905, 28.06),
)
STATION_LAT = 28.063
STATION_LON = 87.029
STATION_HEIGHT = 5140.0  # m, close to that of the demo's DEM there

UTC_OFFSET_HOURS = 8  # the logger keeps Beijing time
DRY_EMISSIVITY = 0.5  # of the sky over air without vapour
EMISSIVITY_BY_HUMIDITY = 0.4  # what saturated air adds

SPELL_HOURS = 1.5  # the smoothing of the random departures
SHORTWAVE_SPREAD = 0.03  # their standard deviation, as a share of the flux
LONGWAVE_SPREAD = 3.0  # W m-2

SPIKE_ROW = 30
SPIKE = 20.0  # K
MISSING_ROWS = [40, 41]
MISSING = -9999


def write_glacier(path: Path) -> None:
    """Write the glacier's outline as GeoJSON."""
    write_outline(path, "synthetic glacier", GLACIER_CORNERS)


def write_station(path: Path) -> None:
    """Write the station's hourly means as CSV, each stamped with the end of its hour in Beijing time."""
    record = _measurements()
    record.loc[record.index[SPIKE_ROW], "air_temperature (degC)"] += SPIKE
    record.loc[record.index[MISSING_ROWS], "longwave_in (W m-2)"] = MISSING
    record.index += pd.Timedelta(hours=UTC_OFFSET_HOURS)
    table = record.to_csv(float_format="%.1f", date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    path.write_text(f"# {LABEL}\n{table}")


def _measurements() -> pd.DataFrame:
    """Return the station's hourly means without faults, by the end of each hour in UTC."""
    instants = weather.forcing().interp(lat=STATION_LAT, lon=STATION_LON).to_dataframe()
    means = instants.rolling(2).mean().dropna()

    rise = STATION_HEIGHT - means["surface_altitude"]
    temperature = means["air_temperature"] - weather.LAPSE_RATE * rise
    humidity = means["relative_humidity"]
    shortwave_factor = 1 + SHORTWAVE_SPREAD * smooth_noise(seed=2, shape=(len(means),), size=SPELL_HOURS)
    longwave_departure = LONGWAVE_SPREAD * smooth_noise(seed=3, shape=(len(means),), size=SPELL_HOURS)
    emissivity = DRY_EMISSIVITY + EMISSIVITY_BY_HUMIDITY * humidity
    columns = {
        "air_temperature (degC)": temperature - FREEZING_POINT,
        "relative_humidity (%)": 100 * humidity,
        "shortwave_in (W m-2)": means["surface_downwelling_shortwave_flux_in_air"] * shortwave_factor,
        "longwave_in (W m-2)": emissivity * STEFAN_BOLTZMANN * temperature**4 + longwave_departure,
    }
    return pd.DataFrame(columns)
