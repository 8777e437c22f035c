"""Tables of regional means by calendar month, beside Tables 6-10 of Zhao and Chen (2000)."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from pipeline.core.base.intervals import MONTHS
from pipeline.delivery.areas import Region
from pipeline.sources import mask

_EAST, _SOUTHWEST = shapely.box(90, 26, 105, 40), shapely.box(78, 26, 90, 33)
PAPER = {
    "southwestern plateau": Region(_SOUTHWEST, 3000),
    "eastern plateau": Region(_EAST, 3000),
    "plateau": Region(shapely.union(_EAST, _SOUTHWEST), 3000),
}
# Their annual means of 1961-1990, for the three regions.
YARDSTICK = {
    "albedo": (0.22, 0.22, 0.22),
    "planetary_albedo": (0.35, 0.37, 0.37),
    "dsr": (261, 212, 224),
    "net_surface": (88, 81, 83),
    "net_toa": (22, 12, 15),
}


def chosen(polygons: str | Path | None, field: str | None = None) -> dict[str, Region]:
    """The user's, or else the paper's."""
    return {name: Region(shape) for name, shape in mask.named(Path(polygons), field).items()} if polygons else PAPER


def by_month(series: dict[str, pd.DataFrame], paper: bool) -> pd.DataFrame:
    """From each region's monthly series, whose `time` lies in the month. The year needs all twelve."""
    rows, lengths = [], np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    for region, table in series.items():
        means = (
            table.drop(columns=["time", "coverage"], errors="ignore").groupby(table["time"].dt.month.to_numpy()).mean()
        )
        for name, months in means.reindex(range(1, 13)).items():
            row = {"variable": name, "region": region} | dict(zip(MONTHS, months, strict=True))
            row["year"] = np.average(months, weights=lengths)
            if paper:
                row["Zhao and Chen, year"] = YARDSTICK.get(str(name), [np.nan] * 3)[list(PAPER).index(region)]
            rows.append(row)
    return pd.DataFrame(rows).sort_values("variable", kind="stable", ignore_index=True)
