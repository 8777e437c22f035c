"""How a new version of a dataset differs from the old one."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.core.base import scores, storage
from pipeline.core.base.grid import Window
from pipeline.core.provenance import recorded
from pipeline.core.store.store import Store
from pipeline.delivery import reader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts, page, tables
from pipeline.delivery.reports.page import Section

MOST_STEPS = 24 * 120  # of a product; a longer one is sampled by whole days, evenly
MAP_SIDE = 500
LISTED_INPUTS = 1000


def _compare(old: ProductReader, new: ProductReader, name: str) -> tuple[dict[str, object], dict[str, np.ndarray]]:
    """Cell by cell, at the times that both have."""
    _, before, after = np.intersect1d(old.times.starts, new.times.starts, return_indices=True)
    run = 24 if new.path.stem == "hourly" else 1
    firsts = np.arange(0, len(after), run)[:: -(-len(after) // MOST_STEPS) or 1]
    stride, whole = -(-max(new.grid.window.shape) // MAP_SIDE), new.grid.window
    sums, largest, gaps, maps = np.zeros(8), 0.0, 0, np.zeros((3, *whole.shape), np.float32)
    tile: Window
    for tile in whole.tiles(720):
        for first in firsts:
            a, b = (
                s.values(name, slice(own[first], own[first] + run), *tile.slices)
                for s, own in ((old, before), (new, after))
            )
            both = np.isfinite(a + b)
            sums, gaps = sums + scores.sums(b, a), gaps + int((np.isnan(a) != np.isnan(b)).sum())
            largest = max(largest, float(np.abs(b - a).max(initial=0, where=both)))
            maps[(slice(None), *tile.slices)] += [a.sum(0, where=both), b.sum(0, where=both), both.sum(0)]
    with np.errstate(invalid="ignore"):
        then, now = (maps[:2] / maps[2])[:, ::-stride, ::stride]
    found = scores.from_sums(sums)
    row = {"product": new.path.stem, "variable": name, "values": found["n"], "old mean": found["mean_reference"]}
    row |= {"mean change": found["bias"], "rms change": found["rmse"], "largest": largest, "in one only": gaps}
    return row, {"old": then, "new": now, "new minus old": now - then}


def _inputs(revised: list[tuple[str, str]]) -> Section:
    """List the inputs that differ, the changed ones first."""
    order = ["changed", "is gone", "is new"]
    rows = sorted(revised, key=lambda row: (order.index(row[1]), row[0]))
    title = "Inputs" if rows else "Inputs: the same in both versions"
    if len(rows) > LISTED_INPUTS:
        title += f": the first {LISTED_INPUTS:,} of {len(rows):,} that differ"
    return Section(title, table=pd.DataFrame(rows[:LISTED_INPUTS], columns=["input", "in the new version"]))


def write(old: Path, new: Path) -> tuple[pd.DataFrame, Path]:
    """`differences.csv` and `differences.html`, in the new version's folder."""
    rows, changes, sections = [], [], []
    revised: dict[tuple[str, str], None] = {}
    for after in map(ProductReader, reader.stores(new, follow=False)):
        if not Store(old / after.path.name).attrs():
            continue
        before = ProductReader(old / after.path.name)
        then, now = before.attrs["tprad_settings"], after.attrs["tprad_settings"]
        changes += [
            (key, str(then.get(key, "default")), str(now.get(key, "default")))
            for key in sorted(then | now)
            if then.get(key) != now.get(key)
        ]
        revised |= dict.fromkeys(recorded.changes(*(recorded.files(Store(s.path)) for s in (before, after))))
        comparable = before.grid == after.grid and after.dims("quality")[0] == "time"
        for name in (
            name for name in after.variables if comparable and name in before.variables and after.is_measure(name)
        ):
            row, layers = _compare(before, after, name)
            rows.append(row)
            if row["values"] and name.startswith(("dsr", "dlr", "net")):
                west, south, east, north = after.grid.bounds
                sections.append(
                    Section(f"{after.path.stem} {name}", figures=[charts.fields(layers, (west, east, south, north))])
                )
    table, settings = pd.DataFrame(rows), pd.DataFrame(dict.fromkeys(changes).keys(), columns=["setting", "old", "new"])
    lead = f"{new} against {old}, on at most {MOST_STEPS:,} evenly spread steps of each product with the same grid."
    with tempfile.TemporaryDirectory(prefix="tprad-") as folder:
        first = [Section("Settings", table=settings), _inputs(list(revised)), Section("Values", table=table)]
        made = [tables.write_csv(table, Path(folder) / "differences.csv")]
        made.append(
            page.write(Path(folder) / "differences.html", "Differences between versions", lead, first + sections, [])
        )
        for path in made:
            storage.write(new / path.name, path.read_bytes())
    return table, new / "differences.html"
