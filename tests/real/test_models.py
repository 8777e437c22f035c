"""The models read what tprad writes for Zhadang glacier from a real day of MERRA-2.

Each needs an environment of its own, which a variable names. docs/model-forcing.md says how to make them.
"""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from flows import api
from pipeline.delivery.models.hours import VARIABLES
from tests.cases import Case
from tests.real.places import settings

ZHADANG = (30.47, 90.64)
GLACIER = [90.626, 30.459, 90.649, 30.474]  # three cells by two
TIME_LIMIT = 900  # s; COSIPY compiles itself first

READ_SMET = """
import json, sys
from snowpat import pysmet
smet = pysmet.read(sys.argv[1])
place = smet.meta_data.location
print(json.dumps({"height": place.altitude, "comment": smet.optional_meta_data.comment,
                  **{name: list(map(str, column)) for name, column in smet.toDf().items()}}))
"""
# FSM2 reads each line by a list-directed statement, into integers for the date and reals for the rest.
READ_AS_FSM = """
program totals
  integer :: year, month, day, rows = 0
  real :: hour, SW, LW, Sf, Rf, Ta, RH, Ua, Ps, light = 0, snow = 0
  do
    read(*, *, end=1) year, month, day, hour, SW, LW, Sf, Rf, Ta, RH, Ua, Ps
    rows = rows + 1
    light = light + SW
    snow = snow + 3600 * Sf
  end do
1 print *, rows, light, snow, Ps
end program
"""


def named_by(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable]).absolute()


def output_of(command, folder, **options):
    """Run a program of another environment, which must not see this one's modules."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=TIME_LIMIT, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def zhadang(real, tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("zhadang"))
    dem = {"path": real / "dem" / "n30_e090_3arc_v2.tif"}
    case.settings = settings(real, "nam co", domain={"bounds": [90.6, 30.45, 90.7, 30.5]}, inputs={"dem": dem})
    case.run(terrain={"search_km": 20}, output={"variables": list(VARIABLES)})
    return case


def at_the_glacier(dataset):
    return dataset.sel(lat=ZHADANG[0], lon=ZHADANG[1], method="nearest")


def test_cosipy_runs(request, tmp_path):
    programs = named_by("TPRAD_COSIPY") / "bin"
    case = request.getfixturevalue("zhadang")
    api.export(case.set(), tmp_path / "data" / "input" / "forcing.nc", model="cosipy", bounds=GLACIER)
    output_of([programs / "cosipy-setup", "-y"], tmp_path)
    configuration = (tmp_path / "config.toml").read_text()
    changes = {"time_start": "2024-01-01T00:00", "time_end": "2024-01-01T23:00", "input_netcdf": "forcing.nc"}
    for key, value in (changes | {"workers": 1, "local_port": 0}).items():
        configuration = re.sub(rf"(?m)^{key} = .*", f"{key} = {json.dumps(value)}", configuration)
    (tmp_path / "config.toml").write_text(configuration)
    output_of([programs / "cosipy-run"], tmp_path)

    (path,) = (tmp_path / "data" / "output").glob("*.nc")
    result = xr.load_dataset(path)
    stored = case.open().sel(lat=result.lat, lon=result.lon)
    assert dict(result.TS.sizes) == {"time": 24, "lat": 2, "lon": 3}
    np.testing.assert_allclose(result.G, stored.dsr, atol=0.1)
    np.testing.assert_allclose(result.LWin, stored.dlr, atol=0.1)
    # In January, at 5,500 m, nothing melts, and the surface is warmer under the noon sun than at the end of the night.
    assert 220 < result.TS.min() < result.TS.max() < 273.16
    assert result.surfM.sum("time").max() < 1e-6  # m of water; what there is comes from the tolerance of its solver
    assert (result.TS.isel(time=7) > result.TS.isel(time=23) + 5).all()


def test_snowpat_reads_the_smet_file(request, tmp_path):
    python = named_by("TPRAD_SNOWPAT") / "bin" / "python"
    case = request.getfixturevalue("zhadang")
    api.extract(case.set(), tmp_path / "zhadang.smet", points=[ZHADANG], model="smet")
    read = json.loads(output_of([python, "-c", READ_SMET, "zhadang.smet"], tmp_path).splitlines()[-1])
    stored = at_the_glacier(case.open())
    for field, name in {"ISWR": "dsr", "ILWR": "dlr", "TA": "air_temperature", "PSUM": "precipitation"}.items():
        np.testing.assert_allclose(np.float64(read[field]), stored[name], rtol=1e-4)
    assert np.datetime64(read["timestamp"][0]) == np.datetime64("2024-01-01T01:00")
    assert read["height"] == pytest.approx(float(at_the_glacier(case.open("terrain")).elevation), abs=0.1)
    assert read["comment"].endswith("in UTC.")


def test_fortran_reads_the_rows_as_fsm_does(request, tmp_path):
    compiler = named_by("TPRAD_GFORTRAN")
    case = request.getfixturevalue("zhadang")
    api.extract(case.set(), tmp_path / "met.txt", points=[ZHADANG], model="fsm")
    (tmp_path / "totals.f90").write_text(READ_AS_FSM)
    output_of([compiler, "totals.f90", "-o", "totals"], tmp_path)
    printed = output_of([tmp_path / "totals"], tmp_path, input=(tmp_path / "met.txt").read_text())
    stored = at_the_glacier(case.open())
    expected = [24, stored.dsr.sum(), stored.precipitation.sum(), 100 * stored.pressure[-1]]
    np.testing.assert_allclose(np.float64(printed.split()), expected, rtol=1e-4)
