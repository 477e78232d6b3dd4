"""What the kernels need beyond plain numba: raw pointers, SciPy's BLAS, and calls back into Python.

Loops over pointers have no negative-index handling or reference counts, so they vectorise and compile quickly.
BLAS is linked by name rather than by address, which keeps the kernels cacheable.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

Pointer = Any

binding.add_symbol("spdefem_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))

PLAIN, TRANSPOSED = ord("N"), ord("T")


@intrinsic
def _at(_: Any, base: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = arguments[0]
        if isinstance(base, types.Array):
            start = context.make_array(base)(context, builder, start).data
        return builder.gep(start, [arguments[1]])

    return types.CPointer(base.dtype)(base, types.int64), build


@intrinsic
def _gemm(
    _: Any,
    op_a: Any,
    op_b: Any,
    m: Any,
    n: Any,
    k: Any,
    a: Any,
    lda: Any,
    b: Any,
    ldb: Any,
    keep: Any,
    c: Any,
    ldc: Any,
) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with_scale = [*arguments[:5], ir.Constant(ir.DoubleType(), -1.0), *arguments[5:]]
        pointers = [
            x if isinstance(x.type, ir.PointerType) else cgutils.alloca_once_value(builder, x) for x in with_scale
        ]
        kind = ir.FunctionType(ir.VoidType(), [x.type for x in pointers])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "spdefem_dgemm"), pointers)

    flag, count = types.int8, types.int32
    return types.void(flag, flag, count, count, count, a, count, b, count, types.float64, c, count), build


@intrinsic
def _call(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [])

    return types.int32(types.intp), build


at: Any = _at
"""``at(array_or_pointer, offset)``: a pointer to that element."""

subtract_product: Any = _gemm
"""``subtract_product(op_a, op_b, m, n, k, A, lda, B, ldb, keep, C, ldc)``: C = keep C - op(A) op(B), by columns."""

call: Any = _call
"""``call(address)``: the result of the C function ``int f(void)`` at that address."""
