"""Every method draws the same distribution, on both sides of each change of method."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dppfast import DPPSampler, sample_projection
from dppfast.core import planner
from dppfast.core.drawing import draw
from dppfast.core.drawing.blocked_ffs import blocked_ffs
from dppfast.core.drawing.eigenvectors import draw_eigenvectors
from dppfast.core.drawing.ffs import direct_ffs
from dppfast.core.drawing.rejection import rejection
from dppfast.core.tiles import Tiles
from tests.enumeration import assert_departs, assert_follows, likelihood_distribution
from tests.kernels import assert_inclusions, gaussian, gram, orthonormal

real_and_complex = pytest.mark.parametrize("complex_", [False, True])
KERNELS = {
    "direct": lambda tiles, *rest: direct_ffs(tiles.data, *rest),
    "blocked": lambda tiles, *rest: blocked_ffs(tiles.data, *rest),
    "rejection": lambda tiles, *rest: rejection(tiles.data, tiles.cumulative, *rest),
}


def reference_ffs(U, rng):
    """The whole algorithm: LU factorisation of the shuffled columns, with a random pivot."""
    columns, taken = rng.permutation(U, axis=1), []
    while columns.shape[1]:
        first, columns = columns[:, 0], columns[:, 1:]
        weights = np.abs(first) ** 2
        weights[taken] = 0
        taken.append(rng.choice(len(U), p=weights / weights.sum()))
        columns = columns - np.outer(first, columns[taken[-1]] / first[taken[-1]])
    return taken


def run(name, U, n_samples, shuffled=True):
    rank = U.shape[1]
    columns, offsets = draw_eigenvectors(np.ones((1, rank)), -1, False, 0, 0, n_samples)
    if not shuffled:
        columns = np.tile(np.arange(rank), n_samples)
    return KERNELS[name](Tiles.from_columns(U), columns, offsets, 0, 0).reshape(n_samples, rank)


def uneven(n_items, rank, complex_=False):
    """Orthonormal columns with some heavy rows in close threes, whose pairs show repulsion."""
    X = gaussian(n_items, rank, complex_=complex_)
    watched = np.linspace(0, n_items - 1, 12).astype(int)
    X[watched] = (X[watched] / 3 + X[watched[:4].repeat(3)]) * np.sqrt(n_items / rank / 2)
    return np.linalg.qr(X)[0], watched


def test_the_reference_matches_enumeration():
    U, rng = orthonormal(6, 3, complex_=True), np.random.default_rng(0)
    assert_follows(
        [reference_ffs(U, rng) for _ in range(3000)], likelihood_distribution(gram(U), 3)
    )


@real_and_complex
@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("shape", [(8, 3), (13, 10), (19, 17), (70, 2)])
def test_kernels_match_enumeration(name, shape, complex_):
    U = orthonormal(*shape, complex_=complex_)
    assert_follows(run(name, U, 20_000), likelihood_distribution(gram(U), shape[1]))


@pytest.mark.parametrize("name", ["direct", "blocked"])
def test_ffs_without_the_shuffle_is_rejected(name):
    U = orthonormal(8, 3)
    assert_departs(run(name, U, 20_000, shuffled=False), likelihood_distribution(gram(U), 3))


@real_and_complex
@pytest.mark.parametrize("rank", [8, 9, 32, 33, 100])
def test_direct_and_blocked_ffs_take_the_same_pivots(rank, complex_):
    U = orthonormal(250, rank, complex_=complex_)
    assert_array_equal(run("direct", U, 20), run("blocked", U, 20))


@real_and_complex
@pytest.mark.parametrize("name", KERNELS)
def test_inclusions_where_a_row_spans_several_registers(name, complex_):
    U, watched = uneven(150, 40, complex_)
    assert_inclusions(run(name, U, 3000), U, watched)


def test_the_inclusion_test_rejects_items_that_do_not_repel():
    U, watched = uneven(150, 40)
    coins = np.random.default_rng(0).random((3000, 150)) < np.sum(U**2, axis=1)
    with pytest.raises(AssertionError):
        assert_inclusions([np.flatnonzero(row) for row in coins], U, watched)


@pytest.mark.parametrize(
    ("n_items", "rank", "n_samples"),
    [
        (2048, 40, 2000),
        (2049, 40, 2000),
        (2080, 65, 1000),
        (2081, 65, 1000),
        (600, draw._LARGEST_DIRECT_SIZE, 300),
        (600, draw._LARGEST_DIRECT_SIZE + 1, 300),
        (40, 20, 4000),
        (40, 21, 4000),
    ],
)
def test_inclusions_on_both_sides_of_each_change_of_method(n_items, rank, n_samples):
    U, watched = uneven(n_items, rank)
    assert_inclusions(sample_projection(U, n_samples, random_state=0), U, watched)


def test_auto_is_ffs_except_on_tall_shapes():
    assert not planner.uses_rejection("auto", 2048, 40)
    assert planner.uses_rejection("auto", 2049, 40)
    assert not planner.uses_rejection("auto", 2080, 65)
    assert planner.uses_rejection("auto", 2081, 65)
    assert not planner.uses_rejection("ffs", 10**6, 20)


@pytest.mark.parametrize("batch", [1, planner._MIN_BATCH_FOR_QR - 1, 5000])
@pytest.mark.parametrize(("rank", "size"), [(5, 5), (6, 4), (7, 5), (7, None)])
def test_above_half_filling_with_and_without_holes(batch, rank, size):
    L = 9 * gram(gaussian(7, rank))
    sampler = DPPSampler(size, kernel="precomputed", random_state=0).fit(L)
    samples = [sample for _ in range(5000 // batch) for sample in sampler.sample(batch)]
    assert_follows(samples, likelihood_distribution(L, size))


def test_rejection_serves_a_distribution_whose_eigenvectors_change():
    U, watched = uneven(20_000, 30)
    values = np.geomspace(0.1, 10, 30)
    sampler = DPPSampler(random_state=0).fit(U * np.sqrt(values))
    assert planner.uses_rejection("auto", 20_000, sampler.inclusion_probabilities().sum())
    assert_inclusions(sampler.sample(4000), U * np.sqrt(values / (1 + values)), watched)


@pytest.mark.parametrize("method", ["ffs", "rejection"])
@pytest.mark.parametrize("params", [{"size": 9}, {}, {"size": 30, "ridge": 0.1}])
def test_threads_and_chunks_leave_results_alone(method, params, monkeypatch):
    X = gaussian(300, 12)
    expected = DPPSampler(method=method, **params).fit(X).sample(101, random_state=0)
    monkeypatch.setattr(draw, "_MIN_THREADED_NANOSECONDS", 0)
    monkeypatch.setattr(draw, "_CHUNK_NANOSECONDS", 1e5)
    for n_jobs in (None, 3, -1):
        sampler = DPPSampler(method=method, n_jobs=n_jobs, **params).fit(X)
        assert_array_equal(np.hstack(sampler.sample(101, random_state=0)), np.hstack(expected))


def test_an_interrupt_while_chunks_are_queued_abandons_them(monkeypatch):
    submit, futures, gate = ThreadPoolExecutor.submit, [], threading.Event()

    def submit_until_interrupted(pool, *arguments):
        if len(futures) == 20:
            futures[-1].add_done_callback(lambda _: gate.set())
            raise KeyboardInterrupt
        futures.append(submit(pool, *arguments))
        return futures[-1]

    monkeypatch.setattr(ThreadPoolExecutor, "submit", submit_until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        draw.in_chunks(lambda *_: gate.wait(1), 100, 1e9, 2)
    assert futures[-1].cancelled()
