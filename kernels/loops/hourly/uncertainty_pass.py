"""The passes that write the standard deviations of `dsr_level` and `dlr_level`, after any adjustment of those."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import missing_with, where
from kernels.numerics.jit import formula, step
from kernels.physics import sun
from kernels.physics.sun import STEPS_PER_HOUR
from kernels.physics.uncertainty import (
    Figures,
    FigureSet,
    LongwaveFigures,
    ShortwaveFigures,
    blended,
    of_longwave,
    of_shortwave,
)


class Deviations(NamedTuple):
    """Which deviations are wanted, and their figures in float32."""

    shortwave: bool
    longwave: bool
    general: FigureSet
    adjusted: FigureSet


_UNKNOWN_SHORTWAVE = ShortwaveFigures._make(np.nan for _ in ShortwaveFigures._fields)
_UNKNOWN_LONGWAVE = LongwaveFigures._make(np.nan for _ in LongwaveFigures._fields)
_UNKNOWN = FigureSet(_UNKNOWN_SHORTWAVE, _UNKNOWN_SHORTWAVE, _UNKNOWN_LONGWAVE)


def deviations_for(wanted: Container[str], figures: Figures | None) -> Deviations:
    """Return what the passes take. Without figures, the deviations come out missing."""
    general, adjusted = figures or (_UNKNOWN, _UNKNOWN)
    return Deviations("dsr_uncertainty" in wanted, "dlr_uncertainty" in wanted, _single(general), _single(adjusted))


def _single(figures: FigureSet) -> FigureSet:
    return FigureSet(
        ShortwaveFigures(*np.array(figures.reanalysis, np.float32)),
        ShortwaveFigures(*np.array(figures.satellite, np.float32)),
        LongwaveFigures(*np.array(figures.longwave, np.float32)),
    )


@formula
def _of_both_sources(strip: Strip, i: int, figures: FigureSet) -> FloatOrArray:
    level = strip.dsr_level[i]
    flat = strip.dsr_flat[i]
    clear = strip.dsr_clear[i]
    share = strip.satellite_share[i]  # NaN, which fails the test, counts as 0
    from_reanalysis = of_shortwave(figures.reanalysis, level, flat, clear)
    from_satellite = of_shortwave(figures.satellite, level, flat, clear)
    return blended(from_reanalysis, from_satellite, where(share > 0.0, share, 0.0))


@step
def _shortwave(strip: Strip, deviations: Deviations) -> None:
    for i in range(cell_count(strip)):
        general = _of_both_sources(strip, i, deviations.general)
        adjusted = _of_both_sources(strip, i, deviations.adjusted)
        strip.dsr_uncertainty[i] = blended(general, adjusted, strip.shortwave_reach[i])


@step
def _longwave(strip: Strip, deviations: Deviations, edge: int) -> None:
    x = strip.sun_direction[0, edge]
    y = strip.sun_direction[1, edge]
    z = strip.sun_direction[2, edge]
    for i in range(cell_count(strip)):
        _, _, mu = sun.local_direction(x, y, z, strip.sin_lat[i], strip.cos_lat[i], strip.sin_lon[i], strip.cos_lon[i])
        flat = strip.dlr_flat[i]
        clear = strip.dlr_clear[i]
        temperature = strip.air_temperature[i]
        general = of_longwave(deviations.general.longwave, flat, clear, temperature, mu)
        adjusted = of_longwave(deviations.adjusted.longwave, flat, clear, temperature, mu)
        deviation = blended(general, adjusted, strip.longwave_reach[i])
        strip.dlr_uncertainty[i] = deviation + missing_with(strip.dlr_level[i])


@step
def estimate(strip: Strip, deviations: Deviations, hour_start: int, is_day: bool) -> None:
    """Write the wanted deviations, for the hour whose first edge has the number `hour_start` in `sun_bounds`.

    At night the shortwave's has been darkened with the fluxes.
    """
    if deviations.shortwave and is_day:
        _shortwave(strip, deviations)
    if deviations.longwave:
        _longwave(strip, deviations, hour_start + STEPS_PER_HOUR // 2)
