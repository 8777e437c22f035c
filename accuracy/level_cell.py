"""Runs the hourly product on one open, level cell, with a site's own global flux as the forcing."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from accuracy.beam_sites import Site
from tests.cases import Case, gridded

CELL = 1 / 120  # degrees
FORCING_OFFSETS = np.array([-0.1, 0, 0.1])  # degrees from the site
DEM_REACH = 0.5  # degrees
VARIABLES = ["dsr_direct", "sunshine_duration"]
FIRST_RELEASE = {"clear_sky": "li2023", "beam": "mueller"}

# By the name of each quantity: the site's column and its unit.
_COLUMNS = {
    "dsr": ("total", "W m-2"),
    "dsr_direct": ("direct", "W m-2"),
    "air_temperature": ("air_temperature", "K"),
    "relative_humidity": ("relative_humidity", "%"),
}


def run(
    site: Site, scratch: Path, physics: Mapping[str, str], step_hours: int = 1, own_beam: bool = False
) -> pd.DataFrame:
    """Return the product's VARIABLES for the site's hours. The air is the site's own, or else the default one.

    physics : the keys of the table [physics]
    step_hours : the forcing is the mean of this many hours
    own_beam : the forcing has the site's direct flux too
    """
    by_step = site.hours.resample(f"{step_hours}h")
    samples = by_step.mean().where(by_step.count() == step_hours)
    arrays = {"elevation": (np.full((len(FORCING_OFFSETS),) * 2, site.height), "m")}
    mappings = {"elevation": {"name": "elevation"}}
    for quantity, (column, unit) in _COLUMNS.items():
        if column in samples and (own_beam or quantity != "dsr_direct"):
            arrays[quantity] = (samples[column].to_numpy()[:, np.newaxis, np.newaxis], unit)
            mappings[quantity] = {"name": quantity, "timing": "mean", "stamp": "start"}

    lat, lon = site.lat, site.lon
    case = Case(tempfile.mkdtemp(dir=scratch))
    case.forcing(gridded(samples.index.to_numpy(), arrays, lat + FORCING_OFFSETS, lon + FORCING_OFFSETS))
    dem_bounds = (lon - DEM_REACH, lat - DEM_REACH, lon + DEM_REACH, lat + DEM_REACH)
    case.dem(lambda y, x: np.full(np.broadcast(y, x).shape, site.height), dem_bounds)
    product = case.run(
        forcing={"format": "cf", "variables": mappings},
        domain={"bounds": [lon - CELL / 2, lat - CELL / 2, lon + CELL / 2, lat + CELL / 2]},
        period={"start": samples.index[0].date(), "end": samples.index[-1].date(), "allow_gaps": True},
        physics=dict(physics),
        compute={"block_days": 32},
        output={"variables": VARIABLES},
    )
    return product[VARIABLES].squeeze().to_dataframe().reindex(site.hours.index)
