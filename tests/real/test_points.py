"""The points product on real terrain and forcing."""

import datetime as dt

import numpy as np
import pytest
import rasterio

from flows import api
from tests.points import PointCase, listed
from tests.real.stations import high


def configured(folder, dem, forcing, start, end, variables):
    case = PointCase(folder)
    case.set(
        inputs={"dem": {"path": dem}},
        forcing=forcing,
        period={"start": start, "end": end, "allow_gaps": forcing["format"] == "wrf"},
        output={"variables": variables},
        compute={"block_days": 32},
    )
    return case


@pytest.mark.parametrize(
    ("dem", "forcing", "day", "place"),
    [
        ("dem/n30_e090_3arc_v2.tif", ("merra2", "forcing/merra2"), dt.date(2024, 1, 1), (30.38, 90.58)),
        (
            "forcing/era5/davos/dem_SRTM1.tif",
            ("era5", "forcing/era5/davos/SURF_202001.nc"),
            dt.date(2020, 1, 15),
            (46.774, 9.867),
        ),
        ("dem/plateau_30s.tif", ("wrf", "forcing/wrf"), dt.date(2005, 9, 21), (30.0, 87.0)),
    ],
    ids=["Nam Co", "Davos", "WRF"],
)
def test_points_equal_the_cells_of_a_run_at_the_dems_resolution(real, tmp_path, dem, forcing, day, place):
    side = 6
    with rasterio.open(real / dem) as raster:
        row, column = raster.index(*place[::-1])
        west, north = raster.transform @ (column, row)
        east, south = raster.transform @ (column + side, row + side)
        arcsec = round(raster.res[0] * 3600, 6)
        centres = [raster.xy(row + step, column + step)[::-1] for step in range(side)]
    table = {"format": forcing[0], "path": real / forcing[1]}
    case = configured(tmp_path, real / dem, table, day, day, ["dsr", "dsr_level", "dlr"])
    case.list(listed(dict(enumerate(centres))))
    points = case.run()

    domain = {"bounds": [west, south, east, north], "resolution_arcsec": arcsec}
    grid = case.run("hourly", domain=domain, output={"products": ["hourly"], "path": "grid"})
    cells = grid.sel(lat=points.lat, lon=points.lon, method="nearest")
    assert points.dsr.max() > 20
    for name in ("dsr", "dsr_level", "dlr"):
        np.testing.assert_allclose(points[name], cells[name], atol=1.01 * grid[name].encoding["scale_factor"])


def test_the_everest_stations_are_validated_at_their_own_heights(real, tmp_path):
    wfde5 = real / "forcing" / "wfde5"
    forcing = {"format": "wfde5", "path": [wfde5 / "SWdown*", wfde5 / "ASurf*"]}
    period = (dt.date(2019, 10, 1), dt.date(2019, 11, 30))
    case = configured(tmp_path, real / "dem" / "plateau_30s.tif", forcing, *period, ["dsr_level"])
    case.list("name,lat,lon,elevation,height\nPhortse,27.85,86.75,3810,2\nCamp II,27.98,86.90,6464,2\n")
    case.run()
    assert "far from the DEM" not in case.warnings

    got = api.validate(case.set(), high(real, terrain=False)[1:3])
    assert sum("is compared with the point" in note for note in got.notes) == 2
    overall = got.table.query("scale == 'hourly' and season == 'all' and sky == 'all'")
    rmse = overall.set_index(["station", "source"]).rmse
    assert rmse["Phortse", "product"] < rmse["Phortse", "forcing"]
