"""The beam in a cell that is partly shaded, because its terrain is finer than the grid.

A cell consists of sub-cells at the DEM's resolution. Towards each azimuth, none of them has the sun below the cell's
*lowest* horizon, and all have it above its *highest*. The sun's *progress* is 0 at the one and 1 at the other, and is
linear in mu. Between them, two means over the sub-cells are needed:

    the sunlit share of the map area    =  progress               + a departure
    the mean cosine of incidence        =  progress * incidence   + a departure

The second is a mean by surface area, in which a shaded sub-cell counts as 0. `incidence` is what it would be if no
sub-cell were shaded or faced away. Each departure is stored as the coefficients of a series of Legendre polynomials.
They are fitted by least squares, so the mean over the sun's way from the lowest horizon to the highest has no bias.
"""

from typing import NamedTuple

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, clip, multiply_add
from kernels.numerics.jit import formula

TERM_STEP = 0.005  # the value of one packed unit of a coefficient, which is stored in a signed byte
LEAST_WIDTH = 1e-9  # keeps the progress finite where the two horizons coincide, as on a plane


class Terms(NamedTuple):
    """The coefficients of one departure, in packed units, by the degree of their polynomial."""

    constant: FloatOrArray
    linear: FloatOrArray
    quadratic: FloatOrArray
    cubic: FloatOrArray
    quartic: FloatOrArray


TERM_COUNT = len(Terms._fields)


@formula
def progress(over_lowest: FloatOrArray, over_highest: FloatOrArray) -> FloatOrArray:
    """Return the sun's progress [0-1], given by how much mu exceeds the sines of the two horizons."""
    width = at_least(over_lowest - over_highest, LEAST_WIDTH)
    return clip(over_lowest / width, 0.0, 1.0)


@formula
def departure(terms: Terms, progress: FloatOrArray) -> FloatOrArray:
    """Return the sum of a series at the sun's progress."""
    x = multiply_add(2.0, progress, -1.0)
    squared = x * x
    quadratic = multiply_add(1.5, squared, -0.5)
    cubic_over_x = multiply_add(2.5, squared, -1.5)
    quartic = multiply_add(squared, multiply_add(4.375, squared, -3.75), 0.375)

    even_part = multiply_add(terms.quartic, quartic, multiply_add(terms.quadratic, quadratic, terms.constant))
    odd_part_over_x = multiply_add(terms.cubic, cubic_over_x, terms.linear)
    return TERM_STEP * multiply_add(odd_part_over_x, x, even_part)


@formula
def sunlit_share(progress: FloatOrArray, departure: FloatOrArray) -> FloatOrArray:
    """Return the share of a cell's map area from which the sun is in view [0-1]."""
    return clip(progress + departure, 0.0, 1.0)


@formula
def shaded_incidence(progress: FloatOrArray, departure: FloatOrArray, incidence: FloatOrArray) -> FloatOrArray:
    """Return the beam on a cell's surface as a share of the direct normal irradiance.

    `incidence` is the scalar product of the sun's direction and the cell's mean normal.
    """
    return at_least(progress * at_least(incidence, 0.0) + departure, 0.0)
