"""One known record, in layouts whose headings tell of its clock, its units or its sensors."""

import csv

import numpy as np
import pandas as pd
import pytest

import tprad
from pipeline.sources.stations import likeness
from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station
from tests.records import PLACE, weather

TRUTH = weather(step="1h", start="2021-03-10 00:30")
CENTRES = TRUTH.index
STARTS = CENTRES - pd.Timedelta("30min")
ENDS = CENTRES + pd.Timedelta("30min")
CELSIUS = TRUTH.air_temperature - 273.15
SATURATION = 6.112 * np.exp(17.62 * CELSIUS / (243.12 + CELSIUS))  # hPa, by the WMO's formula
VAPOUR = SATURATION * TRUTH.relative_humidity / 100
SUN = {"dsr": TRUTH.dsr}


def text(columns, above="", below="", separator=","):
    frame = pd.DataFrame({heading: np.broadcast_to(values, len(TRUTH)) for heading, values in columns.items()})
    header, rows = frame.to_csv(index=False, sep=separator).split("\n", 1)
    return f"{above}{header}\n{below}{rows}"


def read(folder, content, as_workbook=False, **options):
    path = folder / ("record.xlsx" if as_workbook else "record.txt")
    if as_workbook:
        cells = list(csv.reader(content.splitlines()))
        width = max(map(len, cells))
        pd.DataFrame([row + [""] * (width - len(row)) for row in cells]).to_excel(path, header=False, index=False)
    else:
        path.write_text(content, encoding="utf-8")
    return record.read(Station(path, **options), [], list(TRUTH))


def assert_true(found, *quantities):
    np.testing.assert_array_equal(found.centres, CENTRES.as_unit("s").asi8)
    for quantity in quantities:
        scale = 100 if quantity == "relative_humidity" else 1
        np.testing.assert_allclose(scale * found.column(quantity), TRUTH[quantity], atol=0.2)


@pytest.mark.parametrize(
    "times",
    [
        {"time_end": ENDS},
        {"Start time": STARTS},
        {"start": STARTS, "end": ENDS},
        {"TIMESTAMP": STARTS, "TIMESTAMP_END": ENDS},
        {"time": ENDS, "period_start": STARTS},
        {"time": CENTRES, "period_start": STARTS},
        {"time": CENTRES, "time_start": CENTRES},
        {"Calendar": CENTRES},
        {"time (UTC+5.5)": CENTRES + pd.Timedelta("5.5h")},
        {"Fecha (UTC\N{MINUS SIGN}5)": CENTRES - pd.Timedelta("5h")},
        {"time": CENTRES.strftime("%Y-%m-%d %H%M")},
        {"DATE": CENTRES.date, "TIME": CENTRES.strftime("%H:%M:%S:000")},
    ],
    ids=" ".join,
)
def test_the_headings_of_the_times_place_the_intervals(tmp_path, times):
    found = read(tmp_path, text(times | SUN))
    assert_true(found, "dsr")
    assert found.length == 3600


def test_an_unknown_first_heading_can_be_named(tmp_path):
    content = text({"Datum": CENTRES.date, "Uhrzeit": CENTRES.time} | SUN)
    assert_true(read(tmp_path, content, columns={"date": "Datum", "time": "Uhrzeit"}), "dsr")


@pytest.mark.parametrize(
    ("above", "below"), [('"TOACI1","site","table"\n', ""), ("", "TS,Deg F,mmHg,MJ/m^2\n,Avg,Smp,Tot\n")]
)
def test_a_loggers_other_headers_keep_its_stamp_and_units(tmp_path, above, below):
    columns = {
        "TIMESTAMP": ENDS,
        "AirTF_Avg": 1.8 * CELSIUS + 32,
        "BP_mmHg": TRUTH.pressure * 760 / 1013.25,
        "SlrMJ_Tot": TRUTH.dsr * 3600 / 1e6,
    }
    assert_true(read(tmp_path, text(columns, above, below)), "dsr", "air_temperature", "pressure")


def test_a_towers_own_temperature_goes_first_and_an_empty_humidity_last(tmp_path):
    air = {"TA_1": CELSIUS + 1, "TA": CELSIUS, "TA_2": CELSIUS + 2, "RH": -9999, "VPD": SATURATION - VAPOUR}
    found = read(tmp_path, text({"TIMESTAMP_START": STARTS.strftime("%Y%m%d%H%M")} | air))
    assert_true(found, "air_temperature", "relative_humidity")


@pytest.mark.parametrize(("surface", "is_read"), [("ice", False), ("water", True)])
def test_humidity_over_ice_is_left_out(tmp_path, surface, is_read):
    descriptions = f"start time,relative humidity with respect to {surface},incoming sunlight\n"
    found = read(tmp_path, text({"time": CENTRES, "RH": TRUTH.relative_humidity} | SUN, below=descriptions))
    assert ("relative_humidity" in found.data) == is_read


@pytest.mark.parametrize(("factor", "is_doubted"), [(2.1, True), (1.0, False)])
def test_par_is_doubted_though_half_the_days_are_dull(tmp_path, factor, is_doubted):
    brightness = np.where(CENTRES.day == 11, 0.3, 1.4)
    found = read(tmp_path, text({"time": CENTRES, "dsr": factor * brightness * TRUTH.dsr}), **PLACE)
    likeness.check(found)
    assert any("like PAR" in note for note in found.notes) == is_doubted


@pytest.mark.parametrize(("hours", "is_doubted"), [(5.45, True), (5.75, False)])
def test_minutes_typed_as_decimals_are_doubted(tmp_path, hours, is_doubted):
    found = read(tmp_path, text({"time": CENTRES} | SUN), utc_offset=hours)
    assert any("give 5.75" in note for note in found.notes) == is_doubted


@pytest.mark.parametrize("west", [49.5, -49.5])
def test_promice_edition_3(tmp_path, west):
    columns = {
        "Year": STARTS.year,
        "MonthOfYear": STARTS.month,
        "DayOfMonth": STARTS.day,
        "HourOfDay(UTC)": STARTS.hour,
        "DayOfYear": STARTS.day_of_year,
        "AirPressure(hPa)": TRUTH.pressure,
        "AirTemperature(C)": CELSIUS,
        "RelativeHumidity(%)": TRUTH.relative_humidity + 4,
        "SpecificHumidity(g/kg)": 622 * VAPOUR / (TRUTH.pressure - 0.378 * VAPOUR),
        "ShortwaveRadiationDown(W/m2)": 1.1 * TRUTH.dsr,
        "ShortwaveRadiationDown_Cor(W/m2)": TRUTH.dsr,
        "LongwaveRadiationDown(W/m2)": TRUTH.dlr,
        "LatitudeGPS(degN)": np.where(STARTS.hour == 0, 67.1, -999),
        "LongitudeGPS(degW)": west,
        "ElevationGPS(m)": 1270,
    }
    found = read(tmp_path, text(columns, above=" ", separator=" "))
    assert_true(found, *TRUTH)
    assert found.site == pytest.approx((67.1, -49.5, 1270))


def test_midc_hourly_means_are_not_those_behind_a_filter(tmp_path):
    local = STARTS - pd.Timedelta("7h")
    columns = {
        "DATE (MM/DD/YYYY)": local.strftime("%m/%d/%Y"),
        "HOUR-MST": local.hour + 1,
        "Avg Global RG780 PSP (vent) [W/m^2]": 0.45 * TRUTH.dsr,
        "Avg Global PSP [W/m^2]": TRUTH.dsr,
        "Avg Deck Dry Bulb Temp [deg C]": CELSIUS,
    }
    assert_true(read(tmp_path, text(columns)), "dsr", "air_temperature")


@pytest.mark.parametrize(("comment", "is_doubted"), [("tilted by 30 deg", True), ("corrected for tilt", False)])
def test_pangaeas_comment_on_a_column_is_heeded(tmp_path, comment, is_doubted):
    description = f"/* DATA DESCRIPTION:\nParameter(s):\tShort-wave [W/m**2] (SWD) * COMMENT: {comment}\n*/\n"
    found = read(tmp_path, text({"Date/Time": CENTRES, "SWD [W/m**2]": TRUTH.dsr}, description, separator="\t"))
    assert any("tilted sensor" in note for note in found.notes) == is_doubted


IN_WORKBOOKS = {
    "PROMICE": text({"time": STARTS, "p_u": 616, "t_u": CELSIUS, "dsr": 1.1 * TRUTH.dsr, "dsr_cor": TRUTH.dsr}),
    "EddyPro": text(
        {"date": ENDS.date, "time": ENDS.time, "DOY": 1, "SWIN_1_1_1": TRUTH.dsr, "TA_1_1_1": CELSIUS},
        below="[yyyy-mm-dd],[HH:MM],[ddd.ddd],[W+1m-2],[C]\n",
    ),
    "HOBO": text(
        {
            "#": 1,
            "Fecha Tiempo, GMT-05:00": CENTRES - pd.Timedelta("5h"),
            "Temp, °C (LGR S/N: 1, SEN S/N: 2)": CELSIUS,
            "Solar Radiation, W/m² (LGR S/N: 1, SEN S/N: 3)": TRUTH.dsr,
        }
    ),
}


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize("network", IN_WORKBOOKS)
def test_a_networks_file_is_the_same_in_a_workbook(tmp_path, network, as_workbook):
    assert_true(read(tmp_path, IN_WORKBOOKS[network], as_workbook), "dsr", "air_temperature")


@pytest.mark.parametrize(
    "own_columns",
    [
        {"time": STARTS, "t_u": CELSIUS, "rh_u": 50},
        {"#": 1, "Date Time, GMT+00:00": CENTRES, "Air temperature (degF)": 1.8 * CELSIUS + 32},
        {
            "DATE (MM/DD/YYYY)": (ENDS - pd.Timedelta("7h")).strftime("%m/%d/%Y"),
            "MST": (ENDS - pd.Timedelta("7h")).strftime("%H:%M"),
            "Ta [degC]": CELSIUS,
        },
    ],
    ids=["PROMICE", "HOBO", "MIDC"],
)
def test_columns_that_a_user_has_renamed_or_added_are_read(tmp_path, own_columns):
    found = read(tmp_path, text(own_columns | {"G": 0.1 * TRUTH.dsr, "SWin": TRUTH.dsr, "LW_down": TRUTH.dlr}))
    assert_true(found, "dsr", "dlr", "air_temperature")


def test_inspect_asks_for_the_order_of_ambiguous_dates(tmp_path):
    (tmp_path / "record.csv").write_text(text({"time": CENTRES.strftime("%m/%d/%y %H:%M")} | SUN))
    (command,) = tprad.inspect(tmp_path / "record.csv").table.command
    assert "--date-order ORDER" in command
