"""The horizon search's inner loop, written on explicit vectors.

Numba would vectorise it only along the row, with the running maximum in memory. Here that stays in registers along the
whole ray: a tenth quicker on wide tiles, and twice on narrow ones. LLVM splits the vectors to suit any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from kernels.numerics.fastmath import intrinsic

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def steepest(_: Any, cells: Any, origin: Any, ray: Any, steps: Any, out: Any) -> Any:
    """Write to `out` the largest tangent along a `terrain._Ray`, or 0, for LANES cells from `origin`.

    A sample's is (near - own) * near_weight + (far - own) * far_weight + lift; NaN is skipped. No index is checked.
    """

    def build(context: Any, b: Any, signature: Any, args: Any) -> Any:
        def data(kind: Any, array: Any) -> Any:
            return context.make_array(kind)(context, b, array).data

        def vector_at(pointer: Any) -> Any:
            return b.load(b.bitcast(pointer, _VECTOR.as_pointer()), align=4, typ=_VECTOR)

        def spread(value: Any) -> Any:
            first = b.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
            return b.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        fma = cgutils.get_or_insert_function(
            b.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f32"
        )
        start, members = b.gep(data(cells, args[0]), [args[1]]), list(map(data, ray, cgutils.unpack_tuple(b, args[2])))
        own, best = vector_at(start), cgutils.alloca_once_value(b, _VECTOR(None))
        with cgutils.for_range(b, args[3]) as sample:
            near, far, near_weight, far_weight, lift = (b.load(b.gep(member, [sample.index])) for member in members)
            tangent = spread(lift)
            for offset, weight in ((far, far_weight), (near, near_weight)):
                tangent = b.call(fma, [b.fsub(vector_at(b.gep(start, [offset])), own), spread(weight), tangent])
            b.store(b.select(b.fcmp_ordered("<", b.load(best), tangent), tangent, b.load(best)), best)
        b.store(b.load(best), b.bitcast(data(out, args[4]), _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(cells, types.int64, ray, types.int64, out), build
