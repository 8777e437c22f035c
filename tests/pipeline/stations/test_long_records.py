"""The quick ways of reading, averaging and writing a long record give what the plain ways give."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flows import api
from kernels.physics import sun
from pipeline.core.base import batches
from pipeline.core.base.errors import InputError
from pipeline.delivery.reports import tables
from pipeline.sources.stations.reading import columns, delimited, record, regular_text
from pipeline.sources.stations.station import Station
from pipeline.stations import sky
from pipeline.stations.running import Windows

TIMES = pd.date_range("2024-02-28 23:30", periods=60, freq="min")
TEXT = "time,dsr,dlr,remark\n" + "".join(f"{time},{row}.5,{200 + row},ok\n" for row, time in enumerate(TIMES))
REGULAR = {
    "plain": TEXT,
    "windows": TEXT.replace("\n", "\r\n") + "\r\n",
    "no last line end": TEXT.rstrip(),
    "tabs": TEXT.replace(",", "\t"),
    "preamble": "\N{BYTE ORDER MARK}# 纳木错\n\n" + TEXT,
    "quotes": TEXT.replace("ok", '"ok"').replace(",240,", ',"240",').replace(",241,", ',"",'),
    "blanks": TEXT.replace(",240,", ",,").replace(",241,", ",NA,").replace(",242,", ",-9999,"),
    "long number": TEXT.replace(",240,", ",240.12345678901234567,"),
    "zulu": TEXT.replace(":00,", ":00Z,").replace(" ", "T"),
    "no seconds": TEXT.replace(":00,", ","),
    "offset": TEXT.replace(":00,", ":00+08:00,"),
    "one longer time": TEXT.replace("00:20:00", "00:20:00.7"),
    "hour 24": TEXT.replace("02-29 00:00", "02-28 24:00"),
    "no such day": TEXT.replace("02-29 00:20", "02-30 00:20"),
    "no such year": TEXT.replace("2024-02-29 00:20", "1024-02-29 00:20"),
}
IRREGULAR = {
    "bad number": TEXT.replace(",240,", ",2x0,"),
    "cut short": TEXT[:-9],
    "footer": TEXT + "End,of,the,file\n",
    "comment": TEXT.replace(",240,ok\n", ",240,ok\n# a,b,c,d\n"),
    "cell on the wrong line": TEXT.replace(",240,ok\n", ",240\n").replace(",241,", ",241,1,"),
    "separator in quotes": TEXT.replace(",240,ok", ',"240,ok"'),
    "line end in quotes": TEXT.replace(",240,ok", ',240,"ok').replace(",241,ok", ',241,ok"'),
    "carriage return": TEXT.replace(",240,ok", ",240,o\rk"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "spaces": TEXT.replace(",", ", "),
}


def outcome(text):
    """Return all that a text is read as, or the complaint about it."""
    path = Path("station.csv")
    try:
        table = delimited.read(path, text.encode(), Station(path), {"dsr", "dlr"})
    except InputError as error:
        return str(error)
    return [tuple(table.times), table.values, table.notes]


@pytest.mark.parametrize("name", [*REGULAR, *IRREGULAR])
def test_text_is_read_in_blocks_as_it_is_row_by_row(name, monkeypatch):
    text = (REGULAR | IRREGULAR)[name]
    monkeypatch.setattr(regular_text, "BLOCK_BYTES", 300)
    with monkeypatch.context() as patch:
        patch.setattr(columns, "of_regular_text", lambda *_: None)
        row_by_row = outcome(text)
    if name in REGULAR:
        monkeypatch.delattr(columns, "of_rows")
    np.testing.assert_equal(outcome(text), row_by_row)


def test_an_impossible_date_in_a_long_file_is_refused_with_its_line():
    times = pd.date_range("2023-02-28", periods=3000, freq="min")
    text = "time,dsr\n" + "".join(f"{time},1\n" for time in times)
    assert "line 1442: '2023-02-29 00:00:00' is not a valid date" in outcome(text.replace("03-01", "02-29"))


@pytest.mark.parametrize("gaps", [[60], [30, 60, 60, 60, 5000]])
def test_windows_reach_across_batches(gaps, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 37)
    generator = np.random.default_rng(0)
    seconds = np.cumsum(generator.choice(gaps, 300)).astype(float)
    values = generator.normal(5, 2, 300)
    is_known = generator.random(300) > 0.2
    offsets = seconds - seconds[:, np.newaxis]
    weights = is_known * np.where(np.abs(offsets) == 120, 0.5, np.abs(offsets) < 120)
    with np.errstate(invalid="ignore"):
        mean = weights @ values / weights.sum(axis=1)
        variance = (weights * (values - mean[:, np.newaxis]) ** 2).sum(axis=1) / weights.sum(axis=1)

    windows = Windows(seconds, 240)
    measured = np.where(is_known, values, np.nan)
    deviation = np.concatenate([deviation for _, _, deviation in windows.moments(measured)])
    np.testing.assert_allclose(windows.mean(measured), mean)
    np.testing.assert_allclose(deviation**2, variance, atol=1e-9)
    np.testing.assert_equal(windows.count(is_known), (is_known & (offsets >= -120) & (offsets < 120)).sum(axis=1))


def test_numbers_and_times_are_written_as_pandas_writes_them(tmp_path, monkeypatch):
    generator = np.random.default_rng(0)
    count = 5000
    numbers = generator.normal(size=count) * 10.0 ** generator.integers(-7, 19, count)
    numbers[:9] = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-4, 9e-5, 1e9, 0.999996]
    times = generator.integers(-4e12, 4e12, count).astype("datetime64[ms]")
    times[3] = "NaT"
    whole = generator.integers(-1e12, 1e12, count)
    table = pd.DataFrame({"time": times, "=a,b": numbers, "single": numbers.astype(np.float32), "whole": whole})
    table["mark"] = (whole > 0).astype(np.int8)

    by_pandas = tables.write_csv(table, tmp_path / "short.csv").read_bytes()
    monkeypatch.setattr(tables, "LEAST_FAST_ROWS", 1)
    monkeypatch.setattr(batches, "BATCH_ROWS", 999)
    monkeypatch.delattr(tables, "_as_written")
    assert tables.write_csv(table, tmp_path / "long.csv").read_bytes() == by_pandas


def minutes_at(folder, lat):
    times = pd.date_range("2024-03-19", periods=3 * 1440, freq="min", name="time")
    pd.DataFrame({"dsr": 0.0, "dlr": 230.0}, times).to_csv(folder / "minutes.csv")
    return Station(folder / "minutes.csv", lat, 91.3, 4000, utc_offset=0)


@pytest.mark.parametrize("lat", [0, 30, 89])
def test_no_minute_of_daylight_is_skipped_as_night(tmp_path, lat):
    minutes = record.read(minutes_at(tmp_path, lat), ["dsr"])
    direction, _ = sun.ephemeris(minutes.centres / 60)
    _, _, up = sun.seen_from(direction.T, lat, 91.3)
    np.testing.assert_allclose(sky.cloudless(minutes)["mu"], np.maximum(up, 0), atol=1e-6)


def test_the_screened_table_can_be_edited(tmp_path):
    table = api.station_screen(minutes_at(tmp_path, 30)).table
    table.iloc[0] = table.iloc[400]
    assert table.iloc[0].equals(table.iloc[400])
