"""The units of a list's columns, in its headings or in a row below them."""

import pytest

from pipeline.core.base.errors import InputError
from pipeline.sources.stations import listing, point_list


def stations(path):
    return listing.read(path, needs_files=False)


def points(path):
    return point_list.read(path).points


@pytest.mark.parametrize("read", [stations, points])
@pytest.mark.parametrize(
    "header",
    [
        "name,lat,lon,elevation\n-,deg,deg,m",
        "name,Lat,Lng,Elev\n,[°N],[°E],[m]",
        "name,lat,lon,elevation\n,°,°",
        "name,lat (°S),lon (°W),elevation",
    ],
)
def test_units_are_no_place(tmp_path, read, header):
    (tmp_path / "list.csv").write_text(f"{header}\nA,-9,-77.6,4800\n", encoding="utf-8")
    (found,) = read(tmp_path / "list.csv")
    assert (found.lat, found.lon, found.elevation) == (-9, -77.6, 4800)


@pytest.mark.parametrize("read", [stations, points])
@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("name,lat (°S),lon,elevation", "degrees south"),
        ("name,lat,lon,elevation\n,degrees_north,degrees_west,m", "degrees west"),
        ("name,lat,lon,elevation\n,deg,deg,ft", "not in metres"),
    ],
)
def test_other_units_are_refused(tmp_path, read, header, cause):
    (tmp_path / "list.csv").write_text(f"{header}\nA,9,77.6,4800\n", encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "list.csv")
