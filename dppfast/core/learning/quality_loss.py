"""The negative log-likelihood of observed subsets under a log-linear quality.

The loss and its gradient are those of Kulesza and Taskar (2011). They take O(n³) time for each
ground set of n items; see `likelihood.py`.
"""

from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from dppfast.core.arrays import Floats, Indices
from dppfast.core.learning.likelihood import Similarity, normalise_diagonal

# With more features, a full Hessian costs more than it saves, so only its diagonal is used.
_MAX_WHITENED_FEATURES = 1000


class GroundSet:
    """The items of one ground set, and the sufficient statistics of the subsets chosen from it.

    A `similarity` of None stands for the identity matrix, so that the items are independent.
    """

    def __init__(self, features: Any, similarity: Similarity | None) -> None:
        self.features = features
        self.similarity = similarity
        self.n_items: int = features.shape[0]
        self.times_chosen = np.zeros(self.n_items)
        self.sizes: Counter[int] = Counter()
        self.n_subsets = 0
        self._log_minors = 0.0

    def observe(self, subset: Indices) -> bool:
        """Record a chosen subset. Return False if its probability is zero whatever the quality."""
        self.times_chosen[subset] += 1
        self.sizes[len(subset)] += 1
        self.n_subsets += 1
        log_minor = 0.0 if self.similarity is None else self.similarity.log_minor(subset)
        self._log_minors += log_minor
        return log_minor > -np.inf

    def log_likelihood(self, log_quality: Floats, fixed_size: bool) -> tuple[float, Floats]:
        """Return the subsets' total log-probability, and each item's expected count in them.

        With `fixed_size`, each subset is scored by the k-DPP of its own size.
        """
        total = self._log_minors + 2 * (self.times_chosen @ log_quality)
        expected = np.zeros(self.n_items)
        for size, count in self.sizes.items() if fixed_size else [(None, self.n_subsets)]:
            if self.similarity is None:
                log_normaliser, probabilities = normalise_diagonal(2 * log_quality, size)
            else:
                log_normaliser, probabilities = self.similarity.normalise(log_quality, size)
            total -= count * log_normaliser
            expected += count * probabilities
        return float(total), expected


class Loss:
    """The mean negative log-likelihood plus the L2 penalty, as a function of the weights.

    The weights are the features' coefficients, followed by the intercept.
    """

    def __init__(self, ground_sets: list[GroundSet], alpha: float, fixed_size: bool) -> None:
        self.ground_sets = ground_sets
        self.alpha = alpha
        self.fixed_size = fixed_size
        self.n_subsets = sum(ground_set.n_subsets for ground_set in ground_sets)
        # The inclusion probabilities at the latest weights, for `whitening`. They start uniform.
        self._probabilities = [
            np.full(each.n_items, each.times_chosen.mean() / each.n_subsets) for each in ground_sets
        ]

    def __call__(self, weights: Floats, only: int | None = None) -> tuple[float, Floats]:
        """Return the loss and its gradient, or estimate both from the ground set number `only`."""
        coef, intercept = weights[:-1], weights[-1]
        positions = range(len(self.ground_sets)) if only is None else [only]
        total, gradient = 0.0, np.zeros(len(weights))
        for position in positions:
            each = self.ground_sets[position]
            features = each.features.astype(np.float64, copy=False)
            value, expected = each.log_likelihood(features @ coef + intercept, self.fixed_size)
            self._probabilities[position] = expected / each.n_subsets
            excess = expected - each.times_chosen
            total -= value
            gradient[:-1] += excess @ features
            gradient[-1] += excess.sum()
        scale = len(self.ground_sets) / len(positions) / self.n_subsets
        gradient *= 2 * scale
        gradient[:-1] += self.alpha * coef
        return total * scale + self.alpha / 2 * float(coef @ coef), gradient

    def first_guess(self) -> Floats:
        """Starting weights: equal qualities, which give about the observed number of items."""
        weights = np.zeros(self.ground_sets[0].features.shape[1] + 1)
        if not self.fixed_size:
            chosen = sum(each.times_chosen.sum() for each in self.ground_sets)
            offered = sum(each.n_items * each.n_subsets for each in self.ground_sets)
            log_scale = sum(
                each.times_chosen @ np.nan_to_num(each.similarity.log_diagonal, neginf=0.0)
                for each in self.ground_sets
                if each.similarity is not None
            )
            weights[-1] = (np.log(chosen / (offered - chosen + 1)) - log_scale / chosen) / 2
        return weights

    def whitening(self) -> Any:
        """A sparse preconditioner B: the Hessian of z ↦ loss(weights + B z) is about the identity.

        The Hessian is approximated by that of independent items with the latest inclusion
        probabilities. Directions in which the loss is constant, as for a constant feature, are left
        out of B, and so keep a weight of zero.
        """
        variances = [
            # The added constant keeps the curvature above zero for probabilities near 0 or 1.
            4 * each.n_subsets / self.n_subsets * (np.abs(p * (1 - p)) + 0.01 / each.n_items)
            for each, p in zip(self.ground_sets, self._probabilities, strict=True)
        ]
        pairs = list(zip(self.ground_sets, variances, strict=True))
        total = sum(variance.sum() for variance in variances)
        mean = np.sum([variance @ each.features for each, variance in pairs], axis=0) / total
        n_features = len(mean)
        is_wide = n_features > _MAX_WHITENED_FEATURES
        curvature = np.zeros(n_features if is_wide else (n_features, n_features))
        for each, variance in pairs:
            features = each.features.toarray() if sparse.issparse(each.features) else each.features
            centre = variance @ features / variance.sum() if self.fixed_size else mean
            centred = (features - centre) * np.sqrt(variance)[:, None]
            curvature += (centred**2).sum(axis=0) if is_wide else centred.T @ centred
        spread = curvature if is_wide else curvature.diagonal()
        varies = np.flatnonzero(spread > 1e-26 * total * mean**2)
        scale = (spread[varies] + self.alpha) ** -0.5
        if is_wide:
            entries = scale, (varies, np.arange(len(varies)))
            basis = sparse.csr_array(entries, shape=(n_features, len(varies)))
        else:
            correlation = curvature[np.ix_(varies, varies)] * scale * scale[:, None]
            np.fill_diagonal(correlation, 1.0)
            values, vectors = np.linalg.eigh(correlation)
            is_kept = values > 1e-13
            basis = np.zeros((n_features, is_kept.sum()))
            basis[varies] = scale[:, None] * vectors[:, is_kept] / np.sqrt(values[is_kept])
        # The intercept moves with each coefficient, so that the mean log-quality is unchanged.
        blocks = [[basis, None], [-(mean @ basis)[None], [[0 if self.fixed_size else total**-0.5]]]]
        return sparse.block_array(blocks, format="csr")
