"""Sizes by class, and the kernels that take their width from the data."""

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.dummy import DummyClassifier
from sklearn.metrics.pairwise import rbf_kernel

from dppfast import DPPSampler, select
from dppfast.core.neighbors import neighbor_features
from tests.enumeration import (
    assert_departs,
    assert_follows,
    likelihood_distribution,
    normalised,
    subsets,
)
from tests.kernels import CASES, QUALITY, conditional, gaussian, gram, inclusion

Y = np.array(list("abaabab"))


def by_class(L, counts):
    apart = likelihood_distribution(L * (Y[:, None] == Y), sum(counts.values()))
    fits = {s: all((Y[list(s)] == y).sum() == n for y, n in counts.items()) for s in apart}
    return normalised({s: chance * fits[s] for s, chance in apart.items()})


@pytest.mark.parametrize("name", ["cosine", "rbf-ridge", "callable", "precomputed-complex"])
@pytest.mark.parametrize(
    ("size", "counts"),
    [({"a": 2, "b": 1},) * 2, ("balanced", {"a": 3, "b": 3}), ({"a": 1}, {"a": 1, "b": 3})],
)
def test_each_class_has_its_own_k_dpp(name, size, counts):
    case = CASES[name]
    sampler = DPPSampler(size, kernel=case.kernel, ridge=case.ridge, random_state=0)
    sampler, distribution = sampler.fit(case.X, Y, case.quality), by_class(case.L(), counts)
    samples = sampler.sample(4000)
    assert (np.diff(samples) > 0).all()
    assert_follows(samples, distribution)
    assert_allclose(
        np.exp(sampler.log_prob(list(distribution))), list(distribution.values()), atol=1e-12
    )
    assert_allclose(sampler.inclusion_probabilities(), inclusion(distribution))
    assert_follows(sampler.condition([2], [0]).sample(2000), conditional(distribution, [2], [0]))
    assert sorted(Y[sampler.select()]) == ["a"] * counts["a"] + ["b"] * counts["b"]


def test_classes_do_not_repel_each_other():
    case = CASES["cosine"]
    sampler = DPPSampler("balanced", kernel="cosine", random_state=0).fit(case.X, Y, QUALITY)
    samples = sampler.sample(4000, size={"a": 2, "b": 1})
    joint = {s: p * ((Y[list(s)] == "a").sum() == 2) for s, p in case.distribution(3).items()}
    assert_follows(samples, by_class(case.L(), {"a": 2, "b": 1}))
    assert_departs(samples, normalised(joint))


def test_a_pipeline_is_rebalanced():
    X, y = pd.DataFrame(gaussian(400, 3)), pd.Series(np.arange(400) % 10 == 0)
    pipeline = make_pipeline(DPPSampler("balanced", kernel="rbf"), DummyClassifier()).fit(X, y)
    assert_allclose(pipeline[-1].class_prior_, [0.5, 0.5])
    sampler = DPPSampler({False: 3})
    rows, labels = sampler.fit_resample(X, y)
    assert_array_equal(rows.index, sampler.sample_indices_)
    assert labels.value_counts().to_dict() == {True: 40, False: 3}


@pytest.mark.parametrize(
    ("size", "y", "message"),
    [
        ("balanced", None, "needs y"),
        ("balanced", Y[:5], "each of the 7 items"),
        ("balanced", [0, 1, 0, 1, 0, np.nan, 1], "missing labels"),
        ("balanced", ["a", None, "a", "b", "b", "a", "b"], "missing labels"),
        ("even", Y, "or 'balanced'"),
        ({"c": 1}, Y, "class 'c', but y has only 'a', 'b'"),
        ({"b": 4}, Y, "4 of class 'b', which has 3"),
        ({"b": 1.5}, Y, "must be an integer"),
        ({"a": 3}, Y, "class 'a': size=3 is above the kernel's rank, 2.*ridge"),
    ],
)
def test_bad_sizes_and_labels(size, y, message):
    with pytest.raises(ValueError, match=message):
        DPPSampler(size).fit(gaussian(7, 2), y).sample()


def test_the_kind_of_size_is_fixed_by_fit():
    for fitted, asked in ((2, "balanced"), ("balanced", 2)):
        with pytest.raises(ValueError, match="fit again"):
            DPPSampler(fitted).fit(gaussian(7, 4), Y).sample(size=asked)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_neighbors_kernel(container):
    X = gaussian(7, 2)
    sampler = DPPSampler(3, kernel="neighbors", random_state=0).fit(container(X), quality=QUALITY)
    distribution = likelihood_distribution(
        gram(QUALITY[:, None] * neighbor_features(X, 3, None)[0]), 3
    )
    assert_follows(sampler.sample(5000), distribution)
    assert_array_equal(sampler.select(), select(X, 3, quality=QUALITY, kernel="neighbors"))


def test_gamma_from_the_data_cures_a_width_that_is_too_narrow():
    X = 100 * gaussian(7, 20)
    with pytest.warns(UserWarning, match="gamma='median'") as caught:
        DPPSampler(3, kernel="rbf").fit(X)
    assert caught[0].filename == __file__
    median = np.median([np.sum((X[i] - X[j]) ** 2) for i, j in subsets(7, 2)])
    for name, gamma in (("median", 1 / median), ("scale", 1 / (20 * X.var()))):
        sampler = DPPSampler(3, kernel="rbf", gamma=name).fit(X)
        assert_allclose(sampler.eigenvalues_, np.linalg.eigvalsh(rbf_kernel(X, gamma=gamma))[::-1])
