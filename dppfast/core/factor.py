"""A tall factor F of L = F Fᴴ, read a block of rows at a time and never copied whole."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dppfast.core.arrays import Array, Floats, precision, widened
from dppfast.core.lanes import WIDTH
from dppfast.core.spectrum import resolution_of

Result = TypeVar("Result")

_BLOCK_ENTRIES = 2**17


def split_rows(rows: Array) -> tuple[Array, Floats]:
    """Rows of length 1 (or 0) along the last axis, and their log lengths, at any scale."""
    rows = widened(rows)
    peaks = np.abs(rows).max(axis=-1, keepdims=True, initial=0.0)
    directions = rows / np.where(peaks > 0, peaks, 1.0)
    lengths = np.maximum(np.linalg.norm(directions, axis=-1, keepdims=True), 1.0)
    directions /= lengths
    with np.errstate(divide="ignore"):
        return directions, (np.log(peaks) + np.log(lengths))[..., 0]


class Block(NamedTuple):
    """Rows of features from item `start` on. F's row i is `rows[i] * exp(log_scale[i])`."""

    start: int
    rows: Array
    log_scale: Floats | None
    unit_rows: bool

    def weighted(self) -> Array:
        """F's rows, which may overflow or underflow."""
        rows = widened(self.rows)
        if self.unit_rows:
            lengths = np.sqrt(np.einsum("ij,ij->i", rows.conj(), rows).real)
            is_safe = lengths.min() > 1e-140 and lengths.max() < 1e140
            rows = rows / lengths[:, None] if is_safe else split_rows(rows)[0]
        return rows if self.log_scale is None else rows * np.exp(self.log_scale)[:, None]

    def split(self) -> tuple[Array, Floats]:
        """The directions of F's rows and their log lengths, which cannot."""
        check_finite(self.rows, self.start)
        directions, log_lengths = split_rows(self.rows)
        if self.unit_rows:
            log_lengths[log_lengths > -np.inf] = 0.0
        if self.log_scale is not None:
            log_lengths += self.log_scale
            directions[log_lengths == -np.inf] = 0.0
        return directions, log_lengths


def check_finite(rows: Any, start: int = 0) -> None:
    """Name the first entry of a dense or CSR matrix that is NaN or infinite."""
    if hasattr(rows, "toarray"):
        for position in np.flatnonzero(~np.isfinite(rows.data))[:1]:
            row = int(np.searchsorted(rows.indptr, position, side="right")) - 1
            check_finite(rows[[row]].toarray(), start + row)
    elif not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        value = "NaN" if np.isnan(rows[row, column]) else "infinity"
        raise ValueError(
            f"The input contains {value} at row {start + row}, column {column}. "
            "Remove that item or fill the value in."
        )


class Factor:
    """F = diag(exp(`log_scale`)) `features`, for dense or sparse features.

    With `unit_rows`, the features' rows are first brought to length 1. Blocks leave out the common
    factor exp(`log_unit`), so that no scale overflows.
    """

    def __init__(
        self,
        features: Any,
        log_scale: Floats | None = None,
        unit_rows: bool = False,
        resolution: float | None = None,
    ) -> None:
        self.features, self.unit_rows = features, unit_rows
        self.resolution = resolution or resolution_of(precision(features))
        self.log_scale, self.log_unit, self.log_spread = log_scale, 0.0, 0.0
        if log_scale is not None and len(positive := log_scale[log_scale > -np.inf]):
            self.log_unit, self.log_spread = float(positive.max()), float(np.ptp(positive))

    def blocks(self) -> Iterator[Block]:
        """The blocks in order. Each starts on a tile."""
        n_items, n_features = self.features.shape
        length = (max(_BLOCK_ENTRIES // max(n_features, 1), 4 * n_features) // WIDTH + 1) * WIDTH
        for start in range(0, n_items, length):
            part = slice(start, start + length)
            rows = self.features[part]
            log_scale = None if self.log_scale is None else self.log_scale[part] - self.log_unit
            dense = rows.toarray() if hasattr(rows, "toarray") else np.ascontiguousarray(rows)
            yield Block(start, dense, log_scale, self.unit_rows)

    def reduce(
        self, function: Callable[[Block], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        """One pass: `function` of each block, folded by `combine`."""
        return reduce(combine, map(function, self.blocks()))
