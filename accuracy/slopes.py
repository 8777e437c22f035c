"""The sky on measured planes, daily means from one sample, and the monthly budget."""

from pathlib import Path

from accuracy.tables import Table, score
from tests.pipeline.stations.test_daily import errors_on_liangs_slopes
from tests.real.test_means_and_budget import net_radiation_at_haibei, plane_errors

PLANES = ["40 degrees south", "north wall", "east wall", "south wall", "west wall"]
PVLIB_SKIES = {"haydavies": "Hay and Davies", "isotropic": "isotropic"}
DAILY_METHODS = ["integrate", "tcsm", "sinusoidal"]


def _planes_table(data: Path) -> Table:
    by_sky = zip(*plane_errors(data).values(), strict=True)
    rows = []
    for sky, errors in zip(("isotropic", "anisotropic, the default"), by_sky, strict=True):
        rows.append([sky, *(f"{rmse:.1f}" for rmse in errors)])
    return Table("planes", ["sky", *PLANES], rows)


def _daily_table(scratch: Path) -> Table:
    rows = []
    for sky, title in PVLIB_SKIES.items():
        errors = errors_on_liangs_slopes(scratch, sky)
        rows.append([title, *(score(errors[method], 0).shown(1) for method in DAILY_METHODS)])
    return Table("daily means", ["pvlib's sky", *(f"`{method}`" for method in DAILY_METHODS)], rows)


def _budget_table(data: Path) -> Table:
    change = score(*net_radiation_at_haibei(data))
    return Table("budget", ["station", "months", "`net_surface`"], [["Haibei", str(change.pairs), change.shown(1)]])


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the three tables."""
    return [_planes_table(data), _daily_table(scratch), _budget_table(data)]
