import datetime as dt

import numpy as np
import pandas as pd
import pvlib
import pyogrio
import pyproj
import pytest
import rasterio
import xarray as xr
from scipy import ndimage

from kernels.physics import atmosphere, clear_skies, shortwave
from pipeline.core.base.errors import InputError
from tests import cases
from tests.cases import flagged, level
from tests.real.places import NEW_YEAR, settings

GEOD = pyproj.Geod(ellps="WGS84")


def merra2(real, kind):
    return xr.load_dataset(next((real / "forcing" / "merra2").glob(f"*_{kind}_*")))


def test_the_whole_plateau(case, real):
    case.settings = settings(real, "plateau")
    cases.run(case.set(output={"variables": ["dsr", "dlr", "dsr_flat"]}))
    got = xr.open_zarr(case.out / "hourly.zarr", chunks={"lat": 360, "lon": 360})
    assert got.dsr.shape == (24, 2040, 3960)
    daily = got[["dsr", "dlr", "dsr_flat"]].mean("time", skipna=False).compute(scheduler="synchronous")
    assert daily.to_array().notnull().all()
    source = merra2(real, "rad").mean("time").interp(lat=daily.lat, lon=daily.lon)
    assert daily.dsr_flat.mean() == pytest.approx(source.SWGDN.mean().item(), rel=0.02)
    assert xr.corr(daily.dlr, source.LWGAB) > 0.9
    steps = abs(daily.dsr.diff("lon")).mean("lat")
    assert steps[383::384].mean() < 1.1 * steps.mean()  # no seams between tiles


def daily_mean_errors(case, real):
    """Return the shares by which `dsr_flat` misses MERRA-2's daily mean, at the worst cell centre and over the domain.

    Over a level DEM the forcing, which has no heights of its own, stands at the ground's height."""
    case.dem(level, (72, 22, 107, 41), arcsec=900)
    step = 1 / 16  # cell centres that fall on MERRA-2's
    domain = {"bounds": [75 - step / 2, 24 - step / 2, 105 + step / 2, 39 + step / 2], "resolution_arcsec": 225}
    forcing = {"format": "merra2", "path": real / "forcing" / "merra2"}
    case.set(physics={"forcing_height": "orography_or_dem"})
    got = case.run(forcing=forcing, domain=domain, period=NEW_YEAR, output={"variables": ["dsr_flat"]})
    source = merra2(real, "rad").SWGDN.mean("time").sel(lat=slice(24, 39), lon=slice(75, 105))
    daily = got.dsr_flat.mean("time")
    centres = abs(daily.sel(lat=source.lat, lon=source.lon, method="nearest").values / source.values - 1).max()
    whole = abs(daily.mean() / source.mean() - 1).item()
    return centres, whole


def test_level_ground_keeps_the_daily_mean_of_merra2(case, real):
    assert max(daily_mean_errors(case, real)) < 0.02


def test_wrf_covers_part_of_a_day(case, real):
    case.settings = settings(real, "wrf")
    with pytest.raises(InputError, match="allow_gaps"):
        case.run()
    got = case.run(period={"allow_gaps": True}, output={"variables": ["dsr", "dlr", "dsr_flat"]})
    assert got.dsr.notnull().all(("lat", "lon")).values.tolist() == [True] * 12 + [False] * 12
    assert flagged(got, "missing")[12:].all()
    source = xr.load_dataset(next((real / "forcing" / "wrf").iterdir()), decode_times=False).isel(Time=2)
    inside = (abs(source.XLAT - 30) < 0.6) & (abs(source.XLONG - 87) < 1)
    assert got.dsr_flat[5:7].mean() == pytest.approx(source.SWDOWN.where(inside).mean().item(), rel=0.03)


def test_nam_co_at_90_metres(case, real):
    dem = {"dem": {"path": real / "dem" / "n30_e090_3arc_v2.tif"}}
    case.settings = settings(real, "nam co", domain={"resolution_arcsec": 3}, inputs=dem)
    got = case.run(output={"variables": ["dsr", "dsr_flat"]}).mean("time")
    ground = xr.open_zarr(case.out / "terrain.zarr")
    lake = {"lat": slice(30.78, 30.7), "lon": slice(90.5, 90.7)}
    assert ground.elevation.sel(lake).mean().values == pytest.approx(4724, abs=5)
    np.testing.assert_allclose(got.dsr.sel(lake), got.dsr_flat.sel(lake), rtol=0.02)
    north, south = (got.dsr.where((ground.slope > 25) & (abs(ground.aspect - a) < 20)).mean() for a in (20, 180))
    flux = merra2(real, "rad").SWGDN.sel(lat=slice(30, 31), lon=slice(90, 91)).mean(("lat", "lon")).to_series()
    sun = pvlib.solarposition.get_solarposition(flux.index, 30.5, 90.5)
    dni, dhi, _ = pvlib.irradiance.erbs(flux, sun.zenith, flux.index).values.T
    for ours, aspect in ((north, 20), (south, 180)):
        plane = pvlib.irradiance.get_total_irradiance(30, aspect, sun.zenith, sun.azimuth, dni, flux, dhi, albedo=0.2)
        assert float(ours) == pytest.approx(
            plane.poa_global.mean(), abs=0.2 * float(flux.mean())
        )  # pvlib casts no shadows


def test_the_plateau_boundary_has_its_published_area(case, real):
    case.settings = settings(real, "plateau", domain={"mask": real / "boundary" / "DBATP_Polygon.shp"})
    plan = case.plan()
    grid, inside = plan.context.grid, plan.context.mask.inside(plan.context.grid.window)
    assert pyogrio.read_info(real / "boundary" / "DBATP_Polygon.shp")["features"] == 1
    area = (inside * np.cos(np.radians(grid.lat(grid.window)))[:, None]).sum() * (111.195 / 120) ** 2
    assert area == pytest.approx(2.542e6, rel=0.005)
    assert len(plan.products[1].tiles) == sum(inside[tile.slices].any() for tile in grid.window.tiles(384)) < 66


def skylines(real, lat, lon, azimuths=360):
    """Horizons [degrees] along geodesics, by bilinear interpolation from the ring of neighbours out to 50 km."""
    with rasterio.open(real / "dem" / "plateau_30s.tif") as dem:
        heights, to_pixel = dem.read(1).astype(float), ~dem.transform

    def height(x, y):
        column, row = to_pixel @ (x, y)
        return ndimage.map_coordinates(heights, [row - 0.5, column - 0.5], order=1)

    x, y, azimuth, distance = np.broadcast_arrays(
        lon[:, None, None], lat[:, None, None], np.arange(azimuths)[:, None], np.geomspace(800, 50_000, 300)
    )
    east, north, _ = GEOD.fwd(x, y, azimuth, distance)
    rise = (height(east, north) - height(lon, lat)[:, None, None]) * (
        np.maximum(abs(east - x), abs(north - y)) > 0.0083
    )
    return np.degrees(np.arctan(np.maximum(rise / distance - distance / 2 / 6371e3, 0).max(axis=-1)))


BEAM_DAYS = [dt.date(2019, 1, 1), dt.date(2019, 6, 21)]


def everest_beam_errors(case, real, day):
    """Return the RMSE of `dsr_direct` against minute steps, and its mean by day.

    The reference has pvlib's sun and incidence, and its own horizons; it shares the transmittances. Clouds
    scale each hour's beam by Mueller's form, and at low sun, where an hour has no index of its own, as in the store."""
    case.settings = settings(real, "everest", period={"start": day, "end": day})
    case.set(physics={"sky": "isotropic", "beam": "mueller"})  # the diffuse flux then gives the level beam away
    got = case.run(output={"variables": ["dsr_direct", "dsr_diffuse", "dsr_flat", "dsr_clear", "pressure"]})
    row, column = np.random.default_rng(0).integers(0, [108, 96], (200, 2)).T
    cells = {"lat": xr.DataArray(row), "lon": xr.DataArray(column)}
    got, ground = got.isel(cells), case.open("terrain").isel(cells)
    horizons = skylines(real, got.lat.values, got.lon.values)
    times = pd.date_range(day, periods=1440, freq="min", tz="UTC") + pd.Timedelta(seconds=30)
    above, errors = pvlib.irradiance.get_extra_radiation(times, 1361, method="nrel").values, []
    for n, horizon in enumerate(horizons):
        cell, site = got.isel(dim_0=n), ground.isel(dim_0=n)
        sun = pvlib.solarposition.ephemeris(times, site.lat.item(), site.lon.item())
        mu, height, cos_lat = np.cos(np.radians(sun.zenith.values)), site.elevation.item(), np.cos(np.radians(28))
        temperature = atmosphere.default_sea_temperature(cos_lat) - 0.0065 * height
        water = 49.3 * 0.5 * atmosphere.saturation_vapour(temperature) / temperature
        water = clear_skies.absorbing_water(water, clear_skies.DRY_AIR)
        optics = atmosphere.default_ozone(height), atmosphere.default_turbidity(cos_lat, height), 0.2
        beam = above * shortwave.clear_sky(np.maximum(mu, 0), cell.pressure[0].item(), water, *optics)[0]
        incidence = pvlib.irradiance.aoi_projection(site.slope.item(), site.aspect.item(), sun.zenith, sun.azimuth)
        lit = sun.elevation.values > np.interp(sun.azimuth, np.arange(360), horizon, period=360)
        clear = (beam * np.maximum(incidence.values, 0) * lit).reshape(24, 60).mean(axis=1)
        index = (cell.dsr_flat / cell.dsr_clear).values
        stored = (cell.dsr_flat - cell.dsr_diffuse / site.sky_view) / (beam * mu.clip(0)).reshape(24, 60).mean(axis=1)
        expected = clear * np.where(flagged(cell, "low_sun"), stored, np.clip(index - 0.38 * (1 - index), 0, 1) ** 2.5)
        errors.append((cell.dsr_direct.values - expected)[cell.dsr_clear > 0])
    rmse = np.sqrt(np.mean(np.concatenate(errors) ** 2))
    return rmse, got.dsr_direct.where(got.dsr_clear > 0).mean().item()


@pytest.mark.parametrize("day", BEAM_DAYS)
def test_everest_beam_against_minute_steps(case, real, day):
    rmse, _ = everest_beam_errors(case, real, day)
    assert rmse < 6


def one_cell(case, real, lat, lon, day, form, pattern):
    """Set up a level cell at a point of an ERA5 download."""
    case.dem(lambda y, x: 200 + 0 * x * y, (lon - 2, lat - 2, lon + 2, lat + 2), arcsec=900)
    forcing = {"format": form, "path": real / "forcing" / "era5" / pattern}
    bounds = [lon - 1 / 240, lat - 1 / 240, lon + 1 / 240, lat + 1 / 240]
    case.set(forcing=forcing, domain={"bounds": bounds}, period={"start": day, "end": day})


def test_era5_keeps_its_hourly_fluxes(case, real):
    one_cell(case, real, 27, 71, dt.date(2024, 7, 15), "era5", "era5_Jai*")
    case.set(physics={"forcing_height": "orography_or_dem"})  # so that the forcing stands at the ground's height
    got = case.run(physics={"longwave": "forcing"}, output={"variables": ["dsr", "dsr_direct", "dlr"]}).squeeze()
    source = xr.merge(map(xr.load_dataset, (real / "forcing" / "era5").glob("era5_Jai*")), compat="override")
    source = source.sel(latitude=27, longitude=71, valid_time=got.time + np.timedelta64(1, "h"))
    np.testing.assert_allclose(got.dsr, source.ssrd / 3600, atol=1)
    np.testing.assert_allclose(got.dsr_direct, source.avg_sdirswrf, atol=1)
    np.testing.assert_allclose(got.dlr, source.strd / 3600, atol=0.2)


def test_era5_land_is_undone_and_refused_as_era5(case, real):
    one_cell(case, real, 0, 114, dt.date(2023, 7, 10), "era5-land", "era5land_ind*")
    got = case.run(output={"variables": ["dsr"]}).squeeze()
    source = xr.load_dataset(next((real / "forcing" / "era5").glob("era5land_ind*")))
    total = source.ssrd.sel(latitude=0, longitude=114, method="nearest")[12]
    assert got.dsr[:12].sum() * 3600 == pytest.approx(total.item(), rel=0.005)
    with pytest.raises(InputError, match="accumulate differently"):
        case.run(forcing={"format": "era5"}, output={"path": "wrong"})


def test_a_zip_without_the_downward_flux_is_explained(case, real):
    one_cell(case, real, -40, -73.5, dt.date(2000, 1, 1), "era5", "flujos*")
    with pytest.raises(InputError, match="nc: no variable 'ssrd'"):
        case.run()
