from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

from pipeline.sources.stations import clock
from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station


def test_arms_flags_keep_the_nights_of_a_sound_day(real):
    (path,) = (real / "stations" / "minute").glob("sgpsirs*")
    measured = xr.load_dataset(path)
    assert (measured.qc_down_short_hemisp > 0).sum() > 600
    found = record.read(Station(path), ["dsr"])
    np.testing.assert_array_equal(found.data.dsr, measured.down_short_hemisp)


def test_cosipys_file_without_a_zone_is_confirmed_as_utc(real):
    station = Station(real / "stations" / "high" / "HEF_input.nc", stamp="start")
    found = clock.checked(record.read(station, ["dsr", "dlr"]))
    assert found.data.index[0] == pd.Timestamp("2018-09-17 08:00").timestamp()


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_tmy3s_hours_are_centred_on_the_sun_that_the_file_computed(name):
    path = Path(pvlib.__file__).parent / "data" / name
    found = record.read(Station(path, columns={"dsr": "ETR (W/m^2)"}), ["dsr"])
    lat, lon, _ = found.site
    centres = pd.to_datetime(found.centres, unit="s", utc=True)
    zenith = pvlib.solarposition.get_solarposition(centres, lat, lon).zenith
    expected = pvlib.irradiance.get_extra_radiation(centres) * np.maximum(np.cos(np.radians(zenith)), 0)
    assert np.abs(found.data.dsr.to_numpy() - expected).mean() < 3  # half an hour off gives over 20
