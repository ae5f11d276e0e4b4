"""The estimator's contract: scikit-learn, seeds, errors and concurrency."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.neighbors import KNeighborsClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from dppfast import DPPSampler
from tests.kernels import gaussian, gram, orthonormal, with_eigenvalues

X = gaussian(30, 6)


@parametrize_with_checks([DPPSampler(), DPPSampler(2, kernel="rbf", ridge=0.1)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_results_have_the_promised_shapes():
    sampler = DPPSampler().fit(X)
    assert sampler.sample().dtype == np.int64
    assert isinstance(sampler.sample(4), list)
    assert sampler.sample(4, size=2).shape == (4, 2)
    assert sampler.sample(0, size=2).shape == (0, 2)
    assert sampler.sample(0) == []
    assert (sampler.size, sampler.n_items_, sampler.n_features_in_) == (None, 30, 6)
    assert DPPSampler(kernel="projection").fit(orthonormal(9, 4)).sample(2).shape == (2, 4)


def test_the_estimators_seed_starts_a_stream_at_fit():
    sampler = DPPSampler(4, random_state=0).fit(X)
    first, twin, second = sampler.sample(5), pickle.loads(pickle.dumps(sampler)), sampler.sample(5)
    assert not np.array_equal(first, second)
    assert_array_equal(twin.sample(5), second)
    assert_array_equal(sampler.fit(X).sample(5), first)
    assert_array_equal(clone(sampler).fit(X).sample(5), first)


@pytest.mark.parametrize("make", [int, np.int64, np.random.RandomState, np.random.default_rng])
@pytest.mark.parametrize("ridge", [0, 0.1])
def test_a_calls_seed_fixes_its_result_whatever_came_before(make, ridge):
    sampler = DPPSampler(4, ridge=ridge, random_state=0).fit(X, quality=np.arange(1, 31))
    expected = sampler.sample(5, random_state=make(3))
    sampler.sample(100, size=6)
    assert_array_equal(sampler.sample(5, random_state=make(3)), expected)
    assert not np.array_equal(sampler.sample(5, random_state=make(4)), expected)


def test_no_seed_reads_the_global_state_on_every_call():
    sampler, draws = DPPSampler(4).fit(X), []
    for _ in range(2):
        np.random.seed(1)
        draws.append(sampler.sample(5))
    assert_array_equal(*draws)
    assert not np.array_equal(sampler.sample(5), draws[0])


def test_a_conditioned_sampler_takes_its_stream_from_its_parents():
    def two_children():
        parent = DPPSampler(4, random_state=0).fit(X)
        return [parent.condition([1]).sample(5) for _ in range(2)]

    assert_array_equal(two_children(), two_children())
    assert not np.array_equal(*two_children())


def test_fit_keeps_no_view_of_its_input():
    features = X.copy()
    sampler = DPPSampler(3).fit(features)
    expected = sampler.sample(5, random_state=0), sampler.select()
    features[:] = 0
    assert_array_equal(sampler.sample(5, random_state=0), expected[0])
    assert_array_equal(sampler.select(), expected[1])


def test_a_failed_refit_leaves_the_fitted_sampler_whole():
    sampler = DPPSampler(3).fit(X)
    expected = sampler.sample(5, random_state=0)
    with pytest.raises(ValueError, match="NaN"):
        sampler.fit(np.full((4, 2), np.nan))
    assert sampler.n_features_in_ == 6
    assert_array_equal(sampler.sample(5, random_state=0), expected)


def test_threads_share_one_sampler():
    L = gram(gaussian(300, 300))
    shared, alone = (DPPSampler(kernel="precomputed").fit(L) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda n: shared.sample(size=n % 9, random_state=n), range(40)))
    for n, sample in enumerate(found):
        assert_array_equal(sample, alone.sample(size=n % 9, random_state=n))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_copy_repeats_the_stream():
    sampler = DPPSampler(4, n_jobs=2, random_state=0).fit(X)
    sampler.sample(30_000)
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(sampler.sample(30_000)))
    child.start()
    assert_array_equal(results.get(timeout=120), sampler.sample(30_000))
    child.join()


def test_fit_resample_in_an_imbalanced_learn_pipeline():
    labels = np.arange(30) % 2
    pipeline = make_pipeline(DPPSampler(8, kernel="rbf"), KNeighborsClassifier(1))
    assert pipeline.fit(X, labels).predict(X).shape == (30,)
    assert pipeline[-1].n_samples_fit_ == 8


def test_fit_resample_keeps_containers():
    frame = pd.DataFrame(X, columns=list("abcdef"), index=range(100, 130))
    sampler = DPPSampler(4)
    rows, labels = sampler.fit_resample(frame, pd.Series(range(30), index=frame.index))
    pd.testing.assert_frame_equal(rows, frame.iloc[labels])
    assert list(sampler.feature_names_in_) == list("abcdef")
    rows, labels = sampler.fit_resample(sparse.coo_array(X))
    assert (rows.shape, labels) == ((4, 6), None)


def test_tf_idf_goes_in_as_it_is():
    texts = ["red fox runs", "red fox runs", "blue whale dives deep", "green frog sits", ""]
    samples = DPPSampler(3).fit(TfidfVectorizer().fit_transform(texts)).sample(200)
    assert {tuple(sample) for sample in samples} == {(0, 2, 3), (1, 2, 3)}


def test_float32_features_stay_float32():
    sampler = DPPSampler(3).fit(gaussian(5000, 20).astype(np.float32))
    assert len(pickle.dumps(sampler)) < 1.2 * 5000 * 20 * 4


def test_a_ridge_needs_no_dense_kernel():
    features, quality = gaussian(200_000, 4), np.ones(200_000)
    quality[:1000] = 1e3
    sampler = DPPSampler(300, ridge=0.01, random_state=0).fit(features, quality=quality)
    assert np.mean(sampler.condition([5000]).sample() < 1000) > 0.95
    with pytest.raises(MemoryError, match="dense kernel of 200,000"):
        sampler.inclusion_probabilities()
    for shown in (sampler, sampler.condition([0])):  # neither display nor completion may need it
        assert "DPPSampler" in shown._repr_html_()
        assert "sample" in dir(shown)
    even = DPPSampler(300, ridge=0.01).fit(features)
    assert even.inclusion_probabilities().sum() == pytest.approx(300)


def test_a_dense_kernel_beyond_memory_is_refused_at_once():
    with pytest.raises(MemoryError, match=r"GB.*Nystroem.*select"):
        DPPSampler(3, kernel="rbf", method="ffs").fit(np.zeros((2_000_000, 1)))


@pytest.mark.parametrize(
    "use",
    [
        lambda s: s.sample(),
        lambda s: s.select(),
        lambda s: s.condition([0]),
        lambda s: s.log_prob([[0]]),
        lambda s: s.inclusion_probabilities(),
        lambda s: s.eigenvalues_,
    ],
)
def test_unfitted_use(use):
    with pytest.raises(NotFittedError):
        use(DPPSampler(2))


@pytest.mark.parametrize(
    ("params", "quality", "message"),
    [
        ({"size": 2, "expected_size": 2}, None, "Set only one"),
        ({"size": 2.0}, None, "size must be an integer"),
        ({"size": -1}, None, "size must be an integer"),
        ({"ridge": -1}, None, "ridge must be"),
        ({"ridge": np.nan}, None, "ridge must be"),
        ({"expected_size": 6}, None, r"expected_size=6 .* rank, 6.*ridge"),
        ({"expected_size": 30, "ridge": 1}, None, "below the 30 items"),
        ({"kernel": "gauss"}, None, "kernel must be one of"),
        ({"kernel": "sigmoid"}, None, "not positive semidefinite"),
        ({"kernel": "rbf", "gamma": 0}, None, "gamma must be"),
        ({"kernel": lambda X, Y: X}, None, r"shape \(30, 30\)"),
        ({"kernel": "precomputed"}, None, "must be square"),
        ({"kernel": "projection"}, None, "not orthonormal"),
        ({"kernel": "projection", "ridge": 1}, None, "ridge would change L"),
        ({"kernel": "marginal", "expected_size": 1}, None, "expected_size would change L"),
        ({"kernel": "marginal"}, np.ones(30), "quality would change L"),
        ({}, np.ones(29), "each of the 30 items"),
        ({}, np.arange(30) - 1, r"quality\[0\] is -1.0.*exp"),
        ({}, np.full(30, np.inf), r"quality\[0\] is inf"),
    ],
)
def test_bad_fits(params, quality, message):
    with pytest.raises(ValueError, match=message):
        DPPSampler(**params).fit(X, quality=quality)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda s: s.select(), "needs a size"),
        (lambda s: s.select(31), "30 items"),
        (lambda s: s.select(2, window=0), "window"),
        (lambda s: s.sample(size=31), "30 items"),
        (lambda s: s.log_prob([1, 2]), r"such as \[1\]"),
        (lambda s: s.log_prob([[1, 1]]), "repeats item 1"),
        (lambda s: s.log_prob([[-1]]), "from 0 to 29"),
        (lambda s: s.condition(np.arange(30) < 2), "flatnonzero"),
        (lambda s: s.condition([1], [1]), "both included and excluded"),
        (lambda s: s.condition([1]).condition(exclude=[1]), "both included and excluded"),
        (lambda s: s.condition(range(7)), "never occur together.*ridge"),
        (lambda s: s.condition([1, 2]).sample(size=1), "counts the 2 included"),
        (lambda s: s.condition([1, 2]).sample(size=7), "size=7 .* rank, 6"),
    ],
)
def test_bad_calls(use, message):
    with pytest.raises(ValueError, match=message):
        use(DPPSampler().fit(X))


def test_what_a_marginal_kernel_rules_out():
    sampler = DPPSampler(kernel="marginal")
    with pytest.raises(ValueError, match=r"eigenvalue 1\.001"):
        sampler.fit(with_eigenvalues([1.001, 0.5]))
    with pytest.raises(ValueError, match="2 eigenvalues equal to 1"):
        sampler.fit(with_eigenvalues([1, 1, 0.5])).sample(size=1)
    with pytest.raises(ValueError, match="always in the sample"):
        sampler.fit(np.diag([1, 0.5])).condition(exclude=[0])
