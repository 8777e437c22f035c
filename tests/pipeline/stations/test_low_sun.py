"""The longwave that `tprad station estimate` gives under a low sun, and from records of different steps."""

import numpy as np
import pandas as pd

from flows import api
from pipeline.sources.stations.station import Station
from tests.cases import cos_zenith


def estimate(folder, lat, sky, model=None, step="h", depth=0.0):
    times = pd.date_range("2023-12-18", "2023-12-23", freq=step)
    moments = [times + share * (times[1] - times[0]) for share in np.arange(-0.45, 0.5, 0.1)]
    mu = np.array([cos_zenith(moment, np.array([lat]), np.array([15.0])).ravel() for moment in moments]).clip(1e-9)
    dsr = np.mean(sky * 1400 * mu * np.exp(-depth / mu), axis=0).round(1)
    temperature = 268 + 3 * np.sin(2 * np.pi * (times.hour + times.minute / 60 - 8) / 24)
    columns = {"time": times, "air_temperature": temperature, "relative_humidity": 70.0, "dsr": dsr}
    pd.DataFrame(columns).to_csv(folder / "station.csv", index=False)
    station = Station(folder / "station.csv", lat, 15, 1500, utc_offset=0, stamp="centre")
    return api.station_estimate(station, model=model)


def test_an_overcast_sky_under_a_low_sun_is_not_taken_for_clear(tmp_path):
    overcast, clear = (estimate(tmp_path, 61.0, sky, "highland").table for sky in (0.2, 0.7))
    assert overcast.dlr.mean() > clear.dlr.mean() + 15
    assert overcast.cloud_fraction.min() > 0.4
    assert overcast.quality.str.contains("low_sun").all()


def test_an_old_model_is_marked_under_a_low_sun_and_under_no_other(tmp_path):
    low = estimate(tmp_path, 61.0, 0.2, "mountain")
    assert low.table.quality.str.contains("low_sun").all()
    assert any("may take an overcast sky for clear" in note for note in low.notes)
    assert not estimate(tmp_path, 47.0, 0.2, "mountain").table.quality.str.contains("low_sun").any()


def test_the_step_of_a_record_hardly_matters(tmp_path):
    hourly, fine = (estimate(tmp_path, 30.0, 0.4, "highland", step, depth=0.15).table for step in ("h", "5min"))
    assert abs(hourly.dlr.mean() - fine.dlr.mean()) < 2
