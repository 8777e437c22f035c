"""The tables that the station commands write can be read again."""

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station
from tests.records import PLACE, saved, weather


@pytest.mark.parametrize(("step", "stamp"), [("1h", "end"), ("30min", "start"), ("3h", "centre"), ("3h", None)])
def test_a_cleaned_record_gives_the_same_estimate(tmp_path, step, stamp):
    frame = weather(2, step)
    station = saved(tmp_path, frame.set_axis(frame.index + pd.Timedelta("8h")), utc_offset=8, stamp=stamp)
    cleaned = api.station_check(station, tmp_path / "cleaned.csv").table
    first = api.station_estimate(station, tmp_path / "estimate.csv").table
    second = api.station_estimate(Station(tmp_path / "cleaned.csv", **PLACE)).table
    pd.testing.assert_frame_equal(second, first, atol=1e-3)
    np.testing.assert_array_equal(cleaned.time, frame.index)

    original = record.read(station, ["dlr"])
    estimated = record.read(Station(tmp_path / "estimate.csv"), ["dlr"])
    np.testing.assert_array_equal(estimated.starts, original.starts)
    assert estimated.length == original.length


def test_a_record_without_shortwave_keeps_its_cloud_fraction(tmp_path):
    station = saved(tmp_path, weather(1).drop(columns="dsr").assign(cloud_fraction=0.4))
    api.station_check(station, tmp_path / "cleaned.csv")
    second = api.station_estimate(Station(tmp_path / "cleaned.csv", **PLACE)).table
    np.testing.assert_allclose(second.dlr, api.station_estimate(station).table.dlr, atol=1e-3)


def test_intervals_that_do_not_fit_the_times_are_not_used(tmp_path):
    frame = weather(1)
    frame = frame.assign(interval_start=frame.index[0], interval_end=frame.index)
    found = record.read(saved(tmp_path, frame), ["dlr"])
    assert (found.position, found.length) == (0.5, 1800)
    assert "ends of its intervals are not used" in " ".join(found.notes)
