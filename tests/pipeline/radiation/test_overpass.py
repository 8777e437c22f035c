import datetime as dt

import numpy as np
import pvlib
import pytest
from scipy.spatial import KDTree

from pipeline.core.base.errors import InputError
from pipeline.operations.demo.granule import TIES, packed, scans
from tests import granules, plain
from tests.cases import DAY, HEIGHT, flagged, hills, hours, same_values, wfde5
from tests.granules import OVERHEAD, mod06, overpass

CONSTANTS = {"aod": 0.1, "ozone_du": 280.0, "albedo": 0.2}
WATER = plain.water(0.002, 616, 270)


def expected(got, **sky):
    mu, azimuth, above = plain.sun(got.observation_time.values, got.lat.values[:, None], got.lon.values)
    beam, total = plain.shortwave(mu, 616, WATER, 280, 0.1, **{"black": 0.2, "dry_air": True} | sky)
    return above * beam, above * mu * total, mu, azimuth


@pytest.mark.parametrize(("phase", "path", "radius"), [(1, 0, 10), (2, 100, 10), (2, 10, 10), (3, 200, 30), (4, 50, 8)])
def test_a_uniform_cloud_over_level_ground(case, phase, path, radius):
    mod06(case, phase, path, radius)
    got = overpass(case, "dsr_direct", "dsr_clear", physics=CONSTANTS)
    beam, total, mu, _ = expected(got, path=path, radius=radius, ice=phase == 3)
    np.testing.assert_allclose(got.dsr, total, rtol=1e-3)
    np.testing.assert_allclose(got.dsr_direct, beam * mu, atol=0.5)
    np.testing.assert_allclose(got.dsr_clear, expected(got)[1], rtol=1e-3)
    assert (flagged(got, "phase_undetermined") == (phase == 4)).all()
    assert not (flagged(got, "missing") | flagged(got, "out_of_range") | flagged(got, "default_aerosol")).any()
    assert (abs(got.observation_time - np.datetime64(f"{DAY}T04:30:03")) <= np.timedelta64(3, "s")).all()


def test_the_first_clear_sky_keeps_its_clouds(case):
    mod06(case, 2, 100, 10)
    got = overpass(case, "dsr_clear", physics=CONSTANTS | {"clear_sky": "li2023"})
    np.testing.assert_allclose(got.dsr, expected(got, path=100, dry_air=False)[1], rtol=1e-3)
    np.testing.assert_allclose(got.dsr_clear, expected(got, dry_air=False)[1], rtol=1e-3)


def test_yangs_clear_sky_and_blue_sky_albedo(case):
    mod06(case, np.where(np.arange(1354) < 677, 1, 2), 5)
    granules.mcd43c3(case, 0.3, 0.7)
    got = overpass(case, "cloud_phase", physics=CONSTANTS | {"albedo": None})
    cloudy = expected(got, path=5, black=0.3, white=0.7)[1]
    np.testing.assert_allclose(
        got.dsr, np.where(got.cloud_phase == 1, expected(got, black=0.3, white=0.7)[1], cloudy), 1e-3
    )
    yang = overpass(case, overpass={"clear_sky": "yang"}, overwrite=True)
    np.testing.assert_allclose(yang.dsr, np.where(got.cloud_phase == 1, expected(got, yang=True)[1], cloudy), 1e-3)


def test_the_four_cases_of_terrain_and_multiple_scattering(case):
    case.dem(lambda lat, lon: HEIGHT + 0.3 * 110_850 * (lat - 30.1) + 0 * lon, (89.95, 29.97, 90.25, 30.23))
    mod06(case, path=5)
    got = {
        (terrain, scattering): overpass(
            case,
            *("dsr_flat", "dsr_clear", "dsr_direct", "pressure"),
            overpass={"terrain": terrain, "multiple_scattering": scattering},
            physics=CONSTANTS,
            overwrite=True,
        ).isel(lat=[11], lon=[11])
        for terrain in (True, False)
        for scattering in (True, False)
    }
    full = got[True, True]
    beam, total, mu, azimuth = (part.item() for part in expected(full, path=5))
    plane = pvlib.irradiance.get_total_irradiance(
        np.degrees(np.arctan(0.3)),
        180,
        np.degrees(np.arccos(mu)),
        azimuth,
        beam,
        total,
        total - beam * mu,
        1379,
        albedo=0.2,
        model="haydavies",
    )
    assert full.dsr.item() == pytest.approx(plane["poa_global"], rel=0.01)
    assert got[False, True].dsr.item() == pytest.approx(total, rel=0.01)
    for terrain in (True, False):
        single = got[terrain, False]
        assert single.dsr_direct == got[terrain, True].dsr_direct
        assert full.dsr_flat + 20 < single.dsr_flat <= full.dsr_clear
    assert "sensitivity studies" in case.warnings


def test_a_wall_casts_its_shadow_as_far_as_the_sun_says(case):
    case.dem(lambda lat, lon: HEIGHT + 4000 * (lat < 30.05) + 0 * lon)
    mod06(case, phase=1, time="0600")
    got = overpass(case, "dsr_direct", "dsr_level", "dsr_diffuse", "dsr_reflected").isel(lon=[12])
    _, _, mu, azimuth = expected(got)
    length = 4000 / np.tan(np.arcsin(mu[0, 0])) * -np.cos(np.radians(azimuth[0, 0])) / 110_850
    north = got.sel(lat=slice(None, 30.05)).squeeze()
    np.testing.assert_array_equal(north.dsr_direct == 0, north.lat - (30.05 - 1 / 240) < length)
    np.testing.assert_allclose(got.dsr, got.dsr_direct + got.dsr_diffuse + got.dsr_reflected, atol=0.21)


@pytest.mark.parametrize("lon", [90.1, 79.5])  # under the satellite, and where its scans overlap
@pytest.mark.parametrize("exact", [False, True])
def test_every_cell_takes_the_pixel_over_it(case, lon, exact):
    place = scans(30.1 + (90.1 - lon) * 0.14, lon, 40)
    marks = np.random.default_rng(0).integers(1, 1000, place[0].shape)
    mod06(case, 2 + marks % 2, marks, place=place)
    if exact:
        granules.mod03(case, *place)
    got = overpass(case, "cloud_water_path", "cloud_phase")
    cells = np.stack(np.meshgrid(got.lat, got.lon * np.cos(np.radians(30.1)), indexing="ij"), -1)
    distance, nearest = KDTree(np.stack([place[0].ravel(), place[1].ravel() * np.cos(np.radians(30.1))], 1)).query(
        cells, 2
    )
    clear_cut = np.diff(distance)[..., 0] > (1e-4 if exact else 1e-3)
    assert clear_cut.mean() > 0.7
    np.testing.assert_array_equal(got.cloud_water_path.values[clear_cut], marks.ravel()[nearest[..., 0]][clear_cut])
    assert (got.cloud_phase == 2 + got.cloud_water_path % 2).all()
    assert (flagged(got, "geolocation_interpolated") != exact).all()


def test_the_sunlit_view_nearest_nadir_wins_and_platforms_stay_apart(case):
    mod06(case, path=20, place=scans(31, 82, 40), time="0300")
    mod06(case, path=30, place=scans(30, 92, 40), time="0440")
    mod06(case, path=40, place=scans(29, 97, 40), time="0620")
    mod06(case, path=50, time="1600")
    mod06(case, path=60, time="0730", product="MYD06_L2")
    mod06(case, path=70, place=scans(0, 20, 4), time="0900")
    assert (overpass(case, "cloud_water_path").cloud_water_path == 30).all()
    assert (case.open("overpass_aqua").cloud_water_path == 60).all()
    mod06(case, path=80, place=scans(0, 10, 4), time="0905")
    overpass(case)
    assert not case.computed  # granules elsewhere are no inputs


def test_failed_and_unobserved_pixels_are_missing_and_never_clear(case):
    _, lon = scans(*OVERHEAD, 4)
    zone = np.digitize(lon, [90.04, 90.08, 90.12, 90.16])  # undetermined mask, failed, partly cloudy, too thick, clear
    extra = {
        "Cloud_Water_Path_PCL": packed(np.where(zone == 2, 15.0, np.nan), 1.0, 10000),
        "Cloud_Effective_Radius_PCL": packed(np.where(zone == 2, 9.0, np.nan), 0.01, 10000),
    }
    mod06(case, np.choose(zone, [0, 2, 2, 3, 1]), np.where(zone == 3, 3000, np.nan), 30, extra=extra)
    got = overpass(case, "cloud_water_path", "dsr_direct").sel(lon=[90.02, 90.06, 90.1, 90.14, 90.18], method="nearest")
    assert (got.dsr.isnull() == [True, True, False, False, False]).all()
    assert (got.dsr_direct.isnull() == got.dsr.isnull()).all()
    assert (flagged(got, "missing") == got.dsr.isnull()).all()
    for n, name in enumerate(["not_observed", "retrieval_failed", "partly_cloudy", "out_of_range"]):
        assert (flagged(got, name) == (np.arange(5) == n)).all()
    assert (got.cloud_water_path[:, 2] == 15).all()
    assert case.open("overpass_aqua").dsr.isnull().all()


def test_the_air_is_that_of_the_observations_time_and_the_cells_height(case):
    times = hours()
    case.forcing(wfde5(Tair=(250 + 0.5 * np.arange(len(times))[:, None, None], "K")))
    case.dem(hills)
    atomic = (np.datetime64(f"{DAY}T04:47:30") - np.datetime64("1993-01-01")).astype(float) + 10
    mod06(case, time="0445", extra={"Scan_Start_Time": (np.full((8, 270), atomic), {"_FillValue": -999.0})})
    got = overpass(case, "air_temperature")
    assert (got.observation_time == np.datetime64(f"{DAY}T04:47:30")).all()
    cooling = 0.0065 * (case.open("terrain").elevation - HEIGHT)
    np.testing.assert_allclose(got.air_temperature, 250 + 0.5 * (28 + 47.5 / 60) - cooling, atol=0.011)


def test_without_weather_it_runs_on_flagged_defaults(case):
    mod06(case)
    case.forcing(wfde5(Tair=None, Qair=None, PSurf=None))
    both = overpass(case, output={"products": ["hourly", "overpass"]})
    del case.settings["inputs"]["forcing"]
    alone = overpass(case, overwrite=True)
    same_values(both, alone)
    assert flagged(alone, "default_humidity").all()
    mu, _, above = plain.sun(alone.observation_time.values, alone.lat.values[:, None], alone.lon.values)
    aod = (0.025 + 0.1 * 0.7485) * np.exp(-2.8) / 0.55**1.3
    defaults = (616.4, 49.3 * 0.5 * 4.71 / 269.6, 278, aod, 0.2)  # as they are documented
    total = plain.shortwave(mu, *defaults, path=100, dry_air=True)[1]
    np.testing.assert_allclose(alone.dsr, above * mu * total, rtol=2e-3)


def test_tiles_blocks_and_late_granules_change_no_value(case):
    case.dem(hills)
    case.forcing(wfde5(hours(last=120)))
    granules.mod04(case, lambda lat, lon: (lon - 88) / 10)
    marks = np.random.default_rng(1).integers(1, 300, (40, 1354))
    mod06(case, path=marks)
    overpass(case, period={"end": None}, compute={"tile_size": 9, "block_days": 2})
    mod06(case, path=marks[::-1], day=2)
    assert len(overpass(case).time) == 3
    mod06(case, path=marks // 2, day=2, version="061.2022001000000")  # reprocessed by its producer
    stepwise = overpass(case)
    assert case.computed == {"terra clouds": 1, "overpass_terra": 9}
    assert stepwise.dsr.notnull().all(("lat", "lon")).values.tolist() == [True, False, True]
    same_values(stepwise, overpass(case, output={"path": "whole"}, compute={"tile_size": 360, "block_days": 4}))


def test_adding_the_overpass_leaves_the_hourly_store_alone(case):
    case.run()
    mod06(case)
    case.run(output={"products": ["hourly", "overpass"]})
    assert not {"hourly", "ingest", "terrain"} & case.computed.keys()


def test_a_granule_cut_narrower_than_the_scan(case):
    lat, lon = (values[:, 640:715] for values in scans(*OVERHEAD, 4))
    ties = {"Latitude": (lat[TIES], {}), "Longitude": (lon[TIES], {})}
    mod06(case, path=np.where(lon > 90.1, 200, 20), place=(lat, lon), extra=ties)
    got = overpass(case, "cloud_water_path").drop_isel(lon=[11, 12])
    assert (got.cloud_water_path == np.where(got.lon > 90.1, 200, 20)).all()


@pytest.mark.parametrize(
    ("granule", "message"),
    [
        ({"day": 5}, "is of the period"),
        ({"time": "1600"}, "sunlit pixel in the domain"),
        ({"product": "clouds"}, "named like MOD06_L2"),
        ({"extra": {"Cloud_Water_Path": None}}, "no variable 'Cloud_Water_Path'"),
        ({"extra": {"Cloud_Effective_Radius": (np.ones((40, 1354), "i2"), {})}}, "no scale_factor"),
        ({"extra": {"Cloud_Effective_Radius": packed(np.ones((20, 1354)), 0.01, 9000)}}, "does not fit"),
        ({"extra": {"Cloud_Effective_Radius": packed(np.full((40, 1354), 999), 1.0, 9000)}}, "outside the possible"),
        ({"extra": {"Scan_Start_Time": (np.full((8, 270), 5e8), {})}}, "but its name says"),
    ],
)
def test_unusable_granules_stop_the_run(case, granule, message):
    file = mod06(case, **granule)
    with pytest.raises(InputError, match=message) as error:
        overpass(case)
    assert file.name in str(error.value)
    assert not case.out.exists()


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.9])
def test_a_truncated_granule_stops_the_run_or_is_skipped_and_flagged(case, kept):
    case.forcing(wfde5(hours(last=72)))
    mod06(case, day=1)
    file = mod06(case)
    whole = file.read_bytes()
    file.write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(InputError, match=f"{file.name}.*inputs.damaged"):
        overpass(case, period={"end": DAY + dt.timedelta(1)})
    assert not case.out.exists()
    got = overpass(case, inputs={"damaged": "skip"})
    assert (flagged(got, "granule_skipped") == got.dsr.isnull()).all()
    assert got.dsr.isnull().all(("lat", "lon")).values.tolist() == [True, False]
    assert any(file.name in warning for warning in got.attrs["tprad_warnings"])
    file.write_bytes(whole)
    assert overpass(case).dsr.notnull().all()


def test_scattering_within_the_cloud_leaves_out_only_its_reflections(case):
    """Over black ground nothing bounces. Over bright ground, only the clear sky's 8.6% of the light comes back."""
    mod06(case, path=100)

    def flux(albedo, scattering):
        tables = {"physics": CONSTANTS | {"albedo": albedo}, "overpass": {"multiple_scattering": scattering}}
        return overpass(case, overwrite=True, **tables).dsr

    over_black = flux(0.0, True)
    np.testing.assert_allclose(flux(0.8, "within_cloud"), over_black / (1 - 0.086 * 0.8), atol=0.5)
    assert "sensitivity" not in case.warnings
    with pytest.raises(InputError, match=r'multiple_scattering.*must be true, false or "within_cloud"'):
        flux(0.8, "off")


def test_stores_keep_the_chunks_that_they_were_begun_with(case, monkeypatch):
    case.dem(hills)
    mod06(case, phase=1, time="0130")
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.terrain.stage.MOST_AZIMUTHS_IN_A_CHUNK", 1000)
        patch.setattr("pipeline.ingest.swaths.CHUNK", 256)
        from_whole_horizons = overpass(case, "dsr_direct")
    assert 0 < (from_whole_horizons.dsr_direct == 0).mean() < 1
    overpass(case, "dsr_direct")
    assert not case.computed
    overpass(case, "dsr_direct", "dsr_flat")
    assert case.computed.keys() <= {"overpass_terra", "overpass_aqua"}
    same_values(overpass(case, "dsr_direct", overwrite=True), from_whole_horizons)
