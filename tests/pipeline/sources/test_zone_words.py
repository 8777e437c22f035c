"""Stations and grids read the words for a time zone alike."""

import pytest

from pipeline.sources import zone_words
from pipeline.sources.gridded import time_zones

SETTLED = {
    "UTC": 0,
    "UTC (not local time)": 0,
    "UTC, no DST": 0,
    "0:00": 0,
    "8": 8,
    "+8 UTC": 8,
    "UTC8": 8,
    "-0330": -3.5,
    "UTC+530": 5.5,
    "GMT+5.75 (Nepal)": 5.75,
    "UTC +5,5 h": 5.5,
    "UTC\N{MINUS SIGN}1": -1,
    "local time = UTC+08:00": 8,
    "Beijing time (UTC+8)": 8,
    "China Standard Time": 8,
    "8 hours ahead of UTC": 8,
    "7 hours behind GMT": -7,
}
UNSETTLED = ["local time, not UTC", "UTC = local time - 8", "UTC (local time is UTC+8)", "UTC+5.45", "UTC+15", "UTC+x"]


@pytest.mark.parametrize(("text", "hours"), SETTLED.items())
def test_an_offset_is_read_whole(text, hours):
    assert zone_words.hours_ahead(text) == hours
    assert time_zones.in_attributes({"time_zone": text}).minutes == 60 * hours


@pytest.mark.parametrize("text", UNSETTLED)
def test_a_doubtful_zone_is_not_taken_for_utc(text):
    assert zone_words.hours_ahead(text) is None
    assert time_zones.in_attributes({"time_zone": text}).minutes is None


@pytest.mark.parametrize("minutes", ["330", "-300", "480"])
def test_minutes_are_not_taken_for_hours_and_minutes(minutes):
    assert zone_words.hours_ahead(minutes) is None
