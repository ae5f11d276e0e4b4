"""Exact distributions by brute force, and the test that every sampler has to pass against them."""

from collections import Counter
from itertools import combinations

import numpy as np
from scipy.stats import chi2

LEVEL = 1e-4


def subsets(n_items, size=None):
    sizes = range(n_items + 1) if size is None else [size]
    return [subset for k in sizes for subset in combinations(range(n_items), k)]


def normalised(weights):
    total = sum(weights.values())
    return {subset: weight / total for subset, weight in weights.items()}


def likelihood_distribution(L, size=None):
    """The distribution of the L-ensemble, or of its k-DPP, as {ascending tuple: probability}."""
    minors = {s: np.linalg.det(L[np.ix_(s, s)]).real for s in subsets(len(L), size)}
    return normalised({s: max(minor, 0.0) for s, minor in minors.items()})


def marginal_distribution(K, size=None):
    """The distribution of the DPP with marginal kernel K, which need not be symmetric."""
    outside = {s: np.diag([i not in s for i in range(len(K))]) for s in subsets(len(K), size)}
    return normalised({s: abs(np.linalg.det(K - mask)) for s, mask in outside.items()})


def p_value(samples, distribution):
    """Chi-square on the counts of whole subsets; zero if an impossible subset was drawn."""
    counts = Counter(tuple(sorted(map(int, sample))) for sample in samples)
    if any(distribution.get(subset, 0.0) < 1e-13 for subset in counts):
        return 0.0
    expected = np.array(list(distribution.values())) * counts.total()
    observed = np.array([counts[subset] for subset in distribution])
    # The rarest subsets share one cell, which grows until it too expects five draws.
    order = np.argsort(expected)
    expected, observed = expected[order], observed[order]
    n_rare = max(np.sum(expected < 5), np.searchsorted(np.cumsum(expected), 5) + 1)
    cells = np.r_[0, n_rare : len(expected)]
    expected, observed = np.add.reduceat(expected, cells), np.add.reduceat(observed, cells)
    if len(cells) == 1:
        return 1.0
    return chi2.sf(np.sum((observed - expected) ** 2 / expected), len(cells) - 1)


def assert_follows(samples, distribution):
    assert p_value(samples, distribution) > LEVEL


def assert_departs(samples, distribution):
    assert p_value(samples, distribution) < LEVEL**2
