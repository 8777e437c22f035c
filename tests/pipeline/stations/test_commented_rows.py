"""A row that a user has commented out is left out, in whichever column its time stands."""

from pathlib import Path

import pytest

from pipeline.sources.stations.reading import delimited
from pipeline.sources.stations.station import Station


@pytest.mark.parametrize("separator", [",", ", "], ids=["in blocks", "row by row"])
@pytest.mark.parametrize(("start", "expected"), [("# 2", [5, 7]), ('"# 2"', [5, 7]), ("#2", [5, 999, 7])])
def test_a_mark_and_a_space_begin_a_comment_before_a_valid_time(separator, start, expected):
    text = f"record,time,dsr\n1,2024-01-01 00:00,5\n{start},2024-01-01 01:00,999\n3,2024-01-01 02:00,7\n"
    path = Path("station.csv")
    table = delimited.read(path, text.replace(",", separator).encode(), Station(path), {"dsr"})
    assert table.values["dsr"].tolist() == expected
