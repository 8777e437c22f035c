import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pipeline.core.base.errors import InputError
from pipeline.sources.stations import clock
from pipeline.sources.stations.reading.networks.netcdf import damage
from tests.pipeline.sources.networks import samples
from tests.pipeline.sources.networks.samples import (
    DSR,
    ELEVATION,
    LAT,
    LON,
    SHORTWAVE,
    TRUTH,
    assert_true,
    dataset,
    netcdf,
    read,
    said,
    stamps,
)


def with_units(hours_ahead, zone):
    hours = (stamps("centre", hours_ahead) - pd.Timestamp("2021-03-01")) / pd.Timedelta("1h")
    return dataset(("time", hours, {"units": f"hours since 2021-03-01 00:00:00{zone}"}))


@pytest.mark.parametrize(
    ("zone", "hours"), [(" +08:00", 8), ("+8", 8), (" -0330", -3.5), (" 5:45", 5.75), ("Z", 0), (" UTC+8", 8)]
)
def test_a_zone_in_the_units(tmp_path, zone, hours):
    found = read(tmp_path, netcdf(with_units(hours, zone)))
    assert_true(found)
    assert found.zone_known


def test_a_given_offset_overrules_utc_in_the_units_but_no_other_zone(tmp_path):
    assert_true(read(tmp_path, netcdf(with_units(8, " UTC")), utc_offset=8))
    assert_true(read(tmp_path, netcdf(with_units(8, " +08:00")), utc_offset=8))


@pytest.mark.parametrize("on_axis", [True, False])
@pytest.mark.parametrize(
    ("key", "zone", "hours"),
    [
        ("time_zone", "Asia/Shanghai", 8),
        ("timezone", "asia/kathmandu", 5.75),
        ("time_zone", "Etc/GMT-8", 8),
        ("time_zone", "GMT-8", -8),
        ("UTC_offset", 5.5, 5.5),
        ("time_zone", "Europe/Zurich", 1),
    ],
)
def test_a_zone_in_an_attribute(tmp_path, key, zone, hours, on_axis):
    data = dataset(stamps("centre", hours))
    (data.time if on_axis else data).attrs[key] = zone
    found = read(tmp_path, netcdf(data))
    assert_true(found)
    assert found.zone_known


def test_a_global_zone_may_be_only_that_of_the_site(tmp_path):
    found = read(tmp_path, netcdf(dataset().assign_attrs(time_zone="Asia/Shanghai")))
    assert_true(found)
    assert "follows UTC" in said(found)


def in_zone(times, zone="America/Denver"):
    data = dataset(times)
    data.time.attrs["time_zone"] = zone
    return data


def test_the_rows_at_a_change_of_the_clocks_show_whether_the_logger_follows_it(tmp_path):
    civil = TRUTH.index.tz_localize("UTC").tz_convert("America/Denver").tz_localize(None)
    assert_true(read(tmp_path, netcdf(in_zone(civil))))
    assert_true(read(tmp_path, netcdf(in_zone(stamps("centre", -7)))))


@pytest.mark.parametrize("zone", ["America/Denver", "Etc/GMT+7"])
def test_an_hour_that_comes_twice_in_autumn(tmp_path, zone):
    utc = pd.date_range("2021-11-07 00:30", periods=len(TRUTH), freq="h", tz="UTC")
    found = read(tmp_path, netcdf(in_zone(utc.tz_convert(zone).tz_localize(None))))
    np.testing.assert_array_equal(found.centres, utc.as_unit("s").asi8)


def test_a_record_within_summer_time_needs_its_offset_unless_it_is_from_fluxnet(tmp_path):
    data = in_zone(stamps("centre", 10), "Australia/Sydney")
    with pytest.raises(InputError, match="--utc-offset 10 for standard time, or 11 for summer time"):
        read(tmp_path, netcdf(data))
    assert_true(read(tmp_path, netcdf(data), utc_offset=10))
    assert_true(read(tmp_path, netcdf(data.assign_attrs(Fluxnet_dataset_version="1-4"))))


def test_without_a_zone_the_sun_decides(tmp_path):
    assert_true(clock.checked(read(tmp_path, netcdf(dataset()))))
    local = netcdf(dataset(stamps("centre", 8)))
    with pytest.raises(InputError, match="--utc-offset"):
        clock.checked(read(tmp_path, local))
    assert_true(clock.checked(read(tmp_path, local, utc_offset=8)))


@pytest.mark.parametrize("minutes", [0, 10, 30, 60])
def test_bounds_place_the_stamp(tmp_path, minutes):
    bounds = np.stack([stamps("start"), stamps("end")], axis=1)
    data = dataset(stamps("start") + pd.Timedelta(minutes=minutes), time_bnds=(("time", "nv"), bounds))
    data.time.attrs["bounds"] = "time_bnds"
    data.time.encoding["units"] = "minutes since 2021-01-01"
    found = read(tmp_path, netcdf(data))
    assert_true(found)
    assert found.length == 3600


@pytest.mark.parametrize(
    ("words", "position"),
    [
        ("Time stamp indicates start time", "start"),
        ("end of the averaging interval", "end"),
        ("hours since the start of the period", "centre"),
    ],
)
def test_words_place_the_stamp(tmp_path, words, position):
    data = dataset(stamps(position))
    data.time.attrs["info"] = words
    assert_true(read(tmp_path, netcdf(data)))


def flux(values=DSR, **attributes):
    return ("time", values, {"units": "W m-2"} | attributes)


@pytest.mark.parametrize(
    "attributes",
    [
        {"long_name": "Net shortwave radiation"},
        {"long_name": "Shortwave on a tilted plane", "standard_name": SHORTWAVE},
        {"standard_name": "surface_net_downward_shortwave_flux"},
        {"standard_name": "surface_upwelling_shortwave_flux_in_air"},
        {"standard_name": "toa_incoming_shortwave_flux"},
        {"standard_name": SHORTWAVE + "_assuming_clear_sky"},
        {"standard_name": SHORTWAVE, "cell_methods": "time: maximum"},
    ],
    ids=range(7),
)
def test_attributes_go_before_a_misleading_name(tmp_path, attributes):
    with pytest.raises(InputError, match="dsr"):
        read(tmp_path, netcdf(dataset(SWdown=flux(**attributes))))
    assert_true(read(tmp_path, netcdf(dataset(rsds=flux(DSR / 2, **attributes)))))


def test_g_is_what_its_long_name_says(tmp_path):
    assert_true(read(tmp_path, netcdf(dataset(SWdown=None, G=flux(long_name="Incoming shortwave radiation")))))
    with pytest.raises(InputError, match="dsr"):
        read(tmp_path, netcdf(dataset(SWdown=None, G=flux(long_name="Ground heat flux"))))


def test_a_long_name_serves_where_no_name_does(tmp_path):
    assert_true(read(tmp_path, netcdf(dataset(SWdown=None, x=flux(long_name="Incoming shortwave radiation")))))
    assert_true(read(tmp_path, netcdf(dataset(x=flux(DSR / 2, long_name="Incoming shortwave radiation")))))


def test_of_two_variables_with_one_standard_name_neither_is_picked(tmp_path):
    content = netcdf(dataset(SWdown=None, a=flux(standard_name=SHORTWAVE), b=flux(DSR / 2, standard_name=SHORTWAVE)))
    with pytest.raises(InputError, match=r"'a'.*'b'.*--column"):
        read(tmp_path, content)
    assert_true(read(tmp_path, content, columns={"dsr": "a"}))


@pytest.mark.parametrize(
    ("name", "good", "bad", "attributes"),
    [
        ("SWdown_qc", [0], 2, {}),
        ("qc_SWdown", [0, 2], 3, {"bit_1_assessment": "Bad", "bit_2_assessment": "Indeterminate"}),
        ("qc_SWdown", [0, 1], 2, {"flag_masks": [1, 2], "flag_assessments": "Indeterminate Bad"}),
        ("state", [1, 2], 4, {"flag_values": [1, 2, 4], "flag_meanings": "good not_evaluated suspect"}),
        ("state", [1], 0, {"flag_values": "0b, 1b", "flag_meanings": "good_quality_gap_fill measured"}),
        ("state", [0], 6, {"flag_masks": [2, 4], "flag_meanings": "outside_valid_range spike"}),
    ],
    ids=range(6),
)
def test_flagged_values_are_left_out(tmp_path, name, good, bad, attributes):
    flags = np.resize(good, len(DSR))
    flags[5] = bad
    data = dataset(**{name: ("time", flags, attributes)})
    data.SWdown.attrs["ancillary_variables"] = "state"
    found = read(tmp_path, netcdf(data))
    assert np.flatnonzero(found.data.dsr.isna()).tolist() == [5]


def test_a_flag_that_is_never_zero_is_used_only_in_files_from_fluxnet(tmp_path):
    data = dataset(RH_qc=("time", np.ones(len(DSR))))
    found = read(tmp_path, netcdf(data))
    assert_true(found)
    assert "'RH_qc' is never 0" in said(found)
    found = read(tmp_path, netcdf(data.assign_attrs(QC_flag_descriptions="Measured: 0")))
    assert np.isnan(found.column("relative_humidity")).all()


def test_flags_that_would_remove_most_values_need_a_word_from_the_user(tmp_path):
    content = netcdf(dataset(SWdown_qc=("time", np.sign(np.arange(len(DSR))))))
    with pytest.raises(InputError, match="dsr_flag=none"):
        read(tmp_path, content)
    assert_true(read(tmp_path, content, columns={"dsr_flag": "none"}))
    assert read(tmp_path, content, columns={"dsr_flag": "SWdown_qc"}).data.dsr.count() == 1


def test_arms_lower_limit_does_not_remove_the_nights(tmp_path):
    values = np.where(DSR > 0, DSR, -2.5)
    values[15] = -300
    flags = ("time", np.where(values < -1, 2, 0))
    data = dataset(SWdown=flux(values), qc_SWdown=flags).assign_attrs(qc_bit_2_assessment="Bad")
    assert np.flatnonzero(read(tmp_path, netcdf(data)).data.dsr.isna()).tolist() == [15]


@pytest.mark.parametrize("version", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_every_version_is_read_whole_and_refused_if_cut_short(tmp_path, version):
    dataset().to_netcdf(tmp_path / "a.nc", engine="netcdf4", format=version)
    content = (tmp_path / "a.nc").read_bytes()
    assert_true(read(tmp_path, content))
    with pytest.raises(InputError, match="the file is whole"):
        read(tmp_path, content[:-400])


def test_a_header_that_counts_too_many_variables_is_refused_unread(tmp_path):
    start_of_variables = bytes([0, 0, 0, 11, 0])
    content = netcdf(dataset()).replace(start_of_variables, bytes([0, 0, 0, 11, 1]), 1)
    with pytest.raises(InputError, match=r"header runs past its end|no known type"):
        read(tmp_path, content)


def test_plumber2_keeps_standard_time_and_marks_what_it_filled(tmp_path):
    filled = np.arange(len(DSR)) > 3
    longwave = flux(samples.DLR, Standard_name="surface_downwelling_longwave_flux_in_air")
    data = dataset(stamps("start", 10), LWdown=longwave, LWdown_qc=("time", 4 * filled)).expand_dims(["y", "x"])
    data.time.attrs = {"info": "Time stamp indicates start time", "time_zone": "Australia/Sydney"}
    found = read(tmp_path, netcdf(data))
    assert_true(found)
    np.testing.assert_array_equal(found.data.dlr.isna(), filled)
    assert found.site == pytest.approx((LAT, LON, ELEVATION))


def test_a_heap_that_would_hold_the_library_in_a_loop_is_found(tmp_path):
    dataset().to_netcdf(tmp_path / "a.nc", engine="netcdf4")
    content = bytearray((tmp_path / "a.nc").read_bytes())
    damage.check(content)
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    with pytest.raises(ValueError, match="heaps is damaged"):
        damage.check(content)


def test_promice(tmp_path):
    variables = {name: ("time", np.resize(values, len(DSR))) for name, values in samples.promice_columns().items()}
    data = xr.Dataset(variables, {"time": stamps("start")})
    for name in ("t_u", "t_l"):
        data[name].attrs = {"standard_name": "air_temperature", "units": "degrees_C"}
    data.dsr.attrs["standard_name"] = "surface_downwelling_shortwave_flux"
    found = read(tmp_path, netcdf(data))
    assert_true(found, list(TRUTH))
    assert found.site == pytest.approx((LAT, LON, ELEVATION))


def test_packed_values_and_a_place_in_global_attributes(tmp_path):
    data = dataset(latitude=None, longitude=None, elevation=-9999.0)
    data.attrs = {"latitude": str(LAT), "Longitude": LON, "altitude": f"{ELEVATION}m"}
    packing = {"dtype": "int32", "scale_factor": 0.01, "add_offset": 100, "_FillValue": -1}
    found = read(tmp_path, netcdf(data, encoding={"SWdown": packing}))
    assert_true(found)
    assert found.site == pytest.approx((LAT, LON, ELEVATION))


@pytest.mark.parametrize(
    ("steps", "cells", "chunk", "message"),
    [(10**12, 1, 1, "limit of 30,000,000 times"), (1, 10**12, 1, "no series"), (None, 1, 10**8, "chunks")],
)
def test_enormous_dimensions_are_refused_unread(tmp_path, steps, cells, chunk, message):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", steps)
        file.createDimension("cell", cells)
        time = file.createVariable("time", "f8", ["time"], chunksizes=[1])
        time.units = "hours since 2021-01-01"
        time[0] = 0
        file.createVariable("label", str, ["cell"], chunksizes=[1])
        file.createVariable("dsr", "f4", ["time", "cell"], chunksizes=[chunk, 1])
    with pytest.raises(InputError, match=message):
        read(tmp_path, (tmp_path / "a.nc").read_bytes())
