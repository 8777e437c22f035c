"""The longwave models by name, with their coefficients, and the pairing of a clear with a cloudy one.

They are every model of Long et al. (2021) and Liu et al. (2020), and tprad's own for high mountains.
To add one, write its equation in `longwave_clear` or `longwave_cloudy`, and an entry in CLEAR or CLOUDY.
Stations and the grid then both have it. The sets of coefficients are named for where they come from:

    published  the model's authors
    long2021   Long et al. (2021)
    liu2020    the fits of Liu et al. (2020) to summer days
    zhu2017    Zhu et al. (2017)
    tprad      this project's fits to stations, which docs/longwave.md describes
"""

from collections.abc import Callable
from typing import NamedTuple

from kernels.numerics.arrays import Broadcast, FloatOrArray
from kernels.numerics.fastmath import where
from kernels.physics.longwave import CLEAR_BELOW, DILLEY_OBRIEN, LHOMME
from kernels.physics.longwave_clear import (
    Air,
    angstrom,
    brunt,
    brutsaert,
    dilley_obrien,
    highland,
    idso,
    idso_jackson,
    iziomon,
    konzelmann,
    mountain,
    prata,
    satterlund,
    swinbank,
)
from kernels.physics.longwave_cloudy import (
    Clouds,
    cloud_base,
    crawford_duchon,
    highland_cloudy,
    jacobs,
    konzelmann_cloudy,
    lhomme,
    maykut_church_emissivity,
    mountain_cloudy,
    no_clouds,
    power_law,
)

ALWAYS_CLOUDY = -1.0  # a threshold that no cloud fraction is under


class LongwaveModel(NamedTuple):
    """A model's form (the function that holds its equation), and the sets of coefficients that go with it."""

    form: Callable[..., Broadcast]
    sets: dict[str, tuple[float, ...]]  # the coefficients by the set's name; the first set is the default
    threshold: float = CLEAR_BELOW  # for a cloudy model: the cloud fraction under which the clear one holds
    reads: tuple[str, ...] = ()  # those of the grid's optional `tile.WEATHER` fields that it needs


CLEAR = {
    "angstrom": LongwaveModel(
        angstrom,
        {
            "published": (0.83, 0.18, 0.067),
            "liu2020": (0.8, 0.19, 0.068),
        },
    ),
    "brunt": LongwaveModel(
        brunt,
        {
            "published": (0.52, 0.065),
            "liu2020": (0.56, 0.07),
            "long2021": (0.605, 0.048),
        },
    ),
    "swinbank": LongwaveModel(
        swinbank,
        {
            "published": (5.31e-13,),
            "liu2020": (4.7e-13,),
        },
    ),
    "idso_jackson": LongwaveModel(
        idso_jackson,
        {
            "published": (0.261, 7.77e-4),
            "liu2020": (0.36, 6.5e-4),
        },
    ),
    "brutsaert": LongwaveModel(
        brutsaert,
        {
            "published": (1.24, 1 / 7),
            "liu2020": (1.03, 0.09),
        },
    ),
    "satterlund": LongwaveModel(
        satterlund,
        {
            "published": (1.08,),
            "liu2020": (1.0,),
        },
    ),
    "idso": LongwaveModel(
        idso,
        {
            "published": (0.7, 5.95e-5),
            "liu2020": (0.63, 7.5e-5),
        },
    ),
    "konzelmann": LongwaveModel(
        konzelmann,
        {
            "published": (0.23, 0.443, 1 / 8),
            "liu2020": (0.23, 0.45, 0.13),
        },
    ),
    "prata": LongwaveModel(
        prata,
        {
            "published": (1.2, 3.0),
            "liu2020": (1.0, 3.0),
        },
    ),
    "dilley_obrien": LongwaveModel(
        dilley_obrien,
        {
            "published": DILLEY_OBRIEN,
            "liu2020": (-2.53, 158.10, 106.40),
            "zhu2017": (30.0, 157.0, 97.93),
        },
    ),
    "iziomon": LongwaveModel(
        iziomon,
        {
            "published": (0.43, 11.5),
            "liu2020": (0.38, 14.52),
        },
    ),
    "mountain": LongwaveModel(mountain, {"tprad": (0.9812, 0.2332)}),
    "highland": LongwaveModel(highland, {"tprad": (0.95, 0.2)}),
}

CLOUDY = {
    "none": LongwaveModel(no_clouds, {"published": ()}),
    "maykut_church": LongwaveModel(power_law, {"published": (0.22, 2.75)}),
    "maykut_church_emissivity": LongwaveModel(
        maykut_church_emissivity,
        {
            "published": (0.7855, 0.000312 * 10**2.75, 2.75),  # 10**2.75: b was published for c in tenths
            "liu2020": (0.85, 0.01, 3.0),
        },
    ),
    "jacobs": LongwaveModel(
        jacobs,
        {
            "published": (0.26,),
            "liu2020": (0.23,),
        },
    ),
    "sugita_brutsaert": LongwaveModel(
        power_law,
        {
            "published": (0.0496, 2.45),
            "liu2020": (0.2, 1.3),
        },
    ),
    "konzelmann": LongwaveModel(
        konzelmann_cloudy,
        {
            "published": (4.0, 0.952),
            "liu2020": (3.5, 1.0),
        },
    ),
    "crawford_duchon": LongwaveModel(crawford_duchon, {"published": ()}),
    "lhomme": LongwaveModel(lhomme, {"published": LHOMME}),
    "cloud_base": LongwaveModel(cloud_base, {"liu2020": (1.07, 0.046)}, reads=("cloud_base",)),
    "mountain": LongwaveModel(
        mountain_cloudy,
        {"tprad": (-5.811, 5.796, 5.847, -10.40, -4.219, 14.36, 1.026, 0.9789)},
        threshold=ALWAYS_CLOUDY,
        reads=("cloud_mean", "hours_since_sun", "warmth"),
    ),
    "highland": LongwaveModel(
        highland_cloudy,
        {"tprad": (1.0, 1.0, 0.98)},
        threshold=ALWAYS_CLOUDY,
        reads=("hours_since_sun", "cloud_weight"),
    ),
}


class Choice(NamedTuple):
    """A model's name in CLEAR or CLOUDY, and the coefficients to run it with."""

    model: str
    coefficients: tuple[float, ...]


class Scheme(NamedTuple):
    """A clear-sky model, and the cloudy model that builds on its flux."""

    clear: Choice
    cloudy: Choice

    def clear_sky(self, air: Air) -> Broadcast:
        """Return the flux from a cloudless, open sky [W m-2]."""
        model = CLEAR[self.clear.model]
        return model.form(air, self.clear.coefficients)

    def all_sky(self, clear: FloatOrArray, black: FloatOrArray, clouds: Clouds) -> Broadcast:
        """Return the flux from the open sky with its clouds [W m-2].

        clear : the result of `clear_sky`, which holds under the cloudy model's threshold [W m-2]
        black : a black body's emission at the air's temperature [W m-2]
        """
        model = CLOUDY[self.cloudy.model]
        cloudy = model.form(clear, black, clouds, self.cloudy.coefficients)
        return where(clouds.fraction < model.threshold, clear, cloudy)

    @property
    def takes_cloud_weight(self) -> bool:
        """Whether the cloudy model reads `Clouds.weight`."""
        return "cloud_weight" in CLOUDY[self.cloudy.model].reads
