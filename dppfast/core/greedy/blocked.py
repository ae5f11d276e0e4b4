"""Selection from kernel rows, which are computed in blocks for the items likely to be picked next.

The loop in `steps.py` needs one kernel row for each pick. Computing it alone is a matrix-vector
product, which waits for memory; a block of rows is a matrix product, several times faster for each
row. So the next picks are first predicted, by running the same loop on the few hundred items with
the highest gains. Their rows are then computed together. The loop on all items still decides every
pick, so a wrong prediction costs time, and never changes the result.

For k picks of n items, the greedy rule takes about k kernel rows, O(n k²) further time and O(n k)
memory. The farthest rule takes the same rows, O(n k) further time and O(n) memory. `steps.py` names
the papers that the rules come from.
"""

import math
from collections.abc import Iterator

import numpy as np

from dppfast.core.arrays import EPS_SINGLE, Array, Floats, Indices, double_type
from dppfast.core.greedy import steps
from dppfast.core.greedy.rules import Rules, restricted
from dppfast.core.greedy.similarity import ALL, Similarity, as_readable, finite_entries
from dppfast.core.greedy.steps import CHOSEN, DEPTH, DONE, GREEDY, OLDEST, SCORE
from dppfast.core.matrix_checks import absolute_noise, check_semidefinite
from dppfast.core.memory import require_memory

# The fewest and the most rows in a block. The greedy rule takes fewer, because a pick's update
# gets slower with every earlier pick in the same block.
_MIN_ROWS, _MAX_GREEDY_ROWS, _MAX_ROWS = 12, 96, 128
# A part of the factor with more entries than this is multiplied by BLAS.
_MAX_LOOPED_ENTRIES = 2**17
# Reading one more row costs as much time in Python as about this many multiplications.
_CALL_WORK = 300_000
# Predicting a block takes about this fraction of the work of computing it.
_PREDICTION_WORK = 1 / 12
# Multiplications in one compiled call. Between calls, Python can show progress and notice Ctrl-C.
_WORK_PER_CALL = 2 * 10**8
_NO_ROWS = np.empty((0, 0))


class BlockedSelection:
    """One run of a rule of `steps.py`, from no picks.

    Parameters
    ----------
    lengths : ndarray of shape (n_items,)
        The square roots of the diagonal of S + ridge I.
    ridge : float
        What is added to the diagonal of S.
    window : int or None
        A pick is conditioned only on the ``window - 1`` picks before it.
    rules : Rules
        Each pick lowers their quotas and budget in place. `include` and `exclude` are not read.
    similarity : Similarity
        How to read S. Under DISTANCE it must read squared distances instead, with no noise.
    rule : int
        GREEDY, FARTHEST or DISTANCE.
    weights : ndarray of shape (n_items,)
        Each item's score before any pick.
    skips_copies : bool
        Set the weight of every copy of a pick to zero. The greedy rule does not offer this.

    Attributes
    ----------
    state : ndarray of shape (10, n_items)
        What `steps.py` knows of each item.
    """

    def __init__(
        self,
        lengths: Floats,
        ridge: float,
        window: int | None,
        rules: Rules,
        similarity: Similarity,
        rule: int,
        weights: Floats,
        skips_copies: bool,
    ) -> None:
        self._similarity, self._rule, self._rules, self._window = similarity, rule, rules, window
        norms, noise, is_random = similarity.norms, similarity.noise, rules.random is not None
        top = float(norms[norms.argmax()])
        self.state = steps.start_state(
            weights,
            norms,
            lengths,
            math.sqrt(ridge),
            absolute_noise(top * top, noise),
            similarity.is_cosine,
            rule,
        )
        if rules.random is not None:
            self.state[steps.CLOCK] = rules.random.standard_exponential(len(norms))
        self._settings = rule, window or 0, noise, similarity.norm_noise, is_random, skips_copies
        self._cursor, self._factor = np.zeros(4, np.int64), _NO_ROWS

    def run(self, given: Indices, count: int) -> Iterator[tuple[Indices, Floats]]:
        """Take the `given` items, then pick until there are `count` or no gain is left.

        After each call of the compiled loop, this yields all the picks so far and their pivots. A
        pivot is the pick's gain, as a fraction of its gain before any pick. Under DISTANCE it is a
        squared distance instead.
        """
        state, cursor, n_items = self.state, self._cursor, self.state.shape[1]
        picks, pivots = np.empty(count, np.int64), np.empty(count)
        picks[: len(given)], cursor[CHOSEN] = given, len(given)
        pivots.fill(-1.0)  # not known yet
        block = self._first_block(count)
        n_done, n_wanted, start = 0, 2 * _MIN_ROWS // 3, 0
        while True:
            stop = min(count, n_done + 1 + _WORK_PER_CALL // (n_items * (len(self._factor) + 20)))
            result = steps.advance(
                state,
                self._factor,
                block,
                picks,
                pivots,
                cursor,
                stop,
                self._rules.limits,
                self._settings,
            )
            if result >= 0:
                self._diagnose(np.append(picks[cursor[OLDEST] : cursor[DONE]], result))
                block = self._first_block(count)
            n_done = int(cursor[DONE])
            # The last pick's row is read only to check that S is semidefinite, which cosines are.
            if self._similarity.is_cosine and n_done + 1 == count == int(cursor[CHOSEN]):
                n_done = count
            yield picks[:n_done], pivots[:n_done]
            if result == steps.FINISHED or n_done == count:
                return
            if not block[0][picks[n_done]]:
                # The next block has twice as many rows as were used of the last one. If that is too
                # few, single rows are read, and the count grows by one with each of them.
                n_wanted = 2 * (n_done - start) if len(block[1]) > 1 else n_wanted + 1
                items, start = self._next_items(picks, n_wanted), n_done
                del block  # frees the rows before more are read
                block = self._block(items, self._read(items, ALL), count)

    def _read(self, items: Indices, columns: Indices | slice) -> Array:
        return as_readable(self._similarity.read(items, columns))

    def _first_block(self, count: int) -> steps.Block:
        """A block of all rows, if they are in memory or quick to compute; else an empty block."""
        matrix = self._similarity.matrix
        if matrix is None:
            cost, n_items = self._similarity.entry_cost, self.state.shape[1]
            is_small = cost and n_items**2 * (cost + 40) <= _CALL_WORK * min(count, 32)
            matrix = self._similarity.read(np.arange(n_items), ALL) if is_small else _NO_ROWS
        return self._block(np.arange(len(matrix)), as_readable(matrix), count)

    def _block(self, items: Indices, table: Array, count: int) -> steps.Block:
        """The `Block` for `table`, which holds the kernel rows of `items`.

        This also enlarges the factor if necessary. `count` is the size of the whole selection.
        """
        slots, dtype = np.zeros(self.state.shape[1], np.int64), double_type(table)
        slots[items] = np.arange(1, len(items) + 1)
        old, depth = self._factor, self._cursor[DEPTH]
        n_rows = self._window or (count if self._rule == GREEDY else 1)
        if len(items) and len(old) < min(n_rows, max(depth + len(items), self._window or 0)):
            if self._rules.min_gain and not self._window:  # `count` may be far more than is needed
                n_rows = min(n_rows, 2 * (depth + len(items)))
            require_memory(
                n_rows * len(slots) * dtype.itemsize,
                f"Selecting {count:,} of {len(slots):,} items with this kernel",
                "Pass method='farthest' with no window, which fits at any size, or a smaller size.",
            )
            self._factor = np.empty((n_rows, len(slots)), dtype)
            self._factor[:depth] = old[:depth] if depth else 0
        if self._window or depth * len(slots) * len(items) <= _MAX_LOOPED_ENTRIES:
            return slots, table, np.empty((0, 0), dtype), 0
        return slots, table, old[:depth, items].conj().T @ old[:depth], depth

    def _next_items(self, picks: Indices, n_wanted: int) -> Indices:
        """The items whose rows to read now: the next pick, and those that are likely to follow."""
        position, n_chosen = self._cursor[:2].tolist()
        # Predictions of random picks are almost always right, so they save time with any kernel.
        cost = self._similarity.entry_cost or (100 if self._rules.random else 0)
        # With more features, a product has a higher fixed cost, so larger blocks are worthwhile.
        most = min(max(32, cost // 2), _MAX_GREEDY_ROWS if self._rule == GREEDY else _MAX_ROWS)
        count = min(n_wanted, len(picks) - position)
        # Other predictions are mostly wrong at first, so only a long selection uses them.
        if (
            cost
            and (self._rules.random or len(picks) >= 5 * _MIN_ROWS)
            and n_chosen == position + 1
            and count >= _MIN_ROWS
            and not self._window
        ):
            return self._predict(picks[position], min(count, most))
        return picks[position : min(n_chosen, position + most)]

    def _predict(self, item: int, count: int) -> Indices:
        """`item`, and the picks that would follow it among the items with the highest scores."""
        scores, depth, tie = self.state[SCORE], self._cursor[DEPTH], self._similarity.norm_noise
        n_kept = max(math.isqrt(int(count * len(scores) * _PREDICTION_WORK)), count)
        threshold = np.partition(scores, -n_kept)[-n_kept]
        is_kept = scores > threshold * (1 + tie)
        # Of items that tie, the first ones are picked.
        is_kept[np.flatnonzero(scores >= threshold * (1 - tie))[:n_kept]] = is_kept[item] = True
        kept = np.flatnonzero(is_kept)
        table = self._read(kept, kept)
        known = (self._factor[:depth, kept] if depth else _NO_ROWS).astype(double_type(table))
        picks, cursor = np.full(count, kept.searchsorted(item)), np.array([0, 1, 0, 0])
        steps.advance(
            self.state.take(kept, axis=1),
            np.empty((count if self._rule == GREEDY else 1, len(kept)), known.dtype),
            (np.arange(1, len(kept) + 1), table, known.conj().T @ known, 0),
            picks,
            np.zeros(count),
            cursor,
            count,
            restricted(self._rules.limits, kept),
            self._settings,
        )
        return kept[picks[: cursor[CHOSEN]]]

    def _diagnose(self, items: Indices) -> None:
        """Raise if S is indefinite on these items. Otherwise assume more noise, and start again."""
        block = finite_entries(self._read(items, items), items)
        norms = self._similarity.norms[items]
        block = block * norms * norms[:, None] if self._similarity.is_cosine else block.copy()
        np.fill_diagonal(block, norms * norms)
        check_semidefinite(block, eps=self._similarity.eps)
        self._settings = (
            *self._settings[:2],
            max(10 * self._settings[2], EPS_SINGLE),
            *self._settings[3:],
        )
        steps.reset(self.state)
        self._cursor[DONE], self._cursor[DEPTH] = self._cursor[OLDEST], 0
