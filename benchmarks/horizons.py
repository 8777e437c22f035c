"""Horizons and sky view, beside topocalc."""

from pathlib import Path

import numpy as np
import rasterio

from benchmarks import inputs
from benchmarks.measure import best
from benchmarks.measure import show
from kernels.loops import horizon
from kernels.physics.slope import cell_size
from kernels.physics.slope import gradient

SIDE, AZIMUTHS, SEARCH = 384, 48, 50_000.0


def run(folder: Path) -> None:
    lat = 30.5 - (np.arange(SIDE) + 0.5) / 120
    dx, dy = cell_size(lat, 1 / 120)
    top, left = margins = horizon.margin(lat, 1 / 120, SEARCH)
    with rasterio.open(inputs.dem(folder)) as dem:
        row, column = dem.index(85.5, 30.5)
        height = dem.read(1, window=((row - top, row + SIDE + top), (column - left, column + SIDE + left))).astype("f4")

    def ours() -> np.ndarray:
        rise = gradient(height[top - 1 : 1 - top, left - 1 : 1 - left], dx, dy)
        return horizon.sky_view(horizon.horizons(height, margins, dx, dy, AZIMUTHS, SEARCH), *rise)

    scale = 1e9 / (SIDE * SIDE * AZIMUTHS)
    cost = scale * best(ours, 20)
    show("tprad: horizons to 50 km, and sky view", cost, "ns a cell and azimuth")
    try:
        from topocalc.viewf import viewf
    except ImportError:
        print("  topocalc is not installed; `make benchmark` installs it")
        return
    tile = height[top:-top, left:-left].astype(float)
    theirs = scale * best(lambda: viewf(tile, 870.0, AZIMUTHS), 2)
    show("topocalc viewf: horizons within the tile, and sky view", theirs, "ns a cell and azimuth")
    show("topocalc / tprad", theirs / cost, "times", least=50)
