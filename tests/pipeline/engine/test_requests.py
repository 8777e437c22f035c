"""A period or a type of file that cannot be served is named."""

import datetime as dt

import numpy as np
import pytest

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.delivery.reports import map_figure
from tests.cases import Case, hours, sunshine, wfde5
from tests.records import saved, weather

POINT = (30.1, 90.1)


@pytest.fixture(scope="module")
def spring(tmp_path_factory):
    """March to May 2021 on a few cells, with a dull April."""
    case = Case(tmp_path_factory.mktemp("requests"))
    times = hours(-240, 24 * 84)
    dullness = np.where(times.month == 4, 0.2, 1)[:, None, None]
    case.forcing(wfde5(times, SWdown=(dullness * sunshine(times, 60), "W m-2")))
    case.run(
        domain={"bounds": [90.075, 30.075, 90.125, 30.125]},
        period={"start": dt.date(2021, 3, 1), "end": dt.date(2021, 5, 31)},
        output={"products": ["hourly", "climatology"], "variables": ["dsr", "dsr_direct", "dsr_flat"]},
        compute={"block_days": 32},
    )
    return case


@pytest.fixture
def drawn(monkeypatch):
    """The layers and the title of the last map."""
    seen = {}
    draw = map_figure.draw

    def record(store, name, content, look):
        figure = draw(store, name, content, look)
        seen.update(layers=content.layers, title=figure.get_suptitle())
        return figure

    monkeypatch.setattr(map_figure, "draw", record)
    return seen


@pytest.mark.parametrize(
    ("period", "given"),
    [
        ({"start": "2021-05-30", "end": "2021-06-20"}, "2021-05-30 00:00 to 2021-06-01 00:00"),
        ({"start": "2020", "end": "2021-03-02"}, "2021-03-01 00:00 to 2021-03-03 00:00"),
    ],
)
def test_a_period_beyond_the_store_is_named(spring, tmp_path, period, given):
    series = api.extract(spring.out, points=[POINT], **period)
    assert len(series.table) == 48
    for result in (series, api.export(spring.out, tmp_path / "a.nc", **period)):
        (note,) = result.notes
        assert f"so only {given} UTC is given" in note


def test_a_month_given_for_some_days_is_named_and_an_exact_period_is_not(spring):
    (note,) = api.extract(spring.out, points=[POINT], product="monthly", start="2021-04-10", end="2021-04-12").notes
    assert "the values stand for 2021-04-01 00:00 to 2021-05-01 00:00" in note
    assert not api.extract(spring.out, points=[POINT], product="monthly", start="2021-03", end="2021-05").notes
    assert not api.extract(spring.out, points=[POINT]).notes


def test_a_map_of_part_of_a_year_says_so_and_weights_months_by_their_lengths(spring, tmp_path, drawn, caplog):
    mean_of_hours = spring.open().dsr.mean("time")
    api.plot(spring.out, product="monthly", time="2021", output=tmp_path / "a.png")
    assert "mean of 2021-03-01 to 2021-05-31 UTC" in drawn["title"]
    assert "reaches beyond" in caplog.text
    np.testing.assert_allclose(drawn["layers"][""], mean_of_hours, atol=0.1)
    api.plot(spring.out, product="monthly", kind="seasons", output=tmp_path / "a.png")
    np.testing.assert_allclose(drawn["layers"]["MAM"], mean_of_hours, atol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "seasons", "time": "2021", "product": "climatology"}, "seasons of its whole period"),
        ({"variable": "slope", "time": "2021"}, "no time axis"),
        ({"kind": "terrain", "variable": "dsr_direct"}, "takes dsr and dsr_flat"),
    ],
)
def test_a_picture_of_something_else_is_not_drawn(spring, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        api.plot(spring.out, output=tmp_path / "a.png", **options)


def test_a_stations_period_beyond_its_record_is_named(tmp_path):
    cut = api.station_check(saved(tmp_path, weather(), start="2021-03-11", end="2021-04-01"))
    assert "run only from 2021-03-10 to 2021-03-12" in " ".join(cut.notes)
    exact = api.station_check(saved(tmp_path, weather(), start="2021-03-10", end="2021-03-12"))
    assert "reaches beyond" not in " ".join(exact.notes)


COMMANDS = {
    "extract": lambda store, station, path: api.extract(store, path, points=[POINT]),
    "regions": lambda store, station, path: api.regions(store, path),
    "validate": lambda store, station, path: api.validate(store, station, path),
    "compare": lambda store, station, path: api.compare(store, store, path),
    "check": lambda store, station, path: api.station_check(station, path),
    "estimate": lambda store, station, path: api.station_estimate(station, path),
    "screen": lambda store, station, path: api.station_screen(station, path),
    "rank": lambda store, station, path: api.station_rank(station, path),
    "calibrate": lambda store, station, path: api.station_calibrate(station, path),
    "daily": lambda store, station, path: api.station_daily(station, path),
    "curve": lambda store, station, path: api.station_daily(station, path.with_name("days.csv"), curve=path),
    "budget": lambda store, station, path: api.station_budget(station, path),
    "refit": lambda store, station, path: api.station_budget(station, refit=path),
}


@pytest.mark.parametrize("name", ["result.xlsx", "result.csv.gz"])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_type_of_file_that_cannot_be_written_is_refused_before_anything_is(spring, tmp_path, command, name):
    path = tmp_path / "results" / name
    with pytest.raises(InputError, match=rf"{name}: this command cannot write a \{path.suffix} file\. End the name"):
        COMMANDS[command](spring.out, saved(tmp_path, weather()), path)
    assert not path.parent.exists()


def test_text_files_and_folders_with_a_dot_still_take_csv(spring, tmp_path):
    (tmp_path / "run.a").mkdir()
    for name in ("series.TXT", "site_29.65", "run.a"):
        (written,) = api.extract(spring.out, tmp_path / name, points=[POINT], product="monthly").files
        assert written.read_text().startswith("time,lat,lon,dsr")
