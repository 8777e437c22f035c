"""What `validate` and the commands that average say of the standard deviations."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
import shapely

from flows import api
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import map_layers
from tests.cases import Case, hours, wfde5
from tests.records import saved

CELL = {"lat": 30.02, "lon": 90.02}


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("month"))
    case.forcing(wfde5(hours(-240, 552)))
    case.run(
        domain={"bounds": [90.0, 30.0, 90.05, 30.05]},
        period={"start": dt.date(2021, 3, 1), "end": dt.date(2021, 3, 31)},
        compute={"block_days": 32},
        output={"variables": ["dsr_level", "dlr_level", "dlr_uncertainty"], "products": ["hourly", "daily", "monthly"]},
    )
    return case


@pytest.fixture(scope="module")
def station(month):
    """Its longwave is off by half a deviation in two hours of four, by 1.5 in one, and by 2.5 in one."""
    cell = month.open().sel(CELL, method="nearest")
    multiples = np.resize([0.5, -0.5, 1.5, -2.5], cell.sizes["time"])
    fluxes = {"dsr": cell.dsr_level, "dlr": cell.dlr_level + multiples * cell.dlr_uncertainty}
    return saved(month.folder, pd.DataFrame(fluxes, month.open().indexes["time"]), utc_offset=0, stamp="start", **CELL)


@pytest.mark.parametrize("product", ["hourly", "daily"])
def test_validate_gives_the_coverage_and_the_stored_deviation_at_each_scale(month, station, product):
    got = api.validate(month.set(), station, month.folder / "report.html", product=product, keep=["stuck", "spike"])
    table = got.table.query("season == 'all' and sky == 'all' and source == 'product'").set_index(["variable", "scale"])
    shares = table[["within_1_sigma", "within_2_sigma"]]
    if product == "hourly":
        assert list(shares.loc["dlr_level", "hourly"]) == [0.5, 0.75]
    assert list(shares.loc["dlr_level", "daily"]) == [1, 1]
    assert shares.loc["dsr_level"].isna().all(axis=None)

    pairs = pd.read_csv(month.folder / "report-pairs.csv").query("variable == 'dlr_level'")
    for scale in ("daily", "monthly"):
        stored = month.open(scale).dlr_uncertainty.sel(CELL, method="nearest")
        np.testing.assert_allclose(pairs.query("scale == @scale").uncertainty, stored, atol=0.25)


def test_plain_means_of_deviations_say_what_they_are(month):
    outline = month.folder / "basin.geojson"
    outline.write_text(json.dumps(shapely.geometry.mapping(shapely.box(90.01, 30.01, 90.04, 30.04))))
    assert "upper bound" in " ".join(api.extract(month.set(), polygons=outline, product="monthly").notes)
    assert "upper bound" not in " ".join(api.extract(month.set(), polygons=outline, variables=["dlr_level"]).notes)
    assert "single months" in " ".join(api.regions(month.set(), polygons=outline).notes)
    daily = month.out / "daily.zarr"
    assert "plain means" in " ".join(api.compare(daily, daily, variables=["dlr_uncertainty"]).notes)

    assert "mean of deviations" in map_layers.single(ProductReader(daily), "dlr_uncertainty", "2021-03").when
    assert "deviations" not in map_layers.single(ProductReader(daily), "dlr_uncertainty", "2021-03-05").when
