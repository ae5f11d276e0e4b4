from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from dppfast.core.learning.likelihood import Similarity, normalise_diagonal
from tests.enumeration import subsets


def exact_determinant(matrix):
    """Of a semidefinite integer matrix, so that a zero pivot means a zero determinant."""
    rows, product = [[Fraction(int(entry)) for entry in row] for row in matrix], 1
    while rows and product:
        (pivot, *top), *rest = rows
        product *= pivot
        if pivot:
            rows = [[a - r[0] * b / pivot for a, b in zip(r[1:], top, strict=True)] for r in rest]
    return float(product)


def enumerated(matrix, log_quality, size, determinant=exact_determinant):
    minors = {s: determinant(matrix[np.ix_(s, s)]) for s in subsets(len(matrix), size)}
    logs = {s: np.log(d) + 2 * log_quality[list(s)].sum() for s, d in minors.items() if d > 0}
    total = logsumexp(list(logs.values()))
    chances = [sum(np.exp(logs[s] - total) for s in logs if i in s) for i in range(len(matrix))]
    return total, chances


@given(
    seed=st.integers(0, 10**6),
    n_items=st.integers(1, 7),
    rank=st.integers(1, 8),
    spread=st.sampled_from([0, 1, 4, 10, 30, 1000]),
    level=st.sampled_from([-800, -5, 0, 8, 20, 800]),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_matches_exact_arithmetic_at_any_quality(seed, n_items, rank, spread, level, dtype):
    rng = np.random.default_rng(seed)
    features = rng.integers(-2, 3, (n_items, rank))[rng.integers(n_items, size=n_items)]
    matrix, log_quality = features @ features.T, level + spread * rng.normal(size=n_items)
    similarity = Similarity(matrix.astype(dtype))
    for size in [None, *range(np.linalg.matrix_rank(features) + 1)]:
        total, chances = similarity.normalise(log_quality, size)
        expected_total, expected_chances = enumerated(matrix, log_quality, size)
        assert total == pytest.approx(expected_total, abs=1e-8)
        np.testing.assert_allclose(chances, expected_chances, atol=1e-8)


@pytest.mark.parametrize("size", [None, 1, 2, 3, 5, 10, 11])
@pytest.mark.parametrize("spread", [0.3, 10])
def test_complex_similarity(size, spread):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(11, 30)) + 1j * rng.normal(size=(11, 30))
    matrix, log_quality = features @ features.conj().T, spread * rng.normal(size=11)
    total, chances = Similarity(matrix).normalise(log_quality, size)
    expected = enumerated(matrix, log_quality, size, lambda block: np.linalg.det(block).real)
    assert total == pytest.approx(expected[0], abs=1e-8)
    np.testing.assert_allclose(chances, expected[1], atol=1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_large_quality_does_not_turn_rounding_into_rank(dtype):
    rng = np.random.default_rng(1)
    features = rng.normal(size=(60, 5)).astype(dtype)
    _, chances = Similarity(features @ features.T).normalise(40 + rng.normal(size=60), None)
    assert chances.sum() == pytest.approx(5)


@pytest.mark.parametrize("size", [None, 0, 2, 5])
def test_independent_items_are_the_identity_similarity(size):
    log_quality = np.array([-300.0, 0.0, 0.5, 2.0, 400.0])
    total, chances = normalise_diagonal(2 * log_quality, size)
    expected_total, expected_chances = enumerated(np.eye(5), log_quality, size)
    assert total == pytest.approx(expected_total)
    np.testing.assert_allclose(chances, expected_chances, atol=1e-10)
