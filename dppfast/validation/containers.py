"""Conversion of other libraries' containers to arrays. None of those libraries is imported."""

import math
import re
from typing import Any

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import HALF_PRECISIONS, Array, half_as_single
from dppfast.core.memory import require_memory

_NUMBER_TYPE = re.compile(r"(sparse\[)?(u?int\d|(half)?float|double|bool|complex|decimal)", re.I)
# Types that can be converted to numbers whose size means nothing, or has an arbitrary unit.
_CODED_TYPE = re.compile(r"categor|enum|dictionary|date|time|duration|period", re.I)
_COLUMNS = (
    "Drop them, or encode them: categories with pandas.get_dummies or sklearn's OneHotEncoder, and "
    "dates as days since a start. For a column of embeddings pass that column alone, frame[name]."
)


def unwrap(value: Any) -> Any:
    """Numbers from any container, as a NumPy array or a SciPy sparse matrix of their own type.

    They are copied only if necessary. Half precision, which neither LAPACK nor Numba takes, is
    returned as float32 with a record of its original type: see `core.arrays.stored_precision`.
    Missing values of a frame become NaN. A frame's columns of categories, dates, text or vectors
    give an error or a warning.
    """
    if isinstance(value, np.ndarray) or not (columns := _non_numeric_columns(value)):
        return _unwrap(value)
    try:
        numbers = as_floats(_unwrap(value))
    except (TypeError, ValueError):
        raise ValueError(
            f"These columns do not hold numbers: {_listed(columns)}. {_COLUMNS}"
        ) from None
    if coded := {name: kind for name, kind in columns.items() if _CODED_TYPE.match(kind)}:
        warn(f"These columns were read as plain numbers: {_listed(coded)}. {_COLUMNS}")
    return numbers


def _non_numeric_columns(frame: Any) -> dict[Any, str]:
    """The name and type of each column of a pandas, Polars or Arrow frame that is not numeric."""
    kind = type(frame)
    if hasattr(kind, "column_names") and hasattr(kind, "schema"):
        pairs = zip(frame.schema.names, frame.schema.types, strict=True)
    elif hasattr(kind, "columns") and hasattr(kind, "dtypes"):
        pairs = zip(frame.columns, frame.dtypes, strict=True)
    else:
        return {}
    types = dict(pairs)
    others = {dtype for dtype in set(types.values()) if not _NUMBER_TYPE.match(str(dtype))}
    return {name: str(dtype) for name, dtype in types.items() if dtype in others} if others else {}


def _listed(columns: dict[Any, str]) -> str:
    shown = [f"{name!r} ({kind})" for name, kind in list(columns.items())[:5]]
    return ", ".join(shown) + f" and {len(columns) - 5} more" * (len(columns) > 5)


def _unwrap(value: Any) -> Any:
    """As `unwrap`, but the values need not be numbers, so a frame's columns are not checked."""
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        raise ValueError("The input has masked entries. Remove those items, or fill them in.")
    if not isinstance(value, np.ndarray):
        # The type is tested and not the value, because a frame's columns are attributes too.
        kind = type(value)
        if hasattr(kind, "toarray"):
            return value
        if hasattr(kind, "detach"):
            value = _from_tensor(value)
        elif hasattr(kind, "iloc"):
            value = _from_pandas(value)
        elif isinstance(value, (list, tuple)) and value and hasattr(value[0], "detach"):
            value = _stacked(value)
        if hasattr(type(value), "toarray"):
            return value
    array = np.asarray(value)
    if array.dtype.kind == "O" and array.ndim == 1 and len(array) and np.ndim(array[0]) == 1:
        return _stacked(array)  # a column with a vector in each cell
    if array.itemsize == 2 and array.dtype.name in HALF_PRECISIONS:
        return half_as_single(array, array.dtype.name)
    return array


def as_dense(value: Any) -> Array:
    """The values as a NumPy array. They need not be numbers, and a sparse matrix is made dense."""
    array: Array = _unwrap(value)
    if not hasattr(array, "toarray"):
        return array
    require_memory(
        8 * math.prod(array.shape),
        "This sparse matrix, made dense,",
        "Give features instead (sklearn.kernel_approximation.Nystroem makes some), "
        "to a sampler or to dppfast.select.",
    )
    return np.asarray(array.toarray())


def as_floats(value: Any) -> Array:
    """As `as_dense`, in a type that LAPACK takes: real or complex, single or double."""
    array = as_dense(unwrap(value))
    if array.dtype.char in "fdFD":
        return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))
    is_complex = array.dtype.kind == "c" or (
        array.dtype.kind == "O" and any(isinstance(entry, complex) for entry in array.flat)
    )
    return array.astype(np.complex128 if is_complex else np.float64)


def has_column_names(value: Any) -> bool:
    """Whether this is a frame whose columns are all named by strings."""
    names = getattr(
        value, "column_names" if hasattr(type(value), "column_names") else "columns", ()
    )
    return len(names) > 0 and all(isinstance(name, str) for name in names)


def _from_tensor(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    if "sparse" in str(tensor.layout):
        if tensor.ndim != 2 or tensor.dense_dim():
            return _from_tensor(tensor.to_dense())
        from scipy.sparse import csr_array

        entries = tensor.to_sparse_coo().coalesce()
        places = tuple(entries.indices().numpy())
        return csr_array((unwrap(entries.values()), places), shape=tuple(tensor.shape))
    if str(tensor.dtype).endswith("bfloat16"):  # which NumPy lacks
        return half_as_single(tensor.float().numpy(), "bfloat16")
    return tensor.resolve_conj().resolve_neg().numpy()


def _from_pandas(table: Any) -> Any:
    """Convert a numeric pandas frame or series to an array, or to COO if its columns are sparse.

    Missing values become NaN. Anything that is not numeric is returned unchanged. `numpy.asarray`
    would turn nullable, Arrow-backed or mixed columns into objects.
    """
    dtypes = set(table.dtypes) if table.ndim == 2 else {table.dtype}
    if table.ndim == 2 and dtypes and all(getattr(d, "fill_value", None) == 0 for d in dtypes):
        return table.sparse.to_coo()
    plain: list[Any] = [getattr(dtype, "numpy_dtype", dtype) for dtype in dtypes]
    if not plain or not all(isinstance(d, np.dtype) and d.kind in "biufc" for d in plain):
        return table
    common = np.result_type(*plain)
    if all(isinstance(dtype, np.dtype) for dtype in dtypes) or not table.isna().to_numpy().any():
        return table.to_numpy(common)
    return table.to_numpy(common if common.kind in "fc" else np.float64, na_value=np.nan)


def _stacked(rows: Any) -> Array:
    """Stack vectors into a matrix. If they were in half precision, the matrix records that too."""
    arrays = [as_dense(row) for row in rows]
    stack = np.array(arrays)
    return stack.view(arrays[0].dtype) if stack.dtype == arrays[0].dtype else stack
