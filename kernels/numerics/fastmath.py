"""Elementary functions with two bodies: NumPy's in Python, and branch-free float32 polynomials in compiled loops.

One call into the C maths library would keep a whole loop scalar; these vectorise. Relative errors are below 1e-5,
and NaN in gives NaN out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, float32, types
from numba.extending import overload

from kernels.numerics.jit import INLINED, FloatOrArray, formula, in_single_precision

LN2_HIGH = 0.693359375  # few enough bits that its product with an exponent is exact
LN2_LOW = -2.12194440e-4
ROUNDER = 12582912.0  # 1.5 * 2**23: adding it leaves the nearest integer in a float32's low bits
SQRT_HALF_BITS = 0x3F3504F3
PI = float(np.pi)
NAN = float("nan")

intrinsic: Any = extending.intrinsic  # its type stubs count the typing context as an argument

_INT = ir.IntType(32)
_FLOAT = ir.FloatType()


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_FLOAT, [_FLOAT] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [_FLOAT], kind), args)

    return float32(float32, float32, float32), build


@intrinsic
def _two_to_the(_: Any, rounded: Any) -> Any:
    """2**n, given n + ROUNDER."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.add(builder.bitcast(args[0], _INT), _INT(127))
        return builder.bitcast(builder.shl(biased, _INT(23)), _FLOAT)

    return float32(float32), build


@intrinsic
def _split(_: Any, x: Any) -> Any:
    """(m, n) with x = m * 2**n and m between sqrt(1/2) and sqrt(2)."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], _INT)
        exponent = builder.ashr(builder.sub(bits, _INT(SQRT_HALF_BITS)), _INT(23))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _INT(23))), _FLOAT)
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(exponent, _FLOAT)])

    return types.UniTuple(float32, 2)(float32), build


@intrinsic
def _rough_inverse_cube_root(_: Any, x: Any) -> Any:
    """Within 3.5%: a float's bits are nearly its logarithm."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        third = builder.fmul(builder.sitofp(builder.bitcast(args[0], _INT), _FLOAT), _FLOAT(float(np.float32(1 / 3))))
        return builder.bitcast(builder.sub(_INT(0x54A2327F), builder.fptosi(third, _INT)), _FLOAT)

    return float32(float32), build


@intrinsic
def _select(_: Any, condition: Any, a: Any, b: Any) -> Any:
    return a(types.boolean, a, a), lambda context, builder, signature, args: builder.select(*args)


def _in_python(plain: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    """Make the decorated body the compiled form of a function that Python evaluates with `plain`."""

    def register(compiled: Any) -> Callable[..., Any]:
        def function(*args: FloatOrArray) -> FloatOrArray:
            with np.errstate(divide="ignore", invalid="ignore"):
                return plain(*args)

        overload(function, jit_options=INLINED, strict=False)(lambda *args: in_single_precision(compiled))
        return function

    return register


@_in_python(np.where)
def where(condition: FloatOrArray, a: FloatOrArray, b: FloatOrArray) -> FloatOrArray:
    return _select(condition, a, b)


def smooth(
    function: Callable[[FloatOrArray], FloatOrArray], low: float, high: float, degree: int
) -> Callable[[FloatOrArray], FloatOrArray]:
    """`function` itself in Python. In compiled loops its Chebyshev interpolant, which holds from `low` to `high`."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, [low, high])
    middle, radius = np.float32((low + high) / 2), (high - low) / 2
    about_middle = np.polynomial.chebyshev.cheb2poly(series.coef) / radius ** np.arange(degree + 1)
    leading, *rest = about_middle[::-1].astype(np.float32)
    coefficients = tuple(rest)

    def polynomial(x: FloatOrArray) -> FloatOrArray:
        t, total = x - middle, leading
        for coefficient in coefficients:
            total = fma(total, t, coefficient)
        return total

    return _in_python(function)(polynomial)


_two_to_fraction = smooth(np.exp2, -0.5, 0.5, 5)


@formula
def at_least(x: FloatOrArray, floor: FloatOrArray) -> FloatOrArray:
    """The larger of the two; NaN if `x` is NaN, and `x` if `floor` is."""
    return where(x < floor, floor, x)


@formula
def at_most(x: FloatOrArray, ceiling: FloatOrArray) -> FloatOrArray:
    """The smaller of the two; NaN if `x` is NaN, and `x` if `ceiling` is."""
    return where(x > ceiling, ceiling, x)


@formula
def clip(x: FloatOrArray, floor: FloatOrArray, ceiling: FloatOrArray) -> FloatOrArray:
    return at_most(at_least(x, floor), ceiling)


@formula
def missing_with(value: FloatOrArray) -> FloatOrArray:
    """Return zero, or NaN where `value` is NaN or infinite.

    Adding it to a result makes that result missing wherever `value` is, without a branch.
    """
    return 0.0 * value


@_in_python(np.exp)
def exp(x: FloatOrArray) -> FloatOrArray:
    """Zero below exp(-40), so that products of transmittances do not become slow subnormal numbers."""
    bounded = clip(x, -40.0, 88.0)
    rounded = fma(bounded, 1.44269504, ROUNDER)
    n = ROUNDER - rounded
    r = fma(n, LN2_LOW, fma(n, LN2_HIGH, bounded))
    tail = fma(fma(fma(r, 1 / 720, 1 / 120), r, 1 / 24), r, 1 / 6)
    return where(x < -40.0, 0.0, fma(fma(fma(tail, r, 0.5), r, 1.0), r, 1.0) * _two_to_the(rounded))


@_in_python(lambda x: np.exp(-x))
def decay(x: FloatOrArray) -> FloatOrArray:
    """exp(-x) for an optical depth x >= 0, with fewer operations than `exp`; never below exp(-40)."""
    bounded = at_most(x, 40.0)
    rounded = fma(bounded, -1.44269504, ROUNDER)
    r = fma(bounded, -1.44269504, ROUNDER - rounded)
    return _two_to_fraction(r) * _two_to_the(rounded)


@_in_python(np.log)
def log(x: FloatOrArray) -> FloatOrArray:
    """By the series of 2 artanh((m - 1) / (m + 1)); log(0) is -88."""
    m, n = _split(abs(x))
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    series = fma(fma(fma(s2, 2 / 7, 2 / 5), s2, 2 / 3), s2, 2.0)
    return where(x >= 0.0, fma(n, 0.693147181, s * series), NAN)


@formula
def power(x: FloatOrArray, exponent: FloatOrArray) -> FloatOrArray:
    return exp(exponent * log(x))


@_in_python(np.sqrt)
def sqrt(x: FloatOrArray) -> FloatOrArray:
    return np.sqrt(x)


@_in_python(np.cbrt)
def cube_root(x: FloatOrArray) -> FloatOrArray:
    """For x >= 0, by one fifth-order step from a rough guess."""
    y = _rough_inverse_cube_root(x)
    root = x * y * y
    miss = fma(-root, y, 1.0)
    return root * fma(fma(fma(fma(miss, 110 / 243, 40 / 81), miss, 5 / 9), miss, 2 / 3), miss, 1.0)


@_in_python(np.arctan2)
def arctan2(y: FloatOrArray, x: FloatOrArray) -> FloatOrArray:
    """By a Chebyshev interpolant of arctan(t) / t in t**2, good to 1e-6 radians."""
    steep = abs(y) > abs(x)
    t = where(steep, abs(x), abs(y)) / at_least(where(steep, abs(y), abs(x)), 1e-30)
    s = t * t
    tail = fma(fma(fma(s, 0.00764835393, -0.0363604309), s, 0.083126453), s, -0.134478641)
    angle = t * fma(fma(fma(tail, s, 0.198720403), s, -0.33325678), s, 0.999999226)
    angle = where(steep, 0.5 * PI - angle, angle)
    angle = where(x < 0.0, PI - angle, angle)
    return where(y < 0.0, -angle, angle)


@_in_python(np.sin)
def sin_acute(x: FloatOrArray) -> FloatOrArray:
    """Sine of an angle between -pi/2 and pi/2, by its Taylor series."""
    s = x * x
    tail = fma(fma(s, -1 / 39916800, 1 / 362880), s, -1 / 5040)
    return x * fma(fma(fma(tail, s, 1 / 120), s, -1 / 6), s, 1.0)
