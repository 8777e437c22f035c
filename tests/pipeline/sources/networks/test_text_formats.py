import numpy as np
import pandas as pd
import pyproj
import pytest

from pipeline.core.base.errors import InputError
from tests.pipeline.sources.networks import samples
from tests.pipeline.sources.networks.samples import (
    AIR,
    DSR,
    ELEVATION,
    LAT,
    LON,
    TRUTH,
    assert_true,
    read,
    said,
)


@pytest.mark.parametrize("name", ["smet", "nead", "pangaea", "promice", "tmy3", "nsrdb"])
@pytest.mark.parametrize("saved", [str, lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")], ids=["", "dos"])
def test_a_file_that_states_all_needs_no_option(tmp_path, name, saved):
    found = read(tmp_path, saved(getattr(samples, name)()))
    assert_true(found)
    assert found.zone_known
    assert found.site == pytest.approx((LAT, LON, ELEVATION))


@pytest.mark.parametrize("name", ["nead", "pangaea", "tmy3", "nsrdb", "midc", "hobo", "toa5"])
def test_a_file_cut_off_in_its_header_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"a\.dat: "):
        read(tmp_path, getattr(samples, name)()[:150])


def test_nead_names_the_sensor_that_it_leaves_out_and_the_user_may_take_it(tmp_path):
    assert "'TA1' goes before 'TA2'" in said(read(tmp_path, samples.nead()))
    found = read(tmp_path, samples.nead(), columns={"air_temperature": "TA2"})
    np.testing.assert_allclose(found.data.air_temperature, TRUTH.air_temperature + 1)


def test_nead_blanks_its_marker_before_it_scales(tmp_path):
    found = read(tmp_path, samples.nead(nodata=2 * DSR[5]))
    assert np.flatnonzero(found.data.dsr.isna()).tolist() == [5]


def test_nead_in_projected_coordinates_and_a_named_zone(tmp_path):
    x, y = pyproj.Proj("EPSG:32646")(LON, LAT)
    found = read(tmp_path, samples.nead(srid="EPSG:32646", geometry=f"POINTZ({x} {y} 9)", timezone="Asia/Shanghai"))
    assert found.site == pytest.approx((LAT, LON, 9))
    assert_true(found)


def test_nead_with_too_few_scales_is_refused(tmp_path):
    with pytest.raises(InputError, match="a scale and an offset for each of its 7 fields"):
        read(tmp_path, samples.nead(scale_factor="1;2"))


def test_pangaea_leaves_out_marked_values_and_the_temperature_of_water(tmp_path):
    marked = [f"?{value}" if row == 5 else value for row, value in enumerate(DSR)]
    found = read(tmp_path, samples.pangaea(**{"SWD [W/m**2] (ventilated)": marked}).replace("T2 [", "T tech ["))
    assert np.flatnonzero(found.data.dsr.isna()).tolist() == [5]
    assert "left out 1 value(s)" in said(found)
    assert "air_temperature" not in found.data


def test_pangaea_asks_which_of_two_pyranometers(tmp_path):
    text = samples.pangaea(**{"SWD [W/m**2] (spare)": DSR / 2})
    with pytest.raises(InputError, match="could each be dsr"):
        read(tmp_path, text)
    assert_true(read(tmp_path, text, columns={"dsr": "SWD [W/m**2] (ventilated)"}))


def test_pangaea_assumes_no_zone_for_local_time_and_no_place_for_several_events(tmp_path):
    text = samples.pangaea().replace("GEOCODE", "GEOCODE * COMMENT: local time")
    found = read(tmp_path, text.replace("Project(s)", "\tABC * LATITUDE: 5.0 * LONGITUDE: 6.0\nProject(s)"))
    assert not found.zone_known
    assert found.station.lat is None


def test_promice_without_corrected_shortwave_says_so(tmp_path):
    found = read(tmp_path, samples.promice(dsr=DSR, dsr_cor=np.nan))
    assert_true(found)
    assert "not corrected for the sensor's tilt" in said(found)


def test_tmy3_keeps_the_last_hour_before_a_leap_day_and_blanks_its_marker(tmp_path):
    text = samples.tmy3().replace("03/13/2021", "02/28/1996").replace(f",{samples.RH[3]},", ",-9900,")
    found = read(tmp_path, text)
    assert pd.Timestamp("1996-02-29 06:30").timestamp() in found.centres
    assert np.flatnonzero(found.data.relative_humidity.isna()).tolist() == [3]


def test_nsrdb_in_utc_is_not_on_its_local_zone_and_is_called_modelled(tmp_path):
    found = read(tmp_path, samples.nsrdb(hours_ahead=0))
    assert_true(found)
    assert "modelled" in said(found)


@pytest.mark.parametrize("raw", [True, False])
@pytest.mark.parametrize(("zone", "hours"), [("MST", -7), ("PST", -8), ("AKST", -9)])
def test_midc_is_on_the_zone_that_heads_its_times(tmp_path, zone, hours, raw):
    assert_true(read(tmp_path, samples.midc(zone, hours, raw)), list(TRUTH))


def test_midc_with_an_unnamed_first_column_and_rows_wider_than_the_header(tmp_path):
    header, *lines = samples.midc().splitlines()
    assert_true(read(tmp_path, "\n".join([f",{header}", *(f"0,{line},-7999,0" for line in lines)])))


def test_cst_in_the_east_is_not_american(tmp_path):
    assert_true(read(tmp_path, samples.midc("CST", 8), lon=LON, utc_offset=8))
    assert_true(read(tmp_path, samples.midc("CST", -6), lon=-98))


def test_midc_asks_which_of_two_pyranometers(tmp_path):
    with pytest.raises(InputError, match=r"'Global PSP.*'Global CM3.* could each be dsr"):
        read(tmp_path, samples.midc(**{"Global CM3 [W/m^2]": DSR}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_hobo_takes_the_thermometer_of_the_humidity_probe(tmp_path, encoding):
    found = read(tmp_path, samples.hobo().encode(encoding))
    assert_true(found)
    assert "SEN S/N: 7" in said(found)


def test_hobo_does_not_take_a_sensor_in_the_soil_for_the_air(tmp_path):
    text = samples.hobo().replace("SEN S/N: 7", "LBL: soil").replace("2)", "2, LBL: Water)", 1)
    assert "air_temperature" not in read(tmp_path, text).data


def test_hobolink(tmp_path):
    columns = {
        "Line#": range(len(TRUTH)),
        "Date": samples.stamps("centre", 8).strftime("%m/%d/%Y %H:%M:%S +0800"),
        "Temperature (S-THB 1:2-1), *C, Hill": samples.CELSIUS,
        "Solar Radiation (S-LIB 1:3-1), W/m^2, Hill": DSR,
    }
    assert_true(read(tmp_path, samples.csv(columns)), ["air_temperature", "dsr"])


def test_toa5_takes_the_mean_and_centres_a_sample(tmp_path):
    assert_true(read(tmp_path, samples.toa5()))
    assert_true(read(tmp_path, samples.toa5("Smp", "centre")))


def test_toa5_downloads_may_be_joined_if_their_columns_agree(tmp_path):
    assert_true(read(tmp_path, 2 * samples.toa5()))
    with pytest.raises(InputError, match="line 29: a table with other columns"):
        read(tmp_path, samples.toa5() + samples.toa5().replace('"BP"', '"Wind"'))


def test_eddypro_stamps_the_ends(tmp_path):
    files = samples.eddypro()
    assert_true(read(tmp_path, files["biomet.csv"]), ["air_temperature", "dsr"])
    assert_true(read(tmp_path, files["full.csv"], required=AIR), AIR[1:])


@pytest.mark.parametrize("name", ["smet", "nead", "pangaea", "tmy3", "nsrdb", "midc", "hobo", "toa5", "promice"])
def test_the_limit_on_columns_holds_in_every_format(tmp_path, name):
    with pytest.raises(InputError, match="limit of 16,384 columns"):
        read(tmp_path, getattr(samples, name)() + 20_000 * "1,")


def test_nead_between_tabs_and_tmy3_from_a_spreadsheet(tmp_path):
    assert_true(read(tmp_path, samples.nead().replace(";", "\t")))
    assert_true(read(tmp_path, samples.tmy3().replace(",24:00,", ",24:00:00,").replace("\n03/", "\n3/")))
