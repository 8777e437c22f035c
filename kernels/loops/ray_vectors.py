"""The horizon search's inner loop, written in LLVM instructions on explicit vectors.

Numba would vectorise it only along the row, with the running maximum in memory. Here that stays in
registers along the whole ray: a tenth quicker on wide tiles, and twice as quick on narrow ones. LLVM
splits the vectors to suit any processor.

Here a lane is one element of a vector, and not a lane of the hourly kernel.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array
from kernels.numerics.intrinsics import FLOAT32, INT32, Definition, Values, intrinsic

LANES = 32  # neighbouring cells of a row whose rays are followed together
FLOAT_BYTES = 4  # a vector may begin at any cell, so it is aligned only as one float is
_VECTOR = ir.VectorType(FLOAT32, LANES)


class RaySamples(NamedTuple):
    """The points at which a ray is sampled, each between two cells. `steepest` relies on this order.

    Each array is by sample for one ray, or by row and sample for several.
    """

    near: NDArray[np.int32]  # the offset of one cell from the ray's origin, in the flattened heights
    far: NDArray[np.int32]  # the offset of the other cell, in the next row or column
    near_weight: Float32Array  # the near cell's weight in the point's height, over the point's distance [m-1]
    far_weight: Float32Array
    lift: Float32Array  # what the Earth's curvature adds to the tangent; negative


class _VectorBuilder:
    """Writes instructions on vectors of LANES float32 values."""

    def __init__(self, context: BaseContext, builder: ir.IRBuilder) -> None:
        self._context = context
        self._builder = builder

    def first_element(self, array_type: types.Type, array: ir.Value) -> ir.Value:
        """Return a pointer to an array's data."""
        array_structure = self._context.make_array(array_type)
        return array_structure(self._context, self._builder, array).data

    def load(self, pointer: ir.Value) -> ir.Value:
        """Return the vector that begins at a pointer to a float."""
        vector_pointer = self._builder.bitcast(pointer, _VECTOR.as_pointer())
        return self._builder.load(vector_pointer, align=FLOAT_BYTES, typ=_VECTOR)

    def store(self, vector: ir.Value, pointer: ir.Value) -> None:
        """Write a vector, beginning at a pointer to a float."""
        vector_pointer = self._builder.bitcast(pointer, _VECTOR.as_pointer())
        self._builder.store(vector, vector_pointer, align=FLOAT_BYTES)

    def repeat(self, value: ir.Value) -> ir.Value:
        """Return a vector with one value in every lane."""
        in_first_lane = self._builder.insert_element(_VECTOR(ir.Undefined), value, INT32(0))
        all_from_first_lane = ir.VectorType(INT32, LANES)(None)
        return self._builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)

    def multiply_add(self, factor: ir.Value, other_factor: ir.Value, addend: ir.Value) -> ir.Value:
        """Return factor * other_factor + addend."""
        function_type = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR, _VECTOR])
        name = f"llvm.fmuladd.v{LANES}f32"
        function = cgutils.get_or_insert_function(self._builder.module, function_type, name)
        return self._builder.call(function, [factor, other_factor, addend])

    def larger(self, best: ir.Value, candidate: ir.Value) -> ir.Value:
        """Return the larger in each lane, and `best` where `candidate` is NaN."""
        is_larger = self._builder.fcmp_ordered("<", best, candidate)
        return self._builder.select(is_larger, candidate, best)


@intrinsic
def steepest(
    typing_context: object,
    heights: types.Type,
    origin: types.Type,
    ray: types.NamedTuple,
    sample_count: types.Type,
    out: types.Type,
) -> Definition:
    """Write to `out` the largest tangent along a ray, or 0, for the LANES cells from `heights[origin]`.

    `heights` is flattened, and `ray` is one ray's `RaySamples`, of which `sample_count` are used.
    With h for heights, a sample's tangent is

        (h_near - h_origin) * near_weight + (h_far - h_origin) * far_weight + lift

    A tangent that is NaN is skipped. No index is checked.
    """

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        heights_value, origin_value, ray_value, count_value, out_value = args
        vectors = _VectorBuilder(context, builder)
        first_height = vectors.first_element(heights, heights_value)
        origin_pointer = builder.gep(first_height, [origin_value])
        origin_height = vectors.load(origin_pointer)
        ray_arrays = cgutils.unpack_tuple(builder, ray_value)
        ray_pointers = list(map(vectors.first_element, ray.types, ray_arrays))

        def add_weighted_rise(tangent: ir.Value, offset: ir.Value, weight: ir.Value) -> ir.Value:
            height = vectors.load(builder.gep(origin_pointer, [offset]))
            rise = builder.fsub(height, origin_height)
            return vectors.multiply_add(rise, vectors.repeat(weight), tangent)

        best_pointer = cgutils.alloca_once_value(builder, _VECTOR(None))  # zeros
        with cgutils.for_range(builder, count_value) as samples:
            pointers = [builder.gep(pointer, [samples.index]) for pointer in ray_pointers]
            near, far, near_weight, far_weight, lift = map(builder.load, pointers)
            tangent = vectors.repeat(lift)
            tangent = add_weighted_rise(tangent, far, far_weight)
            tangent = add_weighted_rise(tangent, near, near_weight)
            best = vectors.larger(builder.load(best_pointer), tangent)
            builder.store(best, best_pointer)

        out_pointer = vectors.first_element(out, out_value)
        vectors.store(builder.load(best_pointer), out_pointer)
        return context.get_dummy_value()

    return types.none(heights, types.int64, ray, types.int64, out), build
