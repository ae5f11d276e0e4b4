"""The compiled forms of the operations that `lanes.py` and `loops.py` describe.

Numba's vectoriser keeps running sums in memory and gives up on complex numbers. A `Lanes` value
is an LLVM vector instead, which LLVM maps onto the registers of whatever CPU it compiles for.
Complex lanes are a pair of vectors, the real parts and the imaginary parts.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from dppfast.core.native import WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ("contract", "reassoc", "nsz")


class Lanes(types.Type):
    """The Numba type of `WIDTH` real or complex numbers."""

    def __init__(self, scalar: Any) -> None:
        self.n_parts = 2 if isinstance(scalar, types.Complex) else 1
        self.scalar = types.complex128 if self.n_parts == 2 else types.float64
        super().__init__(name=f"Lanes({self.scalar})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """How LLVM holds lanes: as an array of one vector, or of two if they are complex."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_VECTOR, lanes.n_parts))


# Numba's decorator, with a type annotation. Compiled callers leave out the first argument.
_operation: Callable[[Callable[..., Any]], Any] = intrinsic


def _shuffle(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(first, second, mask)


def _broadcast(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return _shuffle(builder, vector, vector, [0] * WIDTH)


def _multiply_add(builder: Any, total: list[Any], left: list[Any], right: list[Any]) -> list[Any]:
    """`total + left * right` on lists of parts. The product of two imaginary parts is negative."""
    total = list(total)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            combine = builder.fsub if i and j else builder.fadd
            total[i ^ j] = combine(total[i ^ j], builder.fmul(a, b, flags=_FLAGS), flags=_FLAGS)
    return total


def _sum(builder: Any, vector: Any) -> Any:
    while (count := vector.type.count) > 1:
        low = _shuffle(builder, vector, vector, range(count // 2))
        high = _shuffle(builder, vector, vector, range(count // 2, count))
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    """An LLVM pointer to the `WIDTH` entries of `array` that start at a flat offset."""
    part = context.get_value_type(getattr(array_type.dtype, "underlying_float", array_type.dtype))
    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])
    run = ir.VectorType(part, WIDTH * Lanes(array_type.dtype).n_parts)
    return builder.bitcast(start, run.as_pointer())


@_operation
def zeros(_: Any, array: Any) -> Any:
    """Zero lanes, complex if `array` is."""
    lanes = Lanes(array.dtype)
    return lanes(array), lambda context, *_: context.get_value_type(lanes)(None)


@_operation
def load(_: Any, array: Any, offset: Any) -> Any:
    """The `WIDTH` entries of a contiguous array that start at a flat offset."""
    lanes = Lanes(array.dtype)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        run = builder.load(_pointer(context, builder, array, *arguments), align=4)
        parts = [
            _shuffle(builder, run, run, range(first, run.type.count, lanes.n_parts))
            for first in range(lanes.n_parts)
        ]
        if run.type.element != _VECTOR.element:
            parts = [builder.fpext(part, _VECTOR) for part in parts]
        return cgutils.pack_array(builder, parts)

    return lanes(array, types.intp), generate


@_operation
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Write lanes to a contiguous double-precision array at a flat offset."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        parts = cgutils.unpack_tuple(builder, arguments[2], lanes.n_parts)
        order = [lane + WIDTH * part for lane in range(WIDTH) for part in range(lanes.n_parts)]
        run = _shuffle(builder, parts[0], parts[-1], order)
        builder.store(run, _pointer(context, builder, array, *arguments[:2]), align=8)

    return types.none(array, types.intp, lanes), generate


@_operation
def add_scaled(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """`total + factor * lanes`, for a scalar factor."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        sums, parts = (cgutils.unpack_tuple(builder, arguments[i], lanes.n_parts) for i in (0, 2))
        scalar = arguments[1]
        numbers = cgutils.unpack_tuple(builder, scalar, 2) if lanes.n_parts == 2 else [scalar]
        factors = [_broadcast(builder, number) for number in numbers]
        return cgutils.pack_array(builder, _multiply_add(builder, sums, factors, parts))

    return lanes(total, lanes.scalar, lanes), generate


@_operation
def inner(_: Any, left: Any, right: Any) -> Any:
    """The sum over the lanes of `conj(left) * right`."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        first, second = (cgutils.unpack_tuple(builder, a, left.n_parts) for a in arguments)
        first[1:] = [builder.fneg(part) for part in first[1:]]
        products = _multiply_add(builder, [_VECTOR(None)] * left.n_parts, first, second)
        sums = [_sum(builder, part) for part in products]
        return cgutils.make_anonymous_struct(builder, sums) if left.n_parts == 2 else sums[0]

    return left.scalar(left, right), generate


@_operation
def lane_at(_: Any, lanes: Any, target: Any) -> Any:
    """The first lane at which the running sum of squares passes `target`."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        zero = weights = _VECTOR(None)
        for part in cgutils.unpack_tuple(builder, arguments[0], lanes.n_parts):
            (weights,) = _multiply_add(builder, [weights], [part], [part])
        running = weights
        for shift in (2**power for power in range(WIDTH.bit_length() - 1)):
            earlier = _shuffle(builder, zero, running, range(WIDTH - shift, 2 * WIDTH - shift))
            running = builder.fadd(running, earlier)
        is_past = builder.fcmp_ordered(">", running, _broadcast(builder, arguments[1]))
        hits = builder.and_(is_past, builder.fcmp_ordered(">", weights, zero))
        first = builder.cttz(builder.bitcast(hits, ir.IntType(WIDTH)), cgutils.false_bit)
        return builder.zext(first, cgutils.intp_t)

    return types.intp(lanes, types.float64), generate


@_operation
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring the entry at a flat offset into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address = builder.bitcast(_pointer(context, builder, array, *arguments), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        read, keep_near, as_data = map(cgutils.int32_t, (0, 2, 1))
        builder.call(function, [address, read, keep_near, as_data])

    return types.none(array, types.intp), generate


every = range
summed = njit(forceinline=True)(lambda total: total)
