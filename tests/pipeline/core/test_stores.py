"""What a store holds, and what a second run does with it."""

import datetime as dt
import itertools
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.store import lease
from pipeline.core.store.store import Store, Unit
from tests.cases import BOUNDS, DAY, EVERYTHING, HEIGHT, flagged, hills, hours, level, same_values, wfde5


def later(days):
    return DAY + dt.timedelta(days)


def test_plain_xarray_reads_a_cf_dataset(case):
    got = case.run()
    assert got.dsr.dims == ("time", "lat", "lon")
    assert (got.dsr.attrs["units"], got.dsr.encoding["scale_factor"]) == ("W m-2", 0.1)
    assert got.indexes["time"].equals(pd.date_range(DAY, periods=24, freq="h"))
    assert (got.time_bounds[:, 1] - got.time == np.timedelta64(1, "h")).all()
    assert got.dsr.rio.crs.to_epsg() == 4326
    assert got.dsr.rio.bounds() == pytest.approx(BOUNDS)
    assert got.attrs["tprad_format_version"] == 2
    assert json.loads(got.attrs["tprad_inputs"])["forcing"]["files"][0]["file"] == "forcing/forcing.nc"
    assert json.loads(got.attrs["tprad_configuration"])["domain"]["bounds"] == BOUNDS
    code = f"import sys, xarray; xarray.open_zarr({str(case.out / 'hourly.zarr')!r}); print('pipeline' in sys.modules)"
    assert subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", code], stdout=-1).stdout == b"False\n"


def test_a_second_run_does_nothing_even_after_inputs_are_touched_or_moved(case):
    case.run()
    os.utime(case.folder / "dem" / "dem.tif", (0, 0))
    (case.folder / "forcing" / "forcing.nc").rename(case.folder / "forcing" / "renamed.nc")
    case.run()
    assert case.computed == {}


def test_an_interrupted_run_goes_on(case):
    class StopError(Exception):
        pass

    budget = itertools.count()

    def failing(calls):
        for call in calls:
            if next(budget) == 3 + 9 + 4:  # the work stores, the terrain, and four hourly units
                raise StopError
            yield call()

    case.dem(hills)
    with pytest.raises(StopError):
        case.run(mapper=failing, compute={"tile_size": 8})
    partial = case.open()
    unwritten = flagged(partial, "not_computed")
    assert 0 < unwritten.mean() < 1
    assert (partial.dsr.isnull() == unwritten).all()
    assert not case.plan().complete
    resumed = case.run()
    assert case.computed == {"hourly": round(9 * float(unwritten.mean()))}
    same_values(resumed, case.run(output={"path": "clean"}))


def test_a_lost_shard_is_made_again(case):
    expected = case.run(compute={"tile_size": 12})
    (case.out / "hourly.zarr" / "dlr" / "c" / "0" / "1" / "0").unlink()
    same_values(case.run(), expected)
    assert case.computed == {"hourly": 1}


@pytest.mark.parametrize(
    ("changed", "height", "redone"),
    [
        (3, HEIGHT, {"ingest": 3, "hourly": 3}),
        (0, HEIGHT, {"ingest": 2, "hourly": 2}),  # it also gives the forcing's heights to all days
        (0, HEIGHT + 50, {"forcing height": 1, "ingest": 7, "hourly": 7}),
    ],
)
def test_a_changed_file_redoes_only_the_blocks_that_read_it(case, changed, height, redone):
    case.clear("forcing")
    for day in range(7):
        case.forcing(wfde5(hours(0, 23, day=later(day))), f"{day}.nc")
    case.run(period={"end": later(6)}, compute={"block_days": 1})
    revised = wfde5(hours(0, 23, day=later(changed)), Tair=(280, "K"))
    revised.ASurf[:] = height
    case.forcing(revised, f"{changed}.nc")
    got = case.run()
    assert case.computed == redone
    same_values(got, case.run(output={"path": "clean"}))


def test_extending_day_by_day_across_new_year_equals_one_run(case):
    first = dt.date(2020, 12, 29)
    case.clear("forcing")
    case.set(period={"start": first, "end": None}, compute={"block_days": 3})
    for day in range(5):
        case.forcing(wfde5(hours(0, 23, day=first + dt.timedelta(day)), Tair=(260 + day, "K")), f"{day}.nc")
        got = case.run()
        assert got.indexes["time"].equals(pd.date_range(first, periods=24 * (day + 1), freq="h"))
    same_values(got, case.run(output={"path": "clean"}))


def test_variables_can_be_added_and_none_is_lost(case):
    case.run(output={"variables": ["dlr"]})
    got = case.run(output={"variables": ["dsr"]})
    same_values(got, case.run(output={"path": "clean", "variables": ["dsr", "dlr"]}))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"physics": {"albedo": 0.6}}, "physics.albedo was the default and is now 0.6"),
        ({"terrain": {"azimuths": 24}}, "terrain.azimuths"),
        ({"period": {"start": later(-1)}}, "cannot be earlier"),
    ],
)
def test_changed_settings_never_mix_with_old_results(case, change, words):
    before = case.run()
    with pytest.raises(InputError, match=f"{words}.*old settings back.*tprad reprocess.*output.version"):
        case.run(**change)
    same_values(case.open(), before)
    replaced = case.run(overwrite=True)
    same_values(replaced, case.run(output={"version": "v2"}))


def test_overwrite_keeps_the_old_store_when_the_inputs_are_bad(case):
    before = case.run()
    dataset = wfde5()
    dataset.Tair[30] = np.nan
    case.forcing(dataset)
    with pytest.raises(InputError, match="missing values"):
        case.run(overwrite=True)
    same_values(case.open(), before)


def test_foreign_and_newer_stores_are_left_alone(case):
    case.run()
    metadata = case.out / "hourly.zarr" / "zarr.json"
    text = metadata.read_text()
    for replacement, words in (('"tprad_format_version": 99', "Upgrade tprad"), ('"x": 1', "not a tprad store")):
        metadata.write_text(text.replace('"tprad_format_version": 2', replacement))
        with pytest.raises(InputError, match=words):
            case.run(overwrite=True)
        assert metadata.exists()


def test_a_region_that_would_share_a_shard_is_refused_before_any_write(case):
    before = case.run(compute={"tile_size": 12})
    region = {"time": slice(0, 24), "lat": slice(6, 18), "lon": slice(0, 12)}
    with pytest.raises(ValueError, match="not one whole shard"):
        Store(case.out / "hourly.zarr").write(Unit("odd", region, ""), {"dsr": np.zeros((24, 12, 12), "uint16")})
    same_values(case.open(), before)


def test_a_second_run_on_one_output_is_refused(case):
    with lease.claimed(case.out), pytest.raises(RunError, match="in use by another"):
        case.run()


def test_planning_twenty_years_reads_no_values_and_writes_nothing(case, monkeypatch):
    monkeypatch.delattr("pipeline.sources.gridded.read.field_values")
    plan = case.plan(period={"end": later(7304), "allow_gaps": True}, compute={"block_days": 5})
    assert len(plan.backlogs[plan.products[1]]) == 1461
    assert not case.out.exists()


def test_every_variable_fits_in_the_default_unit(case):
    case.dem(level, (89.3, 26, 94, 31))
    case.forcing(wfde5(lat=np.arange(26, 31.0), lon=np.arange(89, 95.0)))
    plan = case.plan(domain={"bounds": [90, 26.5, 93.5, 30]}, output={"variables": EVERYTHING})
    assert plan.products[1].tiles[0].shape == (384, 384)
    assert not plan.problems


def test_a_store_that_appears_while_it_is_looked_at_is_not_called_foreign(tmp_path, monkeypatch):
    store, is_vacant = Store(tmp_path / "daily.zarr"), Store._is_vacant

    def after_a_run_began(self):
        self._clear()
        return is_vacant(self)

    monkeypatch.setattr(Store, "_is_vacant", after_a_run_began)
    assert store.attrs() == {}
