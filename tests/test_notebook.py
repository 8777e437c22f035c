"""The example notebook runs, and finds the trend that the demo has planted."""

import json
import os
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

import tprad

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "examples" / "basin.ipynb"
PLANTED_PERCENT_PER_YEAR = -1.0


def test_it_is_committed_without_outputs():
    cells = nbformat.read(NOTEBOOK, 4).cells
    assert [cell.id for cell in cells if cell.get("outputs") or cell.get("execution_count")] == []


def test_it_runs_and_finds_the_planted_trend(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    results = "[percent_per_year, 100 * margin / mean_flux, int(cycle.dlr_map.idxmax()), len(report.warnings)]"
    notebook.cells.append(nbformat.v4.new_code_cell(f"import json; print(json.dumps({results}))"))
    kernel = AsyncKernelManager(ip="127.0.0.1")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path / "ipython")}
    environment.pop("MPLBACKEND", None)
    client = NotebookClient(notebook, km=kernel, timeout=900, startup_timeout=300)
    client.execute(cwd=str(tmp_path), env=environment, cleanup_kc=True)
    nbformat.write(notebook, tmp_path / "executed.ipynb")

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    trend, margin, month_of_most_longwave, warning_count = json.loads(outputs[-1].text)
    assert abs(trend - PLANTED_PERCENT_PER_YEAR) < margin < 0.4
    assert month_of_most_longwave == 7  # the demo's monsoon and its warmest day
    assert warning_count == 0


@pytest.mark.parametrize("years", [0, 41, 2.5])
def test_the_demo_refuses_impossible_years(tmp_path, years):
    with pytest.raises(tprad.InputError, match="from 1 to 40"):
        tprad.demo(tmp_path, years=years)
