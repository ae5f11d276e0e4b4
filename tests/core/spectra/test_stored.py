"""Features that stay on disk or on a cluster."""

import pickle

import dask.array as da
import numpy as np
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose, assert_array_equal

from dppfast import DPPSampler, select
from dppfast.core.drawing import stored_rejection
from tests.cluster import client  # noqa: F401
from tests.enumeration import assert_follows
from tests.kernels import CASES, assert_inclusions, gaussian, inclusion

FACTORED = ["linear", "linear-quality", "cosine", "linear-ridge", "cosine-ridge"]


def mapped(X, folder):
    np.save(folder / "features.npy", X)
    return np.load(folder / "features.npy", mmap_mode="r")


def chunked(X):
    rest = len(X) - 3
    return da.from_array(X, chunks=((1, rest, 0, 2), (1, X.shape[1] - 1)))


@pytest.fixture(params=["memmap", "dask"])
def store(request, tmp_path):
    import dask

    with dask.config.set(scheduler="synchronous"):
        yield chunked if request.param == "dask" else lambda X: mapped(X, tmp_path)


@pytest.mark.parametrize("name", FACTORED)
@pytest.mark.parametrize("size", [None, 3])
def test_samples_and_probabilities_match_enumeration(store, name, size):
    case, distribution = CASES[name], CASES[name].distribution(size)
    sampler = case._replace(X=store(case.X)).sampler(size)
    assert_follows(sampler.sample(6000), distribution)
    if not (case.ridge and size and case.quality is not None):
        assert_allclose(
            np.exp(sampler.log_prob(list(distribution))), list(distribution.values()), atol=1e-12
        )
        assert_allclose(sampler.inclusion_probabilities(), inclusion(distribution))


def test_a_cluster_gives_the_exact_distribution_and_the_local_result(client):  # noqa: F811
    import dask

    case = CASES["linear-quality"]
    stored = case._replace(X=chunked(case.X))
    samples = stored.sampler(3).sample(6000)
    assert_follows(samples, case.distribution(3))
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(stored.sampler(3).sample(6000), samples)


def test_pools_that_run_dry_leave_the_distribution_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_rejection, "_proposals_per_item", lambda size: 1e-4)
    case = CASES["linear-quality"]
    assert_follows(
        case._replace(X=mapped(case.X, tmp_path)).sampler(4).sample(3000), case.distribution(4)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_inclusions_across_many_blocks(store, dtype):
    X = (10 * gaussian(30_000, 6)).astype(dtype)
    X[::1500] *= 50
    basis = np.linalg.qr(X.astype(float))[0]
    samples = DPPSampler(6, random_state=0).fit(store(X)).sample(10_000)
    assert_inclusions(samples, basis, np.arange(0, len(X), 1500))


def test_graded_and_singular_features_match_those_in_memory(store):
    X = gaussian(9, 4) @ gaussian(4, 6, seed=1)
    X[8] = X[0]
    quality = np.array([1e20, 1, 2, 0, 1e9, 1, 3, 1, 1e20])
    expected = DPPSampler(3).fit(X, quality=quality)
    sampler = DPPSampler(3, random_state=0).fit(store(X), quality=quality)
    assert sampler.rank_ == 4
    samples = sampler.sample(4000)
    distinct = [tuple(subset) for subset in np.unique(samples, axis=0)]
    assert np.exp(expected.log_prob(distinct)).sum() == pytest.approx(1, abs=0.01)
    assert_follows(samples, dict(zip(distinct, np.exp(expected.log_prob(distinct)), strict=True)))


def test_a_pickle_names_the_file_and_does_not_copy_it(tmp_path):
    X = mapped(gaussian(10_001, 32), tmp_path)[1:]
    sampler = DPPSampler(4).fit(X)
    samples = sampler.sample(10, random_state=1)
    frozen = pickle.dumps(sampler)
    assert len(frozen) < X.nbytes / 10
    thawed = pickle.loads(pickle.dumps(pickle.loads(frozen)))
    assert_array_equal(thawed.sample(10, random_state=1), samples)


def test_what_needs_every_row_is_refused(store):
    X = store(gaussian(20, 3))
    sampler = DPPSampler(2).fit(X)
    uneven = [DPPSampler(2, ridge=0.1).fit(rows, None, np.arange(20)) for rows in (X, np.array(X))]
    assert_allclose(*(each.inclusion_probabilities() for each in uneven))
    for call in (sampler.select, lambda: sampler.condition([1])):
        with pytest.raises(ValueError, match="needs every row in memory"):
            call()
    with pytest.raises(ValueError, match="method='auto'"):
        DPPSampler(2, method="ffs").fit(X)


def test_a_dask_array_is_never_gathered_unasked():
    X = chunked(gaussian(20, 3))
    for call in (lambda: select(X, 2), lambda: DPPSampler(kernel="precomputed").fit(X)):
        with pytest.raises(ValueError, match=r"X\.compute\(\)"):
            call()
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        DPPSampler(2).fit(X[X[:, 0] > 0])


def test_fit_resample_returns_the_drawn_rows(store):
    X = gaussian(20, 3)
    rows, labels = DPPSampler(2).fit_resample(store(X), np.arange(20))
    assert_array_equal(rows, X[labels])


def test_nan_is_found_by_its_row(store):
    X = gaussian(20, 3)
    X[18, 1] = np.nan
    with pytest.raises(ValueError, match="NaN at row 18, column 1"):
        DPPSampler(2).fit(store(X))


def test_a_file_changed_after_fit_is_noticed(tmp_path):
    sampler = DPPSampler(2).fit(mapped(gaussian(20, 3), tmp_path))
    np.load(tmp_path / "features.npy", mmap_mode="r+")[:10] = 0
    with pytest.raises(ValueError, match="changed since fit"):
        sampler.sample()


def test_arrays_that_joblib_maps_behave_as_arrays():
    sampler, X = DPPSampler(3, random_state=0), gaussian(500, 4)
    (fitted,) = Parallel(2, max_nbytes=100)([delayed(sampler.fit)(X)])
    assert_array_equal(fitted.sample(5), sampler.fit(X).sample(5))
