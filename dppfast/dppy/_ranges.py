"""The ranges of the numbers that continuous and combinatorial processes take."""

import math
from typing import Any

from dppfast.dppy._arguments import as_count


def as_size(value: Any, name: str) -> int:
    """A whole number from 1 up."""
    if (size := as_count(value, name)) == 0:
        raise ValueError(f"{name} must be at least 1; got 0.")
    return size


def as_finite(value: Any, name: str, lowest: float = -math.inf) -> float:
    """A finite number from `lowest` up."""
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite; got {value}.")
    if value < lowest:
        raise ValueError(f"{name} must be at least {lowest}; got {value}.")
    return float(value)


def as_positive(value: Any, name: str) -> float:
    """A finite number above 0."""
    if (number := as_finite(value, name)) <= 0:
        raise ValueError(f"{name} must be positive; got {value}.")
    return number


def as_whole(value: Any, name: str, lowest: int) -> int:
    """A whole number from `lowest` up, which may be written as a float."""
    if as_finite(value, name, lowest) % 1:
        raise ValueError(f"{name} must be a whole number; got {value}.")
    return int(value)
