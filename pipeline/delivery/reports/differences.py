"""Reports how a new version differs from the old one in its settings, inputs and values, so that a user can judge it.

`_VariableChange.row` explains the columns of the table of values.
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.core.base import scores, storage
from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOURS_PER_DAY
from pipeline.core.base.scores import SCORE_SUM_COUNT
from pipeline.core.provenance import recorded
from pipeline.core.store.store import Store
from pipeline.delivery import opening, reader
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts, page, tables
from pipeline.delivery.reports.page import PageSection
from pipeline.engine import store_settings

# The most steps that are compared in each product. A longer product is sampled evenly, the hourly one by whole days.
MAX_STEPS = 120 * HOURS_PER_DAY
TILE_SIDE = 720  # the side of the square of cells that is read at once, whatever the store's own tiles are
MAP_SIDE = 500  # the most cells along a map's side; a larger grid shows only every n-th cell
MAX_LISTED_INPUTS = 1000

_MAPPED_PREFIXES = ("dsr", "dlr", "net")  # a variable gets maps if its name begins with one of these
_INPUT_CHANGES = ("changed", "is gone", "is new")  # what can happen to an input, in the report's order


class _Versions(NamedTuple):
    """One product's store in both versions."""

    old: ProductReader
    new: ProductReader


class _SettingChange(NamedTuple):
    """A row of the table of settings."""

    setting: str
    old: str
    new: str


def write(old: Path, new: Path) -> tuple[pd.DataFrame, Path]:
    """Write differences.csv and differences.html in the new version's folder. Return the table and the page's path.

    `old` and `new` are the folders of the two versions. Only the products that both have are compared.
    """
    settings = []
    inputs = []
    rows = []
    map_sections = []
    for versions in _shared_products(old, new):
        settings += _changed_settings(versions)
        inputs += _changed_inputs(versions)
        for name in _comparable_variables(versions):
            change = _VariableChange(versions, name)
            row = change.row()
            rows.append(row)
            if row["values"] and name.startswith(_MAPPED_PREFIXES) and not isinstance(versions.new, PointReader):
                map_sections.append(change.section())

    table = pd.DataFrame(rows)
    sections = [
        _settings_section(settings),
        _inputs_section(inputs),
        PageSection("Values", table=table),
        *map_sections,
    ]
    lead = f"{new} against {old}, on at most {MAX_STEPS:,} evenly spread steps of each product with the same grid."
    # The version's folder may be on object storage, so the files are made on a disk and then copied.
    with tempfile.TemporaryDirectory(prefix="tprad-") as temporary:
        folder = Path(temporary)
        csv = tables.write_csv(table, folder / "differences.csv")
        html = page.write(folder / "differences.html", "Differences between versions", lead, sections, [])
        for path in (csv, html):
            storage.write(new / path.name, path.read_bytes())
    return table, new / html.name


def _shared_products(old: Path, new: Path) -> Iterator[_Versions]:
    """Yield the products of the new folder that the old one has too."""
    for new_path in reader.stores(new, follow=False):
        old_path = old / new_path.name
        if Store(old_path).attrs():
            yield _Versions(opening.open_store(old_path), opening.open_store(new_path))


def _changed_settings(versions: _Versions) -> list[_SettingChange]:
    """Return the settings that differ. A store leaves out those that have their default."""
    old_settings = versions.old.attrs["tprad_settings"]
    new_settings = versions.new.attrs["tprad_settings"]
    changes = []
    for key in store_settings.changed_keys(old_settings, new_settings):
        old_value = store_settings.shown(old_settings, key, "default")
        new_value = store_settings.shown(new_settings, key, "default")
        changes.append(_SettingChange(key, str(old_value), str(new_value)))
    return changes


def _settings_section(changes: list[_SettingChange]) -> PageSection:
    """Return the section that lists each changed setting once."""
    distinct = dict.fromkeys(changes)
    table = pd.DataFrame(distinct.keys(), columns=list(_SettingChange._fields))
    return PageSection("Settings", table=table)


def _changed_inputs(versions: _Versions) -> list[tuple[str, str]]:
    """Return the name of each input that differs, with one of _INPUT_CHANGES."""
    old_files = recorded.files(Store(versions.old.path))
    new_files = recorded.files(Store(versions.new.path))
    return recorded.changes(old_files, new_files)


def _inputs_section(changes: list[tuple[str, str]]) -> PageSection:
    """Return the section that lists each input that differs once, the changed ones first."""

    def listing_order(row: tuple[str, str]) -> tuple[int, str]:
        name, change = row
        return _INPUT_CHANGES.index(change), name

    rows = sorted(set(changes), key=listing_order)
    if not rows:
        heading = "Inputs: the same in both versions"
    elif len(rows) > MAX_LISTED_INPUTS:
        heading = f"Inputs: the first {MAX_LISTED_INPUTS:,} of {len(rows):,} that differ"
    else:
        heading = "Inputs"
    table = pd.DataFrame(rows[:MAX_LISTED_INPUTS], columns=["input", "in the new version"])
    return PageSection(heading, table=table)


def _comparable_variables(versions: _Versions) -> list[str]:
    """Return the variables that both versions have and that can be averaged, unlike flags or counts.

    There are none if the grids or the lists of points differ, or if the product has no time axis.
    """
    old, new = versions
    has_same_places = new.has_list_of(old) if isinstance(new, PointReader) else old.grid == new.grid
    if not has_same_places or new.dims("quality")[0] != "time":
        return []
    in_both = [name for name in new.variables if name in old.variables]
    return [name for name in in_both if new.is_measure(name)]


def _sampled_steps(versions: _Versions) -> list[tuple[slice, slice]]:
    """Return slices of steps in the old store, each with the same times in the new: about MAX_STEPS, evenly spread."""
    old, new = versions
    _, old_steps, new_steps = np.intersect1d(old.times.starts, new.times.starts, return_indices=True)
    run_length = HOURS_PER_DAY if new.path.stem in ("hourly", "points") else 1
    runs_apart = max(math.ceil(len(new_steps) / MAX_STEPS), 1)
    stride = run_length * runs_apart
    runs = []
    for old_first, new_first in zip(old_steps[::stride], new_steps[::stride], strict=True):
        old_run = slice(old_first, old_first + run_length)
        new_run = slice(new_first, new_first + run_length)
        runs.append((old_run, new_run))
    return runs


class _VariableChange:
    """How one variable has changed, cell by cell, at a sample of the times that both versions have."""

    def __init__(self, versions: _Versions, name: str) -> None:
        self._name = name
        self._unit = versions.new.unit(name)
        self._product = versions.new.path.stem
        self._grid = versions.new.grid
        self._score_sums = np.zeros(SCORE_SUM_COUNT)
        self._largest_change = 0.0
        self._unpaired_count = 0
        # Each cell's sums and count take only the times at which both versions have a value there.
        window = versions.new.window
        shape = window.shape
        self._old_sums = np.zeros(shape, np.float32)
        self._new_sums = np.zeros(shape, np.float32)
        self._pair_counts = np.zeros(shape, np.float32)

        runs = _sampled_steps(versions)
        for tile in window.tiles(TILE_SIDE):
            for old_steps, new_steps in runs:
                old = versions.old.values(name, old_steps, *tile.slices)
                new = versions.new.values(name, new_steps, *tile.slices)
                self._add(old, new, tile)

    def _add(self, old: np.ndarray, new: np.ndarray, tile: Window) -> None:
        """Add a tile's values, as (step, row, column), to all the sums."""
        is_paired = np.isfinite(old + new)
        self._score_sums += scores.sums(new, old)
        is_in_one_only = np.isnan(old) != np.isnan(new)
        self._unpaired_count += int(is_in_one_only.sum())
        largest_here = np.abs(new - old).max(initial=0, where=is_paired)
        self._largest_change = max(self._largest_change, float(largest_here))
        self._old_sums[tile.slices] += old.sum(axis=0, where=is_paired)
        self._new_sums[tile.slices] += new.sum(axis=0, where=is_paired)
        self._pair_counts[tile.slices] += is_paired.sum(axis=0)

    def row(self) -> dict[str, object]:
        """Return the variable's row of the table of values. Changes are new minus old, in its own unit.

        A value is one cell at one sampled step. The columns after `product` and `variable` are:

        values : the number of values that both versions have; the next four columns are of these alone
        old mean : their mean in the old version
        mean change, rms change : the mean and the root mean square of their changes
        largest : the largest change of any one of them, without its sign
        in one only : the number of values that one version has and the other lacks
        """
        statistics = scores.from_sums(self._score_sums)
        return {
            "product": self._product,
            "variable": self._name,
            "values": statistics["n"],
            "old mean": statistics["mean_reference"],
            "mean change": statistics["bias"],
            "rms change": statistics["rmse"],
            "largest": self._largest_change,
            "in one only": self._unpaired_count,
            "unit": self._unit,
        }

    def section(self) -> PageSection:
        """Return a section with maps of the old mean, the new mean and their difference."""
        old = self._mean_map(self._old_sums)
        new = self._mean_map(self._new_sums)
        layers = {"old": old, "new": new, "new minus old": new - old}
        west, south, east, north = self._grid.bounds
        figure = charts.fields(layers, (west, east, south, north))
        return PageSection(f"{self._product} {self._name}", figures=[figure])

    def _mean_map(self, sums: np.ndarray) -> np.ndarray:
        """Return the cells' means, thinned to MAP_SIDE, with rows that run from the south."""
        stride = math.ceil(max(sums.shape) / MAP_SIDE)
        with np.errstate(invalid="ignore"):
            means = sums / self._pair_counts
        return means[::-stride, ::stride]
