"""The beam of a forcing that has none, by the split `logistic`, which reads the hours around each hour.

The hourly kernel sees one hour at a time, so this split runs on the forcing's cells, and fills `direct_index`.
"""

from typing import NamedTuple

import numpy as np

from kernels.numerics import timeline
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.timeline import TINY_FLUX, Clock
from kernels.physics import logistic_beam
from pipeline.core.base.period import HOUR
from pipeline.ingest.weather.clear_sky import ClearSky

LEAST_INDEX = 1e-6  # keeps a ratio of two indices finite


class HourlyIndices(NamedTuple):
    """The forcing's global flux over the cloudless one, by the hour."""

    own: FloatArray  # it keeps the means of the forcing's intervals
    lit: FloatArray  # it rests on well-lit samples alone
    is_well_lit: BoolArray  # the hour rests on no sample with a low sun


class _HourlySky(NamedTuple):
    """Hourly means of the cloudless sky. The fluxes [W m-2] are above zero at night too, so that they can divide."""

    total: FloatArray
    beam: FloatArray
    mu: FloatArray


def modelled_direct_index(indices: HourlyIndices, clock: Clock, clear_sky: ClearSky) -> FloatArray:
    """Return the hourly ratio of the modelled beam to the cloudless one. It is NaN where the global flux is missing.

    clock : the times of the global flux's samples
    """
    sky = _hourly_sky(clear_sky, clock)
    fitted_clear_sky = clear_sky.by_method(logistic_beam.FITTED_CLEAR_SKY)
    if fitted_clear_sky is clear_sky:
        return _share_of_beam(indices, clock, sky)

    # The split keeps the clear sky that it was fitted with, whichever the product has.
    fitted_sky = _hourly_sky(fitted_clear_sky, clock)
    brightening = sky.total / fitted_sky.total
    fitted_indices = HourlyIndices(indices.own * brightening, indices.lit * brightening, indices.is_well_lit)
    return _share_of_beam(fitted_indices, clock, fitted_sky) * (fitted_sky.beam / sky.beam)


def _hourly_sky(clear_sky: ClearSky, clock: Clock) -> _HourlySky:
    by_slot = clear_sky.means(clock).by_slot
    return _HourlySky(
        total=timeline.by_hour(by_slot.total, clock) + TINY_FLUX,
        beam=timeline.by_hour(by_slot.beam, clock) + TINY_FLUX,
        mu=timeline.by_hour(by_slot.mu, clock),
    )


def _share_of_beam(indices: HourlyIndices, clock: Clock, sky: _HourlySky) -> FloatArray:
    """Return the beam as a share of that of the sky to which the indices refer."""
    # At low sun the hour's own index is noise, so that of a well-lit interval splits the flux.
    # An hour that is darker than that interval loses beam in proportion.
    index = np.where(indices.is_well_lit, indices.own, indices.lit)
    dimming = np.minimum(indices.own / np.maximum(index, LEAST_INDEX), 1)

    # Hours that are interpolated between sparser samples are smooth under any sky, and so say nothing of each other.
    tells_of_neighbours = indices.is_well_lit & (clock.step <= HOUR)
    share = logistic_beam.hourly_share(index, tells_of_neighbours, sky.mu, sky.beam / sky.total)
    return share * dimming
