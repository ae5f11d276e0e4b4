"""Metropolis chains on subsets S, whose stationary distribution is proportional to det L[S, S].

"E" exchanges items (Anari, Oveis Gharan and Rezaei 2016), "AD" adds and deletes them, and "AED"
does all three (Li, Jegelka and Sra 2016). A step costs O(size²), because it updates a Cholesky
factor. `minors.py` does that, and defines the terms *member* and *residual*.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from dppfast.core.arrays import EPS, EPS_SINGLE, Array, Floats, Indices, double_type, precision
from dppfast.core.matrix_checks import is_semidefinite, was_single
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.rng import Random
from dppfast.dppy._algorithms.chains import minors
from dppfast.dppy._arguments import rank_error

MODES = ("E", "AD", "AED")
_EXCHANGE, _ADD_DELETE = 0, 1
_NO_ITEM = -1
# A kernel computed in single precision may be this far from semidefinite, whatever its type now.
_INDEFINITE = 1e-5
# A random start is built by calling `minors.fill` with each of these margins in turn.
_START_MARGINS = (1e-3, 1e-6, 1e-9, 1e-12)
# An upper bound on `minors.amplification` in the states that a chain can reach. A residual above
# this many times the rounding error of an entry is therefore known to be positive.
_MAX_AMPLIFICATION = 1e13
_CHECKED_ITEMS = 256
_START_TRIES = 100


class IndefiniteError(ValueError):
    """The chain has found that the kernel has a negative eigenvalue."""


class Chain:
    """A Markov chain on the subsets of a kernel's items. Its state starts as the empty set.

    `matrix` is the Hermitian kernel, or with `is_features` a factor with a row for each item.
    """

    def __init__(self, matrix: Array, is_features: bool = False) -> None:
        matrix = np.ascontiguousarray(matrix)
        if is_features:
            diagonal = np.einsum("ij,ij->i", matrix, matrix.conj(), dtype=double_type(matrix)).real
            eps = EPS + 4 * precision(matrix) ** 2
        else:
            diagonal = matrix.diagonal().real
            eps = EPS_SINGLE if was_single(matrix[:32, :32]) else precision(matrix)
        norms = np.sqrt(np.maximum(diagonal, 0.0, dtype=np.float64))
        self._entries = minors.Entries(matrix, is_features, norms, 8 * eps)
        self.n_items = len(matrix)
        self._order = np.arange(len(matrix))
        self._factor = np.empty((0, 0), double_type(matrix))
        self._size, self._largest_size = 0, int(min(matrix.shape))

    @property
    def members(self) -> list[int]:
        """The current state, as a list of indices."""
        return list(self._order[: self._size].tolist())

    def start_at(self, items: Indices, rng: Random) -> bool:
        """Start a new chain at these items, and return True.

        If the subset has probability zero, replace some of its items at random and return False.
        """
        distinct = np.array(list(dict.fromkeys(items.tolist())), np.int64)
        others = np.delete(np.arange(self.n_items), distinct)
        self._order = np.concatenate([distinct, others])
        self._fill(len(items), len(distinct), self._entries.noise)
        if self._size == len(items):
            return True
        self._complete(len(items), rng)
        return False

    def start_anywhere(self, size: int | None, rng: Random) -> None:
        """Start a new chain at a random subset whose probability is not zero.

        The subset has `size` items, or a random number of them if that is None.
        """
        if size is not None:
            self._complete(size, rng)
            return
        rng.shuffle(self._order)
        size = 1 + int(rng.random() * self._largest_size)
        self._fill(size, self.n_items, _START_MARGINS[0])

    def states(
        self, mode: str, n_steps: int, rng: Random, seconds: float | None = None
    ) -> Iterator[list[int]]:
        """Yield the current state, and then the state after each step, until steps or time run out.

        A step that changes nothing yields the same list object again.
        """
        deadline = time.monotonic() + (np.inf if seconds is None else seconds)
        state = self.members
        yield state
        while n_steps > 0 and time.monotonic() < deadline:
            # Compiled code sees neither the time limit nor Ctrl-C, so each run of it is short.
            run = min(n_steps, 256, 1 + 2**24 // (self._size + 1) ** 2)
            n_steps -= run
            moves = np.full((run, 2), _NO_ITEM)
            self._advance(MODES.index(mode), rng.random((run, 4)), moves)
            for removed, added in zip(*moves.T.tolist(), strict=True):
                if removed != added:
                    state = _moved(state, removed, added)
                yield state

    def _reserve(self, size: int) -> None:
        """Enlarge the factor's array, if need be, so that it can hold `size` members."""
        size, held = min(size, self._largest_size), self._factor
        if size > len(held):
            self._factor = np.zeros((size + size // 4,) * 2, held.dtype)
            self._factor[: len(held), : len(held)] = held

    def _fill(self, target: int, stop: int, margin: float) -> None:
        """Add items of `order[:stop]` until there are `target` members. See `minors.fill`."""
        self._reserve(target)
        target, margin = min(target, self._largest_size), max(margin, self._entries.noise)
        self._size, lowest = minors.fill(
            self._entries, self._order, self._size, self._factor, target, stop, margin
        )
        self._refuse_negative(lowest)

    def _complete(self, size: int, rng: Random) -> None:
        """Add random items until there are `size`. Raise if that is above the kernel's rank.

        Items that are far from the span of the members are added first, so that rounding errors
        do not stop the subset short of the full rank.
        """
        rng.shuffle(self._order[self._size :])
        for margin in (*_START_MARGINS, 0.0):
            self._fill(size, self.n_items, margin)
        if self._size < size:
            raise rank_error(size, self._size)

    def _advance(self, mode: int, uniforms: Floats, moves: Indices) -> None:
        """Take one step for each row of `uniforms`, and record the moves. See `_walk`."""
        self._reserve(self._size + (0 if mode == _EXCHANGE else len(moves)))
        self._size, lowest = _walk(
            self._entries, self._order, self._size, self._factor, mode, uniforms, moves
        )
        self._refuse_negative(lowest)

    def _refuse_negative(self, quotient: float) -> None:
        """Raise if this Rayleigh quotient is too far below zero to be a rounding error."""
        if quotient < -_INDEFINITE and not self._entries.is_features:
            raise IndefiniteError("The kernel is not positive semidefinite.")


class IndefiniteChain(Chain):
    """The same moves on any symmetric matrix, among the subsets whose determinant is positive.

    Such a matrix has no Cholesky factor to update, so each proposal computes a new determinant.
    """

    def start_anywhere(self, size: int | None, rng: Random) -> None:
        """Start at a random subset whose determinant is positive, as that of the empty set is."""
        super().start_anywhere(size, rng)
        while self._log_weight(self._order[: self._size]) == -np.inf:
            self._size //= 2

    def _log_weight(self, items: Indices) -> float:
        """The log determinant of these items' submatrix, or -inf if it is not positive."""
        sign, logarithm = np.linalg.slogdet(self._entries.matrix[np.ix_(items, items)])
        return float(logarithm) if sign.real > 0 else -np.inf

    def _fill(self, target: int, stop: int, margin: float) -> None:
        self._size = min(target, stop)

    def _complete(self, size: int, rng: Random) -> None:
        for _ in range(_START_TRIES):
            rng.shuffle(self._order)
            if size <= self.n_items and self._log_weight(self._order[:size]) > -np.inf:
                self._size = size
                return
        raise ValueError(
            f"The kernel is not positive semidefinite, and none of {_START_TRIES} random subsets "
            f"of {size} items has a positive determinant. Add to its diagonal, or pass a start."
        )

    def _advance(self, mode: int, uniforms: Floats, moves: Indices) -> None:
        order = self._order
        log_weight = self._log_weight(order[: self._size])
        for step, row in enumerate(uniforms):
            out, into, odds = _propose(mode, self._size, len(order), row)
            if out == _NO_ITEM and into == _NO_ITEM:
                continue
            size = self._size + (into != _NO_ITEM) - (out != _NO_ITEM)
            swapped = [out if out != _NO_ITEM else size - 1, into if into != _NO_ITEM else size]
            move = [_NO_ITEM if place == _NO_ITEM else order[place] for place in (out, into)]
            order[swapped] = order[swapped[::-1]]  # now `order[:size]` is the proposed subset
            proposed = self._log_weight(order[:size])
            if proposed + np.log(odds) > log_weight + np.log1p(-row[3]):
                self._size, log_weight, moves[step] = size, proposed, move
            else:
                order[swapped] = order[swapped[::-1]]


def _moved(state: list[int], removed: int, added: int) -> list[int]:
    """A copy of the state in which `added` replaces `removed`. Either may be `_NO_ITEM`."""
    moved = state.copy()
    position = len(state) if removed == _NO_ITEM else state.index(removed)
    moved[position : position + 1] = [] if added == _NO_ITEM else [added]
    return moved


def looks_semidefinite(kernel: Array) -> bool:
    """Test the whole diagonal, and the submatrix of up to 256 evenly spaced items."""
    stride = -(-len(kernel) // _CHECKED_ITEMS)
    if not is_semidefinite(kernel[::stride, ::stride], eps=EPS_SINGLE):
        return False
    diagonal = kernel.diagonal().real
    return bool(diagonal.min() >= -_INDEFINITE * diagonal.max())


@inlined
def _propose(mode: int, size: int, n_items: int, uniforms: Floats) -> tuple[int, int, float]:
    """Propose a move, using the first three of the `uniforms`.

    Returns the positions in the order of the item to remove and of the item to add, either of which
    may be `_NO_ITEM`, and the probability of the reverse proposal divided by that of this one.
    """
    member = int(uniforms[1] * size)
    outsider = size + int(uniforms[2] * (n_items - size))
    kind, fraction = 2.0 * uniforms[0], size / n_items
    if kind >= 1.0:
        return _NO_ITEM, _NO_ITEM, 1.0
    if mode == _EXCHANGE:
        return (member, outsider, 1.0) if 0 < size < n_items else (_NO_ITEM, _NO_ITEM, 1.0)
    if mode == _ADD_DELETE:
        return (member, _NO_ITEM, 1.0) if kind < fraction else (_NO_ITEM, outsider, 1.0)
    if kind < (1.0 - fraction) ** 2:
        return _NO_ITEM, outsider, (size + 1) / (n_items - size)
    if kind < 1.0 - fraction:
        return member, outsider, 1.0
    if kind < 1.0 - fraction + fraction**2:
        return member, _NO_ITEM, (n_items - size + 1) / size
    return _NO_ITEM, _NO_ITEM, 1.0


def _walk_cost(
    entries: minors.Entries,
    _: Indices,
    size: int,
    __: Array,
    mode: int,
    uniforms: Floats,
    *___: Any,
) -> float:
    """The microseconds that `_walk` would take in the interpreter, with these arguments."""
    largest = size if mode == _EXCHANGE else min(size + len(uniforms) / 2, len(entries.matrix))
    return len(uniforms) * minors.step_cost(entries, largest)


@compiled(cost=_walk_cost)
def _walk(
    entries: minors.Entries,
    order: Indices,
    size: int,
    factor: Array,
    mode: int,
    uniforms: Floats,
    moves: Indices,
) -> tuple[int, float]:
    """Take one Metropolis step for each row of `uniforms`.

    Parameters
    ----------
    entries : minors.Entries
        The kernel.
    order : ndarray of int, of shape (n_items,)
        The items, with the members first. Changed in place.
    size : int
        The number of members at the start.
    factor : ndarray of shape (capacity, capacity)
        The members' Cholesky factor. Changed in place. No item is added beyond its capacity.
    mode : int
        The position of the chain's name in `MODES`.
    uniforms : ndarray of shape (n_steps, 4)
        For each step, three numbers for the proposal and one for its acceptance.
    moves : ndarray of int, of shape (n_steps, 2)
        Output, which starts full of `_NO_ITEM`. Each step writes the item that it removes and the
        item that it adds.

    Returns
    -------
    size : int
        The number of members at the end.
    lowest : float
        The most negative Rayleigh quotient that was found, or zero. See `minors.amplification`.
    """
    column, scratch = np.empty(len(factor), factor.dtype), np.empty(len(factor), factor.dtype)
    lowest = 0.0
    for step in range(len(uniforms)):
        out, into, odds = _propose(mode, size, len(order), uniforms[step])
        # The move multiplies the determinant by gain / loss.
        removed, kept, loss = _NO_ITEM, size, 1.0
        if out != _NO_ITEM:
            removed, kept = order[out], size - 1
            loss = minors.move_to_end(order, size, factor, out)
            loss *= entries.norms[removed] ** 2
        if into == _NO_ITEM:
            if uniforms[step, 3] * loss < odds:
                size, moves[step, 0] = kept, removed
            continue
        if kept == len(factor):
            continue
        added = order[into]
        residual = minors.project(entries, order, kept, factor, added, column)
        gain = residual * entries.norms[added] ** 2
        if residual < 0.0 or uniforms[step, 3] * loss < odds * gain:
            quotient = residual
            if residual < _MAX_AMPLIFICATION * entries.noise:
                quotient /= minors.amplification(kept, factor, column, scratch)
            lowest = min(lowest, quotient)
            if quotient > entries.noise:
                minors.append(order, kept, factor, into, column, residual)
                size, moves[step, 0], moves[step, 1] = kept + 1, removed, added
    return size, lowest
