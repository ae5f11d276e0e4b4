"""The check on a whole-number argument, which the estimators and `fermions` share."""

from typing import Any

import numpy as np


def as_count(value: Any, name: str, minimum: int = 0) -> int:
    """A whole number of at least `minimum`."""
    if isinstance(value, (int, np.integer)) and not isinstance(value, bool) and value >= minimum:
        return int(value)
    raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
