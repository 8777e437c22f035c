"""Sub-grid terrain on real DEMs, against the cells' means of a run at their resolution."""

import datetime as dt

import numpy as np
import pytest

from tests.cases import hours, sunshine, wfde5
from tests.sub_cells import cell_means, rmse

# The DEM, the domain, the pixel [arcseconds] and the forcing's height; then the bounds for hours, days and longwave.
PLACES = {
    "nam co": ("dem/n30_e090_3arc_v2.tif", [90.3, 30.15, 90.6, 30.35], 3, 5000, (6, 2, 0.8)),
    "davos": ("forcing/era5/davos/dem_SRTM1.tif", [9.8, 46.775, 9.875, 46.825], 1, 2000, (15, 5, 2)),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_cell_holds_the_mean_of_its_sub_cells_in_january_and_june(case, real, place):
    dem, bounds, pixel, height, (hourly, daily, longwave) = PLACES[place]
    lat = bounds[1] + np.arange(-0.5, 1, 0.25)
    lon = bounds[0] + np.arange(-0.5, 1, 0.25)
    case.clear("forcing")
    variables = ["dsr_map", "dsr_level", "dsr_flat", "dlr_level"]
    case.set(inputs={"dem": {"path": real / dem}}, terrain={"search_km": 50}, output={"variables": variables})

    for day in (dt.date(2021, 1, 1), dt.date(2021, 6, 21)):
        times = hours(day=day)
        clear_day = (sunshine(times, 60, lat, lon, brightness=1100 + height / 50), "W m-2")
        surface = (np.full((len(lat), len(lon)), height), "m")
        case.forcing(wfde5(times, lat, lon, SWdown=clear_day, ASurf=surface, PSurf=None), name=f"{day}.nc")
        case.set(period={"start": day, "end": day}, compute={"block_days": 1}, output={"version": f"m{day.month}"})
        got = case.run(domain={"bounds": bounds, "resolution_arcsec": 30}, output={"path": "coarse"})
        fine = case.run(domain={"resolution_arcsec": pixel}, output={"path": "fine"})
        expected = cell_means(fine, case.open("terrain"), 30 // pixel)

        for name in ("dsr_map", "dsr_level"):
            assert rmse(got, expected, name) < hourly
            assert rmse(got, expected, name, by_day=True) < daily
        assert rmse(got, expected, "dlr_level") < longwave
