import pytest

from pipeline.core.base.errors import InputError
from pipeline.core.base.points import Point
from pipeline.sources.stations import point_list


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "sites.csv").write_text(text, encoding="utf-8")
        return point_list.read(tmp_path / "sites.csv")

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon,elevation,slope,aspect,height\nA,30.5,-89.9,4700,12.5,225,2\n",
        "Site;Latitude;Longitude;Altitude (m);Slope (°);Aspect;Height above ground (m)\nA;30,5;270,1;4700;12,5;sw;2\n",
        "站名,纬度,经度,海拔,坡度,坡向,离地高度\nA,30.5,-89.9,4700,12.5°,225,2\n",
        "name,file,lat,lon,height (m a.s.l.),slope_deg,slope_aspect,height_agl\nA,a.csv,30.5,-89.9,4700,12.5,225,2\n",
    ],
)
def test_the_columns_are_found_however_they_are_headed(read, text):
    assert read(text).points == (Point("A", 30.5, -89.9, 4700, 12.5, 225, 2),)


@pytest.mark.parametrize(
    "heading", ["elev_m", "Elevation_m", "altitude_masl", "alt m asl", "masl", "height_asl", "高程"]
)
def test_an_elevation_may_have_its_unit_in_the_heading(read, heading):
    assert read(f"name,lat,lon,{heading},elev_ft\nA,30,90,4700,15420\n").points == (Point("A", 30, 90, 4700),)


def test_the_usual_heading_of_the_elevation_comes_first(read):
    assert read("name,lat,lon,alt,masl\nA,30,90,4700,4650\n").points == (Point("A", 30, 90, 4700),)


def test_what_is_left_empty_comes_from_the_dem(read):
    listed = read("lat,lon,elevation,slope,aspect,height,owner\n30,90,n/a,,-1,,x\n")
    assert listed.points == (Point("point 1", 30, 90),)
    assert "not used: 'owner'" in listed.readings[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\nA,30,90\nA,31,90\n", "line 3: two points are named 'A'"),
        ("name,lat,lon\nA,30,\n", "has no lat or no lon"),
        ("name,lat,lon\nA,90.5,30\n", "not swapped"),
        ("name,lat,lon\n", "lists no point"),
        ("A,30,90\n", "needs a header"),
        ("name,lat,lon,height\nA,30,90,4700\n", "call the column elevation"),
        ("name,lat,lon,slope\nA,30,90,120\n", "slope is 120"),
        ("name,lat,lon,aspect\nA,30,90,-45\n", "aspect is -45"),
        ("name,lat,lon,slope (%)\nA,30,90,20\n", "not in degrees"),
        ("name,lat,lon,slope_pct\nA,30,90,20\n", "not in degrees"),
        ("name,lat,lon,aspect [rad]\nA,30,90,2\n", "not in degrees"),
        ("name,lat,lon,height (ft)\nA,30,90,20\n", "not in metres"),
        ("name,lat,lon,elev_ft\nA,30,90,15420\n", "not in metres"),
        ("name,lat,lon,slope,tilt\nA,30,90,20,0\n", "several columns"),
        ("name,lat,lon,aspekt\nA,30,90,20\n", "aspect"),
        pytest.param("lat,lon\n" + "30,90\n" * 10_001, "limit of 10,000", id="too long"),
    ],
)
def test_a_faulty_list_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_angles_in_radians_are_noticed(read):
    header = "lat,lon,slope,aspect\n"
    in_radians = read(header + "30,90,0.2,3.14\n30,91,0.4,1.57\n30,92,0.6,0\n")
    assert point_list.angles_like_radians(in_radians) == ["slope", "aspect"]
    assert not point_list.angles_like_radians(read(header + "30,90,0.5,3.5\n30,91,0,180\n"))


def test_a_name_loses_its_control_characters(read):
    assert read('name,lat,lon\n"Camp\nII\0",30,90\n').points == (Point("Camp II", 30, 90),)
