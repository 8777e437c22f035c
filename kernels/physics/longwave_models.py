"""Every longwave model of Long et al. (2021) and Liu et al. (2020), and tprad's own for high mountains.

A model takes its coefficients `k` in the order of its docstring's letters. B is black-body emission at the air's
temperature, and w = 46.5 e / T.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.numerics.fastmath import at_least, at_most, exp, power, sqrt, where
from kernels.numerics.jit import FloatOrArray, formula
from kernels.physics.longwave import CLEAR_BELOW, DILLEY_OBRIEN, LHOMME, black_body, dilley_obrien_form

LN10 = float(np.log(10))
HIGHEST_FITTED_PRESSURE = 750.0  # hPa; here the mountain factor has come back to 1
HIGHEST_BASE = 5.0  # km; Liu's line would fall below the clear sky beyond it
MEAN_HOURS = 3  # of `Clouds.mean`


class Air(NamedTuple):
    temperature: FloatOrArray
    vapour: FloatOrArray
    pressure: FloatOrArray


class Clouds(NamedTuple):
    fraction: FloatOrArray
    mean: FloatOrArray  # of the fraction, over the MEAN_HOURS around
    hours_since_sun: FloatOrArray  # hours to the nearest time at which the sun showed the clouds
    humidity: FloatOrArray  # relative, 0 to 1
    warmth: FloatOrArray  # K by which the air is warmer than its mean over the 24 hours around
    base: FloatOrArray  # km above the ground


@formula
def angstrom(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(a - b 10^(-d e)) B"""
    return (k[0] - k[1] * exp(-LN10 * k[2] * air.vapour)) * black_body(air.temperature)


@formula
def brunt(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(a + b sqrt(e)) B"""
    return (k[0] + k[1] * sqrt(air.vapour)) * black_body(air.temperature)


@formula
def swinbank(air: Air, k: FloatOrArray) -> FloatOrArray:
    """a T^6"""
    cubed = air.temperature * air.temperature * air.temperature
    return k[0] * cubed * cubed


@formula
def idso_jackson(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(1 - a exp(-b (273 - T)^2)) B"""
    warmth = air.temperature - 273.0
    return (1.0 - k[0] * exp(-k[1] * warmth * warmth)) * black_body(air.temperature)


@formula
def brutsaert(air: Air, k: FloatOrArray) -> FloatOrArray:
    """a (e / T)^b B"""
    return k[0] * power(air.vapour / air.temperature, k[1]) * black_body(air.temperature)


@formula
def satterlund(air: Air, k: FloatOrArray) -> FloatOrArray:
    """a (1 - exp(-e^(T / 2016))) B"""
    return k[0] * (1.0 - exp(-power(air.vapour, air.temperature * (1 / 2016)))) * black_body(air.temperature)


@formula
def idso(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(a + b e exp(1500 / T)) B"""
    return (k[0] + k[1] * air.vapour * exp(1500.0 / air.temperature)) * black_body(air.temperature)


@formula
def konzelmann(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(a + b (100 e / T)^d) B"""
    return (k[0] + k[1] * power(100.0 * air.vapour / air.temperature, k[2])) * black_body(air.temperature)


@formula
def prata(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(1 - (1 + w) exp(-sqrt(a + b w))) B"""
    w = 46.5 * air.vapour / air.temperature
    return (1.0 - (1.0 + w) * exp(-sqrt(at_least(k[0] + k[1] * w, 0.0)))) * black_body(air.temperature)


@formula
def dilley_obrien(air: Air, k: FloatOrArray) -> FloatOrArray:
    """a + b (T / 273.16)^6 + d sqrt(w / 2.5)"""
    return dilley_obrien_form(air.temperature, air.vapour, k)


@formula
def iziomon(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(1 - a exp(-b e / T)) B"""
    return (1.0 - k[0] * exp(-k[1] * air.vapour / air.temperature)) * black_body(air.temperature)


@formula
def mountain(air: Air, k: FloatOrArray) -> FloatOrArray:
    """(a + b (p - 650) / 1000) times Dilley and O'Brien's flux: thin air emits less for the same water."""
    thinness = 0.001 * (at_most(air.pressure, HIGHEST_FITTED_PRESSURE) - 650.0)
    return (k[0] + k[1] * thinness) * dilley_obrien_form(air.temperature, air.vapour, DILLEY_OBRIEN)


@formula
def no_clouds(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0"""
    return clear


@formula
def power_law(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0 (1 + a c^b)"""
    return clear * (1.0 + k[0] * power(clouds.fraction, k[1]))


@formula
def maykut_church_emissivity(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """(a + b c^d) B"""
    return (k[0] + k[1] * power(clouds.fraction, k[2])) * black


@formula
def jacobs(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0 (1 + a c)"""
    return clear * (1.0 + k[0] * clouds.fraction)


@formula
def konzelmann_cloudy(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0 (1 - c^a) + b c^a B"""
    return clear + power(clouds.fraction, k[0]) * (k[1] * black - clear)


@formula
def crawford_duchon(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0 (1 - c) + c B"""
    return clear + clouds.fraction * (black - clear)


@formula
def lhomme(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0 (a + b c)"""
    return clear * (k[0] + k[1] * clouds.fraction)


@formula
def cloud_base(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0 (1 - c) + c 1.23 L0 (a - b h): Liu's eq. 6 for the overcast part of the sky"""
    return clear * (1.0 + clouds.fraction * (1.23 * (k[0] - k[1] * at_most(clouds.base, HIGHEST_BASE)) - 1.0))


@formula
def mountain_cloudy(clear: FloatOrArray, black: FloatOrArray, clouds: Clouds, k: FloatOrArray) -> FloatOrArray:
    """L0 (1 - N) + N j B, where N is the logistic function of a + b c3 + d r + u (f + g c3 + h r + i dT)

    c3 is the mean cloud fraction, r the relative humidity and dT the warmth. u rises from 0 towards 1 with the time
    since the sun showed the clouds. So the night leans on the air itself: if it is moist and stays warm, it is cloudy.
    """
    by_day = k[0] + k[1] * clouds.mean + k[2] * clouds.humidity
    by_night = k[3] + k[4] * clouds.mean + k[5] * clouds.humidity + k[6] * clouds.warmth
    amount = 1.0 / (1.0 + exp(-by_day - by_night * clouds.hours_since_sun / (clouds.hours_since_sun + 3.0)))
    return clear + amount * (k[7] * black - clear)


class LongwaveModel(NamedTuple):
    form: Callable[..., FloatOrArray]
    sets: dict[str, tuple[float, ...]]  # of coefficients; the first is the default
    threshold: float = CLEAR_BELOW  # for a cloudy model: the cloud fraction under which the clear one holds
    reads: tuple[str, ...] = ()  # those of the grid's `tile.OPTIONAL` fields that it needs


CLEAR = {
    "angstrom": LongwaveModel(angstrom, {"published": (0.83, 0.18, 0.067), "liu2020": (0.8, 0.19, 0.068)}),
    "brunt": LongwaveModel(brunt, {"published": (0.52, 0.065), "liu2020": (0.56, 0.07), "long2021": (0.605, 0.048)}),
    "swinbank": LongwaveModel(swinbank, {"published": (5.31e-13,), "liu2020": (4.7e-13,)}),
    "idso_jackson": LongwaveModel(idso_jackson, {"published": (0.261, 7.77e-4), "liu2020": (0.36, 6.5e-4)}),
    "brutsaert": LongwaveModel(brutsaert, {"published": (1.24, 1 / 7), "liu2020": (1.03, 0.09)}),
    "satterlund": LongwaveModel(satterlund, {"published": (1.08,), "liu2020": (1.0,)}),
    "idso": LongwaveModel(idso, {"published": (0.7, 5.95e-5), "liu2020": (0.63, 7.5e-5)}),
    "konzelmann": LongwaveModel(konzelmann, {"published": (0.23, 0.443, 1 / 8), "liu2020": (0.23, 0.45, 0.13)}),
    "prata": LongwaveModel(prata, {"published": (1.2, 3.0), "liu2020": (1.0, 3.0)}),
    "dilley_obrien": LongwaveModel(
        dilley_obrien, {"published": DILLEY_OBRIEN, "liu2020": (-2.53, 158.10, 106.40), "zhu2017": (30.0, 157.0, 97.93)}
    ),
    "iziomon": LongwaveModel(iziomon, {"published": (0.43, 11.5), "liu2020": (0.38, 14.52)}),
    "mountain": LongwaveModel(mountain, {"tprad": (0.9812, 0.2332)}),
}
CLOUDY = {
    "none": LongwaveModel(no_clouds, {"published": ()}),
    "maykut_church": LongwaveModel(power_law, {"published": (0.22, 2.75)}),
    # Published for c in tenths.
    "maykut_church_emissivity": LongwaveModel(
        maykut_church_emissivity, {"published": (0.7855, 0.000312 * 10**2.75, 2.75), "liu2020": (0.85, 0.01, 3.0)}
    ),
    "jacobs": LongwaveModel(jacobs, {"published": (0.26,), "liu2020": (0.23,)}),
    "sugita_brutsaert": LongwaveModel(power_law, {"published": (0.0496, 2.45), "liu2020": (0.2, 1.3)}),
    "konzelmann": LongwaveModel(konzelmann_cloudy, {"published": (4.0, 0.952), "liu2020": (3.5, 1.0)}),
    "crawford_duchon": LongwaveModel(crawford_duchon, {"published": ()}),
    "lhomme": LongwaveModel(lhomme, {"published": LHOMME}),
    "cloud_base": LongwaveModel(cloud_base, {"liu2020": (1.07, 0.046)}, reads=("cloud_base",)),
    "mountain": LongwaveModel(
        mountain_cloudy,
        {"tprad": (-5.811, 5.796, 5.847, -10.40, -4.219, 14.36, 1.026, 0.9789)},
        threshold=-1.0,
        reads=("cloud_mean", "hours_since_sun", "warmth"),
    ),
}


class Choice(NamedTuple):
    """A model's name, and its coefficients."""

    model: str
    k: tuple[float, ...]


class Scheme(NamedTuple):
    """A pairing."""

    clear: Choice
    cloudy: Choice

    def clear_sky(self, air: Air) -> FloatOrArray:
        return CLEAR[self.clear.model].form(air, self.clear.k)

    def all_sky(self, clear: FloatOrArray, black: FloatOrArray, clouds: Clouds) -> FloatOrArray:
        """From the open sky, given the result of `clear_sky` and the air's black-body emission."""
        model = CLOUDY[self.cloudy.model]
        return where(clouds.fraction < model.threshold, clear, model.form(clear, black, clouds, self.cloudy.k))

    def numbered(self) -> tuple[int, np.ndarray, int, np.ndarray, np.float32]:
        """For compiled code: each model's place in its table with its coefficients, and the threshold."""
        clear, cloudy = (np.array(choice.k, np.float32) for choice in self)
        threshold = np.float32(CLOUDY[self.cloudy.model].threshold)
        return list(CLEAR).index(self.clear.model), clear, list(CLOUDY).index(self.cloudy.model), cloudy, threshold
