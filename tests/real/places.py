"""The configurations that the real files allow."""

import datetime as dt

from tests.cases import merged

NEW_YEAR = {"start": dt.date(2024, 1, 1), "end": dt.date(2024, 1, 1)}
YEAR = {"start": dt.date(2019, 1, 1), "end": dt.date(2019, 12, 31)}
PLACES = {
    "plateau": ([73, 23, 106, 40], NEW_YEAR, "merra2"),
    "valley": ([84.5, 28, 85, 29], YEAR, "wfde5"),
    "everest": ([86.5, 27.6, 87.3, 28.5], YEAR, "wfde5"),
    "wrf": ([86, 29.4, 88, 30.6], {"start": dt.date(2005, 9, 21), "end": dt.date(2005, 9, 21)}, "wrf"),
    "nam co": ([90, 30, 91, 31], NEW_YEAR, "merra2"),
}


def settings(real, name, **changes):
    bounds, period, form = PLACES[name]
    inputs = {
        "dem": {"path": real / "dem" / "plateau_30s.tif"},
        "forcing": {"format": form, "path": real / "forcing" / form},
    }
    return merged({"domain": {"bounds": bounds}, "period": period, "inputs": inputs}, changes)
