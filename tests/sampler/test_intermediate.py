"""The intermediate sampler as a user meets it."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import chi2_contingency
from sklearn.metrics.pairwise import rbf_kernel

from dppfast import DPPSampler, select
from dppfast.core.distributions import sketching
from dppfast.core.intermediate import kernel as kernel_module
from tests.enumeration import LEVEL, assert_follows
from tests.kernels import CASES, gaussian, is_decomposed

X = gaussian(2000, 4)
QUALITY = np.exp(gaussian(2000, seed=1) / 2)


def in_blocks(size, kernel="rbf", **params):
    return DPPSampler(size, kernel=kernel, method="intermediate", random_state=0, **params)


@pytest.mark.parametrize("name", ["cosine", "linear-wide", "rbf-ridge", "precomputed-complex"])
@pytest.mark.parametrize("size", [None, 2])
def test_a_small_kernel(name, size):
    case = CASES[name]
    assert_follows(case.sampler(size, method="intermediate").sample(5000), case.distribution(size))


def test_single_and_pair_frequencies_match_the_decomposed_method():
    cells = np.digitize(X[:, 0], [-1, 0, 1]) * 2 + (X[:, 1] > 0)
    by_blocks = in_blocks(6, gamma=0.1).fit(X, quality=QUALITY)
    ours, whole = by_blocks.sample(3000), DPPSampler(6, kernel="rbf", gamma=0.1, method="ffs")
    assert not is_decomposed(by_blocks)
    theirs = whole.fit(X, quality=QUALITY).sample(30_000, random_state=0)
    chances, rng = whole.inclusion_probabilities(), np.random.default_rng(0)
    unrepelled = rng.choice(2000, (3000, 6), p=chances / 6)

    def p_value(samples, codes):
        # One pair from each subset, so that the counts are independent.
        pairs = [rng.permuted(batch, axis=1)[:, :2].T for batch in (samples, theirs)]
        return chi2_contingency([np.bincount(codes(*pair), minlength=8) for pair in pairs]).pvalue

    def distance(a, b):
        return np.digitize(np.linalg.norm(X[a] - X[b], axis=1), np.linspace(1.5, 5, 7))

    ranks = chances.argsort().argsort() // 250
    for codes in (lambda a, _: ranks[a], lambda a, b: 8 * cells[a] + cells[b], distance):
        assert p_value(ours, codes) > LEVEL
    assert p_value(unrepelled, distance) < LEVEL**2


def test_threads_pickles_and_later_changes_to_the_input_leave_a_seed_alone():
    points = X.copy()
    sampler = in_blocks(8).fit(points)
    points[:] = 0
    before = pickle.loads(pickle.dumps(sampler)).sample(40, random_state=1)
    assert_array_equal(in_blocks(8, n_jobs=2).fit(X).sample(40, random_state=1), before)
    assert_array_equal(sampler.sample(random_state=1), before[0])
    assert_array_equal(pickle.loads(pickle.dumps(sampler)).sample(40, random_state=1), before)


@pytest.mark.parametrize("include", [[], [5, 3]])
def test_the_whole_model_is_that_of_the_spectrum(include):
    data = {"X": X[:300], "quality": QUALITY[:300]}
    ours = in_blocks(5, ridge=0.01).fit(**data).condition(include, [7])
    whole = DPPSampler(5, kernel="rbf", ridge=0.01).fit(**data).condition(include, [7])
    assert_array_equal(ours.select(12), whole.select(12))
    assert_array_equal(ours.select(12, window=3), whole.select(12, window=3))
    subsets = ours.sample(5)
    assert "rank_" not in dir(ours)
    assert_allclose(ours.log_prob(subsets), whole.log_prob(subsets))
    assert_allclose(ours.inclusion_probabilities(), whole.inclusion_probabilities())
    assert_allclose(ours.eigenvalues_, whole.eigenvalues_)


def test_beyond_the_dense_limit_memory_is_linear_and_refusals_name_a_way_out():
    points = gaussian(200_000, 3)
    in_blocks(5).fit(X).sample()
    tracemalloc.start()
    sampler = DPPSampler(5, kernel="rbf").fit(points)
    assert 9 in sampler.condition([9]).sample()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * points.nbytes
    assert_array_equal(sampler.select(), select(points, 5, kernel="rbf"))
    with pytest.raises(MemoryError, match="Nystroem"):
        sampler.inclusion_probabilities()
    with pytest.raises(ValueError, match=r"size=5000 is too large.*randomize=True"):
        sampler.sample(size=5000)


@pytest.mark.parametrize("size", [200, None])
def test_a_size_too_large_is_refused_on_request_too(size):
    with pytest.raises(ValueError, match="randomize=True"):
        in_blocks(size, gamma=2.0).fit(X).sample()


def test_a_thin_kernel_serves_any_size_up_to_its_rank(no_room):
    sampler = DPPSampler(200, kernel="poly", kernel_params={"degree": 2}).fit(gaussian(900, 20))
    assert len(set(sampler.sample())) == 200
    with pytest.raises(ValueError, match="size=232 is above the kernel's rank, 231"):
        sampler.sample(size=232)
    with pytest.raises(ValueError, match="size=232 is above the kernel's rank, 231"):
        sampler.condition([0, 1]).sample(size=232)


def test_wide_sparse_features_beyond_the_dense_limit():
    words = np.random.default_rng(0).zipf(1.3, 300_000) % 200_000
    counts = sparse.csr_array(
        (np.ones(300_000), (np.arange(300_000) // 5, words)), (60_000, 200_000)
    )
    assert len(set(DPPSampler(4, kernel="cosine").fit(counts).sample())) == 4


@pytest.mark.parametrize("kernel", ["rbf", "laplacian"])
def test_a_memmap_and_a_dask_array_give_the_same_subsets(kernel, tmp_path):
    np.save(tmp_path / "X.npy", X)
    expected = in_blocks(4, kernel).fit(X, quality=QUALITY).condition([3])
    for stored in (np.load(tmp_path / "X.npy", mmap_mode="r"), da.from_array(X, (700, 2))):
        sampler = in_blocks(4, kernel).fit(stored, quality=QUALITY).condition([3])
        assert_array_equal(sampler.sample(9, random_state=0), expected.sample(9, random_state=0))
        assert_array_equal(sampler.select(), expected.select())


def test_a_file_that_changes_after_fit_is_noticed(tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r+")
    sampler = pickle.loads(pickle.dumps(in_blocks(4).fit(mapped)))
    sampler.sample()
    copied = DPPSampler(2, kernel="rbf").fit(mapped)
    before = copied.sample(5, random_state=0)
    mapped[:] = X[::-1]
    assert_array_equal(copied.sample(5, random_state=0), before)
    with pytest.raises(ValueError, match="changed since fit"):
        sampler.sample(5)


@pytest.mark.parametrize("method", ["auto", "intermediate"])
def test_fit_still_refuses_what_is_wrong(method):
    def fit(data, kernel, **params):
        DPPSampler(1, kernel=kernel, method=method, **params).fit(data)

    hidden = rbf_kernel(X[:1300], gamma=1)
    hidden[1001, 1003] = hidden[1003, 1001] = -0.9
    with pytest.raises(ValueError, match="not positive semidefinite"):
        fit(hidden, "precomputed")
    hidden[1001, 1003] = 0
    with pytest.raises(ValueError, match=r"entry \(1003, 1001\)"):
        fit(hidden, "precomputed")
    with pytest.raises(ValueError, match="NaN at row 1500, column 0"):
        fit(np.where(np.arange(2000)[:, None] == 1500, np.nan, X), "rbf")
    with pytest.raises(ValueError, match="negative"):
        fit(X, "chi2")
    with pytest.raises(ValueError, match="not positive semidefinite"):
        fit(X[:300], "poly", kernel_params={"coef0": -1})


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda A, B: (np.abs(A[:, :1] - B[:, 0]) < 1) * 1.0, "not positive semidefinite"),
        (lambda A, B: rbf_kernel(A, B + 0.1), "not symmetric|not positive"),
        (lambda A, B: np.where(A[:, :1] - B[:, 0] > 4.5, np.nan, rbf_kernel(A, B)), "NaN"),
        (lambda A, B: rbf_kernel(A, B, gamma=1 / A.var()), "other rows"),
    ],
)
def test_a_function_on_trust_is_checked_where_it_is_met(function, message):
    with pytest.raises(ValueError, match=message):
        in_blocks(5, function).fit(X).sample(50)


@pytest.mark.parametrize("widen", [False, True])
def test_single_precision_noise_is_not_rank(widen, no_room):
    def products(A, B):
        return (A.astype("f") @ B.astype("f").T).astype("d" if widen else "f")

    sampler = in_blocks(4, products).fit(X)
    assert len(sampler.sample()) == 4
    with pytest.raises(ValueError, match="rank, 4"):
        sampler.sample(size=5)


@pytest.mark.filterwarnings("ignore:With gamma")
@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(1, 3), st.integers(0, 60), st.integers(0, 999))
def test_a_draw_never_holds_a_copy_or_an_item_of_no_quality(size, width, decades, seed):
    rng = np.random.default_rng(seed)
    originals = rng.integers(60, size=700)
    quality = 10.0 ** rng.uniform(-decades, decades, 700) * (rng.random(700) > 0.2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sketching, "_MAX_FACTOR_ENTRIES", 0)
        patch.setattr(sketching, "_MAX_FACTOR_ENTRIES_NEAR_RANK", 0)
        sampler = in_blocks(size, gamma=1.0).fit(
            4 * rng.normal(size=(60, width))[originals], None, quality
        )
        samples = sampler.sample(3)
    assert not is_decomposed(sampler)
    assert quality[samples].all()
    assert all(len(set(originals[sample])) == size for sample in samples)


def test_progress_is_shown_on_request_and_ctrl_c_loses_nothing(monkeypatch, capsys):
    from tqdm import tqdm

    start = tqdm.__init__
    monkeypatch.setattr(tqdm, "__init__", lambda *a, **k: start(*a, **k | {"delay": 0}))
    expected = in_blocks(4).fit(X).sample(random_state=0)
    assert capsys.readouterr().err == ""
    for rows in (da.from_array(X, (700, 4)), X):
        sampler = in_blocks(4, verbose=True).fit(rows)
        assert "Reading" in capsys.readouterr().err

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(kernel_module, "_scan", interrupt)
        with pytest.raises(KeyboardInterrupt):
            sampler.sample()
    assert_array_equal(sampler.sample(random_state=0), expected)
    assert "Scoring" in capsys.readouterr().err
