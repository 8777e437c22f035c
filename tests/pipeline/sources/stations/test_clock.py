"""The clock check: what moves a clock, what only raises a doubt, and what does neither."""

import numpy as np
import pandas as pd
import pytest

from pipeline.core.base.errors import InputError
from pipeline.sources.stations import clock
from pipeline.sources.stations.reading.record import Record
from pipeline.sources.stations.station import Station
from tests import plain

LON = 90.1
SAMPLE_MINUTES = 5


def sunlight(days, minutes=30, lat=30.1, start="2021-03-09 18:00", dark_until=0, left=0.05):
    """Means of shortwave by their centres. Only the share `left` arrives before the solar hours `dark_until`."""
    samples = pd.date_range(start, periods=days * 1440 // SAMPLE_MINUTES, freq="5min") + pd.Timedelta("150s")
    mu = np.maximum(plain.sun(samples, lat, LON)[0], 0)
    solar_hour = (samples.hour + samples.minute / 60 + LON / 15) % 24
    is_dark = solar_hour < np.repeat(np.broadcast_to(dark_until, days), len(samples) // days)
    flux = pd.Series(1100 * mu**1.15 * np.where(is_dark, left, 1), samples)
    means = flux.resample(f"{minutes}min").mean()
    return means.set_axis(means.index + pd.Timedelta(minutes=minutes / 2))


def checked(flux, minutes_late=0, lat=30.1, zone_known=True):
    """Return the minutes by which each row is moved, and the notes."""
    stamps = flux.index.as_unit("s").asi8 + 60 * minutes_late
    step = int(stamps[1] - stamps[0])
    station = Station("a.csv", lat, LON, 4000, "a", fix_clock=True)
    data = pd.DataFrame({"dsr": flux.to_numpy()}, stamps)
    fixed = clock.checked(Record(station, data, step, step, 0.5, None, zone_known, plain=True))
    return set((fixed.data.index - stamps) // 60), " ".join(fixed.notes)


@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("minutes_late", [-60, 30, 480])
def test_clear_days_move_a_wrong_clock(minutes, minutes_late):
    (moved,), _ = checked(sunlight(8, minutes), minutes_late)
    assert moved == pytest.approx(-minutes_late, abs=5 if minutes < 60 else 10)


def test_a_few_clear_days_only_doubt_it():
    moved, notes = checked(sunlight(3), 60)
    assert moved == {0}
    assert "minutes too late" in notes
    assert "not moved" in notes


@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("left", [0, 0.05, 0.2])
@pytest.mark.parametrize("dark_until", [6.8, 7.1, 7.4, 8, 10])
def test_dark_mornings_and_valley_shade_move_nothing(minutes, dark_until, left):
    moved, notes = checked(sunlight(10, minutes, dark_until=dark_until, left=left))
    assert moved == {0}
    assert "too late" not in notes


@pytest.mark.parametrize("dark_until", [6.6, 7, 9])
def test_a_season_of_dark_mornings_is_no_step(dark_until):
    moved, notes = checked(sunlight(50, dark_until=np.repeat([0, dark_until], 25)))
    assert moved == {0}
    assert "steps" not in notes


def test_a_wrong_clock_is_found_among_dark_mornings():
    (moved,), _ = checked(sunlight(20, dark_until=np.tile([0, 9, 10, 8], 5)), -60)
    assert moved == pytest.approx(60, abs=5)


def test_a_polar_night_with_a_lamp_moves_nothing():
    flux = sunlight(45, lat=80, start="2021-11-20")
    flux[flux.index.hour == 12] = 5
    assert checked(flux, lat=80)[0] == {0}


def test_one_morning_on_local_time_outshines_the_sun():
    morning = 0.7 * sunlight(1, 60)["2021-03-10 01:00":"2021-03-10 04:00"]
    with pytest.raises(InputError, match=r"outshine.*--utc-offset"):
        checked(morning, 480, zone_known=False)
    assert "its clock is doubtful" in checked(morning, 480)[1]
    assert "give --utc-offset" in checked(morning, zone_known=False)[1]
    assert checked(morning)[1] == ""
