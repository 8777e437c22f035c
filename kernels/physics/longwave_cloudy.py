"""The equations of the cloudy-sky longwave models. `longwave_models.CLOUDY` has their coefficients.

The published ones are as Long et al. (2021) and Liu et al. (2020) list them. All take the same
arguments, and return the downward flux from an open sky with clouds [W m-2].

The first line of each docstring is the model's equation, and is copied into coefficient files.
Its coefficients are a, b, d, f and so on, in that order, and have no unit unless one is given. They
skip c, the cloud fraction, and e, the vapour pressure of the clear-sky models. The other letters are:

    L0  `clear`, the flux of any clear-sky model [W m-2]
    B   `black`, a black body's emission at the air's temperature [W m-2]
    c   the cloud fraction [0-1]
"""

from typing import NamedTuple

from kernels.numerics.arrays import Broadcast, CoefficientValues, FloatOrArray
from kernels.numerics.fastmath import NAN, at_most, exp, power
from kernels.numerics.jit import formula

MEAN_HOURS = 3  # the hours over which `Clouds.mean` is taken
HIGHEST_BASE = 5.0  # km; from 5.6 km up, Liu's overcast sky would emit less than a clear one
OVERCAST_FACTOR = 1.23  # Liu's overcast flux over the clear one, before the base is allowed for
HALF_NIGHT_HOURS = 3.0  # the `Clouds.hours_since_sun` at which the mountain model's night terms have half weight


class Clouds(NamedTuple):
    """What is known of the clouds, and of the air that hints at them by night."""

    fraction: Broadcast  # 0 to 1
    mean: Broadcast  # the fraction's mean over the MEAN_HOURS around
    hours_since_sun: Broadcast  # hours to the nearest time, before or after, at which the sun showed the clouds
    humidity: Broadcast  # the relative humidity, 0 to 1
    warmth: Broadcast  # K by which the air is warmer than its mean over the day around
    base: Broadcast  # the height of the clouds' base [km above the ground]
    weight: Broadcast = NAN  # how far the clouds raise the emission from clear to overcast, 0 to 1; see `cloud_weight`


@formula
def no_clouds(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0

    The clouds are ignored. There are no coefficients.
    """
    return clear


@formula
def power_law(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (1 + a c^b)

    After Maykut and Church (1973), as Long gives them, and Sugita and Brutsaert (1993). a is the share
    that an overcast sky adds, and b is the exponent.
    """
    a = coefficients[0]
    b = coefficients[1]
    added_share = a * power(clouds.fraction, b)
    return clear * (1.0 + added_share)


@formula
def maykut_church_emissivity(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """(a + b c^d) B

    After Maykut and Church (1973), as Liu gives them. a is the emissivity without clouds, b is what an
    overcast sky adds, and d is the exponent. The clear-sky model plays no part.
    """
    a = coefficients[0]
    b = coefficients[1]
    d = coefficients[2]
    emissivity = a + b * power(clouds.fraction, d)
    return emissivity * black


@formula
def jacobs(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (1 + a c)

    After Jacobs (1978). a is the share that an overcast sky adds.
    """
    a = coefficients[0]
    return clear * (1.0 + a * clouds.fraction)


@formula
def konzelmann_cloudy(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (1 - c^a) + b c^a B

    After Konzelmann et al. (1994). a is the exponent of the clouds' weight, and b is the emissivity of
    an overcast sky.
    """
    a = coefficients[0]
    b = coefficients[1]
    weight = power(clouds.fraction, a)
    overcast = b * black
    return clear + weight * (overcast - clear)


@formula
def crawford_duchon(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (1 - c) + c B

    After Crawford and Duchon (1999): clouds are black at the air's temperature. There are no coefficients.
    """
    return clear + clouds.fraction * (black - clear)


@formula
def lhomme(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (a + b c)

    After Lhomme et al. (2007). a is the factor without clouds, and b is what an overcast sky adds to it.
    """
    a = coefficients[0]
    b = coefficients[1]
    return clear * (a + b * clouds.fraction)


@formula
def cloud_base(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (1 - c) + c 1.23 L0 (a - b h): Liu's eq. 6 for the overcast part of the sky

    After Liu et al. (2020). h is the clouds' base [km above the ground], and counts as at most
    HIGHEST_BASE. a is the factor for a base on the ground, and b [km-1] is its fall with height.
    """
    a = coefficients[0]
    b = coefficients[1]
    base = at_most(clouds.base, HIGHEST_BASE)
    overcast_over_clear = OVERCAST_FACTOR * (a - b * base)
    added_share = clouds.fraction * (overcast_over_clear - 1.0)
    return clear * (1.0 + added_share)


@formula
def mountain_cloudy(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (1 - N) + N j B, where N is the logistic function of a + b c3 + d r + u (f + g c3 + h r + i dT)

    This is tprad's own fit to seven stations between 2540 and 6464 m. c3 is the cloud fraction's mean
    over 3 hours, r the relative humidity [0-1] and dT `Clouds.warmth` [K]. u = t / (t + 3) rises from 0
    towards 1 with t, which is `Clouds.hours_since_sun`. So the night leans on the air itself: if it is
    moist and stays warm, it is cloudy. The logistic function of x is 1 / (1 + exp(-x)).

    a, b and d give the clouds' weight N by day; f, g, h and i [K-1] are what the night adds to them;
    and j is the emissivity of an overcast sky.
    """
    a = coefficients[0]
    b = coefficients[1]
    d = coefficients[2]
    f = coefficients[3]
    g = coefficients[4]
    h = coefficients[5]
    i = coefficients[6]
    j = coefficients[7]
    by_day = a + b * clouds.mean + d * clouds.humidity
    in_deep_night = f + g * clouds.mean + h * clouds.humidity + i * clouds.warmth
    hours = clouds.hours_since_sun
    by_night = in_deep_night * hours / (hours + HALF_NIGHT_HOURS)
    weight = 1.0 / (1.0 + exp(-by_day - by_night))
    overcast = j * black
    return clear + weight * (overcast - clear)


@formula
def highland_cloudy(
    clear: FloatOrArray,
    black: FloatOrArray,
    clouds: Clouds,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """L0 (1 - N) + N d B, where the odds of N are those of the cloud weight times a (1 - u) + b u

    This is tprad's own model, whose `Clouds.weight` comes from a network. The odds of N are N / (1 - N), and u is
    as in `mountain_cloudy`. a and b are 1 unless a local fit finds more or less cloud by day and at night. d is the
    emissivity of an overcast sky.
    """
    a = coefficients[0]
    b = coefficients[1]
    d = coefficients[2]
    hours = clouds.hours_since_sun
    odds_factor = a + (b - a) * hours / (hours + HALF_NIGHT_HOURS)
    raised = odds_factor * clouds.weight
    weight = raised / (raised + 1.0 - clouds.weight)
    return clear + weight * (d * black - clear)
