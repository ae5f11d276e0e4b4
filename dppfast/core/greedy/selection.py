"""The entry points of greedy selection, and how it continues once every gain is zero.

L = diag(quality) (S + ridge I) diag(quality). An item's gain is the factor by which picking it
would multiply the determinant. It is the item's diagonal entry of L times a relative residual: the
fraction of that entry which the picks leave unexplained. The engines keep the two apart, so that
the residual alone decides what is rounding noise, whatever the qualities and the scale.

Each pick is the item with the largest gain, which approximates the most likely subset of the DPP
(Chen, Zhang and Zhou 2018). `lazy.py` and `blocked.py` give the costs.

Gains that are equal up to rounding go to the lowest index. Once every gain is zero, selection goes
through these stages, whose picks report a gain of zero:

1. The farthest rule continues against all earlier picks, or against those in the window.
2. It then starts again among the items that are left, as often as needed. These are multiples or
   copies of earlier picks, and the copies wait until nothing else is left.
3. Items with a zero quality or a zero row come last.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.greedy.blocked import BlockedSelection
from dppfast.core.greedy.lazy import LazyGreedy, feature_noise
from dppfast.core.greedy.rules import NO_ITEMS, NO_RULES, Rules, drop_disallowed, first_that_fit
from dppfast.core.greedy.similarity import (
    Similarity,
    as_readable,
    of_dense_features,
    of_entries,
    of_sparse_features,
)
from dppfast.core.greedy.steps import DISTANCE, FARTHEST, GREEDY, WEIGHT
from dppfast.core.matrix_checks import check_finite


def from_features(
    features: Any,
    size: int,
    quality: Floats | None = None,
    ridge: float = 0.0,
    window: int | None = None,
    *,
    noise: float = 0.0,
    rules: Rules = NO_RULES,
) -> Indices:
    """Greedy picks for S = features featuresᴴ.

    Parameters
    ----------
    features : ndarray or CSR matrix of shape (n_items, n_features)
        Real or complex.
    size, quality, ridge, window, rules
        As in `Request`.
    noise : float, default=0.0
        The error of a row relative to its length, if that exceeds the rounding of its type.
    """
    return Request(size, quality, ridge, window, rules, None).from_features(features, noise=noise)


def from_rows(
    row: Callable[[int], Array],
    diagonal: Array,
    size: int,
    quality: Floats | None = None,
    ridge: float = 0.0,
    window: int | None = None,
    *,
    noise: float = 0.0,
    rules: Rules = NO_RULES,
) -> Indices:
    """Greedy picks for a similarity S that is given by its rows.

    Parameters
    ----------
    row : callable
        Takes an index, and returns that row of S, of shape (n_items,).
    diagonal : ndarray of shape (n_items,)
        The diagonal of S.
    size, quality, ridge, window, rules
        As in `Request`.
    noise : float, default=0.0
        The error of S[i, j] relative to ``sqrt(S[i, i] * S[j, j])``, if that exceeds the rounding
        of the type of `diagonal`.
    """

    def read(items: Indices, columns: Indices | slice) -> Array:
        return np.array([row(item)[columns] for item in items.tolist()])

    return Request(size, quality, ridge, window, rules, None).from_similarity(
        of_entries(read, diagonal, noise)
    )


class Request(NamedTuple):
    """What to select, whatever the kernel."""

    size: int  # there are fewer picks only if the rules allow no more
    quality: Floats | None  # of shape (n_items,)
    ridge: float
    window: int | None  # a pick is conditioned only on the window - 1 picks before it
    rules: Rules
    gains: Floats | None  # `size` zeros, which are replaced by the picks' gains

    def from_features(
        self, features: Any, cosine: bool = False, noise: float = 0.0, zero_norm: float = 0.0
    ) -> Indices:
        """The picks for S = features featuresᴴ, or with `cosine` for the cosines of the rows.

        `features` and `noise` are as in the function `from_features`. By default a row of zeros has
        no gain. With `cosine` and a `zero_norm` of 1, it is instead treated as a unit vector that
        is orthogonal to all other rows.
        """
        noise, rules = max(noise, feature_noise(features)), self.rules
        if hasattr(features, "toarray") and features.shape[1] > self.size:
            check_finite(features)
            return self.from_similarity(of_sparse_features(features, cosine, zero_norm, noise))
        dense = as_readable(features.toarray() if hasattr(features, "toarray") else features)
        lazy = LazyGreedy(dense, self.ridge, cosine, zero_norm, noise)
        # Lazy evaluation needs gains that only fall, but they rise when a pick leaves a window.
        # Random picks need every gain to be up to date.
        is_lazy = (self.window or self.size) >= self.size and not (
            rules.random or rules.is_farthest
        )
        # With many included items, it is faster to condition on them all at once by whitening. That
        # does not give their gains, it copies the features, and it needs a ridge that is not tiny.
        if (
            is_lazy
            and len(rules.include) > max(dense.shape[1], 64)
            and self.gains is None
            and dense.size < 2**27
            and math.hypot(*lazy.norms[rules.include]) < 1e4 * math.sqrt(self.ridge)
        ):
            rest = rules._replace(include=NO_ITEMS, exclude=np.r_[rules.include, rules.exclude])
            request = self._replace(size=self.size - len(rules.include), rules=rest)
            return np.append(
                rules.include, request.from_features(lazy.whitened(rules.include), noise=noise)
            )
        similarity = of_dense_features(
            dense, lazy.inverse_norms, lazy.norms, noise, rules.is_farthest
        )
        return self.from_similarity(similarity, lazy if is_lazy else None)

    def from_similarity(self, similarity: Similarity, lazy: LazyGreedy | None = None) -> Indices:
        """The picks for this similarity. If `lazy` is given, it picks until no gain is left."""
        if not self.rules.verbose:
            return self._select(similarity, lazy, lambda count: None)
        from tqdm import tqdm

        with tqdm(None, "Selecting", self.size, False, unit=" picks", delay=1) as bar:
            return self._select(similarity, lazy, lambda count: bar.update(count - bar.n))

    def _select(
        self, similarity: Similarity, lazy: LazyGreedy | None, report: Callable[[int], object]
    ) -> Indices:
        """As `from_similarity`. `report` is called now and then with the number of picks."""
        size, quality, ridge, window, rules, gains = self
        lengths = np.hypot(similarity.norms, math.sqrt(ridge)) if ridge else similarity.norms
        top = lengths[lengths.argmax()]  # faster than `max` on a short array
        if not top < math.inf:
            raise ValueError(
                f"The similarity of item {lengths.argmax()} with itself overflows, or is NaN. "
                "Divide the input by a constant, or remove that item."
            )
        weights = lengths / (top or 1.0) if quality is None else lengths / (top or 1.0) * quality
        if rules is not NO_RULES:
            weights[rules.include] = weights[rules.exclude] = 0.0
            drop_disallowed(rules.limits, weights)
        window = window if window and window < size else None
        engine = partial(BlockedSelection, lengths, ridge, window, rules)
        if similarity.distances and self.compares_distances():
            rule, source = DISTANCE, similarity._replace(read=similarity.distances, noise=0.0)
            weights = np.sign(weights)
        else:
            rule, source = (FARTHEST if rules.is_farthest else GREEDY), similarity

        def gains_of(picks: Indices, pivots: Floats) -> Floats:
            with np.errstate(over="ignore"):
                if rule == DISTANCE:
                    pivots = -np.expm1(-2 * (similarity.gamma * pivots + math.log1p(ridge)))
                roots = lengths[picks] * np.sqrt(pivots[: len(picks)])
                return np.square(roots if quality is None else roots * quality[picks])

        for picks, pivots in (
            lazy.run(weights, rules.include, size, rules.limits)
            if lazy
            else engine(source, rule, weights, skips_copies=False).run(rules.include, size)
        ):
            report(len(picks))
            if rules.min_gain:
                is_low = gains_of(picks, pivots)[len(rules.include) :] < rules.min_gain
                if is_low.any():
                    picks = picks[: len(rules.include) + is_low.argmax()]
                    break
        if gains is not None:
            gains[: len(picks)] = gains_of(picks, pivots)
        if len(picks) == size or rules.min_gain:
            return picks
        return self._continued(picks, weights, partial(engine, similarity, FARTHEST), report)

    def compares_distances(self) -> bool:
        """Whether an RBF kernel's picks depend only on the order of the distances.

        The distances are then compared directly, because the gains could all round to 1.
        """
        return (
            self.rules.is_farthest
            and self.rules.random is None
            and (self.quality is None or len(np.unique(self.quality[self.quality > 0])) == 1)
        )

    def _continued(
        self,
        picks: Indices,
        weights: Floats,
        engine: Callable[..., BlockedSelection],
        report: Callable[[int], object],
    ) -> Indices:
        """Return `picks` followed by those of the three stages in the module's docstring.

        Parameters
        ----------
        picks : ndarray of shape (n_picked,)
            The picks that were made before every gain was zero.
        weights : ndarray of shape (n_items,)
            The square root of each item's gain before any pick. It is overwritten.
        engine : callable
            Takes such weights and `skips_copies`, and starts a selection by the farthest rule.
        report : callable
            Is called now and then with the number of picks.
        """
        rules, given, rounds, n_picked = self.rules, picks, [picks], len(picks)
        unlike_picks = weights  # the weights of the items that are not copies of picks
        while n_picked < self.size:
            weights[rounds[-1]] = 0.0
            drop_disallowed(rules.limits, weights)
            if not weights.any():
                break
            selection = engine(unlike_picks if unlike_picks.any() else weights, skips_copies=True)
            for so_far, _ in selection.run(given, len(given) + self.size - n_picked):
                report(n_picked + len(so_far) - len(given))
            rounds.append(so_far[len(given) :])
            n_picked += len(rounds[-1])
            given, unlike_picks = NO_ITEMS, selection.state[WEIGHT]
        if n_picked < self.size:
            order = (rules.random.permutation if rules.random else np.arange)(len(weights))
            if self.quality is not None:
                order = order[np.argsort(-self.quality[order], kind="stable")]
            order = order[~np.isin(order, np.concatenate([rules.exclude, *rounds]))]
            rounds.append(first_that_fit(rules.limits, order, self.size - n_picked))
        return np.concatenate(rounds)
