"""The all-sky kernel, beside pvlib's Bird model and NREL's REST2 with FARMS."""

import functools
import gc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pvlib

from benchmarks.measure import best
from benchmarks.measure import show
from kernels.loops.instant import Scene
from kernels.loops.instant import all_sky

CELLS = 360 * 360


def scene() -> Scene:
    def u(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, CELLS).astype(np.float32)

    rng = np.random.default_rng(0)
    air = u(0.05, 1), u(1320, 1400), u(250, 300), u(500, 900), u(0.5, 12), u(0.25, 0.32), u(0.01, 0.2)
    return Scene(*air, u(0.1, 0.8), u(0, 300), u(5, 40), u(0, 1).round(), u(0, 1), u(0, 1), u(0.7, 1))


def _per_cell(call: Callable[[], object], repeats: int) -> float:
    """Nanoseconds. Freeing a large block first makes the allocator keep its pages, which nearly halves Bird's time."""
    np.ones(30_000_000, np.uint8)
    return 1e9 / CELLS * best(call, repeats)


def bird() -> float:
    """Nanoseconds a cell, with zenith angle and air mass given."""
    s = Scene(*(member.astype(float) for member in scene()))
    zenith = np.degrees(np.arccos(s.mu))
    arguments = (zenith, 1 / s.mu, 3 * s.turbidity, 2 * s.turbidity, s.vapour / 5, s.ozone, 100 * s.pressure)
    return _per_cell(lambda: pvlib.clearsky.bird(*arguments, s.normal_flux, albedo=s.albedo), 10)


def _rest2_and_farms() -> float:
    from farms.farms import farms
    from rest2.rest2 import rest2, rest2_tuuclr

    s = Scene(*(member.astype(float)[:, None] for member in scene()))
    zenith, one, kind = np.degrees(np.arccos(s.mu)), np.ones_like(s.mu), np.where(s.ice, 7, 3)
    depth, water = np.minimum(1.6 * s.water_path / s.radius, 160), s.vapour / 5

    diffuse = rest2_tuuclr(s.pressure, s.albedo, 0.9 * one, one, 1.3 * one, s.ozone, water)  # ten more runs, not timed
    gc.freeze()  # REST2 collects garbage in every call

    def both() -> None:
        air = rest2(s.pressure, s.albedo, 0.9 * one, 0.7 * one, zenith, one, 1.3 * one, s.turbidity, s.ozone, water)
        farms(depth, kind, s.radius, zenith, one, diffuse, air.Ruuclr, air.Tddclr, air.Tduclr, s.albedo)

    with np.errstate():  # FARMS changes NumPy's error state
        return _per_cell(both, 2)


def run(folder: Path) -> None:
    rounds = [(_per_cell(functools.partial(all_sky, scene()), 200), bird()) for _ in range(5)]
    ours, theirs = np.min(rounds, axis=0)
    show("tprad: cloudy shortwave on a slope, and longwave", ours, "ns a cell")
    show("pvlib Bird: clear sky, horizontal", theirs, "ns a cell")
    show("REST2 + FARMS: cloudy sky, horizontal", _rest2_and_farms(), "ns a cell")
    show("Bird / tprad", theirs / ours, "times", least=20)
