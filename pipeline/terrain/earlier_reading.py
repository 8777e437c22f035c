"""Deals with a terrain that was made from the DEM's files as the first releases read them.

Those took every raster in a folder for heights, left archives alone, and took undeclared fills for ground. Where that
gave the heights that the files give today, the store goes on as it began. Otherwise it cannot be continued.
"""

import functools

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.engine.context import RunContext
from pipeline.ingest.elevation import TILE
from pipeline.sources import dem_selection
from pipeline.sources.dem import Dem
from pipeline.sources.dem_raster import Raster

SAME_HEIGHT = 0.01  # m: two heights that differ by no more than this count as equal


def first_read_dem(context: RunContext) -> Dem | None:
    """Return the DEM as the first releases read its files, or None if they refused them or read them as today."""
    rasters = dem_selection.as_first_read(context.config)
    first_read = Dem(context.grid, tuple(rasters)).around(context.padded_window)
    if not first_read.rasters or first_read == context.dem:
        return None
    return first_read


def misreading(context: RunContext, first_read: Dem, fingerprints: list[str]) -> str:
    """Return how the heights of `first_read` are wrong, as the end of a sentence, or "" if they are today's.

    `fingerprints` tell both readings from all others. The manifest keeps the answer under them.
    """
    question = f"dem {fingerprint('misreading', fingerprints)}"
    compare = functools.partial(_misreading, context, first_read)
    return context.manifest.fact(first_read.files[0], question, compare)


def _misreading(context: RunContext, first_read: Dem) -> str:
    for window in context.padded_window.tiles(TILE):
        before = first_read.around(window)
        today = context.dem.around(window)
        if before != today and not _agree(before, today, window):
            return _causes(before.rasters, today.rasters)
    return ""


def _agree(before: Dem, today: Dem, window: Window) -> bool:
    return np.allclose(before.heights(window), today.heights(window), rtol=0, atol=SAME_HEIGHT, equal_nan=True)


def _causes(before: tuple[Raster, ...], today: tuple[Raster, ...]) -> str:
    """Return in words how two readings of the same files differ."""
    sources_before = [raster.source for raster in before]
    sources_today = [raster.source for raster in today]
    by_cause = {
        "{} taken for heights": [source for source in sources_before if source not in sources_today],
        "the zeros or other undeclared voids of {} taken for ground": [each.source for each in today if each.fills],
        "{} left out": [source for source in sources_today if source not in sources_before],
    }
    causes = [cause.format(dem_selection.name_some(sources)) for cause, sources in by_cause.items() if sources]
    return "with " + ", and with ".join(causes)
