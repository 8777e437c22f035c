"""No command writes over a file that it was given to read, or over another of its outputs."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from flows import cli
from kernels.physics import budget
from pipeline.core.definitions import budget_coefficients, longwave_schemes
from tests.cases import DAY, Case
from tests.records import weather
from tests.slopes import write_polygons

HOURLY = "hourly.csv --lat 30.1 --lon 90.1 --elevation 4000 --utc-offset 0"
MONTHLY = "monthly.csv --lat 30.1 --lon 90.1 --elevation 4000"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A folder with a finished run, and an input of every kind."""
    case = Case(tmp_path_factory.mktemp("inputs"))
    case.run(output={"products": ["hourly", "monthly"], "variables": ["dsr_flat", "dlr_flat"], "min_coverage": 0.01})
    folder = case.folder
    weather(start=str(DAY)).to_csv(folder / "hourly.csv")
    months = pd.date_range("2001", periods=12, freq="MS", name="time")
    means = {"pressure": 616, "air_temperature": 275, "relative_humidity": 40, "sunshine_fraction": 0.7}
    pd.DataFrame(means, months).to_csv(folder / "monthly.csv")
    (folder / "places.csv").write_text("name,lat,lon,elevation\nmonthly,30.1,90.1,4000\n")
    (folder / "list.csv").write_text("name,file,lat,lon,elevation,dem\nA,hourly.csv,30.1,90.1,4000,heights.dat\n")
    (folder / "budget.toml").write_text(budget_coefficients.as_toml("lhasa", budget.published("lhasa")))
    (folder / "longwave.toml").write_text(longwave_schemes.as_toml(longwave_schemes.resolve(None, None, None), {}))
    write_polygons(folder / "regions.json", a=(90, 30, 90.2, 30.2))
    (folder / "regions.csv").write_text('name,WKT\na,"POLYGON ((90 30, 91 30, 91 31, 90 31, 90 30))"\n')
    shutil.copy(folder / "dem" / "dem.tif", folder / "heights.dat")
    return folder


@pytest.mark.parametrize(
    ("original", "name", "command"),
    [
        ("places.csv", "x.csv", "station budget monthly.csv --places x.csv -o x.csv"),
        ("places.csv", "x/monthly.csv", "station budget monthly.csv --places x/monthly.csv -o x"),
        ("budget.toml", "x.txt", f"station budget {MONTHLY} --coefficients x.txt -o x.txt"),
        ("budget.toml", "x.toml", f"station budget {MONTHLY} --coefficients x.toml --refit x.toml"),
        ("regions.csv", "x.csv", f"station budget {MONTHLY} --polygons x.csv -o x.csv"),
        ("regions.csv", "x-regions.csv", f"station budget {MONTHLY} --polygons x-regions.csv -o x.csv"),
        ("monthly.csv", "x-grid.nc", f"station budget x-grid.nc {MONTHLY} --grid 1 -o x.csv"),
        ("longwave.toml", "x.txt", f"station estimate {HOURLY} --coefficients x.txt -o x.txt"),
        ("heights.dat", "x.dat", f"station check {HOURLY} --dem x.dat -o x.dat"),
        ("heights.dat", "x.dat", f"station check {HOURLY} --dem x*.dat -o x.dat"),
        ("heights.dat", "x.dat", f"station daily {HOURLY} --dem x.dat --curve x.dat"),
        ("dem/dem.tif", "heights.dat", "station check --stations list.csv -o heights.dat"),
        ("list.csv", "x.csv", "station check --stations x.csv -o x.csv"),
        ("hourly.csv", "x.html", f"station rank x.html {HOURLY} -o x.html"),
        ("tprad.toml", "x.csv", f"validate x.csv {HOURLY} -o x.csv"),
        ("tprad.toml", "x.csv", "compare x.csv out -o x.csv"),
        ("places.csv", "x.csv", "extract out --points x.csv -o x.csv"),
        ("places.csv", "x.nc", "extract out --points x.nc -o x.nc"),
        ("regions.json", "x", "regions out --polygons x -o x"),
        ("tprad.toml", "x.nc", "export x.nc -o x.nc"),
    ],
)
def test_an_output_that_is_an_input_is_refused(originals, tmp_path, monkeypatch, capsys, original, name, command):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "copy"))
    content = Path(original).read_bytes()
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)

    status = cli.main(command.split())
    assert Path(name).read_bytes() == content
    assert f"{name} is one of the inputs and was left alone" in capsys.readouterr().err
    assert status == 2


@pytest.mark.parametrize(
    "command",
    [
        f"station daily {HOURLY} -o x.csv --curve x.csv",
        f"station daily {HOURLY} -o x --curve dem/../x",
        f"station budget {MONTHLY} -o x.txt --refit x.txt",
    ],
)
def test_two_outputs_of_one_name_are_refused(originals, tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "copy"))
    assert cli.main(command.split()) == 2
    assert "is --output too" in capsys.readouterr().err
    assert not list(Path().glob("x*"))


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("dem/dem.tif", "export tprad.toml -v dsr_flat -o dem/dem.tif"),
        ("forcing/forcing.nc", "extract tprad.toml --point 30.1 90.1 -o forcing/forcing.nc"),
        ("dem/dem.tif", "plot tprad.toml -o dem/dem.tif"),
        ("forcing/forcing.nc", "export out -o forcing/forcing.nc"),
        ("dem/dem.tif", "export out/hourly.zarr -v dsr_flat -o dem/dem.tif"),
    ],
)
def test_the_inputs_of_the_run_are_kept(originals, monkeypatch, capsys, name, command):
    monkeypatch.chdir(originals)
    content = Path(name).read_bytes()
    assert cli.main(command.split()) == 2
    assert f"{name} is one of the inputs and was left alone" in capsys.readouterr().err
    assert Path(name).read_bytes() == content


def test_an_earlier_export_is_replaced(originals, tmp_path):
    (tmp_path / "forcing.nc").write_text("earlier")
    assert cli.main(["export", str(originals / "tprad.toml"), "-o", str(tmp_path / "forcing.nc")]) == 0
    assert (tmp_path / "forcing.nc").read_bytes() != b"earlier"
