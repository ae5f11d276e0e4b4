"""Greedy MAP: pick, again and again, the item that multiplies the determinant the most.

L = diag(quality) (S + ridge I) diag(quality). An item's gain is its squared weight, the root of
its diagonal entry, times the share of it that the picks leave unexplained. Keeping the two apart
lets the share alone decide what is rounding noise, whatever the qualities and the scale.

Gains that are equal up to rounding go to the lowest index. When every gain is zero, a new round
starts on the remaining items, and copies of earlier picks wait until nothing else is left.
"""

from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from dppfast.core.arrays import Array, Floats, Indices, precision, stored_precision
from dppfast.core.greedy.blocked import BlockedDraws
from dppfast.core.greedy.cholesky import CholeskyGreedy, Row
from dppfast.core.greedy.lazy import NOISE_MARGIN, LazyGreedy, as_readable
from dppfast.core.greedy.rows import cosine_row, sparse_cosine_row
from dppfast.core.greedy.rules import NO_ITEMS, NO_RULES, Limits, Rules, first_that_fit, pass_over
from dppfast.core.intermediate.functions import KernelFunction, has_safe_products, product_function
from dppfast.core.intermediate.kernel import ImplicitKernel
from dppfast.core.matrix_checks import check_finite
from dppfast.core.spectra.factor import split_sparse_rows

# What double-precision arithmetic adds to an input's own noise.
_FEATURE_NOISE = 1e-13
_KERNEL_NOISE = 2e-14
# Among fewer items, drawing picks one at a time is quicker than drawing them in blocks.
_MIN_BLOCKED_ITEMS = 2048


class _Greedy(Protocol):
    lengths: Floats  # the roots of the diagonal of S + ridge I

    def round(
        self, weights: Floats, given: Indices, count: int, limits: Limits
    ) -> tuple[Indices, Floats]:
        """From a fresh start, `given` and then picks, up to `count` or until no gain is left.

        Also returns the share of each that was unexplained at its turn.
        """

    def mark_copies(self, picks: Indices, copies: NDArray[np.bool]) -> None:
        """Set the flag of every item that equals one of `picks`."""


def feature_noise(features: Any) -> float:
    """The least error of a row of these features, relative to its length."""
    return max(precision(features), _FEATURE_NOISE)


def from_features(
    features: Any,
    size: int,
    quality: Floats | None = None,
    ridge: float = 0.0,
    window: int | None = None,
    *,
    cosine: bool = False,
    noise: float = 0.0,
    rules: Rules = NO_RULES,
    gains: Floats | None = None,
) -> Indices:
    """Greedy picks for S = features featuresᴴ, or for the cosines of the rows; dense or CSR.

    `noise` is the error of a row relative to its length, where that exceeds its type's rounding.
    `gains`, if given, holds `size` zeros, and takes the gains of the first round. There are fewer
    than `size` picks only if the `rules` allow no more.
    """
    noise = max(noise, feature_noise(features))
    if not hasattr(features, "toarray") or features.shape[1] <= size:
        dense = as_readable(features.toarray() if hasattr(features, "toarray") else features)
        lazy = LazyGreedy(dense, ridge, cosine, noise)
        # Gains rise again as picks leave a window, so there stale ones are no bounds. And a draw
        # needs every gain.
        if (window is None or window >= size) and rules.random is None:
            return _in_rounds(lazy, quality, size, rules, gains)
        cosines, norms = partial(cosine_row, dense, lazy.inverse_norms), lazy.norms
    else:
        check_finite(features)
        units, peaks, lengths = split_sparse_rows(features)
        cosines = partial(sparse_cosine_row, units)
        norms = np.sign(peaks) if cosine else peaks * lengths
    kernel_noise = max((NOISE_MARGIN * noise) ** 2, _KERNEL_NOISE)
    eager = CholeskyGreedy(cosines, norms, ridge, window, kernel_noise, noise, rules.random)
    engine: _Greedy = eager
    if (random := _blocked_random(len(norms), window, rules)) and has_safe_products(features):
        products = product_function(cosine, hasattr(features, "toarray"), features.shape[1])
        kernel = ImplicitKernel(products, features, ridge=ridge)
        engine = BlockedDraws(eager, kernel, kernel_noise, random)
    return _in_rounds(engine, quality, size, rules, gains)


def from_rows(
    row: Row,
    diagonal: Array,
    size: int,
    quality: Floats | None = None,
    ridge: float = 0.0,
    window: int | None = None,
    *,
    noise: float = 0.0,
    rules: Rules = NO_RULES,
    gains: Floats | None = None,
    blocks: tuple[KernelFunction, Any] | None = None,
) -> Indices:
    """Greedy picks for the similarity whose rows `row` returns; it is asked only for the picks'.

    `noise` is the error of S[i, j] relative to the root of S[i, i] S[j, j], where that exceeds the
    rounding of `diagonal`'s type. `blocks` is the same similarity as a function and its points,
    by which picks that are drawn come sooner. The rest is as in `from_features`.
    """
    noise = max(noise, NOISE_MARGIN * precision(diagonal), _KERNEL_NOISE)
    norms = np.sqrt(np.maximum(diagonal.real, 0.0), dtype=np.float64)
    inverses = 1 / np.where(norms > 0, norms, np.inf)

    def cosines(item: int) -> Array:
        scaled: Array = row(item) * inverses
        scaled *= inverses[item]
        return scaled

    eps = stored_precision(diagonal)
    eager = CholeskyGreedy(cosines, norms, ridge, window, noise, _FEATURE_NOISE, rules.random, eps)
    engine: _Greedy = eager
    if blocks and (random := _blocked_random(len(norms), window, rules)):
        engine = BlockedDraws(eager, ImplicitKernel(*blocks, ridge=ridge), noise, random)
    return _in_rounds(engine, quality, size, rules, gains)


def _blocked_random(n_items: int, window: int | None, rules: Rules) -> np.random.Generator | None:
    """The generator, if picks are to be drawn in blocks. That needs no window and no limit."""
    groups, _, costs, _ = rules.limits
    is_free = window is None and not len(groups) and not len(costs)
    return rules.random if is_free and n_items >= _MIN_BLOCKED_ITEMS else None


def _in_rounds(
    greedy: _Greedy, quality: Floats | None, size: int, rules: Rules, gains: Floats | None
) -> Indices:
    if size == 0:
        return np.empty(0, np.int64)
    include, exclude, limits, random = rules
    weights = greedy.lengths / (greedy.lengths.max() or 1.0)
    if quality is not None:
        weights *= quality
    if rules is not NO_RULES:
        weights[include] = weights[exclude] = 0.0
        pass_over(limits, weights)
    picks, shares = greedy.round(weights, include, size, limits)
    if gains is not None:
        roots = greedy.lengths[picks] * np.sqrt(shares)
        gains[: len(picks)] = (roots if quality is None else roots * quality[picks]) ** 2
    if len(picks) == size:
        return picks

    rounds, wanted, copies = [picks], size - len(picks), np.zeros(len(weights), bool)
    while wanted:
        weights[rounds[-1]] = 0.0
        pass_over(limits, weights)
        if not weights.any():
            break
        greedy.mark_copies(rounds[-1], copies)
        if not weights.any(where=~copies):
            copies[:] = False
        rounds.append(greedy.round(np.where(copies, 0.0, weights), NO_ITEMS, wanted, limits)[0])
        wanted -= len(rounds[-1])
    if wanted:
        # Only items with a zero row or a zero quality are left.
        order = np.arange(len(weights)) if random is None else random.permutation(len(weights))
        if quality is not None:
            order = order[np.argsort(-quality[order], kind="stable")]
        order = order[~np.isin(order, np.concatenate([exclude, *rounds]))]
        rounds.append(first_that_fit(limits, order, wanted))
    return np.concatenate(rounds)
