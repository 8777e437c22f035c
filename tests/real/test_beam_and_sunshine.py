"""The beam and the sunshine that tprad makes of a station's hourly global flux, against its minutes of direct flux."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from tests.cases import wfde5

STATIONS = {
    "Payerne": ("bsrn-pay0616.dat.gz", 46.815, 6.944, 491),
    "Qiqihar": ("qiq0124.dat.gz", 47.796, 124.485, 170),
}
CELL = 1 / 120


def measured_hours(path, lat, lon):
    """Return the hourly global and direct flux on the horizontal, and the hours of sunshine."""
    minutes, _ = pvlib.iotools.read_bsrn(path)
    mu = np.cos(np.radians(pvlib.solarposition.get_solarposition(minutes.index, lat, lon).zenith))
    ghi, dni = (minutes[name].where(mu > 0, 0).clip(lower=0) for name in ("ghi", "dni"))
    columns = {"total": ghi, "direct": dni * mu.clip(lower=0), "sunshine": (dni > 120).astype(float).where(dni.notna())}
    by_hour = pd.DataFrame(columns).tz_localize(None).resample("h")
    return by_hour.mean().where(by_hour.count() >= 50)


def run_at_station(case, measured, lat, lon, height, beam):
    """Run one level cell under the station's own fluxes. `beam` names a split, or is "measured"."""
    lats, lons = lat + np.array([-0.1, 0, 0.1]), lon + np.array([-0.1, 0, 0.1])
    shortwave = measured.total.values[:, None, None]
    no_air = dict.fromkeys(("Tair", "Qair", "PSurf", "LWdown"))
    orography = (np.full((3, 3), height), "m")
    fluxes = {"SWdown": (shortwave, "W m-2"), "SWdir": (measured.direct.values[:, None, None], "W m-2")}
    case.forcing(wfde5(measured.index, lats, lons, ASurf=orography, **fluxes, **no_air))
    if beam == "measured":
        case.set(forcing={"variables": {"dsr_direct": {"name": "SWdir", "timing": "mean", "stamp": "start"}}})
    else:
        case.set(physics={"beam": beam})
    case.dem(lambda y, x: height + 0 * (y + x), (lon - 0.5, lat - 0.5, lon + 0.5, lat + 0.5))
    hours = case.run(
        domain={"bounds": [lon - CELL / 2, lat - CELL / 2, lon + CELL / 2, lat + CELL / 2]},
        period={"start": measured.index[0].date(), "end": measured.index[-1].date(), "allow_gaps": True},
        compute={"block_days": 32},
        output={"path": beam, "variables": ["dsr_direct", "sunshine_duration"]},
    )
    return hours[["dsr_direct", "sunshine_duration"]].squeeze().to_dataframe()


@pytest.mark.parametrize("station", STATIONS)
def test_sunshine_follows_the_measured_days(case, real, station):
    file, lat, lon, height = STATIONS[station]
    measured = measured_hours(real / "stations" / "minute" / file, lat, lon)
    for beam in ("mueller", "erbs", "measured"):
        ours = run_at_station(case, measured, lat, lon, height, beam)
        beam_errors = (ours.dsr_direct - measured.direct)[measured.total > 0].dropna()
        hours = pd.DataFrame({"ours": ours.sunshine_duration, "measured": measured.sunshine})
        days = hours.resample("D").sum(min_count=24).dropna()
        errors = days.ours - days.measured
        rmse = np.sqrt((errors**2).mean())
        print(
            f"{station}, {beam}: beam {beam_errors.mean():+.0f} / {np.sqrt((beam_errors**2).mean()):.0f} W m-2; "
            f"sunshine {errors.mean():+.1f} / {rmse:.1f} h a day, of {days.measured.mean():.1f}, on {len(days)} days"
        )
        assert len(days) >= 15
        assert rmse < days.measured.std()
        if beam == "measured":  # the errors of a split are not those of the duration
            assert days.ours.corr(days.measured) > 0.9
