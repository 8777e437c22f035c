"""What status, plan, inspect, init and validate say in a user's first jobs."""

import datetime as dt
import logging
from pathlib import Path

import pandas as pd
import pytest

from flows import api
from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.settings.load import load_config
from pipeline.delivery.reader import ProductReader
from pipeline.operations import mapping, summary
from pipeline.operations.clusters import cluster
from pipeline.operations.inspection import inventory
from tests.cases import DAY, hours, wfde5
from tests.records import saved


def midnight(days_later):
    return dt.datetime.combine(DAY + dt.timedelta(days_later), dt.time(), dt.UTC)


@pytest.fixture
def new_days(case):
    """An open-ended output of four tiles, whose one block is stale because two more days have come."""
    case.run(period={"end": None}, compute={"block_days": 8, "tile_size": 16})
    case.forcing(wfde5(hours(49, 96)), "later.nc")
    return case


def test_the_newest_hour_waits_for_every_tile_of_a_block_that_is_redone(new_days):
    seen = []

    def watching(calls):
        for result in mapping.in_turn(calls):
            if calls.name == "hourly":
                seen.append(api.status(new_days.set()).newest_hour)
            yield result

    new_days.run(mapper=watching)
    assert seen == [midnight(2)] * 3 + [midnight(4)]


def test_the_newest_hour_stays_while_a_unit_is_replaced(new_days, monkeypatch):
    write = storage.write

    def failing(path, *arguments, **options):
        if path.is_relative_to(new_days.out / "hourly.zarr" / "dsr" / "c"):
            raise RunError("The power is off.")
        return write(path, *arguments, **options)

    monkeypatch.setattr(storage, "write", failing)
    with pytest.raises(RunError, match="power"):
        new_days.run()
    assert api.status(new_days.set()).newest_hour == midnight(2)


@pytest.mark.parametrize(
    ("age", "words"), [(1, "1 hour ago"), (31, "31 hours ago"), (250, "10 days ago"), (-5, "5 hours from now")]
)
def test_the_age_is_given_in_words(case, age, words):
    newest = dt.datetime.now(dt.UTC) - dt.timedelta(hours=age)
    report = summary.with_newest_hour(api.status(case.set()), newest)
    assert f"UTC, {words}\n" in str(report)


def test_status_does_not_recommend_a_run_that_would_stop(case):
    case.forcing(wfde5(hours(120, 168)), "too-early.nc")
    report = api.status(case.set(period={"end": None}))
    assert str(report).endswith("Incomplete, and a run would stop. Mend the problems above first.")
    assert report.warnings
    assert all(warning in str(report) for warning in report.warnings)


def test_a_unit_is_no_larger_than_the_domain(case):
    assert "12 x 6 cells for" in str(api.plan(case.set(domain={"bounds": [90.0, 30.0, 90.1, 30.05]})))


def test_inspect_names_each_variable_once(case):
    assert str(api.inspect(case.folder / "forcing")).count("'LWdown' (W m-2) as dlr") == 1


def test_a_path_that_shares_no_folder_with_the_configuration_is_absolute():
    assert inventory.spelt(Path("/tprad-data/era5"), Path("/tprad-home/valley")) == "/tprad-data/era5"
    assert inventory.spelt(Path("/tprad-data/era5"), Path("/tprad-data/valley")) == "../era5"


def test_dasks_routine_lines_stay_out_of_a_log_that_the_caller_has_set_up(case, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    caplog.set_level(logging.INFO, "distributed")
    with cluster.started(load_config(case.set())):
        logging.getLogger("distributed.scheduler").warning("A worker is in trouble.")
    messages = [record.getMessage() for record in caplog.records if record.name.startswith("distributed")]
    assert messages == ["A worker is in trouble."]
    assert logging.getLogger("distributed").level == logging.INFO


def test_validate_orders_the_seasons_and_notes_a_station_far_from_its_cells_height(case):
    first = dt.date(2021, 5, 31)
    case.forcing(wfde5(hours(-24, 72, day=first)))
    stored = case.run(period={"start": first, "end": dt.date(2021, 6, 1)}, output={"variables": ["dsr_level"]})
    place = {"lat": 30.104, "lon": 90.104}
    measured = stored.dsr_level.sel(place, method="nearest").values
    rows = pd.DataFrame({"dsr": measured}, stored.indexes["time"] + pd.Timedelta("30min"))
    ground = float(case.open("terrain").elevation.max())

    near = api.validate(case.set(), saved(case.folder, rows, elevation=ground + 50, **place))
    assert list(near.table["season"].unique()) == ["all", "MAM", "JJA"]
    assert not any("m high" in note for note in near.notes)
    far = api.validate(case.set(), saved(case.folder, rows, elevation=ground - 300, **place))
    assert any(f"compared with is {ground:,.0f} m high" in note for note in far.notes)


def test_a_point_on_an_edge_takes_the_cell_to_its_south_and_east(case):
    case.run(domain={"bounds": [89.9, 29.9, 90.3, 30.3]})
    store = ProductReader(case.out / "hourly.zarr")
    for number in range(16):  # every third edge is a multiple of 0.025 degrees
        lat = round(30.3 - 0.025 * number, 3)
        lon = round(89.9 + 0.025 * number, 3)
        assert store.cell(lat, lon) == (3 * number, 3 * number)
