"""The compiled loop that makes one pick at a time from rows of a kernel, under either rule.

The greedy rule is the incremental Cholesky factorisation of Chen, Zhang and Zhou (2018): a pick
adds one row to the factor, in O(n_items * n_picks). The farthest rule conditions each item only on
the most similar pick, in O(n_items). On distances, it is the k-center method of Gonzalez (1985).

The kernel is scaled so that S + ridge I has a unit diagonal. An item's *residual* is the part of
its scaled entry of S that the picks leave unexplained. Its *score*, the square root of its gain, is
``weight * sqrt(residual + scaled ridge)``. Drawing each pick in proportion to its gain makes the
greedy rule randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber 2025).
"""

import math
from typing import TypeAlias

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.greedy.rules import Limits, record_pick
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.native.loops import every, squared

# The rules. Under DISTANCE, the rows that are read and the residuals are squared distances.
GREEDY, FARTHEST, DISTANCE = range(3)
# The rows of the state, which has a column for each item:
#   WEIGHT     the score before any pick, or zero for an item that can no longer be picked
#   SCORE      the score when the last pick was chosen
#   CLOCK      used for random picks; see `_draw`
#   _RESIDUAL  the residual now, and _START, the residual before any pick
#   _GROWTH    the factor by which the picks have magnified the error of the residual
#   _RIDGE     the scaled ridge
#   _FLOOR     how far below zero the residual of a negligible item may be
#   _SCALE     an entry that is read is multiplied by the scales of both its items
#   _NORM      the square root of the diagonal entry of S
WEIGHT, SCORE, CLOCK, _RESIDUAL, _START, _GROWTH, _RIDGE, _FLOOR, _SCALE, _NORM = range(10)
# The entries of the cursor: how many picks the state accounts for, how many are chosen, the
# position of the oldest pick in the window, and how many rows of the factor are filled.
DONE, CHOSEN, OLDEST, DEPTH = range(4)
# The results of `advance` that are not indices.
PAUSED, FINISHED = -1, -2

# A residual this far below zero suggests that the kernel is not positive semidefinite.
_CLEARLY_NEGATIVE = -1e-4
_HUGE, _TINY = 1e300, 1e-300

# The rule; the window, or 0; the error of a residual; the relative error of a norm; whether picks
# are drawn at random; and whether a pick rules out its copies, which the greedy rule never does.
Settings: TypeAlias = tuple[int, int, float, float, bool, bool]
# Kernel rows that have been computed. The four parts are:
#   slots      for each item, its row in the table, counted from 1; or 0 if it has none
#   table      the kernel rows, of shape (n_rows, n_items)
#   explained  the part of each row that the start of the factor explains; empty if `first` is 0
#   first      the number of rows of the factor that `explained` accounts for
Block: TypeAlias = tuple[Indices, Array, Array, int]


@compiled(cost=lambda weights, *_: 40 + len(weights) / 30)
def start_state(
    weights: Floats,
    norms: Floats,
    lengths: Floats,
    root_ridge: float,
    absolute_noise: float,
    is_cosine: bool,
    rule: int,
) -> Floats:
    """The state before any pick, of shape (10, n_items).

    Parameters
    ----------
    weights : ndarray of shape (n_items,)
        Each item's score before any pick.
    norms, lengths : ndarray of shape (n_items,)
        The square roots of the diagonals of S and of S + ridge I.
    root_ridge, absolute_noise : float
        The square root of the ridge, and the absolute error of an entry of S.
    is_cosine : bool
        Whether the rows that will be read are cosines, and not entries of S.
    rule : int
        GREEDY, FARTHEST or DISTANCE.
    """
    state = np.empty((10, len(weights)))
    for i in every(len(weights)):
        inverse = 1 / (lengths[i] + (lengths[i] == 0))
        fraction = norms[i] * inverse
        state[WEIGHT, i], state[_NORM, i], state[CLOCK, i] = weights[i], norms[i], 1.0
        state[_RESIDUAL, i] = state[_START, i] = state[_GROWTH, i] = fraction * fraction
        state[_RIDGE, i] = squared(root_ridge * inverse)
        state[_FLOOR, i] = absolute_noise * inverse * inverse
        state[_SCALE, i] = fraction if is_cosine else inverse * (norms[i] > 0)
        if rule == DISTANCE:
            # With a ridge, a copy of a pick still has a gain, however small.
            state[_RESIDUAL, i] = state[_START, i] = _HUGE
            state[_RIDGE, i] = _TINY * (root_ridge > 0)
    return state


@compiled(cost=lambda state: 5 + state.size / 1000)
def reset(state: Floats) -> None:
    """Give the residuals the values that they had before any pick."""
    for i in every(state.shape[1]):
        state[_RESIDUAL, i] = state[_GROWTH, i] = state[_START, i]


def _advance_cost(
    state: Floats,
    factor: Array,
    block: Block,
    picks: Indices,
    pivots: Floats,
    cursor: Indices,
    stop: int,
    limits: Limits,
    settings: Settings,
) -> float:
    """The microseconds that the interpreter needs for a call of `advance` with these arguments."""
    groups, _, costs, _ = limits
    n_steps = min(stop - cursor[DONE], len(block[1])) + 0.5
    n_rows = min(stop - block[3], len(factor)) * (10 if settings[1] else 1)
    per_item = 0.1 + n_rows / 500 + (len(groups) + len(costs) > 0)
    return float(n_steps * (70 + 3 * n_rows + state.shape[1] * per_item))


@compiled(cost=_advance_cost)
def advance(
    state: Floats,
    factor: Array,
    block: Block,
    picks: Indices,
    pivots: Floats,
    cursor: Indices,
    stop: int,
    limits: Limits,
    settings: Settings,
) -> int:
    """Make picks until `stop`, or until one is chosen whose kernel row is not in the `block`.

    Parameters
    ----------
    state : ndarray of shape (10, n_items)
        From `start_state`. It is updated.
    factor : ndarray of shape (n_rows, n_items)
        Is filled with the rows of the Cholesky factor. Under the other rules it has one row, or
        one for each pick in the window, which holds the residuals given that pick alone.
    block : tuple
        The kernel rows that have been computed; see `Block`.
    picks : ndarray of shape (size,)
        Is filled with the picks. Those before ``cursor[CHOSEN]`` are already decided.
    pivots : ndarray of shape (size,)
        Negative entries are replaced by each pick's residual plus scaled ridge, at its turn.
    cursor : ndarray of shape (4,)
        The counts DONE, CHOSEN, OLDEST and DEPTH. They are updated.
    stop : int
        The number of picks at which to pause.
    limits, settings : tuple
        See `Limits` and `Settings`. The quotas and the budget are updated.

    Returns
    -------
    int
        `FINISHED` if `picks` is full or no item has a gain; `PAUSED`; or else the index of an item
        whose residual is clearly negative, or NaN.
    """
    rule, window, noise, _, _, _ = settings
    while True:
        position = cursor[DONE]
        if position == cursor[CHOSEN]:
            # This also runs after the last pick, to notice a negative residual.
            best = _choose(state, settings)
            if math.isnan(state[SCORE, best]):
                return best
            if state[SCORE, best] == 0 or position == len(picks):
                return FINISHED
            record_pick(limits, best, state[WEIGHT])
            picks[position], cursor[CHOSEN] = best, position + 1
        item = picks[position]
        residual = state[_RESIDUAL, item]
        pivot = state[_RIDGE, item] + residual * (residual > noise * state[_GROWTH, item])
        if pivots[position] < 0:
            pivots[position] = pivot
        if position >= stop or block[0][item] == 0:
            return PAUSED
        if rule != GREEDY:
            _update_nearest(
                state, factor[position % len(factor)], block[1][block[0][item] - 1], item, settings
            )
        elif pivot > 0:  # only an included item can have no gain
            _extend(state, factor, cursor[DEPTH], block, item, noise)
            cursor[DEPTH] += 1
        cursor[DONE] += 1
        if cursor[DONE] - cursor[OLDEST] == window and cursor[DONE] < len(picks):
            _slide(state, factor, picks, cursor, rule)


@inlined
def _choose(state: Floats, settings: Settings) -> int:
    """Update the scores, and return the next pick: the first within rounding of the best score.

    An item whose residual is too negative for rounding to explain gets a score of NaN.
    """
    _, _, noise, norm_noise, is_random, _ = settings
    scores, weights, residuals = state[SCORE], state[WEIGHT], state[_RESIDUAL]
    growth, ridges, floors = state[_GROWTH], state[_RIDGE], state[_FLOOR]
    for i in every(len(scores)):
        # A pick's own entry in the factor includes its ridge.
        lowest = (_CLEARLY_NEGATIVE - 10 * noise) * growth[i] - floors[i]
        is_negative = residuals[i] + (weights[i] == 0) * ridges[i] < lowest
        residual = residuals[i] * (residuals[i] > noise * growth[i])
        # The square root of a negative number gives the NaN.
        scores[i] = abs(weights[i] * np.sqrt(residual + ridges[i] - 2 * is_negative))
    # Non-negative numbers and NaN sort as their bits do, and integers compare faster.
    best = int(scores.view(np.int64).argmax())
    if not scores[best] > 0:
        return best
    if is_random:
        return _draw(scores, scores[best], state[CLOCK])
    # The divisor 16 removes the noise level's safety factor of 8, and a factor of 2 because scores
    # are square roots of gains.
    error = noise * growth[best]
    margin = error / (residuals[best] + ridges[best]) / 16 if residuals[best] > error else 0.0
    threshold, first = scores[best] * (1 - max(margin, norm_noise)), 0
    while scores[first] < threshold:
        first += 1
    return first


@inlined
def _draw(scores: Floats, top: float, clocks: Floats) -> int:
    """Draw an item in proportion to its gain. `scores` gets each gain divided by its clock.

    Each clock starts at a standard exponential value, and runs down at the rate of its item's gain.
    The first to reach zero is drawn. The others are then standard exponential again, because that
    distribution has no memory. Unlike new random numbers, they show which items will come next.
    """
    for i in every(len(scores)):
        scores[i] = squared(scores[i] / top) / (clocks[i] + 1e-100)
    best = int(scores.view(np.int64).argmax())
    top = scores[best]
    for i in every(len(scores)):
        clocks[i] *= abs(1 - scores[i] / top)
    return best


@inlined
def _extend(
    state: Floats, factor: Array, depth: int, block: Block, item: int, noise: float
) -> None:
    """Add the pick `item` to the Cholesky factor.

    Parameters
    ----------
    state, factor, block
        As in `advance`. ``factor[depth]`` is filled, and the residuals in `state` are updated.
    depth : int
        The number of rows of the factor that are filled already.
    item : int
        The pick. Its kernel row must be in the block.
    noise : float
        The error of a residual.
    """
    slots, table, explained, first = block
    new, row, scales = factor[depth], table[slots[item] - 1], state[_SCALE]
    residuals, growth, own_scale = state[_RESIDUAL], state[_GROWTH], state[_SCALE, item]
    known = explained[slots[item] - 1] if len(explained) else new
    for i in every(len(new)):
        new[i] = row[i] * scales[i] * own_scale - (known[i] if len(explained) else 0.0)
    # Four rows at a time, so that `new` is read less often. Rows past the end get a factor of 0.
    # The order alternates, so that a pick starts with the rows that are still in the CPU's cache.
    for step in range(first, depth, 4):
        j = step if depth % 2 else first + (depth - 1 - step) // 4 * 4
        s, t = factor[j], factor[min(j + 1, depth - 1)]
        u, v = factor[min(j + 2, depth - 1)], factor[min(j + 3, depth - 1)]
        a, b = s[item].conjugate(), t[item].conjugate() * (j + 1 < depth)
        c, d = u[item].conjugate() * (j + 2 < depth), v[item].conjugate() * (j + 3 < depth)
        for i in every(len(new)):
            new[i] -= a * s[i] + b * t[i] + c * u[i] + d * v[i]
    pivot, floor = max(residuals[item], 0.0) + state[_RIDGE, item], noise * growth[item]
    # Dividing by a pivot that is below the noise, as with a tiny ridge, would magnify that noise.
    scale, pivot = (1 / math.sqrt(pivot), pivot) if pivot > floor else (0.0, max(pivot, floor))
    for i in every(len(new)):
        new[i] *= scale
        residuals[i] -= squared(new[i])
        growth[i] += squared(new[i] * scale)
    new[item], residuals[item] = math.sqrt(pivot), 0.0


@inlined
def _update_nearest(state: Floats, alone: Array, row: Array, item: int, settings: Settings) -> None:
    """Update the residuals for the pick `item` under the farthest rule.

    Parameters
    ----------
    state, settings
        As in `advance`. Each residual in `state` becomes the smaller of itself and `alone`.
    alone : ndarray of shape (n_items,)
        Is filled with the residuals given only this pick.
    row : ndarray of shape (n_items,)
        The pick's kernel row, or its squared distances.
    item : int
        The pick.
    """
    rule, _, noise, norm_noise, _, skips_copies = settings
    residuals, starts, scales, norms = state[_RESIDUAL], state[_START], state[_SCALE], state[_NORM]
    scale, norm = scales[item], norms[item]
    for i in every(len(row)):
        left = row[i].real if rule == DISTANCE else starts[i] - squared(row[i] * scales[i] * scale)
        alone[i] = np.maximum(left, 0.0)
        residuals[i] = np.minimum(residuals[i], alone[i].real)
    if skips_copies:
        least, tolerance = (1 - noise) * starts[item], max(noise, 8 * norm_noise) * norm
        for i in every(len(row)):
            is_apart = row[i].real * scales[i] * scale < least
            state[WEIGHT, i] *= is_apart | (abs(norms[i] - norm) > tolerance)


@inlined
def _slide(state: Floats, factor: Array, picks: Indices, cursor: Indices, rule: int) -> None:
    """Take the oldest pick out of the window, and condition on the others alone.

    Parameters
    ----------
    state, factor, picks, cursor
        As in `advance`. All but `picks` are updated.
    rule : int
        GREEDY, FARTHEST or DISTANCE.
    """
    residuals, growth = state[_RESIDUAL], state[_GROWTH]
    reset(state)
    cursor[OLDEST] += 1
    if rule != GREEDY:
        for position in range(cursor[OLDEST], cursor[DONE]):
            for i in every(len(residuals)):
                residuals[i] = np.minimum(residuals[i], factor[position % len(factor), i].real)
    elif cursor[DEPTH] <= cursor[DONE] - cursor[OLDEST]:
        # Some pick depended on the others, and has no row in the factor. So start again.
        cursor[DONE], cursor[DEPTH] = cursor[OLDEST], 0
    else:
        # Givens rotations move the oldest pick's part of the factor into the last row.
        cursor[DEPTH] -= 1
        for j in range(cursor[DEPTH]):
            upper, lower, item = factor[j], factor[j + 1], picks[cursor[OLDEST] + j]
            scale = 1 / math.sqrt(squared(upper[item]) + squared(lower[item]))
            a, b = upper[item] * scale, lower[item] * scale
            for i in every(len(upper)):
                kept = a.conjugate() * upper[i] + b.conjugate() * lower[i]
                lower[i], upper[i] = a * lower[i] - b * upper[i], kept
                residuals[i] -= squared(kept)
                growth[i] += squared(kept * scale)
