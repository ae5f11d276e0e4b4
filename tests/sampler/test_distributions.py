"""Every sampler and every probability, against enumeration, for every kernel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dppfast import DPPSampler
from tests.enumeration import assert_departs, assert_follows, likelihood_distribution, subsets
from tests.kernels import CASES, N_ITEMS, QUALITY, conditional, gaussian, inclusion

every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
every_size = pytest.mark.parametrize("size", [None, 3, 4])
every_condition = pytest.mark.parametrize(
    ("include", "exclude"), [((), ()), ((2,), ()), ((), (0, 5)), ((6, 1), (3,))]
)


def sampler_and_distribution(case, size, include, exclude, **params):
    sampler = case.sampler(size, **params)
    if include or exclude:
        sampler = sampler.condition(include, exclude)
    return sampler, conditional(case.distribution(size), include, exclude)


@every_case
@every_size
@every_condition
def test_probabilities(case, size, include, exclude):
    sampler, distribution = sampler_and_distribution(case, size, include, exclude)
    everything = subsets(N_ITEMS)
    expected = [distribution.get(subset, 0.0) for subset in everything]
    assert_allclose(np.exp(sampler.log_prob(everything)), expected, atol=1e-11)
    assert_allclose(sampler.inclusion_probabilities(), inclusion(distribution), atol=1e-11)


@every_case
@every_size
@pytest.mark.parametrize(
    ("method", "include", "exclude"), [("ffs", (), ()), ("rejection", (), ()), ("auto", (2,), (5,))]
)
def test_samples(case, size, method, include, exclude):
    sampler, distribution = sampler_and_distribution(case, size, include, exclude, method=method)
    assert_follows(sampler.sample(8000), distribution)


def test_the_test_notices_a_slightly_wrong_kernel():
    case = CASES["linear-quality"]
    assert_departs(
        case._replace(quality=QUALITY**0.7).sampler(3).sample(8000), case.distribution(3)
    )


@every_case
def test_conditions_add_up(case):
    sampler = case.sampler(3)
    twice = sampler.condition(include=[1]).condition(include=[1, 4], exclude=[0])
    expected = inclusion(conditional(case.distribution(3), [1, 4], [0]))
    assert_allclose(twice.inclusion_probabilities(), expected, atol=1e-11)
    assert_allclose(sampler.inclusion_probabilities(), inclusion(case.distribution(3)), atol=1e-11)


@pytest.mark.parametrize("name", [n for n in CASES if not n.startswith(("marginal", "projection"))])
def test_expected_size_rescales_all_of_the_kernel(name):
    case = CASES[name]
    sampler = case.sampler(expected_size=2.5)
    assert sampler.inclusion_probabilities().sum() == pytest.approx(2.5, abs=1e-8)
    scale = sampler.eigenvalues_[0] / np.linalg.eigvalsh(case.L())[-1]
    distribution = likelihood_distribution(scale * case.L())
    assert_allclose(
        np.exp(sampler.log_prob(list(distribution))), list(distribution.values()), atol=1e-11
    )


@every_case
def test_eigenvalues_and_rank(case):
    values = np.linalg.eigvalsh(case.X if case.kernel == "marginal" else case.L())[::-1]
    sampler = case.sampler()
    assert sampler.rank_ == np.count_nonzero(values > 1e-9)
    assert_allclose(sampler.eigenvalues_, values[: sampler.rank_])


@every_case
@pytest.mark.parametrize("include", [[], [5]])
def test_select_takes_the_most_likely_next_item(case, include):
    sampler, picks = case.sampler().condition(include, exclude=[0]), list(include)
    if case.kernel == "marginal":
        values, vectors = np.linalg.eigh(case.X)
        L = (vectors * values / (1 + 1e-7 - values)) @ vectors.conj().T
    else:
        L = case.L()
    while len(picks) < 2 + (case.kernel != "marginal"):
        gains = [np.linalg.det(L[np.ix_([*picks, i], [*picks, i])]).real for i in range(1, N_ITEMS)]
        picks.append(1 + int(np.argmax(gains >= np.max(gains) * (1 - 1e-9))))
    assert_array_equal(sampler.select(len(picks)), picks)


@pytest.mark.parametrize("quality", [None, QUALITY])
@pytest.mark.parametrize("ridge", [1e-12, 1e-3, 1e6])
@pytest.mark.parametrize("size", [1, 5, N_ITEMS])
def test_a_ridge_of_any_scale_reaches_above_the_rank(size, ridge, quality):
    X, weights = gaussian(N_ITEMS, 2), np.ones(N_ITEMS) if quality is None else quality
    distribution = {}
    for subset in map(list, subsets(N_ITEMS, size)):
        # The determinant lemma, which a tiny ridge does not upset.
        squares = np.linalg.svd(X[subset], compute_uv=False) ** 2
        distribution[tuple(subset)] = np.prod(weights[subset] ** 2) * np.prod(1 + squares / ridge)
    distribution = conditional(distribution)
    sampler = DPPSampler(size, ridge=ridge, random_state=0).fit(X, quality=quality)
    assert_follows(sampler.sample(8000), distribution)
    assert_allclose(
        np.exp(sampler.log_prob(list(distribution))), list(distribution.values()), rtol=1e-7
    )
    assert_allclose(sampler.inclusion_probabilities(), inclusion(distribution), rtol=1e-7)
