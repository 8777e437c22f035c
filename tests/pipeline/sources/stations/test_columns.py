"""Which column is taken for which quantity, and what is said of it."""

import numpy as np
import pandas as pd
import pytest

from pipeline.core.base.errors import InputError
from pipeline.sources.stations import likeness
from pipeline.sources.stations.reading import names, record, roles, rows
from pipeline.sources.stations.station import Station
from tests import plain
from tests.records import PLACE, saved, weather

CLEAN = weather(start="2021-03-11")
AIR = CLEAN[["air_temperature", "relative_humidity"]]
SOIL_FLUX = (0.12 * CLEAN.dsr - 15).round(1)
FILLED = np.arange(len(CLEAN)) % 7 == 0


def read(folder, frame, required=(), **options):
    found = record.read(saved(folder, frame, **options), required, [*CLEAN, "reflected"])
    likeness.check(found)
    return found


def read_logger(folder, fields, **options):
    """`fields` has a heading, a unit, a processing and values for each column."""
    headings, units, processing, values = zip(*fields, strict=True)
    header = [["TOA5", "site"], ["TIMESTAMP", *headings], ["TS", *units], ["", *processing]]
    text = "".join(",".join(row) + "\n" for row in header) + pd.concat(values, axis=1).to_csv(header=False)
    (folder / "logger.dat").write_text(text)
    return record.read(Station(folder / "logger.dat", **PLACE, **options), [], list(CLEAN))


def said(found):
    return "\n".join(found.notes)


@pytest.mark.parametrize(
    ("heading", "quantity"),
    [
        ("SW_IN_T1_2_1_Avg", "dsr"),
        ("SW_IN_PI_F_1_1_1", "dsr"),
        ("Rg_1_1_1", "dsr"),
        ("PA_1_1_1", "pressure"),
        ("TA_1_1_A", "air_temperature"),
        ("AirT_150cm", "air_temperature"),
        ("Air temperature at 1.5 m (degC)", "air_temperature"),
        ("LWinCo_Avg", "dlr"),
        *[(other, None) for other in ("T_10cm", "TS_1_1_1", "G_1_1_1", "P_1_1_1", "SW_IN_POT", "SW_DIF_1_1_1")],
        *[(other, None) for other in ("TA_T1_2_1_Std", "PTemp_C_Avg", "Temp_F", "PPFD_IN_1_1_1", "SLP", "g")],
    ],
)
def test_a_sensors_position_neither_hides_nor_makes_a_meaning(heading, quantity):
    meaning = names.meaning(heading)
    assert (meaning and meaning.name) == quantity


@pytest.mark.parametrize(
    ("quantity", "description", "fits"),
    [
        ("dsr", "Net shortwave", False),
        ("dsr", "Shortwave on a tilted plane", False),
        ("dsr", "Diffuse irradiance", False),
        ("dsr", "Potential radiation", False),
        ("dsr", "土壤热通量", False),
        ("dsr", "Incoming shortwave (direct + diffuse) from the net radiometer, tilt-corrected", True),
        ("dsr", "Upward-facing pyranometer, 10 min mean", True),
        ("dlr", "Uncorrected longwave", False),
        ("dlr", "surface_upwelling_longwave_flux_in_air", False),
        ("dlr", "Longwave, corrected for body temperature", True),
        ("air_temperature", "Panel temperature", False),
        ("air_temperature", "Surface temperature", False),
        ("air_temperature", "Maximum air temperature", False),
        ("air_temperature", "Near-surface temperature, 2 m above the ground", True),
        ("pressure", "air_pressure_at_mean_sea_level", False),
        ("pressure", "Pressure at 4200 m above sea level", True),
    ],
)
def test_a_description_is_held_against_the_role(quantity, description, fits):
    assert (roles.objection(quantity, roles.Column("x", description=description)) is None) == fits


@pytest.mark.parametrize("others", [{"G": SOIL_FLUX}, {"G": SOIL_FLUX.clip(0), "LE": 1}, {"SW_IN": CLEAN.dsr - 70}])
def test_soil_heat_flux_and_net_radiation_are_not_shortwave(tmp_path, others):
    with pytest.raises(InputError, match=r"no column was found for dsr.* is not read as dsr.*soil heat flux"):
        read(tmp_path, AIR.assign(**others), ["dsr"])


def test_g_is_shortwave_where_it_behaves_so(tmp_path):
    found = read(tmp_path, AIR.assign(G=CLEAN.dsr - 3))
    np.testing.assert_allclose(found.data.dsr, CLEAN.dsr - 3)
    assert "'G' as dsr (W m-2 assumed; a guess" in said(found)


@pytest.mark.parametrize(
    ("heading", "values"),
    [("SW_OUT", CLEAN.dsr), ("SW_tilted", CLEAN.dsr), ("x", CLEAN.dsr.mask(CLEAN.index.hour >= 18, -70))],
)
def test_a_named_column_is_used_with_a_warning(tmp_path, heading, values):
    found = read(tmp_path, AIR.assign(**{heading: values}), columns={"dsr": heading})
    np.testing.assert_allclose(found.data.dsr, values)
    assert f"{heading!r} is read as dsr, as asked, but" in said(found)


def test_a_loggers_processing_and_units_tell_columns_of_one_name_apart(tmp_path):
    fields = [
        ("AirTC", "K", "Max", CLEAN.air_temperature + 2),
        ("AirTC", "K", "Smp", CLEAN.air_temperature + 1),
        ("AirTC", "K", "Avg", CLEAN.air_temperature),
        ("Solar_Rad", "umol/m2/s", "Avg", 2 * CLEAN.dsr),
        ("SlrW", "W/m^2", "Avg", CLEAN.dsr),
        ("DLR", "W/m^2", "Avg", CLEAN.dlr - 300),
        ("DLR_Cor", "W/m^2", "Avg", CLEAN.dlr),
    ]
    found = read_logger(tmp_path, fields, utc_offset=8)
    quantities = ["air_temperature", "dsr", "dlr"]
    np.testing.assert_allclose(found.data[quantities], CLEAN[quantities])
    assert "dlr is taken from 'DLR_Cor', and not from 'DLR'" in said(found)
    assert "in UTC+8, as given, and mark the end of each interval" in said(found)


def test_a_sample_of_shortwave_is_not_the_mean_before_it(tmp_path):
    found = read_logger(tmp_path, [("SlrW", "W/m^2", "Smp", CLEAN.dsr)])
    np.testing.assert_array_equal(found.centres, CLEAN.index.as_unit("s").asi8)


def test_a_row_of_descriptions_is_read_beside_the_units(tmp_path):
    header = "time,Temp,SW_IN\n,Soil temperature,Incoming shortwave\n,K,W/m2\n"
    (tmp_path / "a").write_text(header + CLEAN[["air_temperature", "dsr"]].to_csv(header=False))
    found = record.read(Station(tmp_path / "a"), [], list(CLEAN))
    assert list(found.data) == ["dsr"]
    assert "'Temp' is not read as air_temperature, since it is measured in the soil" in said(found)


def test_of_two_positions_neither_is_taken(tmp_path):
    frame = AIR.assign(PA_1_1_1=61.6, PA_2_1_1=61.5)
    found = read(tmp_path, frame)
    assert "pressure" not in found.data
    assert "could each be pressure" in said(found)
    with pytest.raises(InputError, match=r"PA_1_1_1.*PA_2_1_1.*could each be pressure"):
        read(tmp_path, frame, ["pressure"])


def test_rain_and_sea_level_pressure_are_not_the_stations_pressure(tmp_path):
    assert "pressure" not in read(tmp_path, AIR.assign(P=0.0)).data
    reduced = AIR.assign(BP=1013.0)
    assert read(tmp_path, reduced, elevation=500).data.pressure.isna().all()
    assert read(tmp_path, reduced, elevation=100).data.pressure.notna().all()
    assert read(tmp_path, reduced, elevation=500, columns={"pressure": "BP"}).data.pressure.notna().all()


def test_columns_that_behave_like_others_are_doubted(tmp_path):
    from_ground = 1.05 * 5.67e-8 * CLEAN.air_temperature**4
    assert read(tmp_path, AIR.assign(LW=from_ground)).data.dlr.isna().all()
    assert "like the outgoing longwave" in said(read(tmp_path, AIR.assign(LW_IN=from_ground)))
    potential = 1380 * np.maximum(plain.sun(CLEAN.index, PLACE["lat"], PLACE["lon"])[0], 0)
    assert "like potential radiation" in said(read(tmp_path, AIR.assign(SW_IN=potential)))
    assert "may be swapped" in said(read(tmp_path, AIR.assign(SW_dn=0.2 * CLEAN.dsr, SW_up=CLEAN.dsr)))
    assert "the column of" not in said(read(tmp_path, CLEAN.assign(SW_up=0.9 * CLEAN.dsr)))
    with pytest.raises(InputError, match="without the sensor's own emission"):
        read(tmp_path, AIR.assign(LW_IN=CLEAN.dlr - 300))


@pytest.mark.parametrize(
    ("heading", "flag_heading", "flags"),
    [
        ("LW_IN_F", "LW_IN_F_QC", 2 * FILLED),
        ("LW_IN_1_1_1", "LW_IN_QC_1_1_1", np.where(FILLED, 1, -9999)),
        ("LWd", "qc_LWd", 1.0 * FILLED),
        ("dlr (W/m2)", "dlr flag", np.where(FILLED, "interpolated", "ok")),
        ("dlr", "dlr_is_filled", FILLED),
    ],
)
def test_flagged_values_are_left_out_and_counted(tmp_path, heading, flag_heading, flags):
    frame = AIR.assign(**{heading: CLEAN.dlr, flag_heading: flags})
    found = read(tmp_path, frame)
    np.testing.assert_allclose(found.data.dlr, CLEAN.dlr.mask(FILLED))
    assert f"gap-filled or bad: {FILLED.sum()} of dlr" in said(found)
    assert read(tmp_path, frame, columns={"dlr_flag": "none"}).data.dlr.notna().all()


def test_flags_of_an_unknown_convention_are_not_guessed(tmp_path):
    mostly_ones = CLEAN.assign(dlr_flag=1 * ~FILLED)
    with pytest.raises(InputError, match="'dlr_flag' is not 0 for most values"):
        read(tmp_path, mostly_ones)
    assert read(tmp_path, mostly_ones, columns={"dlr_flag": "dlr_flag"}).data.dlr.count() == FILLED.sum()
    never_zero = read(tmp_path, CLEAN.assign(dlr_flag=1))
    assert never_zero.data.dlr.notna().all()
    assert "not applied" in said(never_zero)


def test_fluxnets_daily_flags_are_shares_of_good_data(tmp_path):
    (tmp_path / "a").write_text("TIMESTAMP,LW_IN_F,LW_IN_F_QC\n20210101,200,1\n20210102,210,0\n20210103,220,0.9\n")
    found = record.read(Station(tmp_path / "a"), ["dlr"])
    assert found.data.dlr.tolist() == [200, 210, 220]
    assert "1 of 3 days are mostly gap-filled" in said(found)


def test_a_measured_series_goes_before_its_filled_copy(tmp_path):
    found = read(tmp_path, AIR.assign(LW_IN_F=CLEAN.dlr, LW_IN=CLEAN.dlr.mask(FILLED)))
    np.testing.assert_allclose(found.data.dlr, CLEAN.dlr.mask(FILLED))
    assert "gap-filled, with no flags" in said(read(tmp_path, AIR.assign(LW_IN_F=CLEAN.dlr)))


@pytest.mark.parametrize("seed", range(5))
def test_decoys_in_any_order_change_nothing(tmp_path, seed):
    decoys = {"G": SOIL_FLUX, "Temp": 5.0, "P": 0.0, "SW_IN_POT": 900.0, "dsr_Max": 900.0, "NETRAD": 1.0, "LW": 400.0}
    frame = CLEAN.assign(**decoys).sample(frac=1, axis=1, random_state=seed)
    found = read(tmp_path, frame)
    pd.testing.assert_frame_equal(found.data, read(tmp_path, CLEAN).data, check_like=True)
    assert all(repr(decoy) in said(found) for decoy in decoys)


def test_many_files_share_their_notes(tmp_path):
    files = [saved(tmp_path, CLEAN[start : start + 12], f"{start}.csv").files for start in range(0, 144, 12)]
    notes = record.read(Station(files), list(CLEAN)).notes
    assert len(notes) == 2
    assert all("0.csv (and 11 more): " in note for note in notes)


def test_files_stamped_at_starts_and_at_ends_meet_in_the_same_interval(tmp_path):
    ends = AIR.set_axis(AIR.index + pd.Timedelta("30min"))
    files = [
        saved(tmp_path, CLEAN[["dsr"]].rename_axis("TIMESTAMP_START"), "a.csv").files,
        saved(tmp_path, ends.rename_axis("TIMESTAMP_END"), "b.csv").files,
    ]
    found = record.read(Station(files), ["dsr", "air_temperature"])
    np.testing.assert_allclose(found.data[["dsr", "air_temperature"]], CLEAN[["dsr", "air_temperature"]])


@pytest.mark.parametrize(("year", "is_leap"), [(1900, False), (2000, True), (2100, False), (2024, True)])
def test_day_366_exists_only_in_leap_years(tmp_path, year, is_leap):
    (tmp_path / "a").write_text(f"year,doy,dlr\n{year},366,200\n")
    if is_leap:
        assert record.read(Station(tmp_path / "a"), ["dlr"]).data.index[0] == pd.Timestamp(year, 12, 31).timestamp()
    else:
        with pytest.raises(InputError, match="line 2: '366' is not a valid date"):
            record.read(Station(tmp_path / "a"), ["dlr"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1799-12-31 00:00,200", "1800 to 2200"),
        ("2201-01-01 00:00,200", "1800 to 2200"),
        ("2021-01-01 00:00,200" + "," * 16_384, "limit of 16,384 columns"),
        ("2021-01-01 00:00," + "2" * 131_073, "131,072 characters"),
        ("2" * 1_000_001, "limit of 1,000,000 characters"),
        ("\n" * 10, "limit of 10 lines"),
    ],
    ids=range(6),
)
def test_limits_are_named(tmp_path, monkeypatch, row, message):
    monkeypatch.setattr(rows, "MAX_LINES", 10)
    (tmp_path / "a").write_text(f"time,dlr\n{row}\n")
    with pytest.raises(InputError, match=message):
        record.read(Station(tmp_path / "a"), ["dlr"])


@pytest.mark.parametrize("fill", [1e20, 9.97e36, -1e308])
def test_a_models_fill_value_is_missing(tmp_path, fill):
    found = read(tmp_path, CLEAN.assign(dlr=CLEAN.dlr.mask(FILLED, fill)))
    np.testing.assert_allclose(found.data.dlr, CLEAN.dlr.mask(FILLED))
