"""A kernel that is evaluated only in blocks, on rows in memory, on disk or on a cluster.

It is held as L = W S W. The similarity S is scaled to a unit diagonal, so its entries are cosines.
The diagonal matrix W holds the items' *weights*, which are stored as logarithms. S alone decides
what is rounding noise, however large or small the qualities are.
"""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dppfast._caching import cached_property
from dppfast.core.arrays import (
    EPS,
    Array,
    Floats,
    Indices,
    is_dask_array,
    precision,
)
from dppfast.core.distances import spread
from dppfast.core.intermediate.functions import KernelFunction, unit_diagonal
from dppfast.core.matrix_checks import check_finite, check_semidefinite
from dppfast.core.spectra.factor import Factor
from dppfast.core.spectra.low_rank import sample_rank
from dppfast.core.spectra.stored_factors import factor_of

# A multiple of the tile width. A block of this many items by 100 landmarks fits the CPU's cache.
BLOCK_LENGTH = 1024
# The error of an entry that is computed in double precision.
_MIN_NOISE = 32 * EPS
# The noise of a function is measured on this many items.
_N_PROBED = 128
# How far a cosine may exceed 1, or differ from the transposed entry, beyond the measured noise.
_TOLERANCE = 1e-5
_CHECKSUM_ENTRIES = 2**18


class Rows(NamedTuple):
    """Some items, with the data from which their block of the kernel is computed."""

    items: Indices
    points: Any
    scales: Floats  # which bring the similarity's diagonal to 1
    log_weights: Floats

    def take(self, where: slice | Array) -> "Rows":
        """The rows at these positions."""
        items, points, scales, log_weights = self
        return Rows(items[where], points[where], scales[where], log_weights[where])

    def followed_by(self, others: "Rows") -> "Rows":
        """These rows, followed by the `others`."""
        return Rows(*(_stacked(pair) for pair in zip(self, others, strict=True)))


class Cosines(NamedTuple):
    """Evaluates blocks of the unit-diagonal similarity S. An entry may be wrong by `noise`."""

    function: KernelFunction
    needs_scaling: bool
    noise: float

    def between(self, rows: Rows, columns: Rows) -> Array:
        """The block of S for these rows and columns, as a new array in double precision."""
        if not len(rows.items) * len(columns.items):
            return np.zeros((len(rows.items), len(columns.items)))
        block = self.function(rows.points, columns.points)
        if not self.needs_scaling:
            return block
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.multiply(block, rows.scales[:, None], order="C")
            block *= columns.scales
        # An item's cosine with itself is 1, which is all that a ridge changes in a block.
        np.putmask(block, rows.items[:, None] == columns.items, 1.0)
        if not (self.function.is_trusted and np.isfinite(block).all()):
            is_valid = np.abs(block) <= 1 + _TOLERANCE + 2 * self.noise
            for i, j in np.argwhere(~is_valid)[:1]:
                raise _bad_entry(rows.items[i], columns.items[j], block[i, j])
        return block

    def within(self, rows: Rows) -> Array:
        """The square block of S on these rows. It is checked for symmetry, unless that is known."""
        block = self.between(rows, rows)
        if not self.function.is_trusted and block.size:
            gaps = np.abs(block - block.conj().T)
            if gaps.max() > _TOLERANCE + 2 * self.noise:
                i, j = rows.items[list(np.unravel_index(gaps.argmax(), gaps.shape))]
                raise ValueError(
                    f"The kernel is not symmetric: entry ({i}, {j}) differs from entry ({j}, {i}). "
                    "If that is harmless, return the mean of f(X, Y) and f(Y, X).T."
                )
        return block


class ImplicitKernel:
    """L = diag(quality) (similarity + ridge I) diag(quality), evaluated on demand.

    Constructing it makes one pass over the rows, to read the diagonal.

    Parameters
    ----------
    function : KernelFunction
        The similarity.
    points : array, CSR matrix, memmap or Dask array of shape (n_items, n_features)
        The rows that it compares. They are not copied.
    log_quality : ndarray of shape (n_items,), optional
        The logs of the qualities.
    ridge : float, default=0.0
        Added to the diagonal of the similarity.
    verbose : bool, default=False
        Show a progress bar for each pass over the rows.
    """

    _checksum: int | None = None  # of rows that stay on disk or on a cluster

    def __init__(
        self,
        function: KernelFunction,
        points: Any,
        log_quality: Floats | None = None,
        ridge: float = 0.0,
        verbose: bool = False,
    ) -> None:
        self.source, self.n_items, self.verbose = factor_of(points), points.shape[0], verbose
        diagonal = np.concatenate(self._pass("Reading", partial(_read_diagonal, function)))
        noise = max(_MIN_NOISE, 4 * precision(diagonal))
        diagonal = diagonal.real.astype(np.float64) + ridge
        if len(bad := np.flatnonzero(~((diagonal >= 0) & (diagonal < np.inf)))):
            raise _bad_entry(bad[0], bad[0], diagonal[bad[0]])
        with np.errstate(divide="ignore"):
            self.log_weights: Floats = np.log(diagonal) / 2
        self.scales: Floats = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
        if log_quality is not None:
            self.log_weights += log_quality
        needs_scaling = bool(ridge) or function.diagonal is not unit_diagonal
        self.cosines = Cosines(function, needs_scaling, noise)
        if needs_scaling:
            self.cosines = self.cosines._replace(noise=max(noise, self._measured_noise()))
        if self.source.is_stored:
            self._checksum = self._sampled_checksum()

    def _sampled_checksum(self) -> int:
        items = spread(self.n_items, _CHECKSUM_ENTRIES // self.source.features.shape[1] + 1)
        return zlib.crc32(np.ascontiguousarray(self.rows(items).points).data)

    def check_unchanged(self) -> None:
        """Raise if a sample of the stored rows has changed since this kernel was made."""
        if self._checksum is not None and self._checksum != self._sampled_checksum():
            raise ValueError(
                "The rows have changed since fit, so results would be wrong. Fit again."
            )

    def _measured_noise(self) -> float:
        """Estimate the error of the entries, from the lowest eigenvalue of a small block.

        It also raises if a function is invalid on that block, or depends on the other rows in a
        call.
        """
        rows = self.rows(np.arange(0, self.n_items, self.n_items // _N_PROBED + 1))
        block = self.cosines.within(rows)
        if not self.cosines.function.is_trusted:
            check_semidefinite(block)
            few = slice(len(block) // 3 + 1)
            gaps = self.cosines.between(rows.take(few), rows) - block[few]
            if np.abs(gaps).max() > _TOLERANCE + 2 * self.cosines.noise:
                raise ValueError(
                    "The kernel's entries depend on the other rows that it is given, so it cannot "
                    "be read in blocks. Compute its width or scaling once, outside the function."
                )
        return -2 * float(np.linalg.eigvalsh(block)[0])

    def check(self, items: Indices) -> None:
        """Raise unless the kernel is symmetric and positive semidefinite on these items."""
        if len(items):
            check_semidefinite(self.cosines.within(self.rows(items)))

    def low_rank(self) -> int | None:
        """An estimate of the numerical rank, or None if that is above a quarter of the items."""
        return self._low_rank

    @cached_property
    def _low_rank(self) -> int | None:
        # A sample has about the rank of the whole once it has clearly more items than that rank.
        count, largest = _N_PROBED, self.n_items // 3
        while True:
            count = count * 2 if 3 * count < largest else largest
            block = self.cosines.within(self.rows(spread(self.n_items, count)))
            if (rank := sample_rank(block, self.n_items, self.cosines.noise / 32)) <= 0.75 * count:
                return rank
            if count == largest:
                return None

    def rows(self, items: Indices) -> Rows:
        """Read the data of these items, in this order."""
        if not self.source.is_stored:
            points = self.source.features[items]
        elif len(items):
            distinct, positions = np.unique(items, return_inverse=True)
            points = np.concatenate(self.source.map_parts(_fetch, distinct))[positions]
        else:
            points = np.empty((0, self.source.features.shape[1]), self.source.features.dtype)
        return Rows(items, points, self.scales[items], self.log_weights[items])

    def scan(self, task: str, function: Callable[[Rows], tuple[Array, Any]]) -> tuple[Array, Any]:
        """Apply `function` to all the items, block by block. `task` labels the progress bar.

        For each block, `function` returns an array with one row for each item, and a term. The
        results are those arrays concatenated, and the sum of the terms.
        """
        fields = np.arange(self.n_items), self.scales, self.log_weights
        values, terms = zip(*self._pass(task, partial(_scan, function), *fields), strict=True)
        return _stacked(values), sum(terms)

    def _pass(self, task: str, function: Callable[..., Any], *fields: Array) -> list[Any]:
        with self._progress(task) as advance:
            return self.source.map_parts(partial(function, advance), *fields)

    @contextmanager
    def _progress(self, task: str) -> Iterator[Callable[[int], object]]:
        if not self.verbose:
            yield _ignore
        elif is_dask_array(self.source.features):
            from tqdm.dask import TqdmCallback

            with TqdmCallback(desc=task, delay=1, leave=False):
                yield _ignore
        else:
            from tqdm import tqdm

            with tqdm(None, task, self.n_items, False, unit=" items", delay=1) as bar:
                yield bar.update


def _ignore(count: int) -> None:
    pass


def _blocks(part: Factor, advance: Callable[[int], object]) -> Iterator[tuple[slice, Any]]:
    for start in range(0, part.features.shape[0], BLOCK_LENGTH):
        points = part.features[where := slice(start, start + BLOCK_LENGTH)]
        yield where, np.asarray(points) if isinstance(points, np.memmap) else points
        advance(points.shape[0])


def _read_diagonal(
    function: KernelFunction, advance: Callable[[int], object], part: Factor
) -> Array:
    parts = []
    for where, points in _blocks(part, advance):
        if points.dtype.kind in "fc":
            check_finite(points, part.first_item + where.start)
        parts.append(function.diagonal_of(points))
    return np.concatenate(parts)


def _scan(
    function: Callable[[Rows], tuple[Array, Any]],
    advance: Callable[[int], object],
    part: Factor,
    items: Indices,
    scales: Floats,
    log_weights: Floats,
) -> tuple[Array, Any]:
    """`ImplicitKernel.scan` on one separately stored part of the rows.

    Parameters
    ----------
    function : callable
        As in `ImplicitKernel.scan`.
    advance : callable
        Tells the progress bar how many more items are done.
    part : Factor
        The rows.
    items, scales, log_weights : ndarray of shape (n_part_items,)
        The other fields of their `Rows`.
    """
    parts, total = [], 0
    for where, points in _blocks(part, advance):
        values, term = function(Rows(items[where], points, scales[where], log_weights[where]))
        parts.append(values)
        total = total + term
    return np.concatenate(parts), total


def _fetch(part: Factor, items: Indices) -> Array:
    return np.asarray(part.features[items - part.first_item])


def _stacked(parts: tuple[Any, ...]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return sparse.vstack(parts, "csr") if sparse.issparse(parts[0]) else np.concatenate(parts)


def _bad_entry(row: int, column: int, value: complex) -> ValueError:
    if not math.isfinite(abs(value)):
        return ValueError(
            f"The kernel gave NaN or infinity for items {row} and {column}. Rescale the features, "
            "or change the kernel's parameters."
        )
    fault = (
        f"item {row} has {value:.3g} on the diagonal"
        if row == column
        else f"items {row} and {column} have a cosine of {value:.6g}"
    )
    return ValueError(
        f"The kernel is not positive semidefinite: {fault}. Use a semidefinite similarity such as "
        "'linear', 'cosine' or 'rbf'."
    )
