"""The passes that draw an hour's sky towards what MODIS saw at the overpasses around it.

An overpass of weight w has the odds w / (1 - w) against the forcing, whose own are 1. Each field becomes the mean of
the forcing's and the overpasses' values, weighted by those odds. See "MODIS in the hours" in docs/satellite.md.
"""

import numpy as np

from kernels.loops.hourly.loading import Place
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.seen_sky import FRACTION_STEP, SECONDS_PER_HOUR, SECONDS_STEP, SEEN_SKY, SeenSkies, fade
from kernels.numerics.fastmath import at_least, at_most, clip, where
from kernels.numerics.jit import step
from kernels.physics import snow
from kernels.physics.atmosphere import DEFAULT_ALBEDO
from kernels.physics.cloud_optics import CLEAR_SKY_ALBEDO

GREATEST_WEIGHT = 0.999  # keeps the odds finite
DOUBT_OVER_SNOW = 0.5  # the share of its weight that a cloud over full snow cover loses

_SECONDS, _TRUST, _FIRST_PASS, _BEAM, _SKY_ALBEDO, _CLOUD_WEIGHT = range(len(SEEN_SKY))


@step
def _begin(strip: Strip) -> None:
    for i in range(cell_count(strip)):
        strip.seen_odds[i] = 0.0
        strip.seen_index[i] = 0.0
        strip.seen_beam[i] = 0.0
        strip.seen_cloud_weight[i] = 0.0
        # An `albedo` or a `snow_share` of NaN fails its test.
        albedo = where(strip.albedo[i] >= 0.0, strip.albedo[i], DEFAULT_ALBEDO)
        strip.albedo_under_cloud[i] = albedo
        from_albedo = snow.share_from_albedo(albedo)
        snow_share = where(strip.snow_share[i] > from_albedo, strip.snow_share[i], from_albedo)
        strip.trust_in_cloud[i] = 1.0 - DOUBT_OVER_SNOW * snow_share


@step
def _add_overpass(strip: Strip, skies: SeenSkies, number: int, hour: int, place: Place) -> None:
    """Add one overpass's odds, and its values times those odds."""
    row, first = place
    fields = skies.values[number]
    middle_of_hour = np.float32(skies.first_middle[number] + hour * SECONDS_PER_HOUR)
    for i in range(cell_count(strip)):
        column = np.uint64(first + i)
        seconds_away = abs(SECONDS_STEP * np.float32(fields[_SECONDS, row, column]) - middle_of_hour)
        trust = FRACTION_STEP * np.float32(fields[_TRUST, row, column])
        strip.seen_weight[i] = trust * fade(seconds_away)

    for i in range(cell_count(strip)):
        column = np.uint64(first + i)
        beam = FRACTION_STEP * np.float32(fields[_BEAM, row, column])
        is_cloudy = beam < 1.0 - FRACTION_STEP / 2.0
        weight = at_most(strip.seen_weight[i] * where(is_cloudy, strip.trust_in_cloud[i], 1.0), GREATEST_WEIGHT)
        odds = weight / (1.0 - weight)
        strip.seen_weight[i] = odds
        strip.seen_odds[i] += odds
        strip.seen_beam[i] += odds * beam

    for i in range(cell_count(strip)):
        column = np.uint64(first + i)
        odds = strip.seen_weight[i]
        first_pass = FRACTION_STEP * np.float32(fields[_FIRST_PASS, row, column])
        sky_albedo = FRACTION_STEP * np.float32(fields[_SKY_ALBEDO, row, column])
        albedo = strip.albedo_under_cloud[i]
        reflections = (1.0 - CLEAR_SKY_ALBEDO * albedo) / (1.0 - sky_albedo * albedo)
        strip.seen_index[i] += odds * first_pass * reflections
        strip.seen_cloud_weight[i] += odds * FRACTION_STEP * np.float32(fields[_CLOUD_WEIGHT, row, column])


@step
def _finish(strip: Strip) -> None:
    """Turn the sums into the overpasses' mean values, and write their joint share."""
    for i in range(cell_count(strip)):
        odds = strip.seen_odds[i]
        per_odds = 1.0 / at_least(odds, 1e-20)
        # The overpasses correct only what a second source of shortwave leaves to the forcing. NaN fails the test.
        forcing_share = where(strip.satellite_share[i] > 0.0, 1.0 - strip.satellite_share[i], 1.0)
        strip.seen_share[i] = forcing_share * odds / (1.0 + odds)
        strip.seen_index[i] *= per_odds
        strip.seen_beam[i] *= per_odds
        strip.seen_cloud_weight[i] *= per_odds


@step
def is_reached(skies: SeenSkies, hour: int) -> bool:
    """Say whether any overpass may bear on an hour."""
    is_any = False
    for number in range(len(skies.values)):
        is_any |= skies.reaches[hour, number]
    return is_any


@step
def correct_clouds(strip: Strip, skies: SeenSkies, hour: int, place: Place) -> None:
    """Write the lanes of `lanes.SEEN`, and correct the fields that the cloudy longwave models read."""
    _begin(strip)
    for number in range(len(skies.values)):
        if skies.reaches[hour, number]:
            _add_overpass(strip, skies, number, hour, place)
    _finish(strip)

    for i in range(cell_count(strip)):
        share = strip.seen_share[i]
        cloud = clip(1.0 - strip.seen_index[i], 0.0, 1.0)
        strip.cloud[i] += share * (cloud - strip.cloud[i])
        strip.cloud_mean[i] += share * (cloud - strip.cloud_mean[i])
        strip.cloud_weight[i] += share * (strip.seen_cloud_weight[i] - strip.cloud_weight[i])


@step
def correct_shortwave(strip: Strip) -> None:
    """Correct the clear-sky index and the beam, whether that is the forcing's own or was split from its flux."""
    for i in range(cell_count(strip)):
        share = strip.seen_share[i]
        # The beam is part of the global flux under this hour's sun too.
        beam_at_most = strip.seen_index[i] * strip.clear_total[i] / at_least(strip.clear_beam[i], 1e-20)
        beam = at_most(strip.seen_beam[i], beam_at_most)
        strip.clear_sky_index[i] += share * (strip.seen_index[i] - strip.clear_sky_index[i])
        strip.beam_scale[i] += where(share > 0.0, share * (beam - strip.beam_scale[i]), 0.0)
