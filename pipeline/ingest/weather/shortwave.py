"""Shortwave as clear-sky indices: ratios of the forcing's flux to the cloudless one at the same place and time.

The index is interpolated in time and space, never the flux. See "Shortwave" in docs/methods.md.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.loops import cloud_water, flags
from kernels.loops.reference_sky import Optics
from kernels.numerics import resample, timeline
from kernels.numerics.arrays import FloatArray
from kernels.numerics.timeline import Clock
from pipeline.core.base.period import HOUR
from pipeline.ingest.weather.air import ForcingAir
from pipeline.ingest.weather.beam import HourlyIndices, modelled_direct_index
from pipeline.ingest.weather.clear_sky import ClearSky
from pipeline.ingest.weather.hourly import (
    Derived,
    Quality,
    WeatherFrame,
    combined,
    flagged,
    hourly_indices,
    hourly_state,
    sampling_quality,
)
from pipeline.sources.gridded.read import Samples

STRAY_LIGHT = 20.0  # W m-2 that twilight and the forcing's own solar geometry may add to the brightest possible sky


class ModelledShortwave(NamedTuple):
    """Hourly fluxes on the horizontal [W m-2] that stand in for the forcing's own, and the quality of their inputs."""

    total: Samples
    direct: Samples
    quality: Quality


def model_shortwave(
    samples: Mapping[str, Samples], frame: WeatherFrame, air: ForcingAir, optics: Optics, clear_sky: str
) -> ModelledShortwave:
    """Return the global and the direct flux that the forcing's clouds would let through.

    samples : the samples by role, with the cloud's "cover" [0-1] and its "liquid" and "ice" water paths [g m-2]
    optics : the aerosol, ozone and albedo of each hour
    clear_sky : a method of the topic `clear_sky`
    """
    cover = hourly_state("cover", samples, frame)
    liquid = hourly_state("liquid", samples, frame)
    ice = hourly_state("ice", samples, frame)
    total, direct = cloud_water.hourly_means(
        frame.hours,
        (frame.site.lat, frame.site.lon),
        (air.temperature, air.pressure, air.column_vapour),
        optics,
        cloud_water.CloudWater(cover.values, liquid.values, ice.values),
        clear_sky,
    )
    quality = combined(cover.quality, liquid.quality, ice.quality)
    return ModelledShortwave(as_hourly_samples(total, frame), as_hourly_samples(direct, frame), quality)


def as_hourly_samples(hourly: FloatArray, frame: WeatherFrame) -> Samples:
    """Return hourly means as samples, none of which is held or clamped."""
    clock = Clock(first=int(frame.hours[0]), step=HOUR, length=HOUR, size=len(frame.hours))
    never = np.zeros((clock.size, 1, 1), bool)
    return Samples(hourly, clock, held=never, clamped=never)


def derive_shortwave(
    total: Samples, direct: Samples | None, frame: WeatherFrame, clear_sky: ClearSky, beam: str
) -> Derived:
    """Return the fields `clear_sky_index` and `lit_index`, and `direct_index` unless the kernel splits the beam.

    `lit_index` is the clear-sky index from well-lit samples alone, which stays steady at sunrise and sunset.

    total, direct : the global and the direct flux on the horizontal [W m-2]
    beam : a method of the topic `beam`, for the hours that have no direct flux
    """
    clock = total.clock
    clear = clear_sky.means(clock)
    is_well_lit = clear_sky.is_well_lit(clock)
    index, lit_index = hourly_indices(total, frame, clear.by_sample.total, clear.by_slot.total, is_well_lit)

    is_daytime = timeline.by_hour(clear.by_slot.total, clock) > 0
    rests_on_low_sun = timeline.touched(~is_well_lit, clock, frame.hours)
    is_too_bright = total.values > timeline.MAX_INDEX * clear.by_sample.total + STRAY_LIGHT
    rests_on_too_bright = timeline.touched(is_too_bright, clock, frame.hours)
    quality = combined(
        sampling_quality("shortwave", total, index, frame, flags.NO_SHORTWAVE),
        flagged(flags.LOW_SUN, rests_on_low_sun & is_daytime),
        flagged(flags.OUT_OF_RANGE, rests_on_too_bright),
    )

    fields = {
        "clear_sky_index": resample.grow(index),
        "lit_index": resample.grow(lit_index),
    }
    if direct is not None:
        fields["direct_index"] = resample.grow(_direct_index(direct, frame, clear_sky))
    if beam == "logistic":
        indices = HourlyIndices(index, lit_index, is_well_lit=~rests_on_low_sun)
        modelled = resample.grow(modelled_direct_index(indices, clock, clear_sky))
        own = fields.get("direct_index", modelled)
        fields["direct_index"] = np.where(np.isnan(own), modelled, own)
    return Derived(fields, quality)


def _direct_index(direct: Samples, frame: WeatherFrame, clear_sky: ClearSky) -> FloatArray:
    """Return the hourly ratio of the direct flux to the cloudless beam. Its NaNs are no gap: the beam is modelled."""
    clear = clear_sky.means(direct.clock)
    is_well_lit = clear_sky.is_well_lit(direct.clock)
    index, _ = hourly_indices(direct, frame, clear.by_sample.beam, clear.by_slot.beam, is_well_lit)
    return index
