"""One small DPP for each kind of kernel, with its distribution by brute force."""

from typing import NamedTuple

import numpy as np
from scipy.stats import binom
from sklearn.metrics.pairwise import pairwise_kernels

from dppfast import DPPSampler
from tests.enumeration import LEVEL, likelihood_distribution, marginal_distribution, normalised

N_ITEMS = 7
QUALITY = np.array([1.0, 0.5, 2.0, 1.2, 0.7, 1.5, 0.9])


def gaussian(*shape, seed=0, complex_=False):
    rng = np.random.default_rng(seed)
    return (
        rng.normal(size=shape) + 1j * rng.normal(size=shape) if complex_ else rng.normal(size=shape)
    )


def orthonormal(n_items, rank, seed=0, complex_=False):
    return np.linalg.qr(gaussian(n_items, rank, seed=seed, complex_=complex_))[0]


def gram(factor):
    return factor @ factor.conj().T


def with_eigenvalues(values, complex_=False):
    return gram(orthonormal(N_ITEMS, len(values), complex_=complex_) * np.sqrt(values))


def conditional(distribution, include=(), exclude=()):
    kept = {
        s: p
        for s, p in distribution.items()
        if set(include) <= set(s) and not set(exclude) & set(s)
    }
    return dict.fromkeys(distribution, 0.0) | normalised(kept)


def inclusion(distribution, n_items=N_ITEMS):
    return [
        sum(p for subset, p in distribution.items() if item in subset) for item in range(n_items)
    ]


def squared_dot(X, Y):
    return (1 + X @ Y.T) ** 2


class Case(NamedTuple):
    kernel: object
    X: np.ndarray
    quality: np.ndarray | None = None
    ridge: float = 0.0

    def sampler(self, size=None, **params):
        sampler = DPPSampler(size, kernel=self.kernel, ridge=self.ridge, random_state=0, **params)
        return sampler.fit(self.X, quality=self.quality)

    def L(self):
        if self.kernel == "projection":
            return gram(self.X)
        if callable(self.kernel):
            similarity = self.kernel(self.X, self.X)
        elif self.kernel == "precomputed":
            similarity = self.X
        else:
            similarity = pairwise_kernels(self.X, metric=self.kernel)
        quality = np.ones(N_ITEMS) if self.quality is None else self.quality
        return quality[:, None] * (similarity + self.ridge * np.eye(N_ITEMS)) * quality

    def distribution(self, size):
        if self.kernel == "marginal":
            return marginal_distribution(self.X, size)
        if self.kernel == "projection" and size is None:
            size = self.X.shape[1]
        return likelihood_distribution(self.L(), size)


_TALL = gaussian(N_ITEMS, 4)
CASES = {
    "linear": Case("linear", _TALL),
    "linear-quality": Case("linear", _TALL, QUALITY),
    "linear-wide": Case("linear", gaussian(N_ITEMS, 9), QUALITY),
    "linear-wide-singular": Case("linear", _TALL @ gaussian(4, 9, seed=1), QUALITY),
    "linear-ridge": Case("linear", _TALL[:, :2], ridge=0.3),
    "linear-ridge-quality": Case("linear", _TALL[:, :2], QUALITY, ridge=0.3),
    "cosine": Case("cosine", _TALL, QUALITY),
    "cosine-ridge": Case("cosine", _TALL[:, :2], QUALITY, ridge=0.05),
    "rbf": Case("rbf", _TALL, QUALITY),
    "rbf-ridge": Case("rbf", _TALL, QUALITY, ridge=0.2),
    "laplacian": Case("laplacian", _TALL),
    "polynomial": Case("polynomial", _TALL),
    "chi2": Case("chi2", np.abs(_TALL)),
    "callable": Case(squared_dot, _TALL[:, :2], QUALITY),
    "precomputed": Case("precomputed", gram(_TALL), QUALITY),
    "precomputed-complex": Case("precomputed", gram(gaussian(N_ITEMS, 5, complex_=True))),
    "precomputed-complex-ridge": Case(
        "precomputed", gram(gaussian(N_ITEMS, 2, complex_=True)), QUALITY, ridge=0.5
    ),
    "precomputed-repeated": Case("precomputed", with_eigenvalues([2, 2, 2, 0.5, 0.5])),
    "marginal": Case("marginal", with_eigenvalues([0.9, 0.7, 0.5, 0.4, 0.1])),
    "marginal-sure": Case("marginal", with_eigenvalues([1, 1, 0.6, 0.3, 0.2], complex_=True)),
    "projection": Case("projection", orthonormal(N_ITEMS, 4)),
    "projection-complex": Case("projection", orthonormal(N_ITEMS, 4, complex_=True)),
}


def assert_inclusions(samples, root, watched):
    """Single and pair frequencies of some items against K = root rootᴴ, by binomial tests."""
    present = np.array([np.isin(watched, sample) for sample in samples], dtype=float)
    K = gram(root[watched])
    singles = K.diagonal().real
    chances = (np.outer(singles, singles) - np.abs(K) ** 2 + np.diag(singles)).clip(0, 1)
    counts, distribution = present.T @ present, binom(len(samples), chances)
    assert (
        np.minimum(distribution.cdf(counts), distribution.sf(counts - 1)).min()
        > LEVEL / counts.size
    )


def is_decomposed(sampler):
    dpp = getattr(sampler._dpp, "_rest", sampler._dpp)
    return not hasattr(dpp, "kernel") or "decomposed" in vars(dpp)
