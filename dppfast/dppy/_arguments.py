"""Checks of the arguments that several of DPPy's functions take, and their error messages."""

import math
import operator
from collections.abc import Collection
from typing import Any

from dppfast.core.memory import TooLargeError, require_dense_kernel


class _Unnamed(str):
    """The default of a `mode` argument. It equals "auto", but shows that no mode was passed."""


UNNAMED_MODE: str = _Unnamed("auto")
default_mode = "auto"


def resolve_mode(mode: str) -> str:
    """The mode that the caller passed, or else the default that `install` has set."""
    return default_mode if mode is UNNAMED_MODE else mode


def check_mode(mode: object, available: Collection[str], name: str = "mode") -> None:
    """Raise ValueError unless `mode` is one of the `available` strings."""
    if not isinstance(mode, str) or mode not in available:
        raise ValueError(
            f"{name} {mode!r} is not available here; choose from {', '.join(map(repr, available))}."
        )


def as_count(value: Any, name: str = "size", lowest: int = 0) -> int:
    """Check for an integer of at least `lowest`. As in DPPy, a float raises TypeError."""
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer; got {value!r}.") from None
    if count < lowest:
        rule = f"be at least {lowest}" if lowest else "not be negative"
        raise ValueError(f"{name} must {rule}; got {count}.")
    return count


def as_finite(value: Any, name: str, lowest: float = -math.inf) -> float:
    """Check for a finite number of at least `lowest`, and return it as a float."""
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite; got {value}.")
    if value < lowest:
        raise ValueError(f"{name} must be at least {lowest}; got {value}.")
    return float(value)


def as_positive(value: Any, name: str) -> float:
    """Check for a finite number above 0, and return it as a float."""
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite; got {value}.")
    return float(value)


def as_whole(value: Any, name: str, lowest: int) -> int:
    """Check for a whole number of at least `lowest`, such as 2 or 2.0, and return it as an int."""
    if as_finite(value, name, lowest) % 1:
        raise ValueError(f"{name} must be a whole number; got {value}.")
    return int(value)


def rank_error(size: float, rank: int) -> ValueError:
    """The error for a k-DPP whose size is above the kernel's rank. It starts as DPPy's does."""
    return ValueError(
        f"size k={size} > rank={rank}: every subset of that size has probability zero. Ask for "
        f"at most {rank} items, or, if there are {size} or more in all, add to the diagonal of L "
        "(a ridge, such as L + 1e-3 * np.abs(L).max() * np.eye(len(L)))."
    )


def require_dense(n_items: int) -> None:
    """Raise unless a dense kernel fits in memory. The message names the modes that need none."""
    try:
        require_dense_kernel(n_items)
    except TooLargeError:
        raise TooLargeError(
            f"A dense kernel of {n_items:,} x {n_items:,} does not fit in memory. The default mode "
            "does not build one from L_gram_factor or a kernel function, nor do 'vfx' and 'alpha'."
        ) from None
