"""The memory layout of eigenvectors for sampling.

Items are split into *tiles* of `WIDTH` consecutive items, and `data[tile, j]` holds the entries of
eigenvector j on one tile. FFS combines a few eigenvectors on a tile in SIMD registers, and
rejection sampling finds all the entries of one item close together. So one copy serves both
algorithms. The last tile is padded with zeros.
"""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.linalg import qr

from dppfast._caching import cached_property, exclusively
from dppfast.core.arrays import Array, Floats, Indices, widened
from dppfast.core.native import WIDTH
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.native.loops import double

_BLOCK_ENTRIES = 2**16
# Up to this many entries, BLAS multiplies a tile at a time faster than a whole block.
_SMALL_TRANSFORM = 2**15
_CACHE_LINE = 64
_WORTH_ALIGNING = 1024


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """An uninitialised array that starts on a cache line, which makes SIMD loads faster."""
    count = math.prod(shape)
    if count < _WORTH_ALIGNING:
        return np.empty(shape, dtype)
    spare = np.empty(count + _CACHE_LINE, dtype)
    start = -spare.ctypes.data % _CACHE_LINE // dtype.itemsize
    return spare[start : start + count].reshape(shape)


def block_length(n_columns: int) -> int:
    """How many rows of this width fit in the CPU's cache at once, rounded up to whole tiles."""
    return (_BLOCK_ENTRIES // max(n_columns, 1) // WIDTH + 1) * WIDTH


def transformed(rows: Array, transform: Array) -> Array:
    """`rows @ transform`, computed one tile at a time where that is faster."""
    if transform.size > _SMALL_TRANSFORM or len(rows) % WIDTH:
        return np.asarray(rows @ transform)
    stack = rows.reshape(-1, WIDTH, rows.shape[1]) @ np.ascontiguousarray(transform)
    return np.reshape(stack, (len(rows), transform.shape[1]))


class Tiles:
    """An (n_items, rank) matrix with orthonormal columns, in tiles. `write` fills it."""

    def __init__(self, n_items: int, rank: int, dtype: np.dtype[Any]) -> None:
        self.n_items, self.rank = n_items, rank
        self.data = aligned_empty((-(-n_items // WIDTH), rank, WIDTH), dtype)
        self.data[-1:] = 0

    @classmethod
    def from_columns(cls, matrix: Array) -> Self:
        """A tiled copy of `matrix`."""
        tiles = cls(len(matrix), matrix.shape[1], matrix.dtype)
        length = block_length(tiles.rank)
        for start in range(0, len(matrix), length):
            tiles.write(start, matrix[start : start + length])
        return tiles

    def write(self, start: int, rows: Array, transform: Array | None = None) -> None:
        """Store `rows @ transform`, or `rows` itself, as the rows from item `start` on.

        `start` must be a multiple of `WIDTH`.
        """
        if transform is not None and transform.size > _SMALL_TRANSFORM:
            rows, transform = rows @ transform, None
        first, (n_whole, n_left) = start // WIDTH, divmod(len(rows), WIDTH)
        whole = rows[: n_whole * WIDTH].reshape(n_whole, WIDTH, rows.shape[1]).transpose(0, 2, 1)
        parts = [(whole, self.data[first : first + n_whole])]
        if n_left:
            parts.append((rows[-n_left:].T, self.data[first + n_whole, :, :n_left]))
        for source, target in parts:
            if transform is None:
                target[...] = source
            else:
                np.matmul(np.ascontiguousarray(transform).T, source, out=target)

    @cached_property
    def cumulative(self) -> Floats:
        """Entry [j, t] is the squared norm of column j up to the end of tile t."""
        sums, step = np.empty((self.rank, len(self.data))), block_length(self.rank) // WIDTH
        for start in range(0, len(self.data), step):
            entries = self.data[start : start + step]
            sums[:, start : start + step] = np.vecdot(entries, entries).real.T
        return np.cumsum(sums, axis=1, out=sums)

    def rows(self, items: Indices) -> Array:
        """The matrix's rows for these items, with the shape ``(*items.shape, rank)``."""
        return self.data[items // WIDTH, :, items % WIDTH]

    def leverage(self, weights: Floats) -> Floats:
        """For each item, the sum over the columns of `weights` times the item's squared entry."""
        leverage, step = np.empty((len(self.data), WIDTH)), block_length(self.rank) // WIDTH
        for start in range(0, len(self.data), step):
            entries = widened(self.data[start : start + step])
            leverage[start : start + step] = weights @ (entries * entries.conj()).real
        return leverage.ravel()[: self.n_items]

    @cached_property
    def completed(self) -> "Tiles":
        """A square orthonormal matrix whose first columns are this matrix's."""
        if self.rank == self.n_items:
            return self
        columns = self.rows(np.arange(self.n_items))
        others = qr(widened(columns))[0][:, self.rank :]
        return Tiles.from_columns(np.hstack([columns, others]))

    def holding(self, columns: Indices) -> tuple["Tiles", Indices]:
        """Return these tiles and `columns` unchanged. `LazyTiles` has the same method."""
        return self, columns

    def whole(self) -> "Tiles":
        """Return these tiles, which hold every eigenvector. `LazyTiles` has the same method."""
        return self


class LazyTiles:
    """Eigenvectors that are expensive to compute, and so are computed only when a draw needs them.

    `compute(columns)` returns those eigenvectors, or all of them if `columns` is None. It may
    return None for some columns, if it can compute them only together with all the others.
    """

    def __init__(
        self, n_items: int, rank: int, compute: Callable[[Indices | None], Array | Tiles | None]
    ) -> None:
        self.n_items, self.rank = n_items, rank
        self._source: Tiles | Callable[[Indices | None], Array | Tiles | None] = compute
        self._is_fresh = True

    def holding(self, columns: Indices) -> tuple[Tiles, Indices]:
        """Tiles that hold these eigenvectors, and the eigenvectors' positions in them.

        The first call computes only these eigenvectors, if they are at most a quarter of the rank.
        Any other call computes them all.
        """
        source, was_fresh, self._is_fresh = self._source, self._is_fresh, False
        if was_fresh and callable(source) and 4 * len(columns) <= self.rank:
            needed, positions = np.unique(columns, return_inverse=True)
            if (vectors := source(needed)) is not None:
                return _tiled(vectors), positions
        return self.whole(), columns

    def whole(self) -> Tiles:
        """Tiles that hold every eigenvector, which are computed once."""
        if callable(self._source):
            with exclusively(self, "whole"):
                if callable(self._source):
                    vectors = self._source(None)
                    assert vectors is not None
                    self._source = _tiled(vectors)
        return self._source


def _tiled(vectors: Array | Tiles) -> Tiles:
    return vectors if isinstance(vectors, Tiles) else Tiles.from_columns(vectors)


@compiled()
def aligned_scratch(length: int, data: Array) -> Array:
    """An array of `length` zeros that starts on a cache line: complex128 if `data` is complex."""
    spare = np.full(length + _CACHE_LINE // 8, 0.0 * double(data[0, 0, 0]))
    start = -np.int64(spare.ctypes.data) % _CACHE_LINE // spare.itemsize
    return spare[start : start + length]


@inlined
def padded(count: int) -> int:
    """`count`, rounded up to a multiple of `WIDTH`."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@inlined
def count_attempt(attempts: int, size: int) -> int:
    """Count a redraw, and raise after 1,000 × size of them.

    That happens only if the columns are not orthonormal.
    """
    if attempts > 1000 * size:
        raise ValueError("The columns are not orthonormal. Pass check_input=True for the details.")
    return attempts + 1
