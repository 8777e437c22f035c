"""Checks that a longwave model's coefficients are physical in all the air that a grid may give it."""

import numpy as np

from kernels.physics import atmosphere, longwave
from kernels.physics.longwave_models import CLEAR, CLOUDY, Air, Choice, Clouds, Scheme

# The trial air is every combination of these, with the axes (height, temperature, humidity).
HEIGHTS = np.arange(0.0, 7001.0, 1000.0)  # m
SEA_TEMPERATURES = np.array([280.0, 292.0, 304.0])  # the air's temperature at sea level [K]
HUMIDITIES = np.array([0.2, 0.55, 0.9])  # relative humidity, 0 to 1
LAPSE_RATE = 0.0065  # K m-1
_HEIGHT_AXIS = 0
_HUMIDITY_AXIS = 2

# The trial clouds put an axis of cloud fractions before those.
CLOUD_FRACTIONS = np.array([0.05, 0.25, 0.5, 0.75, 1.0])
CLOUD_BASE = 2.0  # km above the ground
HOURS_SINCE_SUN = (0.0, 6.0)  # one trial is by day, and one in the middle of the night
_CLOUD_AXIS = 0

# These limits admit every published model and set of coefficients, some of which are poor in the coldest or the
# most humid trial air.
LOWEST_CLEAR_EMISSIVITY = 0.3
HIGHEST_CLEAR_EMISSIVITY = 1.1
LOWEST_CLOUDY_OVER_CLEAR = 0.75
HIGHEST_CLOUDY_OVER_CLEAR = 1.5  # a cloudy sky may exceed this only while it stays under the next limit
HIGHEST_CLOUDY_EMISSIVITY = 1.1  # a cloud above an inversion is warmer than the air
NEARLY_BLACK = 0.85  # the emissivity of a clear sky to which clouds have nothing to add
SLACK = 2.0  # W m-2 by which a flux may go the wrong way from one trial to the next


def fault(scheme: Scheme) -> str | None:
    """Return a clause that says what is unphysical about a pairing, or None if nothing is."""
    with np.errstate(all="ignore"):
        return clear_fault(scheme.clear) or cloudy_fault(scheme)


def clear_fault(clear: Choice) -> str | None:
    """Return a clause that says what is unphysical about a clear-sky model, or None if nothing is."""
    air = _trial_air()
    flux = CLEAR[clear.model].form(air, clear.coefficients)
    if not np.isfinite(flux).all():
        return "it has no value in some air"

    change_with_height = np.diff(flux, axis=_HEIGHT_AXIS)
    if (change_with_height > 0).any():
        return "its clear sky emits more at a greater height"
    change_with_humidity = np.diff(flux, axis=_HUMIDITY_AXIS)
    if (change_with_humidity < -SLACK).any():
        return "its clear sky emits less in more humid air"

    emissivity = flux / longwave.black_body(air.temperature)
    lowest = np.min(emissivity)
    highest = np.max(emissivity)
    if lowest < LOWEST_CLEAR_EMISSIVITY or highest > HIGHEST_CLEAR_EMISSIVITY:
        return f"its clear sky's emissivity runs from {lowest:.2f} to {highest:.2f}"
    return None


def cloudy_fault(scheme: Scheme) -> str | None:
    """Return a clause that says what is unphysical about a pairing's cloudy model, or None if nothing is."""
    air = _trial_air()
    clear = np.asarray(scheme.clear_sky(air))
    black_body = np.asarray(longwave.black_body(air.temperature))
    least = LOWEST_CLOUDY_OVER_CLEAR * np.minimum(clear, black_body)
    most = np.maximum(HIGHEST_CLOUDY_OVER_CLEAR * clear, HIGHEST_CLOUDY_EMISSIVITY * black_body)
    clouds_can_add = clear < NEARLY_BLACK * black_body

    for hours_since_sun in HOURS_SINCE_SUN:
        flux = _under_trial_clouds(scheme.cloudy, clear, black_body, hours_since_sun)
        if not np.isfinite(flux).all():
            return "it has no value under some clouds"
        if (flux < least).any() or (flux > most).any():
            ratio = flux / clear
            return f"its cloudy sky emits from {ratio.min():.2f} to {ratio.max():.2f} times as much as the clear one"

        # At night the cloud fraction is not observed, so the flux need not follow it.
        is_day = hours_since_sun == 0
        change_with_cloud = np.diff(flux, axis=_CLOUD_AXIS)[:, clouds_can_add]
        if is_day and (change_with_cloud < -SLACK).any():
            return "more cloud lowers its longwave"
    return None


def _trial_air() -> Air:
    """Return the trial air, as (height, temperature, humidity)."""
    height, sea_temperature, humidity = np.meshgrid(HEIGHTS, SEA_TEMPERATURES, HUMIDITIES, indexing="ij")
    temperature = sea_temperature - LAPSE_RATE * height
    vapour = humidity * atmosphere.saturation_vapour(temperature)
    return Air(temperature, vapour, atmosphere.standard_pressure(height))


def _under_trial_clouds(
    cloudy: Choice, clear: np.ndarray, black_body: np.ndarray, hours_since_sun: float
) -> np.ndarray:
    """Return a cloudy model's flux [W m-2], as (cloud fraction, height, temperature, humidity).

    `clear` and `black_body` are the clear sky's and a black body's flux [W m-2] in the trial air.
    """
    fraction = CLOUD_FRACTIONS.reshape(-1, 1, 1, 1)
    clouds = Clouds(
        fraction=fraction,
        mean=fraction,
        hours_since_sun=hours_since_sun,
        humidity=HUMIDITIES,
        warmth=0.0,
        base=CLOUD_BASE,
        weight=fraction,
    )
    flux = CLOUDY[cloudy.model].form(clear, black_body, clouds, cloudy.coefficients)
    # The flux of a model that ignores the clouds lacks their axis.
    return np.broadcast_to(flux, (len(CLOUD_FRACTIONS), *clear.shape))
