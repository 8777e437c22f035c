"""Compares what it costs to add one day to a record of two years and to one of twenty.

The domain is tiny, so that the new day's own work hides nothing. Each record is really computed, once from a file
for each month and once from a file for each day.
"""

import shutil
from pathlib import Path

from benchmarks import inputs, long_records, releases
from benchmarks.long_records import TWENTY_YEARS
from benchmarks.measure import show

TWO_YEARS = 730  # days
NIGHTS = 4  # as many as a block has days, so that both records meet every length of the last block
MOST_RATIO = 1.2
BOUNDS = inputs.TENTH.north_west_corner(width=0.1, height=0.1)


def run(folder: Path) -> None:
    """Print the core time of `tprad run --direct` for one new day on each record, and the ratio of the two."""
    for label, days_in_file in (("a file a month", 30), ("a file a day", 1)):
        homes = {days: folder / f"nightly-{days}" for days in (TWO_YEARS, TWENTY_YEARS)}
        for days, home in homes.items():
            _write_record(home, days, days_in_file, inputs.dem_file(folder))

        core_seconds = dict.fromkeys(homes, 0.0)
        for night in range(NIGHTS):
            for days, home in homes.items():
                long_records.write_forcing(home, BOUNDS, range(days + night, days + night + 1))
                core_seconds[days] += _update(home) / NIGHTS

        show(f"{label}: one more day on two years", core_seconds[TWO_YEARS], "core-s")
        show(f"{label}: on twenty years", core_seconds[TWENTY_YEARS], "core-s")
        ratio = core_seconds[TWENTY_YEARS] / core_seconds[TWO_YEARS]
        show(f"{label}: twenty years against two", ratio, "x", at_most=MOST_RATIO)
        for home in homes.values():
            shutil.rmtree(home)


def _write_record(home: Path, days: int, days_in_file: int, dem: Path) -> None:
    """Write some days of forcing, and compute their hours."""
    for first in range(0, days, days_in_file):
        long_records.write_forcing(home, BOUNDS, range(first, min(first + days_in_file, days)))
    long_records.configure(home, BOUNDS, dem)
    _update(home)


def _update(home: Path) -> float:
    """Bring a record up to date, and return the processor's time for that [s]."""
    return releases.core_seconds(releases.THIS_TREE, "run", home.resolve() / "tprad.toml", "--direct")
