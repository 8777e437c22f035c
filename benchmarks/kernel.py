"""The all-sky kernel, beside pvlib's Bird model."""

import functools
from pathlib import Path

import numpy as np
import pvlib

from benchmarks.measure import best, show
from kernels.instant import Scene, all_sky

CELLS = 360 * 360  # one tile


def scene() -> Scene:
    def u(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, CELLS).astype(np.float32)

    rng = np.random.default_rng(0)
    air = u(0.05, 1), u(1320, 1400), u(250, 300), u(500, 900), u(0.5, 12), u(0.25, 0.32), u(0.01, 0.2)
    return Scene(*air, u(0.1, 0.8), u(0, 300), u(5, 40), u(0, 1).round(), u(0, 1), u(0, 1), u(0.7, 1))


@functools.cache
def bird() -> float:
    """Nanoseconds a cell, with zenith angle and air mass given."""
    s = Scene(*(member.astype(float) for member in scene()))
    zenith = np.degrees(np.arccos(s.mu))
    arguments = (zenith, 1 / s.mu, 3 * s.turbidity, 2 * s.turbidity, s.vapour / 5, s.ozone, 100 * s.pressure)
    return 1e9 / CELLS * best(lambda: pvlib.clearsky.bird(*arguments, s.normal_flux, albedo=s.albedo), 15)


def run(folder: Path) -> None:
    ours = 1e9 / CELLS * best(functools.partial(all_sky, scene()), 50)
    show("tprad: cloudy shortwave on a slope, and longwave", ours, "ns a cell")
    show("pvlib Bird: clear sky, horizontal", bird(), "ns a cell")
    show("Bird / tprad", bird() / ours, "times", least=10)
