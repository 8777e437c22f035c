"""Elementary functions with two bodies: NumPy's in Python, and float32 polynomials in compiled loops.

One call into the C maths library would keep a whole loop scalar; these have no branches, and
vectorise. docs/approximations.md gives their errors. NaN in gives NaN out, unless a docstring says otherwise.

Under `@_in_python(f)`, Python callers get `f`, and the body is what compiled loops run. Its limits
hold only there. Polynomials are summed by Horner's rule, from the highest power down.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.intrinsics import (
    ROUNDER,
    fma,
    horner,
    mantissa_and_exponent,
    rough_inverse_cube_root,
    select,
    two_to_the,
)
from kernels.numerics.jit import compile_calls_as, formula

PI = float(np.pi)
NAN = float("nan")

LOG2_E = 1.44269504
LN2 = 0.693147181
LN2_HIGH = 0.693359375  # few enough bits that its product with an exponent is exact
LN2_LOW = -2.12194440e-4  # ln(2) - LN2_HIGH

DEEPEST_DECAY = 40.0  # below exp(-40), products of transmittances would be slow subnormal numbers
HIGHEST_EXPONENT = 88.0  # float32 overflows just above exp(88)
LEAST_DIVISOR = 1e-30  # makes arctan2(0, 0) zero


class ElementaryFunction(Protocol):
    """A function of numbers or arrays. As with a `formula`, its result is of the kind that they are."""

    def __call__(self, *args: object) -> Any: ...


def _in_python(numpy_function: Callable[..., object]) -> Callable[[Callable[..., object]], ElementaryFunction]:
    """Make the decorated body the compiled form of a function that Python evaluates with NumPy."""

    def register(compiled_body: Callable[..., object]) -> ElementaryFunction:
        def function(*args: object) -> object:
            with np.errstate(divide="ignore", invalid="ignore"):
                return numpy_function(*args)

        compile_calls_as(function, compiled_body)
        return function

    return register


@_in_python(np.where)
def where(condition: bool, if_true: float, if_false: float) -> float:
    """Return one of two values without a branch. Both are computed; the result has `if_true`'s type."""
    return select(condition, if_true, if_false)


@_in_python(lambda factor, other_factor, addend: factor * other_factor + addend)
def multiply_add(factor: float, other_factor: float, addend: float) -> float:
    """Return factor * other_factor + addend, in one instruction where the processor has it."""
    return fma(factor, other_factor, addend)


@formula
def between(start: FloatOrArray, end: FloatOrArray, weight: FloatOrArray) -> FloatOrArray:
    """Return what is linear from `start` at a weight of 0 to `end` at 1."""
    return multiply_add(weight, end - start, start)


def smooth(function: Callable[..., Any], low: float, high: float, degree: int) -> ElementaryFunction:
    """Return a function that is `function` in Python, and a polynomial in compiled loops.

    The polynomial is the Chebyshev interpolant of the given degree, and holds only from `low` to `high`.
    """
    interpolant = np.polynomial.Chebyshev.interpolate(function, degree, [low, high])
    middle = np.float32((low + high) / 2)
    radius = (high - low) / 2
    on_unit_interval = np.polynomial.chebyshev.cheb2poly(interpolant.coef)
    about_middle = on_unit_interval / radius ** np.arange(degree + 1)
    highest_first = tuple(about_middle[::-1].astype(np.float32))

    def polynomial(x: float) -> float:
        return horner(highest_first, x - middle)

    return _in_python(function)(polynomial)


def smooth_ratio(
    function: Callable[..., Any], low: float, high: float, degrees: tuple[int, int], crowding: float
) -> ElementaryFunction:
    """Return a function that is `function` in Python, and a ratio of two polynomials in compiled loops.

    A ratio needs fewer terms than `smooth` for a function that changes fast at `low` and then levels off. It holds
    only from `low` to `high`, and is exact at Chebyshev's nodes, once those are drawn towards `low`.

    degrees : those of the numerator and the denominator
    crowding : the power to which the nodes' places in the range [0-1] are raised
    """
    numerator_terms = degrees[0] + 1
    places = (1 + np.polynomial.chebyshev.chebpts1(numerator_terms + degrees[1])) / 2
    nodes = low + (high - low) * places**crowding
    values = function(nodes)

    # numerator(x) - f(x) (denominator(x) - 1) = f(x) is linear in the coefficients.
    numerator_powers = np.vander(nodes, numerator_terms)
    denominator_powers = np.vander(nodes, degrees[1] + 1)[:, :-1]
    equations = np.hstack([numerator_powers, -values[:, np.newaxis] * denominator_powers])
    coefficients = np.linalg.solve(equations, values).astype(np.float32)
    numerator = tuple(coefficients[:numerator_terms])
    denominator = (*coefficients[numerator_terms:], np.float32(1))

    def ratio(x: float) -> float:
        return horner(numerator, x) / horner(denominator, x)

    return _in_python(function)(ratio)


_two_to_fraction = smooth(np.exp2, low=-0.5, high=0.5, degree=5)
_log_of_mantissa = smooth(np.log, low=0.5**0.5, high=2**0.5, degree=4)


@formula
def at_least(x: FloatOrArray, floor: FloatOrArray) -> FloatOrArray:
    """Return the larger of the two: NaN if `x` is NaN, and `x` if `floor` is."""
    return where(x < floor, floor, x)


@formula
def at_most(x: FloatOrArray, ceiling: FloatOrArray) -> FloatOrArray:
    """Return the smaller of the two: NaN if `x` is NaN, and `x` if `ceiling` is."""
    return where(x > ceiling, ceiling, x)


@formula
def clip(x: FloatOrArray, floor: FloatOrArray, ceiling: FloatOrArray) -> FloatOrArray:
    """Return `x` held between `floor` and `ceiling`. NaN stays NaN."""
    return at_most(at_least(x, floor), ceiling)


@formula
def missing_with(value: FloatOrArray) -> FloatOrArray:
    """Return zero, or NaN where `value` is NaN or infinite.

    Adding it to a result makes that result missing wherever `value` is, without a branch.
    """
    return 0.0 * value


@_in_python(np.exp)
def exp(x: float) -> float:
    """Return e**x: zero below exp(-40), and never above exp(88).

    With x = n ln(2) + r for a whole n, it is 2**n times the Taylor series of e**r.
    """
    bounded = clip(x, -DEEPEST_DECAY, HIGHEST_EXPONENT)
    rounded = fma(bounded, LOG2_E, ROUNDER)
    minus_n = ROUNDER - rounded
    rough_remainder = fma(minus_n, LN2_HIGH, bounded)
    remainder = fma(minus_n, LN2_LOW, rough_remainder)

    series = fma(remainder, 1 / 720, 1 / 120)
    series = fma(series, remainder, 1 / 24)
    series = fma(series, remainder, 1 / 6)
    series = fma(series, remainder, 0.5)
    series = fma(series, remainder, 1.0)
    series = fma(series, remainder, 1.0)
    result = series * two_to_the(rounded)
    return where(x < -DEEPEST_DECAY, 0.0, result)


@_in_python(lambda depth: np.exp(-depth))
def decay(depth: float) -> float:
    """Return e**-depth for an optical depth >= 0, in fewer operations than `exp`; never below exp(-40).

    With -depth log2(e) = n + f for a whole n, it is 2**n times a polynomial for 2**f.
    """
    bounded = at_most(depth, DEEPEST_DECAY)
    rounded = fma(bounded, -LOG2_E, ROUNDER)
    minus_n = ROUNDER - rounded
    fraction = fma(bounded, -LOG2_E, minus_n)
    return _two_to_fraction(fraction) * two_to_the(rounded)


@_in_python(np.log)
def log(x: float) -> float:
    """Return the natural logarithm: NaN for a negative x, and -88 for zero.

    With x = m 2**n, it is n ln(2) plus the series of 2 artanh((m - 1) / (m + 1)).
    """
    mantissa, exponent = mantissa_and_exponent(abs(x))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    squared = ratio * ratio

    series = fma(squared, 2 / 7, 2 / 5)
    series = fma(series, squared, 2 / 3)
    series = fma(series, squared, 2.0)
    log_mantissa = ratio * series
    result = fma(exponent, LN2, log_mantissa)
    return where(x >= 0.0, result, NAN)


@_in_python(np.log)
def log_of_positive(x: float) -> float:
    """Return the natural logarithm without a division, good to 1e-4. It means nothing for NaN, or unless x > 0."""
    mantissa, exponent = mantissa_and_exponent(x)
    return fma(exponent, LN2, _log_of_mantissa(mantissa))


@formula
def power(x: FloatOrArray, exponent: FloatOrArray) -> FloatOrArray:
    """Return x**exponent, for x >= 0."""
    return exp(exponent * log(x))


@_in_python(np.sqrt)
def sqrt(x: float) -> float:
    """Return the square root: NaN, without a warning, for a negative x."""
    return np.sqrt(x)


@_in_python(np.cbrt)
def cube_root(x: float) -> float:
    """Return the cube root of x >= 0, by one fifth-order step from a rough guess.

    For a guess y of x**(-1/3), the root is x y**2 (1 - miss)**(-2/3), where miss = 1 - x y**3.
    """
    inverse_guess = rough_inverse_cube_root(x)
    guess = x * inverse_guess * inverse_guess
    miss = fma(-guess, inverse_guess, 1.0)

    series = fma(miss, 110 / 243, 40 / 81)
    series = fma(series, miss, 5 / 9)
    series = fma(series, miss, 2 / 3)
    series = fma(series, miss, 1.0)
    return guess * series


@_in_python(np.arctan2)
def arctan2(y: float, x: float) -> float:
    """Return the angle of the point (x, y) from the x axis [radians, -pi to pi], good to 1e-6.

    The point is mirrored into the first octant, where a Chebyshev interpolant in t**2 gives
    arctan(t) / t for the tangent t. The angle is then mirrored back.
    """
    is_steep = abs(y) > abs(x)
    shorter_side = where(is_steep, abs(x), abs(y))
    longer_side = where(is_steep, abs(y), abs(x))
    tangent = shorter_side / at_least(longer_side, LEAST_DIVISOR)
    squared = tangent * tangent

    series = fma(squared, 0.00764835393, -0.0363604309)
    series = fma(series, squared, 0.083126453)
    series = fma(series, squared, -0.134478641)
    series = fma(series, squared, 0.198720403)
    series = fma(series, squared, -0.33325678)
    series = fma(series, squared, 0.999999226)
    in_octant = tangent * series

    in_quadrant = where(is_steep, 0.5 * PI - in_octant, in_octant)
    in_upper_half = where(x < 0.0, PI - in_quadrant, in_quadrant)
    return where(y < 0.0, -in_upper_half, in_upper_half)


@_in_python(np.sin)
def sin_acute(angle: float) -> float:
    """Return the sine of an angle between -pi/2 and pi/2, by its Taylor series."""
    squared = angle * angle
    series = fma(squared, -1 / 39916800, 1 / 362880)
    series = fma(series, squared, -1 / 5040)
    series = fma(series, squared, 1 / 120)
    series = fma(series, squared, -1 / 6)
    series = fma(series, squared, 1.0)
    return angle * series
