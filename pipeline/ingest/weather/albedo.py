"""The forcing's own albedo by the hour, with its nights and short gaps filled, and else the flagged default."""

import numpy as np

from kernels.loops import flags
from kernels.numerics import resample, timeline
from kernels.numerics.arrays import BoolArray
from kernels.physics import sun
from kernels.physics.atmosphere import DEFAULT_ALBEDO
from pipeline.core.base.period import HOUR
from pipeline.ingest.weather import empty_cells
from pipeline.ingest.weather.empty_cells import Coverage, Reach
from pipeline.ingest.weather.hourly import Derived, WeatherFrame, combined, flagged, hourly_means
from pipeline.sources.gridded.read import Samples

FIELD = "forcing_cell_albedo"
DARKEST_ALBEDO = 0.015  # no ground or water is darker, so a lower value stands for none, as a zero at night does
LEAST_LIT_MU = 0.2  # under a lower sun a model may give no albedo, which is then no gap to flag


def derive_albedo(
    samples: Samples | None, frame: WeatherFrame, coverage: Coverage | None, reach: Reach | None
) -> Derived:
    """Return the field `forcing_cell_albedo`, from the forcing's samples if it has any. It is never NaN.

    Its empty cells are filled here already, since the cloudless sky needs the albedo that the product will get.
    """
    if samples is None:
        default = np.full(frame.shape, DEFAULT_ALBEDO, np.float32)
        return Derived({FIELD: default}, flagged(flags.DEFAULT_ALBEDO, np.array(True)))

    values = samples.with_ends()
    is_given = values >= DARKEST_ALBEDO
    filled = timeline.fill(np.minimum(values, 1), is_given, samples.clock.step, linear=True)
    hourly = hourly_means(filled, samples.clock, frame)

    is_default = np.isnan(hourly)
    rests_on_filled = timeline.touched(~is_given, samples.clock, frame.hours) & ~is_default
    quality = flagged(flags.DEFAULT_ALBEDO, is_default)
    if rests_on_filled.any():
        quality = combined(quality, flagged(flags.OPTICS_FILLED, rests_on_filled & _is_lit(frame)))

    # A cell beside one with a value takes that, so that interpolation carries no default into unflagged cells.
    albedo = np.nan_to_num(resample.grow(hourly), nan=DEFAULT_ALBEDO)
    derived = Derived({FIELD: albedo.astype(np.float32)}, quality)
    if coverage and reach:
        return empty_cells.fill(derived, {"albedo": coverage}, frame, reach.km)
    return derived


def _is_lit(frame: WeatherFrame) -> BoolArray:
    """Say for each hour and cell whether the sun is well up in the middle of the hour."""
    direction, _ = sun.ephemeris(frame.hours + HOUR / 2)
    by_axis = direction.T[..., np.newaxis, np.newaxis]
    _, _, mu = sun.seen_from(by_axis, frame.site.lat, frame.site.lon)
    return mu > LEAST_LIT_MU
