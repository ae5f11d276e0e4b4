"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar, cast

import numba

from dppfast.core.native.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to vectorise sums. Full fastmath would also assume that NaN and infinity never occur.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def compiled(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk wherever a folder is writable."""
    kernel = _jit(function)
    if kernel is not _refuse:
        with suppress(Exception):  # no folder, no source, or a Numba whose cache has changed shape
            kernel._cache = KernelCache(function)
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, so that a hot loop pays for no call."""
    return cast(Function, _jit(function, forceinline=True))


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    return _refuse if numba.config.DISABLE_JIT else numba.njit(**_OPTIONS, **options)(function)


def _refuse(*_: Any, **__: Any) -> NoReturn:
    """Fails when called, so that a program which only imports us still runs."""
    raise ValueError("dppfast does not support NUMBA_DISABLE_JIT; unset that variable.")
