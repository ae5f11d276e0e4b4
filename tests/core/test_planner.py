"""The choice of algorithm: its rules, and that a change of algorithm changes nothing else."""

import os
import pickle
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import rbf_kernel, sigmoid_kernel

from dppfast import DPPSampler, DPPWarning, FiniteDPP, select
from dppfast.core import costs, planner
from dppfast.core.distributions.kernel_input import KernelInput
from dppfast.core.intermediate import trials
from dppfast.core.intermediate.kernel import ImplicitKernel
from tests.enumeration import assert_departs, assert_follows, likelihood_distribution
from tests.kernels import conditional, gaussian, gram, is_decomposed

X = gaussian(2500, 6)
SMALL = gaussian(9, 3)


def rbf(size=3, rows=X[:700], quality=None, **params):
    return DPPSampler(size, **{"kernel": "rbf", "random_state": 0} | params).fit(
        rows, None, quality
    )


@pytest.fixture
def decompositions(monkeypatch):
    """The number of items in each decomposition that is made."""
    made, decompose = [], KernelInput.decompose

    def record(data):
        made.append(data.source.features.shape[0])
        return decompose(data)

    monkeypatch.setattr(KernelInput, "decompose", record)
    return made


@pytest.fixture
def slow_to_decompose(monkeypatch):
    """Make a kernel that can be enumerated change algorithm after some hundreds of draws."""
    monkeypatch.setattr(costs, "LARGE", 0)
    monkeypatch.setattr(costs, "landmarks_for", lambda size: 3)
    monkeypatch.setattr(planner.Facts, "decomposition", lambda *_, **__: 6e8)


@pytest.mark.parametrize("size", [2, None])
@pytest.mark.parametrize("batch", [None, 400])
def test_draws_across_the_change_match_enumeration(slow_to_decompose, size, batch):
    quality = np.full(9, 0.4)
    sampler, samples, methods = rbf(size, SMALL, quality), [], []
    while len(samples) < 1600:
        methods.append(sampler.explain(batch or 1).method)
        samples += list(sampler.sample(batch)) if batch else [sampler.sample()]
    assert 0.2 < methods.count("intermediate") / len(methods) < 0.8
    assert methods == sorted(methods, reverse=True)
    assert is_decomposed(sampler)
    assert_follows(samples, likelihood_distribution(0.16 * rbf_kernel(SMALL), size))


def test_a_batch_that_changes_in_the_middle_matches_enumeration(slow_to_decompose, monkeypatch):
    def draw():
        sampler = rbf(2, SMALL[:8], gamma=0.02).condition(exclude=[3])
        assert sampler.explain(2000).method == "intermediate"
        samples = sampler.sample(2000, random_state=1)
        assert is_decomposed(sampler)
        return samples

    monkeypatch.setattr(planner, "_SECOND", 0)
    monkeypatch.setattr(costs, "best_trial", lambda *_: costs.TrialShape(2, 1, 2e5))
    distribution = conditional(
        likelihood_distribution(rbf_kernel(SMALL[:8], gamma=0.02), 2), exclude=[3]
    )
    assert_follows(draw(), distribution)
    monkeypatch.setattr(trials.Trials, "_is_squeezed_out", lambda *_: False)
    monkeypatch.setattr(trials.Trials, "_accepts", lambda _, chance, __: chance > -np.inf)
    assert_departs(draw(), distribution)


def test_a_program_replays_whatever_happens_in_the_middle():
    def program(interruption=lambda sampler: sampler, **params):
        sampler = rbf(**params)
        samples = [sampler.sample() for _ in range(10)]
        assert not is_decomposed(sampler)
        sampler = interruption(sampler)
        samples += [*sampler.sample(40), *(sampler.sample() for _ in range(300))]
        assert is_decomposed(sampler)
        return samples

    def use_otherwise(sampler):
        sampler.log_prob([[0, 1, 2]])
        sampler.sample(5, size=4, random_state=1)
        assert sampler.explain().method == "intermediate"
        return sampler

    expected = program()
    assert_array_equal(program(lambda sampler: pickle.loads(pickle.dumps(sampler))), expected)
    assert_array_equal(program(use_otherwise), expected)
    assert_array_equal(program(n_jobs=2), expected)


def test_seeding_numpy_again_repeats_draws_from_both_sides_of_the_change():
    sampler, dpp = rbf(random_state=None), FiniteDPP("likelihood", L=rbf_kernel(X[:700]))
    for draw in (sampler.sample, lambda: dpp.sample_exact_k_dpp(3)):
        runs = []
        for _ in range(2):
            np.random.seed(0)
            runs.append([draw() for _ in range(300)])
        assert_array_equal(*runs)
    assert is_decomposed(sampler)


def test_a_seeded_call_ignores_earlier_calls_and_a_long_loop_of_them_warns(monkeypatch):
    (quick := rbf()).sample(random_state=0)
    assert is_decomposed(quick)
    monkeypatch.setattr(planner, "_SECOND", 0)
    sampler = rbf()
    first = sampler.sample(random_state=0)
    with pytest.warns(DPPWarning, match="method='ffs'") as caught:
        [sampler.sample(random_state=seed) for seed in range(600)]
    assert len(caught) == 1
    assert not is_decomposed(sampler)
    sampler.sample(10_000)
    assert is_decomposed(sampler)
    assert_array_equal(sampler.sample(random_state=0), first)


def test_a_conditioned_sampler_starts_from_the_work_of_its_parent():
    sampler = rbf()
    sampler.sample(30)
    spent = sampler._dpp.history.spent
    child = sampler.condition(exclude=[0])
    assert child._dpp._rest.history.spent == spent > 0
    child.sample(10_000)
    assert sampler.explain().method == "intermediate"


@pytest.mark.parametrize("error", [MemoryError("no memory"), np.linalg.LinAlgError("no luck")])
def test_a_loop_goes_on_if_the_decomposition_fails(monkeypatch, error):
    def fail(_):
        raise error

    monkeypatch.setattr(KernelInput, "decompose", fail)
    sampler = rbf()
    with pytest.warns(DPPWarning, match=str(error)) as caught:
        assert len({tuple(sampler.sample()) for _ in range(300)}) == 300
    assert len(caught) == 1
    assert sampler.explain().method == "intermediate"


def test_a_loop_goes_on_if_the_decomposition_finds_a_lower_rank(monkeypatch):
    monkeypatch.setattr(
        KernelInput, "decompose", lambda _: rbf(kernel="linear", rows=X[:700, :2])._dpp
    )
    sampler = rbf()
    assert len({tuple(sampler.sample()) for _ in range(300)}) == 300
    assert sampler.rank_ == 2


def test_threads_decompose_once_and_do_not_wait_for_other_samplers(monkeypatch):
    started, release, decompose, made = (
        threading.Event(),
        threading.Event(),
        KernelInput.decompose,
        [],
    )

    def held(data):
        made.append(len(data.source.features))
        if made[-1] == 700:
            started.set()
            assert release.wait(60)
        return decompose(data)

    monkeypatch.setattr(KernelInput, "decompose", held)
    shared, other = rbf(), rbf(rows=X[:600])
    with ThreadPoolExecutor(3) as pool:
        draws = [pool.submit(shared.sample, 5000) for _ in range(3)]
        started.wait(60)
        other.sample(5000)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside threads
            if (child := os.fork()) == 0:
                release.set()
                os._exit(int(shared.rank_ == 0))
        assert os.waitpid(child, 0)[1] == 0
        release.set()
    assert [draw.result().shape for draw in draws] == [(5000, 3)] * 3
    assert made == [700, 600]


@given(
    st.integers(256, 40_000),
    st.integers(1, 150),
    st.integers(1, 30_000),
    st.floats(0, 1e13),
    st.sampled_from([None, 50, 400]),
)
def test_more_work_never_makes_a_decomposition_less_attractive(n_items, size, count, spent, rank):
    facts = planner.Facts(n_items, costs.Evaluation(1e4, 10), 0.4, np.zeros(1), False, lambda: rank)

    def decomposes(facts, count, spent):
        request, history = planner.Request(count, size), planner.History(spent + 1)
        return not planner.choose(facts, request, size, history).n_intermediate

    assert decomposes(facts, count, spent) <= decomposes(facts, 2 * count, 2 * spent)
    assert decomposes(facts, count, 1e14)
    assert not decomposes(facts._replace(memory=0.9), count, 1e14)


def test_a_quick_draw_does_not_pay_for_an_estimate_of_the_rank():
    sampler = rbf(20, gaussian(5000, 10))
    sampler.sample(random_state=0)
    sampler.sample()
    assert "_low_rank" not in vars(sampler._dpp.kernel)


def test_a_long_batch_finds_out_that_the_landmarks_do_not_span_the_kernel(monkeypatch):
    monkeypatch.setattr(ImplicitKernel, "low_rank", lambda _: costs.landmarks_for(3))
    sampler = rbf(rows=X)
    assert sampler.explain(3000).method == "intermediate"
    assert sampler.sample(3000).shape == (3000, 3)
    assert sampler._dpp.history.is_decomposed
    assert 0 < sampler._dpp.history.n_draws < 300


def test_a_kernel_of_low_rank_is_decomposed_much_sooner():
    pixels = np.random.default_rng(0).random((2500, 3))
    assert rbf(10, pixels).explain(400).method == "rejection"
    assert rbf(10, X).explain(400).method == "intermediate"


@pytest.mark.parametrize(
    ("params", "n_samples", "method", "words"),
    [
        ({}, 1, "intermediate", "costs less than decomposing"),
        ({}, 10**6, "ffs", "costs less than intermediate"),
        ({"size": 15}, 10**6, "rejection", "15 among 2,500"),
        ({"method": "intermediate"}, 10**6, "intermediate", "asked for"),
        ({"kernel": "linear", "method": "ffs"}, 1, "ffs", "asked for"),
        ({"kernel": "neighbors", "method": "intermediate"}, 1, "ffs", "'neighbors'"),
        ({"kernel": "linear", "ridge": 1.0}, 1, "ffs", "2,500 items"),
    ],
)
def test_explain(params, n_samples, method, words):
    plan = rbf(rows=X, **params).explain(n_samples)
    assert plan.method == method
    assert words in plan.reason
    assert (plan.reason[0].isupper(), plan.reason[-1]) == (True, ".")


def test_explain_with_classes_and_with_a_mean_size():
    sampler = DPPSampler({True: 2, False: 3}, kernel="rbf").fit(X, np.arange(2500) < 50)
    assert sampler.explain().method == "intermediate"
    plan = rbf(None, X[:300], expected_size=4, method="intermediate").explain()
    assert (plan.method, "expected_size" in plan.reason) == ("ffs", True)
    with pytest.raises(ValueError, match="rank, 6"):
        rbf(kernel="linear").explain(size=7)


@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0), np.random.default_rng(0)])
def test_finite_dpp_follows_the_same_rules(decompositions, random_state):
    dpp = FiniteDPP("likelihood", L=rbf_kernel(X[:700]))
    for expected, count in (([], 10), ([700], 300)):
        for _ in range(count):
            dpp.sample_exact_k_dpp(3, random_state=random_state)
        assert decompositions == expected


def test_finite_dpp_reads_a_wide_factor_and_a_function_in_blocks(decompositions):
    factor = gaussian(750, 700)
    for kernel in ({"L_gram_factor": factor}, {"L_eval_X_data": (rbf_kernel, X)}):
        dpp = FiniteDPP("likelihood", **kernel)
        assert len(dpp.sample_exact_k_dpp(3)) == 3
        assert (decompositions, "decomposed" in vars(dpp._process)) == ([], False)
    factor[5, 9] = np.nan
    with pytest.raises(ValueError, match="row 5, column 9"):
        FiniteDPP("likelihood", L_gram_factor=factor).sample_exact_k_dpp(3)


def test_finite_dpp_refuses_in_its_own_terms(no_room):
    with pytest.raises(ValueError, match="size k=7 > rank=6"):
        FiniteDPP("likelihood", L=gram(X[:400])).sample_exact_k_dpp(7)
    with pytest.raises(ValueError, match="not all >= 0"):
        FiniteDPP("likelihood", L=rbf_kernel(X[:450]) - 0.01 * np.eye(450)).sample_exact_k_dpp(2)
    with pytest.raises(ValueError, match=r"size=800 is too large.*sample_exact_k_dpp") as caught:
        FiniteDPP("likelihood", L_gram_factor=gaussian(950, 900)).sample_exact_k_dpp(800)
    assert "method" not in str(caught.value)


@pytest.mark.parametrize("method", ["auto", "ffs"])
@pytest.mark.parametrize("kernel", ["rbf", rbf_kernel])
def test_items_of_no_quality_and_excluded_items_do_not_count(decompositions, kernel, method):
    rows, live = gaussian(30_000, 8), np.arange(7, 30_000, 100)
    quality = np.where(np.isin(np.arange(30_000), live), 2.0, 0.0)
    alone = rbf(160, rows[live], quality[live], kernel=kernel, method=method)
    sampler = rbf(160, rows, quality, kernel=kernel, method=method)
    assert_array_equal(sampler.sample(2), live[alone.sample(2)])
    assert_allclose(sampler.inclusion_probabilities()[live], alone.inclusion_probabilities())
    assert_allclose(
        sampler.log_prob([live[:3], [0, 7, 107]], size=3),
        [*alone.log_prob([[0, 1, 2]], size=3), -np.inf],
    )
    assert sampler.rank_ == 300
    with pytest.raises(ValueError, match="300 items whose quality is above zero"):
        sampler.sample(size=301)
    kept = rbf(5, rows, kernel=kernel).condition([7], np.setdiff1d(np.arange(30_000), live))
    expected = alone.condition([0]).inclusion_probabilities(size=5)
    assert_allclose(kept.inclusion_probabilities()[live], expected, atol=1e-9)
    assert set(decompositions) == {300}


def test_items_of_no_quality_come_last_in_greedy_picks_and_do_not_change_a_mean_size():
    quality = (np.arange(700) % 100 == 1) * 1.0
    assert_array_equal(
        rbf(quality=quality).select(9), select(X[:700], 9, kernel="rbf", quality=quality)
    )
    sampler = rbf(None, quality=quality, expected_size=2.5)
    assert_allclose(sampler.inclusion_probabilities().sum(), 2.5)


def test_a_ridge_needs_no_square_array_for_many_included_or_impossible_items():
    rows = gaussian(60_000, 16)
    sampler = DPPSampler(30_005, ridge=0.1).fit(rows)
    tracemalloc.start()
    conditioned = sampler.condition(range(30_000))
    assert tracemalloc.get_traced_memory()[1] < 5 * rows.nbytes
    tracemalloc.stop()
    assert len(set(conditioned.sample())) == 30_005
    quality = np.arange(60_000) * (np.arange(60_000) < 50)
    both = [DPPSampler(5, ridge=0.1).fit(rows[:n], None, quality[:n]) for n in (60_000, 50)]
    assert_allclose(*(each.inclusion_probabilities()[:50] for each in both))


def test_included_items_that_fill_the_rank_leave_diverse_picks():
    rows = np.array([[1, 0], [0, 1], [1, 0.01], [0.01, 1], [1, 1], [1, -1]])
    picks = DPPSampler(4, kernel="cosine").fit(rows).condition([0, 1]).select()
    assert_array_equal(picks, select(rows, 4, kernel="cosine", include=[0, 1]))
    assert set(picks[2:]) == {4, 5}


def test_a_mean_size_beyond_the_dense_limit(no_room, monkeypatch):
    sampler = rbf(None, X[:900], expected_size=6)
    sizes = list(map(len, sampler.sample(300)))
    assert sampler.explain().method == "intermediate"
    monkeypatch.undo()
    exact = sampler.inclusion_probabilities().sum()
    assert abs(exact - 6) < 0.1
    assert abs(np.mean(sizes) - exact) < 4 * np.std(sizes) / 300**0.5


def test_a_size_that_is_too_large_names_a_call_that_works(no_room):
    with pytest.raises(ValueError, match=r"no size set.*Set size"):
        rbf(None, X, gamma=1.0).sample()
    y = np.arange(2500) < 160
    with pytest.raises(ValueError, match=r"class False.*dppfast\.select") as caught:
        DPPSampler("balanced", kernel="rbf").fit(X, y).sample()
    call = str(caught.value).partition("dppfast.")[2].partition(", which")[0]
    assert np.bincount(y[eval(call)]).tolist() == [160, 160]


def test_a_size_that_an_error_offers_works(no_room):
    seconds = 1.7e9 + 3600 * np.random.default_rng(0).random((30_000, 1))
    for gamma in ("median", 1e-5):
        with pytest.raises(ValueError, match="above the kernel's rank") as caught:
            rbf(60, seconds, gamma=gamma).sample()
        rank = caught.value.rank
        assert len(set(rbf(rank, seconds, gamma=gamma).sample())) == rank


@pytest.mark.parametrize(
    "function", [sigmoid_kernel, lambda A, B: (K := rbf_kernel(A, B, gamma=1)) * (K > 0.1)]
)
def test_a_sample_of_the_items_exposes_an_indefinite_function(no_room, function):
    with pytest.raises(ValueError, match="not positive semidefinite"):
        rbf(3, gaussian(20_000, 6), kernel=function)


def test_a_function_that_needs_all_the_rows_at_once_still_works():
    sampler = rbf(3, X[:2100], kernel=lambda A, B: rbf_kernel(A, B, gamma=1 / A.var()))
    assert len(sampler.sample()) == 3
