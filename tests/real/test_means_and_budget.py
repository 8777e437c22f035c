from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from matplotlib import image

from flows import api
from kernels.physics import sun, surface
from kernels.physics.slope import surface_normal
from pipeline.sources.stations.station import Station
from tests.cases import flagged
from tests.real.places import settings

PLANES = {"Gc1": (40, 180), "Gc2": (90, 0), "Gc3": (90, 90), "Gc4": (90, 180), "Gc5": (90, 270)}


def test_a_year_in_one_valley_gives_every_mean(case, real):
    case.settings = settings(real, "valley", compute={"block_days": 32})
    output = {
        "products": ["hourly", "daily", "dekadal", "monthly", "climatology"],
        "variables": ["dsr", "dlr", "dsr_flat"],
    }
    hourly = case.run(output=output)
    assert hourly.indexes["time"].equals(pd.date_range("2019", periods=8760, freq="h"))
    assert not flagged(hourly, "missing").any()
    assert flagged(hourly, "default_pressure").all()
    files = real / "forcing" / "wfde5"
    light = xr.load_dataset(next(files.glob("SWdown*"))).SWdown.mean("time").interp(lat=hourly.lat, lon=hourly.lon)
    sky = xr.concat([xr.load_dataset(path).LWdown for path in sorted(files.glob("LWdown*"))], "time")
    assert hourly.dsr_flat.mean() == pytest.approx(light.mean().item(), rel=0.02)
    assert xr.corr(hourly.dlr.mean(("lat", "lon")), sky.mean(("lat", "lon"))) > 0.85
    climatology = case.open("climatology").dsr
    assert [len(case.open(name).time) for name in output["products"][1:4]] == [365, 36, 12]
    np.testing.assert_allclose(case.open("monthly").dlr, hourly.dlr.resample(time="MS").mean(), atol=0.1)
    seasons = hourly.dsr.groupby("time.season").mean()
    np.testing.assert_allclose(climatology.sel(period=seasons.season.values), seasons, atol=0.1)
    np.testing.assert_allclose(climatology.sel(period="year"), hourly.dsr.mean("time"), atol=0.1)
    assert image.imread(api.plot(case.set(), kind="seasons")).std() > 0.05


def plane_errors(real):
    """Return the RMSE of the isotropic and the anisotropic sky on each plane. Both must be what pvlib gives."""
    rows = pd.read_csv(real / "stations" / "tilted" / "golden_2014-07.csv", index_col=0, parse_dates=True)
    times = rows.index + pd.Timedelta("7h") - pd.Timedelta("7.5min")
    direction, normal_flux = sun.ephemeris(times.as_unit("s").asi8 / 60)
    towards, spa = (
        np.array(sun.seen_from(direction.T, 39.74, -105.18)),
        pvlib.solarposition.get_solarposition(times, 39.74, -105.18),
    )
    by_plane = {}
    for name, (slope, aspect) in PLANES.items():
        normal, errors = np.array(surface_normal(slope, aspect)), []
        beam, flat_beam = rows.I * np.maximum(normal @ towards, 0), rows.I * towards[2]
        open_sky = surface.OpenSky(flat_beam + rows.Dh, flat_beam, normal_flux * towards[2])
        for sky, model in ((surface.isotropic, "isotropic"), (surface.anisotropic, "haydavies")):
            ours = sum(surface.on_surface(sky, open_sky, beam, (1 + normal[2]) / 2, rows.rho))
            light = (own.values for own in (spa.zenith, spa.azimuth, rows.I, flat_beam + rows.Dh, rows.Dh))
            theirs = pvlib.irradiance.get_total_irradiance(
                slope, aspect, *light, normal_flux, albedo=rows.rho.values, model=model
            )
            np.testing.assert_allclose(ours, theirs["poa_global"], atol=0.5)
            errors.append(np.sqrt(((ours - rows[name]) ** 2).mean()))
        by_plane[name] = errors
    return by_plane


def test_the_anisotropic_sky_wins_on_measured_planes(real):
    for isotropic, anisotropic in plane_errors(real).values():
        assert anisotropic < isotropic


def test_the_cma_export(real, tmp_path):
    folder = real / "stations" / "monthly"
    station = Station(next(folder.glob("S2018*")))
    got = api.station_budget(
        station, tmp_path / "a.csv", places=next(folder.glob("st2400*")), formula="lhasa", grid=0.5
    )
    assert got.table.groupby("station").size().tolist() == [795, 773, 795, 99]
    assert "does not give the place of 57765" in " ".join(got.notes)
    alone = replace(station, name="57765", lat=27.3, lon=112.7, elevation=1300)
    first = api.station_budget(alone).table.iloc[
        0
    ]  # January 1973: 1.2 degrees of frost, 90% humidity, 88.3 mm and 8% sunshine
    assert first.olr == pytest.approx(2.22 * 271.95 - 60.9 * 0.92 - 0.0439 * 88.3 + 0.229 * 90 - 366.9, abs=0.01)
    assert got.table.net_surface.notna().mean() > 0.95
    assert got.table.quality.str.contains("cloud_from_sunshine|missing").all()
    assert xr.load_dataset(tmp_path / "a-grid.nc").dsr.sel(lat=27.3, lon=112.7, method="nearest").notnull().mean() > 0.9


def net_radiation_at_haibei(real):
    """Return the monthly `net_surface` with the modelled longwave, and with the measured one."""
    path = next((real / "stations" / "monthly").glob("FLX*"))
    # It has no cloud amount. Any stand-in gives both runs the same albedo, which cancels.
    modelled, measured = (
        api.station_budget(
            Station(path, 37.61, 101.33, 3200, columns=own | {"cloud_fraction": "TA_F_MDS_QC"}), formula="lhasa"
        ).table.net_surface
        for own in ({"dlr": "none"}, {})
    )
    return modelled, measured


def test_the_budget_at_haibei_against_its_measured_longwave(real):
    modelled, measured = net_radiation_at_haibei(real)
    assert np.sqrt(((modelled - measured) ** 2).mean()) < 20
