"""What the kernels need beyond plain numba: raw pointers, short vectors, SciPy's BLAS, and calls back into Python.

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


_FOUR = ir.VectorType(ir.DoubleType(), 4)


def _load(builder: Any, pointer: Any) -> Any:
    return builder.load(builder.bitcast(pointer, _FOUR.as_pointer()), align=8)


def _store(builder: Any, pointer: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(pointer, _FOUR.as_pointer()), align=8)


@intrinsic
def _zero_four(_: Any, target: Any) -> Any:
    return types.void(target), lambda c, builder, s, args: _store(builder, args[0], ir.Constant(_FOUR, None))


@intrinsic
def _copy_four(_: Any, target: Any, source: Any) -> Any:
    return types.void(target, source), lambda c, builder, s, args: _store(builder, args[0], _load(builder, args[1]))


@intrinsic
def _add_four(_: Any, target: Any, source: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _store(builder, arguments[0], builder.fadd(*(_load(builder, pointer) for pointer in arguments)))

    return types.void(target, source), build


@intrinsic
def _transpose_four(_: Any, target: Any, source: Any, ld: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        offsets = [builder.mul(arguments[2], arguments[2].type(j)) for j in range(4)]
        vectors = [_load(builder, builder.gep(arguments[1], [offset])) for offset in offsets]
        zips = [ir.Constant(ir.VectorType(ir.IntType(32), 4), [k, k + 4, k + 1, k + 5]) for k in (0, 2)]
        for _ in range(2):  # two perfect shuffles transpose a 4 by 4 block
            vectors = [builder.shuffle_vector(vectors[j], vectors[j + 2], lanes) for j in (0, 1) for lanes in zips]
        for offset, vector in zip(offsets, vectors):
            _store(builder, builder.gep(arguments[0], [offset]), vector)

    return types.void(target, source, types.int64), build


zero_four: Any = _zero_four
copy_four: Any = _copy_four
add_four: Any = _add_four
transpose_four: Any = _transpose_four
"""Each takes its target first. The transpose is of a 4 by 4 block, and takes the column stride last."""

at: Any = _at
"""``at(array_or_pointer, offset)``: a pointer to that element."""

subtract_product: Any = _gemm
"""``subtract_product(op_a, op_b, m, n, k, A, lda, B, ldb, keep, C, ldc)``: C = keep C - op(A) op(B), by columns."""

call: Any = _call
"""``call(address)``: the result of the C function ``int f(void)`` at that address."""
