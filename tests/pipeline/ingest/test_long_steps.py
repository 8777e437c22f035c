"""The `highland` longwave from a forcing whose samples are hours apart."""

import datetime as dt

import numpy as np
import pytest

from tests.cases import DAY, cos_zenith, hours, same_values, wfde5

SMALL = {"bounds": [90.0, 30.0, 90.05, 30.05]}
STATES = {"air_temperature": "Tair", "specific_humidity": "Qair", "pressure": "PSurf", "elevation": "ASurf"}
AS_MEANS = {"format": "cf", "variables": STATES | {"dsr": {"name": "SWdown", "timing": "mean", "stamp": "start"}}}


def hazy_forcing(step_hours, dimming=lambda times: 1.0):
    """Means of a sky that keeps nearly the same share of the sunlight down to the horizon."""
    times = hours(first=-48, last=96, step=60 * step_hours)
    lat, lon = wfde5().lat.values, wfde5().lon.values
    moments = [times + dt.timedelta(minutes=minute) for minute in range(5, 60 * step_hours, 10)]
    flux = np.mean([950 * np.maximum(cos_zenith(moment, lat, lon), 0) ** 1.15 for moment in moments], axis=0)
    return wfde5(times, SWdown=(flux * dimming(times), "W m-2"), LWdown=None)


def test_the_same_sky_gives_the_same_longwave_by_hours_and_by_three_hours(case):
    case.set(forcing=AS_MEANS)
    runs = []
    for step_hours in (1, 3):
        case.forcing(hazy_forcing(step_hours))
        runs.append(case.run(domain=SMALL, output={"path": f"step{step_hours}", "variables": ["dlr_flat"]}))
    np.testing.assert_allclose(runs[1].dlr_flat, runs[0].dlr_flat, atol=4)


@pytest.mark.parametrize("step_hours", [3, 6])
def test_no_value_depends_on_the_blocks(case, step_hours):
    case.set(forcing=AS_MEANS)
    random = np.random.default_rng(step_hours)
    case.forcing(hazy_forcing(step_hours, lambda times: random.uniform(0.6, 1, (len(times), 1, 1))))
    case.set(domain=SMALL, period={"end": DAY + dt.timedelta(2)}, output={"variables": ["dlr_flat", "cloud_fraction"]})
    whole = case.run(compute={"block_days": 3})
    same_values(whole, case.run(compute={"block_days": 1}, output={"path": "by_days"}))
