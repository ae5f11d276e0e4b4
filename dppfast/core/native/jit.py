"""The decorators of compiled functions, and the choice between compiling and interpreting them.

Compiling takes seconds, and even loading compiled code from the cache takes about half a second.
A small job is finished sooner by running the same source in the interpreter. The environment
variable ``DPPFAST_COMPILE`` sets the policy:

``auto``, the default
    A function may declare what a call would cost in the interpreter. Such calls are interpreted,
    and their costs are added up over the whole process. The first call that would take the sum past
    the cost of loading compiled code, or that declares no cost, ends this. From then on everything
    is compiled. The choice never depends on the clock, or on what the cache holds.
``always``, ``never``
    For tests, benchmarks and debugging. ``NUMBA_DISABLE_JIT=1`` means ``never``.

Numba is imported only when something is compiled.
"""

import os
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from dppfast.core.native.sources import stamp_of

Function = TypeVar("Function", bound=Callable[..., Any])

MODES = ("auto", "always", "never")
# About the time to import Numba and to load a few functions from its cache.
_LOADING_MICROSECONDS = 400_000.0
_IS_INTERPRETING = ContextVar("is_interpreting", default=False)


class Policy:
    """Decides for each call whether it is compiled. A process has one, `policy`.

    With a `mode` of None, the environment gives the mode.
    """

    def __init__(self, mode: str | None = None) -> None:
        self.mode, self.is_compiling, self.microseconds = mode, False, 0.0

    def interprets(self, microseconds: float) -> bool:
        """Record a call that has this cost in the interpreter, and tell whether it runs there."""
        mode = self.mode or _mode_from_environment()
        self.microseconds += microseconds
        if mode == "never" or (mode == "auto" and self.microseconds <= _LOADING_MICROSECONDS):
            return True
        self.is_compiling = _compiler().is_enabled()
        return not self.is_compiling


policy = Policy()


def is_compiling() -> bool:
    """Whether this process has stopped interpreting. No result may depend on the answer."""
    return policy.is_compiling


def check_cache() -> None:
    """Raise unless functions can be compiled, and the result can be stored on disk."""
    if _mode_from_environment() == "never" or not _compiler().is_enabled():
        raise ValueError("Compilation is turned off. Unset NUMBA_DISABLE_JIT to compile.")
    if _compiler().cached(is_compiling, b"").stats.cache_path is None:
        raise OSError("No folder for the compile cache is writable. Set NUMBA_CACHE_DIR to one.")


def _mode_from_environment() -> str:
    mode = os.environ.get("DPPFAST_COMPILE") or "auto"
    if mode not in MODES:
        raise ValueError(f"DPPFAST_COMPILE must be auto, always or never; got {mode!r}.")
    return mode if os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0") else "never"


def _compiler() -> Any:
    from dppfast.core.native import compiler

    return compiler


class _TwoForms(partial[Any]):
    """A Python function together with its compiled form, which `build` makes on first use.

    Calling this object runs the Python function. Compiled code that names it gets the other form.
    """

    def __new__(cls, function: Any, build: Callable[[], Any]) -> "_TwoForms":
        return super().__new__(cls, function)

    def __init__(self, function: Any, build: Callable[[], Any]) -> None:
        update_wrapper(self, function)
        self._build, self._built = build, None

    def compiled_form(self) -> Any:
        if self._built is None:
            self._built = self._build()
        return self._built

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(self.compiled_form())

    def __reduce__(self) -> Any:
        return self.func.__qualname__


class _EntryPoint(_TwoForms):
    """A function that Python calls. Each call asks the `policy` which form to run."""

    cost: Callable[..., float]

    def __call__(self, /, *arguments: Any) -> Any:
        if _IS_INTERPRETING.get():  # the interpreted caller's cost includes this call
            return self.func(*arguments)
        if not policy.is_compiling and policy.interprets(self.cost(*arguments)):
            return self._interpret(arguments)
        try:
            return (self._built or self.compiled_form())(*arguments)
        except SystemError as error:
            # Numba reports a Ctrl-C that arrives while it converts a result as a SystemError.
            cause: BaseException | None = error
            while cause is not None and not isinstance(cause, KeyboardInterrupt):
                cause = cause.__cause__ or cause.__context__
            raise cause or error from None

    def _interpret(self, arguments: tuple[Any, ...]) -> Any:
        token = _IS_INTERPRETING.set(True)
        try:
            with np.errstate(all="ignore"):  # compiled arithmetic overflows without a warning too
                return self.func(*arguments)
        finally:
            _IS_INTERPRETING.reset(token)


def compiled(cost: Callable[..., float] = lambda *_: np.inf) -> Callable[[Function], Function]:
    """Declare a function that is compiled on first use, is cached on disk, and releases the GIL.

    Parameters
    ----------
    cost : callable, optional
        Takes the function's arguments, and estimates the microseconds that the interpreter would
        need for them. It should err on the high side. The default is infinite, so that a call
        from Python is always compiled.
    """

    def decorate(function: Function) -> Function:
        # Read now, because an upgrade may replace the files before the first call.
        stamp = stamp_of(function.__module__)
        entry = _EntryPoint(function, lambda: _compiler().cached(function, stamp))
        entry.cost = cost
        return cast(Function, entry)

    return decorate


def inlined(function: Function) -> Function:
    """Declare a small helper that is compiled into its callers, so that calling it is free."""
    return cast(Function, _TwoForms(function, lambda: _compiler().inlined(function)))


def primitive(function: Function) -> Function:
    """Declare the NumPy form of a basic operation. `intrinsics.py` has its compiled form."""
    return cast(Function, _TwoForms(function, lambda: _compiler().primitive(function.__name__)))
