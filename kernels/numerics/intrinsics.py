"""Operations of the processor that numba does not offer. Only compiled code can call them.

Numba calls an intrinsic with its typing context and the types of the arguments. The intrinsic returns
its signature, and a function that writes its LLVM instructions. Each docstring says what a call gives.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, float32, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

intrinsic: Any = extending.intrinsic  # its type stubs count the typing context as an argument

Values: TypeAlias = Sequence[ir.Value]
Definition: TypeAlias = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Values], ir.Value]]

INT32 = ir.IntType(32)
FLOAT32 = ir.FloatType()

MANTISSA_BITS = 23
EXPONENT_BIAS = 127
ROUNDER = 12582912.0  # 1.5 * 2**23: adding it leaves the nearest integer in a float32's low bits
SQRT_HALF_BITS = 0x3F3504F3  # sqrt(1/2) as a float32
INVERSE_CUBE_ROOT_BITS = 0x54A2327F  # about 4/3 of the bits of 1.0
ONE_THIRD = float(np.float32(1 / 3))

# The last three arguments of llvm.prefetch: for reading, into the second level of the cache, and of data.
PREFETCH_OPTIONS = (INT32(0), INT32(2), INT32(1))


def _write_fma(builder: ir.IRBuilder, args: Values) -> ir.Value:
    function_type = ir.FunctionType(FLOAT32, [FLOAT32, FLOAT32, FLOAT32])
    multiply_add = builder.module.declare_intrinsic("llvm.fmuladd", [FLOAT32], function_type)
    return builder.call(multiply_add, args)


@intrinsic
def fma(typing_context: object, factor: types.Type, other_factor: types.Type, addend: types.Type) -> Definition:
    """Return factor * other_factor + addend, in one instruction where the processor has it."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return _write_fma(builder, args)

    return float32(float32, float32, float32), build


@intrinsic
def horner(typing_context: object, highest_first: types.UniTuple, x: types.Type) -> Definition:
    """Return the polynomial in x that has a tuple of coefficients, by Horner's rule."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        coefficients, argument = args
        total, *others = cgutils.unpack_tuple(builder, coefficients)
        for coefficient in others:
            total = _write_fma(builder, [total, argument, coefficient])
        return total

    return float32(types.UniTuple(float32, len(highest_first)), float32), build


@intrinsic
def two_to_the(typing_context: object, rounded: types.Type) -> Definition:
    """Return 2**n for a whole n from -126 to 127, given `rounded` = n + ROUNDER."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        bits = builder.bitcast(args[0], INT32)
        biased_exponent = builder.add(bits, INT32(EXPONENT_BIAS))
        power_bits = builder.shl(biased_exponent, INT32(MANTISSA_BITS))
        return builder.bitcast(power_bits, FLOAT32)

    return float32(float32), build


@intrinsic
def mantissa_and_exponent(typing_context: object, x: types.Type) -> Definition:
    """Return (m, n) with x = m * 2**n and m between sqrt(1/2) and sqrt(2), for a positive x."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        bits = builder.bitcast(args[0], INT32)
        above_sqrt_half = builder.sub(bits, INT32(SQRT_HALF_BITS))
        whole_exponent = builder.ashr(above_sqrt_half, INT32(MANTISSA_BITS))
        exponent_bits = builder.shl(whole_exponent, INT32(MANTISSA_BITS))
        mantissa_bits = builder.sub(bits, exponent_bits)
        mantissa = builder.bitcast(mantissa_bits, FLOAT32)
        exponent = builder.sitofp(whole_exponent, FLOAT32)
        return context.make_tuple(builder, signature.return_type, [mantissa, exponent])

    pair = types.UniTuple(float32, 2)
    return pair(float32), build


@intrinsic
def rough_inverse_cube_root(typing_context: object, x: types.Type) -> Definition:
    """Return x**(-1/3) within 3.5%, for a positive x: a float's bits are nearly its logarithm."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        bits = builder.bitcast(args[0], INT32)
        logarithm = builder.sitofp(bits, FLOAT32)
        third = builder.fmul(logarithm, FLOAT32(ONE_THIRD))
        third_bits = builder.fptosi(third, INT32)
        root_bits = builder.sub(INT32(INVERSE_CUBE_ROOT_BITS), third_bits)
        return builder.bitcast(root_bits, FLOAT32)

    return float32(float32), build


@intrinsic
def select(typing_context: object, condition: types.Type, if_true: types.Type, if_false: types.Type) -> Definition:
    """Return one of two values without a branch, in the type of `if_true`."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return builder.select(*args)

    result_type = if_true
    return result_type(types.boolean, result_type, result_type), build


@intrinsic
def prefetch(typing_context: object, array: types.Array, index: types.BaseTuple) -> Definition:
    """Ask the processor to bring an array's element into its cache, without waiting. No index can do harm."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        array_value, index_value = args
        members = context.make_array(array)(context, builder, array_value)
        indices = cgutils.unpack_tuple(builder, index_value)
        element = cgutils.get_item_pointer(context, builder, array, members, indices)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(element, cgutils.voidptr_t), *PREFETCH_OPTIONS])
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim)), build
