"""tprad against its own inputs, and against finer calculations."""

import tempfile
from pathlib import Path

from accuracy.tables import Table
from tests.cases import Case
from tests.real.test_hourly import BEAM_DAYS, daily_mean_errors, everest_beam_errors
from tests.real.test_satellite import geolocation_errors


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return one table, with a row for each check."""
    worst_centre, whole_domain = daily_mean_errors(Case(tempfile.mkdtemp(dir=scratch)), data)
    check = "daily mean of `dsr_flat` on level ground against MERRA-2, 1 January 2024"
    rows = [[check, f"worst cell centre {worst_centre:.2%}; whole domain {whole_domain:.2%}"]]

    for day in BEAM_DAYS:
        rmse, mean = everest_beam_errors(Case(tempfile.mkdtemp(dir=scratch)), data, day)
        check = f"hourly `dsr_direct` around Everest against minute steps, {day.day} {day:%B %Y}"
        rows.append([check, f"daylight RMSE {rmse:.1f} W m-2, of a mean of {mean:.0f}"])

    distances = geolocation_errors(data)
    check = "geolocation interpolated from 5 km, against two true MOD03 scans"
    rows.append([check, f"mean {distances.mean():.1f} m, worst {distances.max():.0f} m"])
    return [Table("numerical checks", ["check", "result"], rows)]
