import contextlib
import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pipeline.core.base.errors import InputError
from pipeline.sources.stations import clock, listing
from pipeline.sources.stations.reading import record, unpacking
from pipeline.sources.stations.station import Station, parse_assignments
from tests.records import PLACE, saved, weather

CLEAN = weather(start="2021-03-11")
LOCAL = CLEAN.set_axis(CLEAN.index + pd.Timedelta("8h"))
CELSIUS = CLEAN.assign(air_temperature=(CLEAN.air_temperature - 273.15).round(2))
CHINESE = ["气温（℃）", "相对湿度(%)", "本站气压", "总辐射(W/m²)", "向下长波辐射"]  # noqa: RUF001


def read(files, **options):
    return clock.checked(record.read(Station(files, **PLACE | options), list(CLEAN)))


def stamped(pattern, frame=CLEAN, **options):
    return frame.set_axis(frame.index.strftime(pattern)).to_csv(**options)


def split(frame=CLEAN, **parts):
    return frame.assign(**parts).to_csv(index=False)


def workbook(frame=CLEAN):
    out = io.BytesIO()
    with pd.ExcelWriter(out) as book:
        pd.DataFrame({"about": ["A station"]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="data", startrow=2)
    return out.getvalue()


def zipped(content, name="a.csv"):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return out.getvalue()


T = CLEAN.index
BEFORE, MIDNIGHT = T - pd.Timedelta("1min"), (T.hour == 0) & (T.minute == 0)
BODY = CELSIUS.to_csv(header=False)
VARIANTS = {
    "mark": CLEAN.to_csv().encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "gbk": CELSIUS.set_axis(CHINESE, axis=1).rename_axis("时间").to_csv().encode("gb18030"),
    "utf-8 with a stray byte": CELSIUS.set_axis(CHINESE, axis=1).rename_axis("时间").to_csv().encode() + b"# \xff\n",
    "western": ("Date/Time,Ta [°C],RH (%),P (mbar),SW_in,LW_in\n" + BODY).encode("cp1252"),
    "semicolons": CLEAN.to_csv(sep=";", decimal=","),
    "spaces": stamped("%Y-%m-%d %H:%M", sep="@").replace("@", "   "),
    "title, units and footer": "Nam Co, 2021\n\ntime,T,RH,P,SWd,LWd\n,degC,%,hPa,W/m2,W/m2\n,,,,,\n" + BODY + "\nEnd\n",
    "toa5": '"TOA5","1"\n"TIMESTAMP","AirTC_Avg","RH","BP_mbar_Avg","SlrW_Avg","DLR_Cor"\n'
    '"TS","Deg C","%","mbar","W/m^2","W/m^2"\n"","Avg","Smp","Avg","Avg","Avg"\n' + BODY,
    "other units": CLEAN.assign(
        pressure=CLEAN.pressure * 100, relative_humidity=CLEAN.relative_humidity / 100
    ).to_csv(),
    "energy": CLEAN.assign(dsr=CLEAN.dsr * 1800e-6).rename(columns={"dsr": "dsr (MJ/m2)"}).to_csv(),
    "zone in stamps": stamped("%Y-%m-%dT%H:%M:%S+08:00", LOCAL),
    "zone in heading": LOCAL.rename_axis("time (UTC+8)").to_csv(),
    "day first": stamped("%d.%m.%Y %H:%M"),
    "month first": stamped("%m/%d/%Y %I:%M %p"),
    "month names": stamped("%d-%b-%Y %H:%M"),
    "chinese dates": stamped("%Y年%m月%d日%H时%M分"),
    "compact": stamped("%Y%m%d%H%M"),
    "serial": split(time=(T - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")),
    "date and time": split(date=T.strftime("%Y/%m/%d"), time=T.strftime("%H:%M")),
    "parts": split(year=T.year, month=T.month, day=T.day, hour=T.hour, minute=T.minute),
    "2400": split(year=T.year, doy=BEFORE.day_of_year, hhmm=np.where(MIDNIGHT, 2400, 100 * T.hour + T.minute)),
    "24:00": split(time=np.where(MIDNIGHT, BEFORE.strftime("%Y-%m-%d 24:00"), T.strftime("%Y-%m-%d %H:%M"))),
    "reversed and repeated": CLEAN[::-1].to_csv() + CLEAN[:5].to_csv(),
    "workbook": workbook(CLEAN.set_axis(T - pd.Timedelta("10ms"))),
    "gzip": gzip.compress(CLEAN.to_csv().encode()),
    "zip": zipped(CLEAN.to_csv()),
    "smet": "SMET 1.1 ASCII\n[HEADER]\nnodata = -999\ntz = 8\nfields = timestamp TA RH P ISWR ILWR\n"
    "units_offset = 0 273.15 0 0 0 0\nunits_multiplier = 1 1 0.01 100 1 1\n[DATA]\n"
    + stamped("%Y-%m-%dT%H:%M", CELSIUS.set_axis(LOCAL.index), sep=" ", header=False),
}


def same_as_clean(found):
    expected = CLEAN.assign(relative_humidity=CLEAN.relative_humidity / 100)
    np.testing.assert_array_equal(found.data.index, T.as_unit("s").asi8)
    np.testing.assert_allclose(found.data[list(CLEAN)], expected, atol=1e-6)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_equals_the_clean_file(tmp_path, name):
    content = VARIANTS[name]
    (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
    same_as_clean(read(tmp_path / "a"))


def test_files_join_by_time_and_by_column(tmp_path):
    CLEAN[["dsr", "dlr"]][:100].to_csv(tmp_path / "a.csv")
    CLEAN[["dsr", "dlr"]][90:].to_csv(tmp_path / "b.csv")
    air = xr.Dataset(CLEAN.drop(columns=["dsr", "dlr"]).set_axis(["T2", "RH2", "x"], axis=1))
    air.x.attrs = {"standard_name": "surface_air_pressure", "units": "hPa"}
    air.to_netcdf(tmp_path / "c.nc")
    same_as_clean(read(sorted(tmp_path.iterdir())))


def test_fluxnet_takes_the_humidity_from_the_deficit(tmp_path):
    head = "TIMESTAMP_START,TIMESTAMP_END,TA_F,TA_F_QC,VPD_F,PA_F,SW_IN_POT,SW_IN_F,LW_IN_F\n"
    (tmp_path / "a").write_text(
        head + "202103101400,202103101430,20,0,11.69,61.6,1,800,-9999\n"
        "202103101430,202103101500,20,0,11.69,61.6,1,800,300\n"
    )
    found = read(tmp_path / "a", utc_offset=8)
    assert found.centres[0] == pd.Timestamp("2021-03-10 06:15").timestamp()
    np.testing.assert_allclose(found.data[list(CLEAN)].iloc[0], [293.15, 0.5, 616, 800, np.nan], atol=1e-3)


@pytest.mark.parametrize("marker", ["-9999", "-6999", "NAN", "", "#N/A", "-9999.0"])
def test_markers_are_missing(tmp_path, marker):
    frame = CLEAN.astype(object)
    frame.iloc[7] = marker
    assert read(saved(tmp_path, frame).files).data.isna().sum().tolist() == [1] * 5


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (stamped("%d/%m/%Y %H:%M", CLEAN[:90]), "order of day, month and year", {"date_order": "dmy"}),
        (LOCAL.to_csv(), r"no time zone.*\+8\.\d hours", {"utc_offset": 8}),
        (
            CLEAN.assign(air_temperature=CELSIUS.air_temperature * 1.8 + 52).to_csv(),
            "no unit",
            {"units": {"air_temperature": "F"}},
        ),
        ("time,T (K),RH,P,SW_IN,LW_IN\n" + BODY, "said to be in 'K'", {"units": {"air_temperature": "degC"}}),
        (
            CLEAN.assign(Ta_5m=270).rename(columns={"air_temperature": "Ta_2m"}).to_csv(),
            "could each be",
            {"columns": {"air_temperature": "Ta_2m"}},
        ),
        (
            BODY,
            "no column was found.*no header",
            {"columns": {name: str(n) for n, name in enumerate(["time", *CLEAN], 1)}, "utc_offset": 0},
        ),
        (
            CLEAN.to_csv(sep=";", decimal=",", float_format="%.3f").replace(";0,", ";1,"),
            "decimals or thousands",
            {"decimal": ","},
        ),
        (CLEAN.to_csv().replace("2021-03-12 01:00", "2021-02-30 01:00"), "line 52: '2021-02-30", None),
        (CLEAN.to_csv().replace("03-12 01:00:00,", "03-12 01:00:00,1,"), "line 52: it has 7 cells", None),
        (CLEAN.to_csv().replace("03-12 01:00:00,", "03-12 01:00:00,x"), "line 52: 'x.*not a number", None),
        (CLEAN.to_csv().replace("03-12 01:00", "03-12 01:30"), "two rows for 2021-03-12T01:30", None),
        ("", "empty", None),
    ],
    ids=range(12),
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, message, remedy):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=rf"a\.csv.*{message}"):
        read(tmp_path / "a.csv")
    if remedy:
        assert read(tmp_path / "a.csv", **remedy).data.index[0] == T[0].timestamp()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped, lambda content: zipped(content, "[Content_Types].xml")])
def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 2_000_000)
    monkeypatch.setattr(unpacking, "MAX_WORKBOOK_BYTES", 2_000_000)
    (tmp_path / "a").write_bytes(pack(b"0" * 2_000_001))
    with pytest.raises(InputError, match="limit of 2 MB"):
        read(tmp_path / "a")


def test_a_station_list_in_chinese_with_decimal_commas(tmp_path):
    for name in ("a1.csv", "a2.csv"):
        (tmp_path / name).touch()
    text = "站名;文件;纬度;经度;海拔(m);utc_offset;end;columns;notes\n"
    text += '纳木错;a*.csv;30,77;90,96;4730;5,75;14.03.2020;"dsr=G; dlr=7";x\n\n'
    (tmp_path / "list.csv").write_bytes(text.encode("gbk"))
    files = [tmp_path / "a1.csv", tmp_path / "a2.csv"]
    expected = Station(
        files, 30.77, 90.96, 4730, "纳木错", 5.75, columns={"dsr": "G", "dlr": "7"}, end=dt.date(2020, 3, 14)
    )
    assert listing.read(tmp_path / "list.csv") == [expected]


def test_an_ambiguous_day_in_a_station_list_is_refused(tmp_path):
    (tmp_path / "list.csv").write_text("name,file,start\nA,a.csv,11/03/2024\n")
    with pytest.raises(InputError, match=r"line 2: '11/03/2024' is not one certain day. Write it as 2024-01-31"):
        listing.read(tmp_path / "list.csv")


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_archive_is_named_wherever_the_damage_is(tmp_path, method):
    content = CLEAN[:5].to_csv().encode()
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("纳木错.csv", content)
    whole = path.read_bytes()

    middle = len(whole) // 2
    path.write_bytes(whole[:middle] + whole[middle + 20 :])
    with pytest.raises(InputError, match=r"a\.zip: cannot read it .* the file is whole"):
        read(path)

    for start in range(len(unpacking.ZIP_SIGNATURE), len(whole)):
        for replacement in (b"", b"\xff\xff\xff"):
            path.write_bytes(whole[:start] + replacement + whole[start + 3 :])
            with contextlib.suppress(InputError):  # damage to a date or a comment is harmless
                assert unpacking.content(path) == content


@pytest.mark.parametrize(
    ("texts", "faulty"),
    [(["=", "dsr"], "="), (["dlr=L", "dsr"], "dsr"), (["dsr= "], "dsr="), (["=SW_IN"], "=SW_IN")],
)
def test_an_assignment_needs_a_quantity_and_a_value(texts, faulty):
    with pytest.raises(InputError, match=f"--column: '{faulty}' is not of the form quantity=value"):
        parse_assignments(texts, "--column")


def test_assignments_may_have_spaces_blanks_and_further_equals_signs():
    assert parse_assignments([" dsr = SW in ", " ", "dlr=a=b"], "--column") == {"dsr": "SW in", "dlr": "a=b"}


def read_stations(folder, *names_by_file):
    """Read files of two rows each, whose station columns hold the given names. With None, a file has no such column."""
    files = []
    for number, names in enumerate(names_by_file):
        rows = CLEAN[2 * number : 2 * number + 2]
        files.append(folder / f"{number}.csv")
        (rows.assign(station=names) if names else rows).to_csv(files[-1])
    return {found.name: len(found.data) for found in record.read_all(Station(files, **PLACE), ["dlr"])}


def test_among_several_stations_every_row_must_name_its_own(tmp_path):
    assert read_stations(tmp_path, ["A", "B"], ["C", "C"]) == {"A": 1, "B": 1, "C": 2}
    with pytest.raises(InputError, match=r"1\.csv: it has no station column.* 2 stations.*Add"):
        read_stations(tmp_path, ["A", "B"], None)
    with pytest.raises(InputError, match=r"1\.csv: 1 row\(s\) name no station.* 2 stations.*Fill"):
        read_stations(tmp_path, ["A", "B"], ["B", ""])


def test_rows_that_name_no_station_belong_to_the_only_one(tmp_path):
    assert read_stations(tmp_path, ["A", ""], None) == {"A": 4}
    assert read_stations(tmp_path, ["", ""]) == {"0": 2}


@pytest.mark.parametrize(
    "row", ["B,3129", "B,3129,9204", "B,3129,,4507", "B,,9204,4507", "B,31.5", "B,31.5,92.1,", "B"]
)
def test_a_catalogue_gives_no_place_for_an_incomplete_row(tmp_path, row):
    path = tmp_path / "places.csv"
    path.write_text(f"name,lat,lon,elevation\nA,2930,9115,3650\n{row}\n{row.replace('B', 'A')}\n")
    assert listing.read_places(path, ["A", "B"]) == {"A": {"lat": 29.5, "lon": 91.25, "elevation": 3650}}


@pytest.mark.parametrize("position", ["91.13,29.67", "101.75,36.72", "2967,9113", "2940,9175"])
def test_a_catalogue_with_swapped_or_scaled_degrees_is_not_read_as_degrees_and_minutes(tmp_path, position):
    path = tmp_path / "places.csv"
    path.write_text(f"name,lat,lon,elevation\nA,{position},3650\n")
    with pytest.raises(InputError, match=r"places\.csv: line 2: .* neither degrees nor degrees and minutes"):
        listing.read_places(path, ["A"])


def test_a_catalogue_is_searched_whatever_the_spaces_in_a_name(tmp_path):
    path = tmp_path / "places.csv"
    path.write_text("name,lat,lon,elevation\nNam\N{NO-BREAK SPACE}Co,30.77,90.96,4730\n", encoding="utf-8")
    place = {"lat": 30.77, "lon": 90.96, "elevation": 4730}
    assert listing.read_places(path, ["Nam Co", "Nam  Co", "Nam"]) == {"Nam Co": place, "Nam  Co": place}


def test_a_catalogue_row_with_too_many_cells_is_refused_if_it_is_wanted(tmp_path):
    path = tmp_path / "places.csv"
    path.write_text("name,lat,lon,elevation\nA,29.67,91.13,3650,,\nB,31,48,92,07,4507\n")
    assert list(listing.read_places(path, ["A"])) == ["A"]
    with pytest.raises(InputError, match=r"places\.csv: line 3 has too many cells"):
        listing.read_places(path, ["B"])
