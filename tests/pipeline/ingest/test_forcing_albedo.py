"""The forcing's albedo, and the emission of snow, against closed forms."""

import datetime as dt

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from tests import granules
from tests.cases import DAY, HEIGHT, LAT, LON, flagged, gridded, hills, hours, sunshine, wfde5
from tests.grib_files import encoded

SIGMA = 5.670374419e-8
NEW = {"albedo_source": "input_or_forcing", "terrain_emission": "snow_capped"}
FIRST = {"albedo_source": "input_or_constant", "terrain_emission": "air_temperature"}
SHORTWAVE = {"variables": ["dsr_flat", "dsr_reflected", "albedo"]}
OROGRAPHY = np.full((len(LAT), len(LON)), HEIGHT)


def era5(case, times=None, name="forcing.nc", temperature=270, **more):
    times = hours() if times is None else times
    flux = 3600 * sunshine(times - dt.timedelta(hours=1), 60)
    variables = {"ssrd": (flux, "J m**-2"), "t2m": (temperature, "K"), "d2m": (255, "K"), "sp": (61600, "Pa")}
    case.forcing(gridded(times, variables | {"z": (9.80665 * OROGRAPHY, "m**2 s**-2")} | more), name)
    case.set(forcing={"format": "era5"}, physics=NEW)


def readings(case):
    return " ".join(case.plan().readings)


def test_the_terrain_reflects_with_fal_and_never_with_asn(case):
    case.dem(hills)
    era5(case, fal=(0.6, "(0 - 1)"), asn=(0.88, "(0 - 1)"))
    out = case.run(output=SHORTWAVE | {"products": ["hourly", "daily"]})
    expected = 0.6 * out.dsr_flat * (1 - case.open("terrain").sky_view)
    assert expected.max() > 20
    np.testing.assert_allclose(out.dsr_reflected, expected, atol=0.15)
    np.testing.assert_allclose(case.open("daily").albedo, 0.6, atol=1e-6)
    assert not (flagged(out, "default_albedo") | flagged(out, "optics_filled")).any()
    assert "'fal' ((0 - 1)) as albedo" in readings(case)


def test_without_one_the_flagged_default_gives_the_first_release_s_values(case):
    case.dem(hills)
    era5(case, asn=(0.88, "(0 - 1)"), temperature=285)
    out = case.run(output={"variables": ["dsr", "dlr", "albedo"]})
    assert flagged(out, "default_albedo").all()
    assert "flagged default of 0.2" in readings(case)
    assert out.equals(case.run(overwrite=True, physics=FIRST))


@pytest.mark.parametrize("physics", [{"albedo": 0.3}, FIRST])
def test_a_constant_and_the_first_method_leave_the_forcing_s_alone(case, physics):
    era5(case, fal=(0.6, "(0 - 1)"))
    out = case.run(output=SHORTWAVE, physics=physics)
    np.testing.assert_allclose(out.albedo, physics.get("albedo", 0.2), atol=1e-6)


@pytest.mark.parametrize("night", [1e15, 0])
def test_the_nights_of_merra2_are_filled_without_a_flag(case, night):
    times = hours(shift=30)
    flux = sunshine(times - dt.timedelta(minutes=30), 60)
    case.forcing(gridded(times, {"SWGDN": (flux, "W m-2"), "ALBEDO": (np.where(flux > 1, 0.7, night), "1")}))
    out = case.run(forcing={"format": "merra2"}, physics=NEW, output=SHORTWAVE)
    np.testing.assert_allclose(out.albedo, 0.7, atol=1e-6)
    assert not (flagged(out, "default_albedo") | flagged(out, "optics_filled")).any()


def test_gldas_is_in_per_cent_and_a_lake_takes_its_neighbours(case):
    times = hours(-48, 72, step=180)
    albedo = np.full((len(times), len(LAT), len(LON)), 55.0)
    albedo[:, 2, 2] = -9999
    flux = sunshine(times - dt.timedelta(hours=3), 180)
    case.forcing(gridded(times, {"SWdown_f_tavg": (flux, "W m-2"), "Albedo_inst": (albedo, "%")}))
    out = case.run(forcing={"format": "gldas"}, physics=NEW, output=SHORTWAVE)
    np.testing.assert_allclose(out.albedo, 0.55, atol=1e-6)
    assert not flagged(out, "default_albedo").any()
    assert (flagged(out, "optics_filled") == ((out.lat < 30.125) & (out.lon < 90.125))).all()


def test_level_ground_keeps_the_forcing_s_flux_under_any_albedo(case):
    era5(case)
    bare = case.run(output={"variables": ["dsr_flat", "cloud_fraction"]})
    patchy = np.random.default_rng(0).uniform(0.1, 0.9, (len(hours()), len(LAT), len(LON)))
    era5(case, fal=(patchy, "(0 - 1)"))
    out = case.run(overwrite=True)
    np.testing.assert_allclose(out.dsr_flat, bare.dsr_flat, rtol=0.002, atol=0.1)
    assert out.cloud_fraction.equals(bare.cloud_fraction)


def test_a_feed_that_gains_and_loses_it_is_flagged_and_keeps_its_finished_days(case):
    era5(case, hours(-24, 71))
    case.run(output=SHORTWAVE, compute={"block_days": 1})
    era5(case, hours(72, 119), "with.nc", fal=(0.8, "(0 - 1)"))
    era5(case, hours(120, 192), "without.nc")
    out = case.run(period={"end": DAY + dt.timedelta(6)}).isel(lat=0, lon=0)
    assert case.computed["hourly"] == 6
    is_default = flagged(out, "default_albedo")
    assert is_default[0] and is_default[-1] and not is_default[72:119].any()
    np.testing.assert_allclose(out.albedo, np.where(is_default, 0.2, 0.8), atol=1e-6)
    assert "puts a step into the record" in case.warnings


def test_an_unusable_albedo_stops_only_a_run_that_names_it(case):
    era5(case, fal=(0.6, "furlongs"))
    assert flagged(case.run(output=SHORTWAVE), "default_albedo").all()
    assert "furlongs" in case.warnings
    with pytest.raises(InputError, match="furlongs"):
        case.plan(overwrite=True, forcing={"variables": {"albedo": "fal"}})


def test_the_snow_s_own_albedo_is_refused_when_named(case):
    era5(case, asn=(0.88, "(0 - 1)"))
    with pytest.raises(InputError, match="albedo of the snow alone"):
        case.plan(forcing={"variables": {"albedo": "asn"}})


@pytest.mark.parametrize(("albedo", "share"), [(0.3, 0), (0.44, 0), (0.525, 0.5), (0.8, 1)])
def test_snow_emits_at_no_more_than_the_melting_point(case, albedo, share):
    case.dem(hills)
    case.forcing(wfde5(Tair=(277, "K")))
    variables = ["dlr", "dlr_level", "dlr_flat", "air_temperature"]
    out = case.run(physics=NEW | {"albedo": albedo}, output={"variables": variables})
    air = out.air_temperature
    assert air.min() < 272 and air.max() > 281
    emission = SIGMA * ((1 - share) * air**4 + share * np.minimum(air, 273.15) ** 4)
    terrain = case.open("terrain")
    for name, view in {"dlr": terrain.sky_view, "dlr_level": terrain.sky_view_level}.items():
        np.testing.assert_allclose(out[name], out.dlr_flat * view + emission * (1 - view), atol=0.15)


@pytest.mark.parametrize("samples", ["forcing", "overpass"])
def test_the_overpass_and_the_extrapolated_day_take_it_too(case, samples):
    case.dem(hills)
    granules.mod06(case, phase=1, path=0)
    tables = {
        "output": {"products": ["overpass", "extrapolated"], "variables": ["dsr", "dsr_flat"]},
        "inputs": {"clouds": {"format": "mod06", "path": "clouds"}},
        "extrapolated": {"samples": samples},
    }
    era5(case, fal=(0.7, "(0 - 1)"))
    day = case.run(product="extrapolated", **tables)
    instant = case.open("overpass_terra")
    assert not flagged(day, "default_albedo").any() and not flagged(instant, "default_albedo").any()
    constant = case.run(overwrite=True, product="extrapolated", physics={"albedo": 0.7})
    assert day.dsr.notnull().all()
    np.testing.assert_allclose(day.dsr, constant.dsr, atol=0.11)
    np.testing.assert_allclose(instant.dsr, case.open("overpass_terra").dsr, atol=0.11)


def test_fal_is_read_from_grib(case):
    times = hours(-1, 25)
    variables = {"t2m": (270, "K"), "fal": (0.6, "(0 - 1)"), "asn": (0.88, "(0 - 1)")}
    case.clear("forcing")
    dataset = gridded(times, variables, dims=("valid_time", "latitude", "longitude"))
    (case.folder / "forcing" / "era5.grib").write_bytes(encoded(dataset))
    out = case.run(forcing={"format": "era5"}, output={"variables": ["albedo"]})
    np.testing.assert_allclose(out.albedo, 0.6, atol=1e-6)


def test_cf_gives_it_by_its_standard_name_to_the_grid_and_to_points(case):
    dataset = gridded(
        hours(), {"air_temperature": (270, "K"), "alb": (0.2 + 0.5 * (LON - 90) * np.ones((1, 1, 1)), "1")}
    )
    dataset["alb"] = dataset.alb.clip(0.1).assign_attrs(standard_name="surface_albedo", units="1")
    case.forcing(dataset)
    (case.folder / "sites.csv").write_text("name,lat,lon\nhut,30.1,90.12\n")
    output = {"products": ["hourly", "points"], "variables": ["albedo"]}
    out = case.run(forcing={"format": "cf"}, inputs={"points": {"path": "sites.csv"}}, output=output)
    assert abs(out.albedo - (0.2 + 0.5 * (out.lon - 90))).max() < 6e-4
    np.testing.assert_allclose(case.open("points").albedo, 0.26, atol=6e-4)


def test_an_old_output_s_hours_do_not_gain_the_albedo_of_its_overpasses(case):
    granules.mod06(case)
    out = case.run(physics=FIRST, output={"products": ["hourly", "overpass"], "variables": ["dsr", "albedo"]})
    assert "albedo" not in out and "albedo" in case.open("overpass_terra")


def test_a_cloudless_day_over_snow_has_the_beam_of_one_over_bare_ground(case):
    """The forcing is 1 / (1 - 0.086 albedo) times that over black ground, as in eq. 2 of Li et al. (2023)."""
    beams = []
    for albedo in (0.2, 0.8):
        flux = 1.09 * sunshine(hours() - dt.timedelta(hours=1), 60) / (1 - 0.086 * albedo)
        era5(case, ssrd=(3600 * flux, "J m**-2"), fal=(albedo, "(0 - 1)"))
        beams.append(case.run(overwrite=True, output={"variables": ["dsr_direct"]}).dsr_direct.mean().item())
    assert beams[0] > 150
    assert beams[1] == pytest.approx(beams[0], rel=0.01)
