"""Checks that a longwave model's coefficients are physical in all the air that a grid may give it."""

import numpy as np

from kernels.physics import atmosphere, longwave
from kernels.physics.longwave_models import CLEAR, CLOUDY, Air, Choice, Clouds, Scheme

# The trial air has the axes (height, temperature, humidity); the trial clouds put the cloud fraction before those.
HEIGHTS = np.arange(0.0, 7001.0, 1000.0)  # m
SEA_TEMPERATURES = np.array([280.0, 292.0, 304.0])  # K
HUMIDITIES = np.array([0.2, 0.55, 0.9])
LAPSE_RATE = 0.0065  # K m-1
CLOUD_FRACTIONS = np.array([0.05, 0.25, 0.5, 0.75, 1.0])
CLOUD_BASE = 2.0  # km
HOURS_UNLIT = (0.0, 6.0)  # by day, and in the middle of the night

# These admit every published model and set, some of which are poor in the coldest or the most humid trial air.
CLEAR_EMISSIVITY = (0.3, 1.1)
CLOUDY_OVER_CLEAR = (0.75, 1.5)  # a cloudy sky may pass the upper ratio only while it stays under BLACK
BLACK = 1.1  # of the air's black-body emission; a cloud above an inversion is warmer than the air
NEARLY_BLACK = 0.85  # an emissivity of the clear sky
SLACK = 2.0  # W m-2 by which a flux may go the wrong way from one trial to the next


def clear_fault(clear: Choice) -> str | None:
    """Return a clause that says what is unphysical about a clear-sky model, or None if nothing is."""
    air = _trial_air()
    flux = CLEAR[clear.model].form(air, clear.k)
    emissivity = flux / longwave.black_body(air.temperature)
    lowest, highest = CLEAR_EMISSIVITY
    if not np.isfinite(flux).all():
        return "it has no value in some air"
    if (np.diff(flux, axis=0) > 0).any():
        return "its clear sky emits more at a greater height"
    if (np.diff(flux, axis=2) < -SLACK).any():
        return "its clear sky emits less in more humid air"
    if emissivity.min() < lowest or emissivity.max() > highest:
        return f"its clear sky's emissivity runs from {emissivity.min():.2f} to {emissivity.max():.2f}"
    return None


def cloudy_fault(scheme: Scheme) -> str | None:
    """Return a clause that says what is unphysical about a pairing's cloudy model, or None if nothing is."""
    air = _trial_air()
    clear = scheme.clear_sky(air)
    black = longwave.black_body(air.temperature)
    least = CLOUDY_OVER_CLEAR[0] * np.minimum(clear, black)
    most = np.maximum(CLOUDY_OVER_CLEAR[1] * clear, BLACK * black)
    fraction = CLOUD_FRACTIONS[:, None, None, None]
    for hours in HOURS_UNLIT:
        clouds = Clouds(fraction, fraction, hours, HUMIDITIES, 0.0, CLOUD_BASE)
        flux = CLOUDY[scheme.cloudy.model].form(clear, black, clouds, scheme.cloudy.k)
        flux = np.broadcast_to(flux, (len(CLOUD_FRACTIONS), *clear.shape))
        if not np.isfinite(flux).all():
            return "it has no value under some clouds"
        if (flux < least).any() or (flux > most).any():
            ratio = flux / clear
            return f"its cloudy sky emits from {ratio.min():.2f} to {ratio.max():.2f} times as much as the clear one"
        # Where the clear model is nearly black already, clouds have nothing to add. At night they are not observed.
        change = np.diff(flux, axis=0)[:, clear < NEARLY_BLACK * black]
        if hours == 0 and (change < -SLACK).any():
            return "more cloud lowers its longwave"
    return None


def fault(scheme: Scheme) -> str | None:
    """Return a clause that says what is unphysical about a pairing, or None if nothing is."""
    with np.errstate(all="ignore"):
        return clear_fault(scheme.clear) or cloudy_fault(scheme)


def _trial_air() -> Air:
    height, sea_temperature, humidity = np.meshgrid(HEIGHTS, SEA_TEMPERATURES, HUMIDITIES, indexing="ij")
    temperature = sea_temperature - LAPSE_RATE * height
    vapour = humidity * atmosphere.saturation_vapour(temperature)
    return Air(temperature, vapour, atmosphere.standard_pressure(height))
