import numpy as np
import pytest

from dppfast.core.intermediate import bless
from dppfast.core.intermediate.poisson import IntermediateSampler, Tuning
from tests.enumeration import assert_departs, assert_follows, likelihood_law


def rbf(X, Y=None):
    return np.exp(-(((X[:, None] - (X if Y is None else Y)) ** 2).sum(axis=2)))


def scaled_rbf(X, Y=None):
    return 0.6 * rbf(X, Y)


def sampler_for(function, points, mean_size=None, **tuning):
    kernel, rng = bless.ImplicitKernel(function, points), np.random.default_rng(0)
    return IntermediateSampler(kernel, mean_size, Tuning(**tuning), rng)


def draws(sampler, count):
    rng = np.random.default_rng(1)
    return [sampler.draw(rng, 1000, None, lambda: None)[0] for _ in range(count)]


POINTS = np.random.default_rng(0).normal(size=(5, 1))


@pytest.mark.parametrize("lazy", [False, True])
def test_the_law_is_exact_even_from_a_poor_dictionary(lazy):
    sampler = sampler_for(scaled_rbf, POINTS, lazy=lazy, oversampling=0.3 if lazy else 0.7)
    samples = draws(sampler, 4000)
    assert len(sampler._sketch.points) < len(POINTS)
    assert_follows(samples, likelihood_law(scaled_rbf(POINTS)))


def test_a_poisson_mean_that_is_a_little_too_high_is_rejected():
    sampler = sampler_for(scaled_rbf, POINTS, lazy=False)
    propose = sampler._propose
    sampler._propose = lambda intensity, rng: propose(1.25 * intensity, rng)
    assert_departs(draws(sampler, 4000), likelihood_law(scaled_rbf(POINTS)))


@pytest.mark.parametrize("lazy", [False, True])
def test_inclusion_frequencies_among_many_items(lazy):
    points = np.sort(np.random.default_rng(0).normal(size=(600, 1)), axis=0)
    sampler = sampler_for(rbf, points, 4.0, lazy=lazy)
    samples = draws(sampler, 500)
    L = rbf(points) / sampler._ridge
    expected = 500 * np.linalg.solve(L + np.eye(600), L).diagonal().reshape(20, 30).sum(axis=1)
    observed = np.bincount(np.concatenate(samples) // 30, minlength=20)
    assert np.abs((observed - expected) / np.sqrt(expected)).max() < 4
    assert expected.sum() / 500 == pytest.approx(4, abs=1)


def test_the_lazy_sampler_compares_only_some_of_the_items():
    sampler = sampler_for(rbf, np.random.default_rng(0).normal(size=(20_000, 1)), 3.0, lazy=True)
    draws(sampler, 1)
    assert sampler._scored.mean() < 0.05


def test_a_dictionary_that_fails_is_enlarged():
    points = np.random.default_rng(0).normal(size=(300, 2))
    sampler = sampler_for(rbf, points, lazy=False, oversampling=0.05)
    before = len(sampler._sketch.points)
    assert len(draws(sampler, 1)[0]) > 10
    assert len(sampler._sketch.points) > 4 * before


def test_bless_scores_are_close_with_a_small_dictionary():
    points = np.random.default_rng(0).normal(size=(1000, 1))
    kernel, L = bless.ImplicitKernel(rbf, points), rbf(points)
    dictionary, sketch = bless.descend_to_ridge(kernel, 3.0, 25, np.random.default_rng(1))
    exact = np.linalg.solve(L + 3 * np.eye(1000), L).diagonal()
    ratios = sketch.scores(kernel, np.arange(1000), 3.0) / exact
    assert len(dictionary.items) < 300
    assert 0.5 < ratios.min() < ratios.max() < 2
