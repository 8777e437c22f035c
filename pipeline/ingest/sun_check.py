"""Checks the forcing's shortwave against the sun, which shows a wrong time zone, stamp position or unit."""

from typing import Any

import numpy as np

from kernels.numerics.timeline import Clock
from kernels.physics import sun

MAX_SHIFT = 30  # minutes
MAX_NIGHT_SHARE = 0.03
DARKEST = 0.01  # of the cloudless flux: no real day is darker
SATURATION = 100.0  # W m-2: counting no more than this finds sunrise and sunset, and not the afternoon's clouds


def tally(flux: np.ndarray, clear: np.ndarray, clock: Clock, lon: np.ndarray, counted: np.ndarray) -> dict[str, float]:
    """Sums over the `counted` samples, which add up across units."""
    counted = counted & np.isfinite(flux)
    direction, _ = sun.ephemeris(clock.starts + clock.length / 2)
    hour_angle = np.radians(lon) - np.arctan2(direction[:, 1], direction[:, 0])[:, None, None]
    flux, clear, phase = flux[counted], clear[counted], np.exp(1j * hour_angle[counted])
    sums = {"flux": flux.sum(dtype=float), "clear": clear.sum(dtype=float), "night": flux[clear == 0].sum(dtype=float)}
    for name, values in (("flux", flux), ("clear", clear * sums["flux"] / max(sums["clear"], 1e-9))):
        centre = (np.minimum(values, SATURATION) * phase).sum()
        sums |= {f"{name}_cos": centre.real, f"{name}_sin": centre.imag}
    return {name: float(value) for name, value in sums.items()} | {"samples": flux.size}


def too_dark(sums: dict[str, float]) -> bool:
    return sums["clear"] > 50 * sums["samples"] and 0 < sums["flux"] < DARKEST * sums["clear"] and not sums["night"]


def warnings(tallies: list[dict[str, Any]], source: str) -> list[str]:
    sums = {name: sum(tally[name] for tally in tallies) for name in (tallies[0] if tallies else ())}
    if not sums.get("clear"):
        return []
    if not sums["flux"]:
        return [f"{source} is zero even by day. Check that the file does not store missing values as zeros."]
    turn = complex(sums["flux_cos"], sums["flux_sin"]) * complex(sums["clear_cos"], -sums["clear_sin"])
    shift, night = np.angle(turn) * 1440 / (2 * np.pi), sums["night"] / sums["flux"]
    if abs(shift) <= MAX_SHIFT and night <= MAX_NIGHT_SHARE:
        return []
    return [
        f"{source}: its daily cycle disagrees with the sun: it runs {abs(shift) / 60:.1f} hours "
        f"{'late' if shift > 0 else 'early'}, and {night:.0%} of its energy falls at night and is lost. "
        "Check the time zone (inputs.forcing.utc_offset_hours; 8 for Beijing time), and timing and stamp under "
        "[inputs.forcing.variables]."
    ]
