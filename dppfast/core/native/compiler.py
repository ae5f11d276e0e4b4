"""How Numba is set up. `jit.py` imports this module only when something has to be compiled."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event
from numba.core.registry import cpu_target

from dppfast.core.native import intrinsics
from dppfast.core.native.cache import CheckedCache

# Enough to vectorise sums. Full fastmath would also assume that NaN and infinity never occur.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def is_enabled() -> bool:
    """False if Numba's own configuration turns compilation off."""
    return not numba.config.DISABLE_JIT


def cached(function: Callable[..., Any], stamp: bytes | None) -> Any:
    """Numba's dispatcher for `function`, cached on disk under the `stamp` of its sources."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if stamp is not None:
        with suppress(Exception):  # no writable folder, or a Numba whose cache works differently
            dispatcher._cache = CheckedCache(function, stamp)
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Numba's dispatcher for a function that is inlined into its callers."""
    return numba.njit(**_OPTIONS, forceinline=True)(function)


def primitive(name: str) -> Any:
    """The compiled form of the basic operation of this name."""
    return getattr(intrinsics, name)


def type_of(function: Any) -> Any:
    """The Numba type by which compiled code calls a dispatcher or an intrinsic."""
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(function)


class _Notice(event.Listener):
    """Explains the wait on a terminal, once, when one of our functions is not in the cache."""

    is_due = True

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.is_due and module.startswith("dppfast.") and sys.stderr and sys.stderr.isatty():
            self.is_due = False
            print(
                "dppfast: compiling for a few seconds; later runs load the result from a cache.",
                file=sys.stderr,
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
