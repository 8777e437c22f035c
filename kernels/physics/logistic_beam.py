"""The beam split `logistic`: this project's fit to hourly means at four SURFRAD stations.

With k the clear-sky index, the beam's share of the cloudless beam is

    k * 1.3 / (1 + exp(-z))

but the diffuse fraction is at least 0.8 of the cloudless sky's. So the beam follows the cloudless one into thin air.

z tells an hour of broken cloud, which has much beam, from one of thin, even cloud with the same k, by the hours
around it. A sample without neighbours has a shorter z of its own, which gives the cloudless beam at k = 1.

The index is that of the clear sky `dry_air`. `python -m accuracy FOLDER beam_fit` fits the coefficients again.
"""

from typing import NamedTuple

import numpy as np

from kernels.numerics import timeline
from kernels.numerics.arrays import BoolArray, FloatArray, FloatOrArray
from kernels.numerics.fastmath import at_least, at_most, exp, sqrt
from kernels.numerics.jit import formula

FITTED_CLEAR_SKY = "dry_air"
LOWEST_FITTED_MU = 0.17  # a sun at 10 degrees; a lower one counts as this
HIGHEST_GAIN = 1.3  # the most by which the beam's fraction of the global flux exceeds the cloudless sky's
LEAST_DIFFUSE = 0.8  # the least diffuse fraction, as a share of the cloudless sky's
MEAN_HOURS = 5  # the width of the index's running mean; it stays within `timeline.margin`
LEAST_JUMP = 0.0004  # keeps the root of a jump from magnifying the noise of a steady sky


class SunTerms(NamedTuple):
    """The coefficients of z for the sample itself. Here, and in `NeighbourTerms`, the index is at most 1."""

    constant: float
    index_weight: float
    mu_weight: float
    index_mu_weight: float


class NeighbourTerms(NamedTuple):
    """The coefficients of z for the hours around."""

    mean_weight: float
    flicker_weight: float
    index_flicker_weight: float


class Surroundings(NamedTuple):
    """What the well-lit hours around an hour say of its clouds."""

    mean: FloatArray  # the mean index over MEAN_HOURS
    flicker: FloatArray  # the root of the index's mean jump to the hours on either side; NaN without any


ALONE = SunTerms(-6.18, 7.38, 0.56, -0.56)
AMONG_NEIGHBOURS = SunTerms(-9.52, 10.4, 2.73, -3.35)
NEIGHBOURS = NeighbourTerms(0.89, 7.09, -8.18)


@formula
def logit_of_sample(index: FloatOrArray, mu: FloatOrArray, terms: SunTerms) -> FloatOrArray:
    """Return the part of z that rests on a sample's own clear-sky index and sun."""
    dimmed = at_most(index, 1.0)
    height = at_least(mu, LOWEST_FITTED_MU)
    per_index = terms.index_weight + terms.index_mu_weight * height
    return terms.constant + terms.mu_weight * height + per_index * dimmed


def logit_of_neighbours(index: FloatArray, around: Surroundings, terms: NeighbourTerms) -> FloatArray:
    """Return the part of z that rests on the hours around."""
    dimmed = at_most(index, 1.0)
    per_flicker = terms.flicker_weight + terms.index_flicker_weight * dimmed
    return terms.mean_weight * around.mean + per_flicker * around.flicker


@formula
def beam_share(index: FloatOrArray, logit: FloatOrArray, cloudless_fraction: FloatOrArray) -> FloatOrArray:
    """Return the beam as a share of the cloudless beam.

    logit : z
    cloudless_fraction : the beam's fraction of the cloudless global flux [0-1]
    """
    gain = HIGHEST_GAIN / (1.0 + exp(-logit))
    highest_fraction = 1.0 - LEAST_DIFFUSE * (1.0 - cloudless_fraction)
    highest_gain = highest_fraction / at_least(cloudless_fraction, 1e-6)
    return index * at_most(gain, highest_gain)


def surroundings(index: FloatArray, is_well_lit: BoolArray) -> Surroundings:
    """Return the surroundings of consecutive hours, which lie along the first axis; NaN where not well lit."""
    lit_index = np.where(is_well_lit, index, np.nan)
    jumps = np.abs(np.diff(lit_index, axis=0))
    no_jump = np.full_like(lit_index[:1], np.nan)
    before = np.concatenate([no_jump, jumps])
    after = np.concatenate([jumps, no_jump])

    mean_jump = 0.5 * (before + after)
    only_jump = np.fmax(before, after)
    jump = np.where(np.isnan(mean_jump), only_jump, mean_jump)
    return Surroundings(timeline.running_mean(lit_index, MEAN_HOURS), sqrt(jump + LEAST_JUMP))


def hourly_share(
    index: FloatArray, is_well_lit: BoolArray, mu: FloatArray, cloudless_fraction: FloatArray
) -> FloatArray:
    """Return `beam_share` for consecutive hours, which lie along the first axis.

    An hour that is not well lit, or that has no well-lit hour beside it, is taken alone.
    """
    around = surroundings(index, is_well_lit)
    among_neighbours = logit_of_sample(index, mu, AMONG_NEIGHBOURS) + logit_of_neighbours(index, around, NEIGHBOURS)
    alone = logit_of_sample(index, mu, ALONE)
    logit = np.where(np.isnan(among_neighbours), alone, among_neighbours)
    return beam_share(index, logit, cloudless_fraction)
