"""SciPy's BLAS, callable from kernels on parts of matrices.

Routines are linked by name. A ctypes pointer would do as well, but would stop Numba from caching.
"""

from typing import Any

import scipy.linalg.cython_blas  # noqa: F401  (Numba looks the addresses up in it)
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

for _name in ("dgemm", "zgemm", "dtrsm", "ztrsm"):
    _address = get_cython_function_address("scipy.linalg.cython_blas", _name)
    binding.add_symbol(f"dppfast_{_name}", _address)


def _routine(name: str) -> Any:
    """A routine that takes its Fortran arguments as one tuple, letters given by their codes."""

    def typer(_: Any, arguments: Any) -> Any:
        dtype = next(kind.dtype for kind in arguments if isinstance(kind, types.Array))

        def by_reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                wanted = types.int32 if isinstance(kind, types.Integer) else dtype
                number = context.cast(builder, value, kind, wanted)
                pointer = cgutils.alloca_once_value(builder, number)
            return builder.bitcast(pointer, cgutils.voidptr_t)

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> None:
            pairs = zip(arguments, cgutils.unpack_tuple(builder, packed[0]), strict=True)
            pointers = [by_reference(context, builder, *pair) for pair in pairs]
            signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            symbol = f"dppfast_{'z' if isinstance(dtype, types.Complex) else 'd'}{name}"
            builder.call(
                cgutils.get_or_insert_function(builder.module, signature, symbol), pointers
            )

        return types.none(arguments), generate

    return intrinsic(typer)


gemm = _routine("gemm")
trsm = _routine("trsm")
