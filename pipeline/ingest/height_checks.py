"""Holds the heights of a forcing's cells against its pressure and against the DEM.

The pressure is the better witness, since it stands on the model's own ground. If the heights agree with it, a DEM
far from both is at fault, unless it is small: a peak or a gorge may lie kilometres from the mean of a coarse cell.

Arrays are (row, column) on the forcing's cells, in metres, with NaN where they have no value.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import FloatArray
from kernels.physics.atmosphere import GRAVITY
from pipeline.ingest.dem_means import DemMeans
from pipeline.ingest.pressure_heights import is_level

# All limits are in metres. Weather and climate put the ground up to 300 m from the standard atmosphere's height
# for its pressure, and a deep low adds some. Against the DEM's means, single cells of MERRA-2 are up to 620 m off,
# and blocks of four 370 m (root mean square).
WEATHER_OFFSET = 600.0  # the most by which heights may lie above or below those of the pressure
RELIEF_MISFIT = 150.0  # the most scatter about that offset
OTHER_RELIEF = 350.0  # the scatter that is refused, if the heights miss the DEM by as much
DOUBTFUL_MISFIT = 700.0  # the misfit with the DEM's means of whole cells that is warned about
IMPOSSIBLE_MISFIT = 2000.0  # the one that is refused
PEAK_OR_GORGE = 2500.0  # how far a small DEM may lie from its cell before a wrong unit is suspected
HIGHEST_PEAK = 5000.0  # the most by which a small DEM can lie from its cell
DEEPEST_GORGE = 3500.0  # the most by which it can lie below
HARMLESS_MISFIT = 200.0  # below this, no wrong unit is suspected
NEAR_SEA_LEVEL = 400.0  # a pressure at sea level gives heights within this of zero

UNIT_GAIN = 3.0  # how many times better heights must fit in another unit for that to be the cause
FOOT = 0.3048  # m

# By the factor that would mend the heights, what has then happened to them.
_WRONG_UNITS = {
    GRAVITY: "They look like metres that are labelled as a geopotential, and were divided by gravity once more",
    1 / GRAVITY: "They look like a geopotential that is labelled as metres",
    1000.0: "They look like kilometres",
    FOOT: "They look like feet",
}
_WRONG_UNITS_OF_DEM = {
    1000.0: "They look like kilometres",
    FOOT: "They look like feet",
    0.1: "They look like decimetres",
}


class Finding(NamedTuple):
    """A disagreement between the heights, the pressure and the DEM."""

    problem: str  # whole sentences
    is_certain: bool  # whether the run is to stop
    blames_pressure: bool = False
    blames_dem: bool = False


def of_orography(stated: FloatArray, by_pressure: FloatArray, dem_means: Callable[[], DemMeans]) -> Finding | None:
    """Return what is wrong with a forcing's `stated` heights or its pressure, or None.

    by_pressure : the standard atmosphere's heights for its pressure, all NaN if it has none
    dem_means : gives the DEM's means
    """
    means = dem_means()
    has_pressure = np.isfinite(stated - by_pressure).any()
    if not has_pressure:
        return _against_dem(stated, means)

    offset = float(np.nanmedian(stated - by_pressure))
    scatter = 0.0 if is_level(by_pressure) else _misfit(stated - offset, by_pressure)
    cause = _wrong_unit(stated, by_pressure)
    if abs(offset) <= WEATHER_OFFSET and scatter <= RELIEF_MISFIT:
        # On low ground a wrong unit hides within the weather's offset, but the DEM shows it.
        finding = _against_dem(stated, means) if cause else None
        if finding and finding.is_certain:
            return finding
        confirmed = np.where(np.isfinite(by_pressure), stated, np.nan)
        return _of_dem(confirmed, means)

    dem = _ground(means)
    comparison = (
        f"Its heights are {_typical(stated, by_pressure)}, where the forcing's pressure puts the ground at "
        f"{_typical(by_pressure, stated)}."
    )
    dem_sides_with_heights = _misfit(stated, dem) < _misfit(by_pressure, dem)
    if abs(offset) > WEATHER_OFFSET or (cause and not dem_sides_with_heights):
        if dem_sides_with_heights and (_is_at_sea_level(by_pressure) or not cause):
            return _wrong_pressure(by_pressure, stated)
        return Finding(f"{comparison} {cause}".strip(), is_certain=True)

    fits_neither = scatter > OTHER_RELIEF and _misfit(stated, dem) > OTHER_RELIEF
    is_certain = fits_neither and bool(means.is_well_covered.any()) and not dem_sides_with_heights
    return Finding(_other_relief(scatter, "the forcing's pressure"), is_certain)


def of_pressure(by_pressure: FloatArray, means: DemMeans) -> Finding | None:
    """Return what is wrong with the pressure of a forcing that has no orography, or None."""
    dem = _ground(means)
    if np.isnan(by_pressure - dem).all():
        return None
    offset = abs(np.nanmedian(by_pressure - dem))
    if _is_at_sea_level(by_pressure):
        limit = DOUBTFUL_MISFIT if means.is_well_covered.any() else PEAK_OR_GORGE
    else:
        limit = IMPOSSIBLE_MISFIT if means.is_well_covered.any() else HIGHEST_PEAK
    return _wrong_pressure(by_pressure, dem) if offset > limit else None


def _against_dem(stated: FloatArray, means: DemMeans) -> Finding | None:
    """Return what the DEM alone shows to be wrong with the stated heights, or None."""
    dem = _ground(means)
    if np.isnan(stated - dem).all():
        return None
    misfit = _misfit(stated, dem)
    cause = _wrong_unit(stated, dem)
    problem = f"Its heights are {_typical(stated, dem)}, where the DEM has {_typical(dem, stated)}. {cause}".strip()
    if not means.is_well_covered.any():
        is_wrong = misfit > HIGHEST_PEAK or (cause and misfit > PEAK_OR_GORGE)
        return Finding(problem, is_certain=True) if is_wrong else None
    if cause or misfit > IMPOSSIBLE_MISFIT:
        return Finding(problem, is_certain=True)
    # An offset may be that of a level DEM under a station's series. A relief that runs the wrong way is no such thing.
    offset = float(np.nanmedian(stated - dem))
    scatter = 0.0 if is_level(stated) or is_level(dem) else _misfit(stated - offset, dem)
    if scatter > DOUBTFUL_MISFIT:
        return Finding(_other_relief(scatter, "the DEM"), is_certain=True)
    return Finding(problem, is_certain=False) if misfit > DOUBTFUL_MISFIT else None


def _of_dem(confirmed: FloatArray, means: DemMeans) -> Finding | None:
    """Return what is wrong with the DEM, given heights that the forcing's pressure has `confirmed`, or None."""
    dem = _ground(means)
    if np.isnan(confirmed - dem).all():
        return None
    is_made_up_plain = np.nanmin(dem) == np.nanmax(dem) and np.nanmax(dem) > 0 and np.isfinite(dem).sum() > 1
    if is_made_up_plain:
        return None
    # Another unit or another layer moves all cells one way. Other relief about the same level may be an experiment.
    shortfall = float(np.nanmedian(confirmed - dem))
    misfit = abs(shortfall)
    cause = _wrong_unit(dem, confirmed, _WRONG_UNITS_OF_DEM)
    problem = (
        f"Its heights are {_typical(dem, confirmed)}, where the forcing's heights and its pressure agree on "
        f"{_typical(confirmed, dem)}. {cause}"
    ).strip()
    if means.is_well_covered.any():
        is_doubtful = misfit > DOUBTFUL_MISFIT
        is_certain = bool(cause) or misfit > IMPOSSIBLE_MISFIT
    else:
        # A peak may be three times as high as its cell, which is no sign of feet.
        is_doubtful = shortfall > PEAK_OR_GORGE or misfit > HIGHEST_PEAK
        is_certain = bool(cause) or misfit > DEEPEST_GORGE
    return Finding(problem, is_certain, blames_dem=True) if is_doubtful else None


def _other_relief(scatter: float, witness: str) -> str:
    return (
        f"Its heights scatter by {scatter:,.0f} m about those that {witness} gives, "
        "as if they were of another grid or model, or upside down."
    )


def _wrong_pressure(by_pressure: FloatArray, ground: FloatArray) -> Finding:
    """Return the finding for a pressure that is not that of the `ground`."""
    problem = (
        f"It is the pressure at {_typical(by_pressure, ground)}, and the ground is at {_typical(ground, by_pressure)}."
    )
    if _is_at_sea_level(by_pressure):
        return Finding(f"{problem} It looks like the pressure at sea level.", is_certain=True, blames_pressure=True)
    is_certain = _misfit(by_pressure, ground) > IMPOSSIBLE_MISFIT
    return Finding(problem, is_certain, blames_pressure=True)


def _wrong_unit(stated: FloatArray, ground: FloatArray, mistakes: Mapping[float, str] = _WRONG_UNITS) -> str:
    """Return a sentence on a plain mistake that would explain the stated heights, or nothing."""
    misfit = _misfit(stated, ground)
    if misfit <= HARMLESS_MISFIT:
        return ""
    if not np.nan_to_num(stated).any():
        return "They are all zero."
    best_factor = min(mistakes, key=lambda factor: _misfit(factor * stated, ground))
    mended_misfit = _misfit(best_factor * stated, ground)
    # Shrinking any heights brings them near low ground, so the mended ones must also fit in proportion.
    limit = min(misfit, _misfit(0 * stated, ground)) / UNIT_GAIN
    return f"{mistakes[best_factor]}." if mended_misfit < limit else ""


def _ground(means: DemMeans) -> FloatArray:
    """Return the DEM's means over the cells that it covers well, or if there are none, over all that it reaches."""
    if means.is_well_covered.any():
        return np.where(means.is_well_covered, means.height, np.nan)
    return means.height


def _is_at_sea_level(by_pressure: FloatArray) -> bool:
    return bool(abs(np.nanmedian(by_pressure)) < NEAR_SEA_LEVEL)


def _misfit(heights: FloatArray, others: FloatArray) -> float:
    """Return the root mean square difference [m] over the cells that have both, or NaN if none has."""
    differences = heights - others
    known = differences[np.isfinite(differences)]
    return float(np.sqrt(np.mean(np.square(known, dtype=float)))) if known.size else np.nan


def _typical(heights: FloatArray, others: FloatArray) -> str:
    """Return the median of the heights, over the cells that have both, in words."""
    return f"about {round(np.median(heights[np.isfinite(heights - others)])):,} m"
