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
    """The relative rounding error of an array's entries: that of single or double precision."""
    is_single = array.dtype.kind in "fc" and np.finfo(array.dtype).eps > EPS
    return EPS_SINGLE if is_single else EPS


def resolution_of(precision: float) -> float:
    """The share of a row's length that is rounding noise, for entries of this precision."""
    return max(8 * precision, 128 * EPS)


def double_type(array: Array) -> np.dtype[Any]:
    """The type to compute in: float64, or complex128 for a complex array."""
    return np.dtype(np.complex128 if array.dtype.kind == "c" else np.float64)


def widened(array: Array) -> Array:
    """The array in the type to compute in, copied only if need be."""
    return array.astype(double_type(array), copy=False)


def is_dask_array(array: Any) -> bool:
    """Tell without importing Dask."""
    return hasattr(array, "__dask_graph__") and hasattr(array, "chunks")
