"""The tutorial works as it is written.

Its fenced blocks are followed in order. An `sh` block is one command. A `toml` block sets keys in the file that its
first line names. A `text` block quotes lines that the command before it prints.
"""

import contextlib
import io
import math
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import requests
import shapely
import xarray as xr
from matplotlib import image

from flows import cli
from tests.cases import merged, toml

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
FENCED_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
BLOCKS = FENCED_BLOCK.findall(PAGE)
DECIMAL = re.compile(r"-?\d+\.\d+")


def run_command(block):
    """Run a block's command, and return what it prints on both streams."""
    (line,) = block.replace("\\\n", " ").splitlines()
    program, *arguments = shlex.split(line)
    assert program == "tprad", f"This test cannot run {line!r}."
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = cli.main(arguments)
    assert status == 0, printed.getvalue()
    return printed.getvalue()


def set_keys(block):
    file = Path(block.splitlines()[0].removeprefix("# "))
    before = tomllib.loads(file.read_text()) if file.exists() else {}
    tables = merged(before, tomllib.loads(block))
    file.write_text("".join(f"{name} = {toml(table)}\n" for name, table in tables.items()))


def refuse_the_network(session, request, **options):
    pytest.fail(f"The tutorial must run offline, but asked for {request.url}.")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def outputs(folder):
    """Follow the page in the folder, and return what each command printed, by its block's position."""
    printed = {}
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(requests.Session, "send", refuse_the_network)
        for position, (language, block) in enumerate(BLOCKS):
            if language == "sh":
                printed[position] = run_command(block)
            elif language == "toml":
                set_keys(block)
    return printed


@pytest.fixture(scope="module")
def hourly(folder, outputs):
    return xr.open_zarr(folder / "out" / "hourly.zarr").load()


def is_same_word(quoted, printed):
    """Tell whether two words agree. A score's last digit may differ from one processor to another."""
    if DECIMAL.fullmatch(quoted) and DECIMAL.fullmatch(printed):
        return math.isclose(float(quoted), float(printed), abs_tol=0.015)
    return quoted == printed


def is_quotation(quoted_line, printed_line):
    quoted = quoted_line.split()
    printed = printed_line.split()
    if quoted[-1] == "...":
        quoted.pop()
        printed = printed[: len(quoted)]
    return len(quoted) == len(printed) and all(map(is_same_word, quoted, printed))


def test_the_page_has_no_command_that_is_not_run():
    assert {language for language, _ in BLOCKS} == {"sh", "toml", "text"}
    prose = FENCED_BLOCK.sub("", PAGE)
    assert not re.search(r"```|~~~|^ {4}", prose, re.MULTILINE)  # a block of another kind
    assert not re.search(r"`[^`\s]+\s[^`]*`", re.sub(r"`[^`\s]+`", "", prose))  # several words of code in a sentence


def test_the_quoted_lines_are_printed_in_that_order(outputs):
    for position, (language, block) in enumerate(BLOCKS):
        if language != "text":
            continue
        output = outputs[position - 1]
        remaining_lines = iter(output.splitlines())
        for quoted in block.splitlines():
            assert any(is_quotation(quoted, line) for line in remaining_lines), f"{quoted}\nis not in\n{output}"


def test_no_command_warns(outputs):
    assert not re.search(r"^warning", "\n".join(outputs.values()), re.MULTILINE | re.IGNORECASE)


def test_the_generated_humidity_changes_every_hour_and_is_lowest_by_day(folder, outputs):
    humidity = xr.load_dataset(folder / "downloads" / "synthetic-forcing.nc").relative_humidity
    assert (humidity.diff("time") == 0).sum("time").max() <= 1
    assert 0 < humidity.min() < humidity.max() < 1
    by_hour = humidity.groupby("time.hour").mean(...)
    assert by_hour.idxmin() in (5, 6, 7)  # noon at 89 degrees east is near 06 UTC


def test_the_picture_shows_that_southern_slopes_gain(folder, hourly):
    assert image.imread(folder / "terrain.png").std() > 0.1
    terrain = xr.open_zarr(folder / "out" / "terrain.zarr").load()
    gain = (hourly.dsr - hourly.dsr_flat).mean("time")
    northward_tilt = terrain.slope * np.cos(np.radians(terrain.aspect))
    assert gain.where(northward_tilt < -5).mean() > 10
    assert gain.where(northward_tilt > 5).mean() < -10


def test_cosipy_gets_the_radiation_of_the_cells_in_the_outline(folder, hourly):
    forcing = xr.load_dataset(folder / "glacier.nc")
    outline = shapely.from_geojson((folder / "downloads" / "synthetic-glacier.geojson").read_text()).geoms[0]
    assert forcing.MASK.sum() == shapely.contains_xy(outline, *np.meshgrid(hourly.lon, hourly.lat)).sum()
    stored = hourly.dsr.sel(lat=forcing.lat, lon=forcing.lon, method="nearest")
    on_glacier = forcing.MASK.values == 1
    np.testing.assert_allclose(forcing.G.values[:, on_glacier], stored.values[:, on_glacier], atol=0.01)


def test_snowpack_gets_the_radiation_of_the_points_cell(folder, hourly):
    header, rows = (folder / "glacier.smet").read_text().split("[DATA]\n")
    fields = re.search(r"fields += (.*)", header)[1].split()
    table = pd.read_csv(io.StringIO(rows), sep=" ", names=fields)
    cell = hourly.sel(lat=28.054, lon=86.954, method="nearest")
    np.testing.assert_allclose(table.ISWR, cell.dsr, atol=0.06)
    np.testing.assert_allclose(table.ILWR, cell.dlr, atol=0.06)


def test_the_report_scores_the_stations_own_hours(folder, hourly):
    station = pd.read_csv(folder / "downloads" / "synthetic-station.csv", comment="#", na_values=-9999)
    cell = hourly.sel(lat=28.063, lon=87.029, method="nearest")
    errors = cell.dlr_level.values - station["longwave_in (W m-2)"]
    scores = pd.read_csv(folder / "report.csv").query("scale == 'hourly' and season == 'all' and sky == 'all'")
    scores = scores.set_index(["variable", "source"])
    assert scores.bias["dlr_level", "product"] == pytest.approx(errors.mean(), abs=0.01)
    assert scores.rmse["dlr_level", "product"] == pytest.approx(np.sqrt((errors**2).mean()), abs=0.01)

    # The page's reading of the report rests on these.
    assert scores.bias["dsr_level", "product"] < 0
    assert scores.rmse["dsr_level", "forcing"] < scores.rmse["dsr_level", "product"]
    report = (folder / "report.html").read_text()
    assert all(words in report for words in ("by season", "by sky", "<img", "dlr is not shown"))
