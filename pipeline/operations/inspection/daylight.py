"""Tries a run's check of the shortwave against the sun on a few cells and days, without a DEM."""

import numpy as np

from kernels.loops import reference_sky
from kernels.loops.reference_sky import Optics
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.ingest import findings, sun_check
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue

CHECKED_CELLS = 32  # along each side of the middle of the grid

# The air of high, dry ground. Few skies are brighter, so no real flux is taken for too strong.
PRESSURE = 600.0  # hPa
WATER = 0.3  # cm
OPTICS = Optics(turbidity=0.02, ozone=0.28, albedo=0.2)


def warnings(forcing: Catalogue, days: Span) -> list[str]:
    """Return what a run would say of the shortwave in some days. Raises InputError where it would refuse."""
    whole = forcing.source_grid.window
    middle = Window(whole.bottom // 2, whole.right // 2, whole.bottom // 2, whole.right // 2)
    window = middle.grown(CHECKED_CELLS // 2, CHECKED_CELLS // 2).within(whole)
    samples = read.samples(forcing.during(days), "shortwave", window, days)
    clock = samples.clock
    lat, lon = forcing.source_grid.centres(window)

    pressure = np.full(samples.values.shape, PRESSURE, np.float32)
    clear = reference_sky.interval_means(clock.starts, clock.length, (lat, lon), pressure, WATER, OPTICS)
    counted = ~samples.held & forcing.needed[window.slices]
    tally = sun_check.tally(samples.values, clear.total, clock, lon, counted)
    found = sun_check.findings({days: tally}, forcing.series["shortwave"], forcing.source.key)
    return findings.judge(found, accepted=())
