"""Real station records raise no doubt about their columns or clocks, and their real faults are found."""

from dataclasses import replace

import pandas as pd

from flows import api
from pipeline.sources.stations import clock, likeness
from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station
from tests.real.stations import high

QUANTITIES = ("air_temperature", "relative_humidity", "pressure", "dsr", "dlr", "reflected")


def test_no_column_of_the_high_stations_is_doubted(real):
    for station in high(real, terrain=False):
        found = clock.checked(record.read(station, ["dsr", "dlr"], QUANTITIES))
        likeness.check(found)
        doubts = [note for note in found.notes if "the column of" in note or "not read" in note or "as asked" in note]
        assert doubts == []


def test_both_offsets_of_qoms_are_found_from_beijing_time(real):
    """Its centres lie 503 minutes before its stamps until the gap in July, and 533 after."""
    qoms = replace(high(real, terrain=False)[0], utc_offset=8)
    raw = record.read(qoms, ["dsr"])
    fixed = clock.checked(raw)
    assert abs((raw.centres[0] - fixed.centres[0]) / 60 - 23) <= 5
    assert abs((raw.centres[-1] - fixed.centres[-1]) / 60 - 53) <= 5


def test_the_cleaned_record_of_phortse_gives_its_estimate(real, tmp_path):
    phortse = replace(high(real, terrain=False)[1], start="2019-05-01", end="2019-05-10")
    api.station_check(phortse, tmp_path / "cleaned.csv")
    again = Station(tmp_path / "cleaned.csv", phortse.lat, phortse.lon, phortse.elevation)
    columns = ["time", "dlr", "dsr_clear"]
    expected = api.station_estimate(phortse).table[columns]
    pd.testing.assert_frame_equal(api.station_estimate(again).table[columns], expected, atol=1e-3)
