"""A smooth kernel, whose eigenvalues fall to the level of rounding, is sketched in few passes."""

from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dppfast.core.distributions.spectral import SpectralDPP
from dppfast.core.drawing.eigenvectors import eigenvector_probabilities, selection_table
from dppfast.core.intermediate import pivots
from dppfast.core.intermediate.functions import rbf_function
from dppfast.core.intermediate.kernel import ImplicitKernel
from dppfast.core.intermediate.sketch import make_sketch


def exact_inclusion_probabilities(X, size):
    """For the kernel exp(-|x - y|² / 2), from the features of the Taylor series of exp(x·y)."""
    powers = [p for p in product(range(12), repeat=X.shape[1]) if sum(p) < 12]
    terms = [np.prod(X**p, axis=1) / prod(map(factorial, p)) ** 0.5 for p in powers]
    features = np.column_stack(terms) * np.exp(-(X**2).sum(axis=1) / 2)[:, None]
    vectors, roots, _ = np.linalg.svd(features, full_matrices=False)
    return vectors**2 @ eigenvector_probabilities(selection_table(2 * np.log(roots), size))


def counting(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(name) or function(*args))
    return calls


@pytest.mark.parametrize("seed", range(6))
def test_a_sketch_that_spans_a_smooth_kernel_is_accurate(seed, monkeypatch):
    X = np.random.default_rng(seed).normal(size=(4000, 3)) * [0.15, 0.1, 0.05]
    kernel = ImplicitKernel(rbf_function(0.5, False, 3), X)
    passes = counting(monkeypatch, ImplicitKernel, "scan")
    tests_of_all_rows = counting(monkeypatch, pivots.Pivoting, "_remove_noise")
    sketch = make_sketch(kernel, pivots.Landmarks.none(kernel), 150)
    assert sketch.is_whole
    assert len(passes) <= 3
    assert len(tests_of_all_rows) <= 20

    spectrum = sketch.spectrum(kernel)
    vectors = spectrum.vectors.rows(np.arange(len(X)))
    assert_allclose(vectors.T @ vectors, np.eye(vectors.shape[1]), atol=1e-8)
    expected = exact_inclusion_probabilities(X, 15)
    assert_allclose(SpectralDPP(spectrum).inclusion_probabilities(15), expected, rtol=1e-5)
