"""Array types, and the precision that an input's type stands for."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

EPS = float(np.finfo(np.float64).eps)
EPS_SINGLE = float(np.finfo(np.float32).eps)


def precision(array: Array) -> float:
    """The relative rounding error of a floating-point array's entries."""
    return float(np.finfo(array.dtype).eps)


def double_type(array: Array) -> np.dtype[Any]:
    """The type to compute in: float64, or complex128 for a complex array."""
    return np.result_type(array.dtype, np.float64)


def widened(array: Array) -> Array:
    """The array in the type to compute in, copied only if need be."""
    return array.astype(double_type(array), copy=False)
