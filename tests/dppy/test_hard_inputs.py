import re
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from dppfast.dppy import exact_sampling, mcmc_sampling
from dppfast.dppy.finite_dpps import FiniteDPP
from tests.dppy.cases import THIN, L, build, draws, linear
from tests.enumeration import assert_follows, likelihood_distribution

pytestmark = pytest.mark.filterwarnings("error")
EXACT = ["auto", "GS"]
INDEFINITE = np.array([[1, 0.9, 0.1], [0.9, 1, 0.9], [0.1, 0.9, 1]])


def features(n_items, rank, dtype=float):
    return np.random.RandomState(0).randn(n_items, rank).astype(dtype)


def gram(n_items, rank, dtype=float):
    return linear(features(n_items, rank, dtype))


def draw(dpp, size, mode):
    if mode == "E":
        return dpp.sample_mcmc_k_dpp(size, nb_iter=400, random_state=0)
    return dpp.sample_exact_k_dpp(size, mode, random_state=0)


@pytest.mark.parametrize("mode", [*EXACT, "E"])
class TestFixedSize:
    def test_single_precision_and_large_scales(self, mode):
        for matrix in (gram(100, 20, np.float32), gram(100, 20) * 1e8):
            assert len(set(draw(FiniteDPP("likelihood", L=matrix), 5, mode))) == 5

    @pytest.mark.parametrize("scale", [1e-60, 1e60])
    def test_many_items_at_any_scale(self, mode, scale):
        dpp = FiniteDPP("likelihood", L=gram(784, 392) * scale)
        assert len(set(draw(dpp, 200, mode))) == 200

    @pytest.mark.parametrize("dtype", [np.float64, np.float32])
    @pytest.mark.parametrize("scale", [1, 1e8])
    def test_a_size_above_the_rank(self, mode, dtype, scale):
        matrix = gram(30, 5, dtype) * dtype(scale)
        for params in ({"L": matrix}, {"L_gram_factor": np.tile(features(30, 5, dtype).T, (2, 1))}):
            with pytest.raises(ValueError, match=r"size k=8 > rank=5.*diagonal"):
                draw(FiniteDPP("likelihood", **params), 8, mode)
        assert len(set(draw(FiniteDPP("likelihood", L=matrix + scale * np.eye(30)), 8, mode))) == 8

    def test_one_copy_of_each_duplicate(self, mode):
        dpp = FiniteDPP("likelihood", L=linear(np.tile(features(5, 9), (4, 1))))
        assert sorted(item % 5 for item in draw(dpp, 5, mode)) == [0, 1, 2, 3, 4]

    def test_sizes_in_any_order_from_none_to_all(self, mode):
        dpp = build("L")
        assert [len(set(draw(dpp, size, mode))) for size in (2, 3, 0, 6, 1)] == [2, 3, 0, 6, 1]
        assert draw(FiniteDPP("likelihood", L=[[2]]), 1, mode) == [0]
        with pytest.raises(ValueError, match="negative"):
            draw(dpp, -1, mode)

    @pytest.mark.parametrize("entry", [0.5, np.nan, np.inf])
    @pytest.mark.parametrize("row", [7, 37])
    def test_one_bad_entry_is_named(self, mode, entry, row):
        matrix = np.eye(40)
        matrix[row, 3] = entry
        with pytest.raises(ValueError, match=rf"{row}, (column )?3"):
            draw(FiniteDPP("likelihood", L=matrix), 2, mode)

    def test_any_container_gives_the_same_sample(self, mode):
        clean = np.round(4 * L) + 3 * np.eye(6)
        frozen, spread = clean.copy(), np.kron(clean, np.ones((2, 2)))[::2, ::2]
        frozen.flags.writeable = False
        expected = draw(FiniteDPP("likelihood", L=clean.copy()), 3, mode)
        containers = [clean.tolist(), pd.DataFrame(clean), sparse.csr_matrix(clean), frozen, spread]
        for matrix in (
            *containers,
            clean.astype(int),
            np.asfortranarray(clean),
            clean.astype(">f8"),
        ):
            dpp = FiniteDPP("likelihood", L=matrix)
            assert draw(dpp, 3, mode) == expected
            assert dpp.L is matrix
        np.testing.assert_array_equal(spread, clean)


@pytest.mark.parametrize("mode", EXACT)
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_the_distribution_of_a_k_dpp_ignores_the_scale(mode, scale):
    dpp = FiniteDPP("likelihood", L=scale * np.diag(np.logspace(-3, 0, 300)))
    assert np.mean(draws(dpp, 40, 100, mode)) == pytest.approx(226.2, abs=2)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_selector_passes_over_polynomials_out_of_range(scale):
    values, rng = scale * np.logspace(-3, 0, 300), np.random.RandomState(0)
    table = exact_sampling.elementary_symmetric_polynomials(values, 100)
    numbers = np.arange(300)[None]
    kept = [
        exact_sampling.k_dpp_eig_vecs_selector(values, numbers, 100, table, rng) for _ in range(40)
    ]
    assert np.mean(kept) == pytest.approx(226.2, abs=2)


@pytest.mark.parametrize("mode", [*EXACT, "E"])
@pytest.mark.parametrize("keyword", ["L", "L_gram_factor"])
def test_two_items_of_huge_quality(mode, keyword):
    X, quality = features(8, 7), np.array([1, 1, 1e8, 1, 1, 1e8, 1, 1])
    S, scaled = linear(X), X * quality[:, None]
    dpp = FiniteDPP("likelihood", **{keyword: linear(scaled) if keyword == "L" else scaled.T})
    if mode == "E":
        dpp.sample_mcmc_k_dpp(5, nb_iter=80_000, random_state=0)
    samples = dpp.list_of_samples[0][400::80] if mode == "E" else draws(dpp, 1000, 5, mode)
    distribution = {
        subset: p for subset, p in likelihood_distribution(S, 5).items() if {2, 5} <= set(subset)
    }
    assert_follows(
        samples, {subset: p / sum(distribution.values()) for subset, p in distribution.items()}
    )


@pytest.mark.parametrize("mode", [*EXACT, "Chol"])
class TestRandomSize:
    def test_a_complex_kernel(self, mode):
        dpp = FiniteDPP("correlation", K=np.array([[0.5, 0.3j], [-0.3j, 0.5]]))
        distribution = {(): 0.16, (0,): 0.34, (1,): 0.34, (0, 1): 0.16}
        assert_follows(draws(dpp, 1500, mode=mode), distribution)

    def test_a_negative_eigenvalue_is_refused_every_time(self, mode):
        lowest = re.escape(f"{np.linalg.eigvalsh(INDEFINITE)[0]:.9g}"[:6])
        dpp = FiniteDPP("likelihood", L=INDEFINITE)
        for _ in range(2):
            with pytest.raises(ValueError, match=lowest):
                dpp.sample_exact(mode)

    def test_a_correlation_kernel_out_of_range_is_refused(self, mode):
        with pytest.raises(ValueError, match=r"not all in \[0,1\]: one is 1.2"):
            FiniteDPP("correlation", K=[[0.7, 0.5], [0.5, 0.7]]).sample_exact(mode)

    def test_zero_and_huge_kernels(self, mode):
        assert FiniteDPP("likelihood", L=np.zeros((4, 4))).sample_exact(mode) == []
        samples = draws(FiniteDPP("likelihood", L=gram(12, 3) * 1e30), 20, mode=mode)
        assert {len(sample) for sample in samples} == {3}


def test_numpy_is_left_as_it_was():
    before = np.geterr()
    build("K").compute_L()
    assert np.geterr() == before


@pytest.mark.parametrize("scale", [0.1, 1e-200, 1e200])
def test_chains_start_and_move_at_any_scale(scale):
    dpp = FiniteDPP("likelihood", L=scale * np.eye(30))
    assert len(set(dpp.sample_mcmc_k_dpp(11, nb_iter=300, random_state=0))) == 11
    assert len({frozenset(state) for state in dpp.list_of_samples[0]}) > 100


@pytest.mark.parametrize("mode", ["AD", "AED"])
def test_chains_reach_the_full_and_the_empty_set(mode):
    for scale, size in ((1e200, 5), (1e-200, 0), (0, 0)):
        dpp = FiniteDPP("likelihood", L=scale * np.eye(5))
        assert len(dpp.sample_mcmc(mode, nb_iter=2000, random_state=0)) == size


@pytest.mark.parametrize("mode", ["E", "AD", "AED", "zonotope"])
def test_a_time_limit_ends_a_chain_on_a_real_state(mode, monkeypatch):
    dpp = build("A_zono" if mode == "zonotope" else "L")
    dpp.sample_mcmc(mode, size=3, nb_iter=7, T_max=1e6)
    ticks = iter(range(10**6))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    last = dpp.sample_mcmc(mode, size=3, nb_iter=10**12, T_max=5, random_state=0)
    whole, cut = dpp.list_of_samples
    assert len(whole) == 7
    assert 2 < len(cut) < 2000
    assert len(set(last)) == len(last)
    assert mode in ("AD", "AED") or len(last) == 3


@pytest.mark.parametrize("mode", ["E", "AED", "vfx", "alpha"])
def test_memory_is_linear_in_the_items(mode):
    def run(X):
        if mode in ("E", "AED"):
            FiniteDPP("likelihood", L_gram_factor=X.T).sample_mcmc(mode, size=4, nb_iter=300)
        else:
            FiniteDPP("likelihood", L_eval_X_data=(linear, X)).sample_exact_k_dpp(4, mode)

    X = features(30_000, 6)
    run(X[:50])
    tracemalloc.start()
    run(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * X.nbytes  # L would take 5,000 times as much as X


def one_warning(fragment, call):
    with pytest.warns(UserWarning, match=fragment) as caught:
        result = call()
    assert [warning.filename for warning in caught] == [__file__]
    return result


def test_a_chain_carries_on_with_an_indefinite_matrix():
    dpp = FiniteDPP("likelihood", L=INDEFINITE)
    assert len(one_warning("semidefinite", lambda: dpp.sample_mcmc_k_dpp(2))) == 2
    points = np.arange(9.0)
    distances = FiniteDPP("likelihood", L=abs(points[:, None] - points))
    assert len(set(one_warning("semidefinite", lambda: distances.sample_mcmc_k_dpp(3)))) == 3


@pytest.mark.parametrize("mode", ["E", "AD", "AED"])
def test_a_random_start_on_an_indefinite_matrix_has_a_positive_determinant(mode):
    matrix = L - 0.6 * np.eye(6)
    for seed in range(30):
        with pytest.warns(UserWarning, match="semidefinite"):
            chain = mcmc_sampling.dpp_sampler_mcmc(matrix, mode, random_state=seed)
        assert all(np.linalg.det(matrix[np.ix_(state, state)]) > 0 for state in chain)


@pytest.mark.parametrize("convert", [sparse.csr_array, pd.DataFrame, np.complex128])
def test_the_zonotope_chain_takes_any_container_of_real_numbers(convert):
    expected = mcmc_sampling.zonotope_sampler(THIN, random_state=0)
    assert mcmc_sampling.zonotope_sampler(convert(THIN), random_state=0) == expected


def test_the_zonotope_chain_refuses_a_complex_matrix():
    dpp = FiniteDPP("correlation", True, A_zono=THIN + 1j * THIN[::-1, ::-1])
    with pytest.raises(ValueError, match="needs a real A_zono"):
        dpp.sample_mcmc("zonotope")
    assert len(dpp.sample_mcmc("E")) == len(dpp.sample_exact()) == 4


def test_the_selector_takes_real_eigenvalues_of_a_complex_type():
    values, vectors = np.linalg.eigh(L)
    np.testing.assert_array_equal(
        exact_sampling.k_dpp_eig_vecs_selector(values + 1e-17j, vectors, 3, random_state=0),
        exact_sampling.k_dpp_eig_vecs_selector(values, vectors, 3, random_state=0),
    )


@pytest.mark.parametrize("mode", [*EXACT, "Chol"])
def test_a_factor_without_features_gives_the_empty_sample(mode):
    assert FiniteDPP("likelihood", L_gram_factor=THIN[:0]).sample_exact(mode) == []


def test_a_chain_notices_what_the_first_check_missed():
    matrix = np.eye(300)
    matrix[1::2, 1::2] += 2 * (1 - np.eye(150))
    dpp = FiniteDPP("likelihood", L=matrix)
    one_warning("semidefinite", lambda: dpp.sample_mcmc_k_dpp(9, nb_iter=50, random_state=0))


def test_a_chain_far_too_short_carries_on():
    dpp = FiniteDPP("likelihood", L=np.eye(200))
    assert len(one_warning("nb_iter", lambda: dpp.sample_mcmc_k_dpp(100))) == 100


def test_an_impossible_start_is_mended():
    sampler = mcmc_sampling.basis_exchange_sampler
    chain = one_warning("s_init", lambda: sampler(L, np.array([1, 1, 2])))
    assert {1, 2} < set(chain[0])
    for start in ([0, 6], [0.5], [[0, 1]]):
        with pytest.raises(ValueError, match="s_init"):
            sampler(L, start)


@pytest.mark.parametrize("mode", ["vfx", "alpha"])
def test_intermediate_sampling_at_the_edges(mode):
    def dpp(X, function=linear):
        return FiniteDPP("likelihood", L_eval_X_data=(function, X))

    for X in (THIN.T * 1e-50, THIN.T * 1e50, THIN.T.astype(np.float32), THIN.T.tolist()):
        process = dpp(X)
        assert [len(set(draw(process, size, mode))) for size in (2, 4, 0, 1)] == [2, 4, 0, 1]
        with pytest.raises(ValueError, match=r"size k=5 > rank=4.*diagonal"):
            draw(process, 5, mode)
    assert sorted(draw(dpp(THIN), 4, mode)) == [0, 1, 2, 3]
    assert dpp(np.zeros((4, 2))).sample_exact(mode) == []
    with pytest.raises(ValueError, match="NaN"):
        dpp(np.full((4, 2), np.nan)).sample_exact(mode)
    assert sorted(dpp(THIN * 1e9).sample_exact(mode)) == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="semidefinite"):
        dpp(THIN.T, lambda X, Y=None: np.tanh(3 * linear(X, Y)) ** 3).sample_exact(
            mode, random_state=0
        )


@settings(max_examples=40)
@given(
    n_items=st.integers(1, 25),
    rank=st.integers(1, 8),
    exponent=st.integers(-12, 12),
    dtype=st.sampled_from([np.float32, np.float64]),
    keyword=st.sampled_from(["L", "L_gram_factor"]),
    mode=st.sampled_from([*EXACT, "E"]),
)
def test_every_size_up_to_the_rank_and_no_more(n_items, rank, exponent, dtype, keyword, mode):
    X = features(n_items, rank, dtype) * dtype(10.0**exponent)
    dpp = FiniteDPP("likelihood", **{keyword: linear(X) if keyword == "L" else X.T})
    rank = min(rank, n_items)
    assert len(set(draw(dpp, rank, mode))) == rank
    with pytest.raises(ValueError, match=f"rank={rank}"):
        draw(dpp, rank + 1, mode)


@pytest.mark.parametrize("mode", [*EXACT, "E"])
@pytest.mark.parametrize("shape", [(3, 9), (9, 3)])
def test_nan_in_a_factor_is_named_as_it_stands(mode, shape):
    factor = features(*shape)
    factor[1, 2] = np.nan
    with pytest.raises(ValueError, match="NaN at row 1, column 2"):
        draw(FiniteDPP("likelihood", L_gram_factor=factor), 2, mode)


@pytest.mark.parametrize("scale", [1, 1e8])
def test_single_precision_noise_in_given_eigenvalues_is_not_rank(scale):
    pairs = np.linalg.eigh(gram(30, 5, np.float32) * np.float32(scale))
    with pytest.raises(ValueError, match="size k=8 > rank=5"):
        exact_sampling.k_dpp_eig_vecs_selector(*pairs, 8)
    for mode in [*EXACT, "E"]:
        assert len(draw(FiniteDPP("likelihood", L_eig_dec=pairs), 5, mode)) == 5
        with pytest.raises(ValueError, match="size k=8 > rank=5"):
            draw(FiniteDPP("likelihood", L_eig_dec=pairs), 8, mode)


@pytest.mark.parametrize("mode", [*EXACT, "E"])
def test_what_dppy_tolerates_is_accepted(mode):
    for matrix in (L * (1 + 5e-6 * np.tri(6, k=-1)), gram(6, 3) / 100 - 5e-9 * np.eye(6)):
        assert len(draw(FiniteDPP("likelihood", L=matrix), 3, mode)) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="there the allocation itself fails")
def test_a_dense_kernel_beyond_memory_is_refused_at_once():
    dpp = FiniteDPP("likelihood", L_eval_X_data=(linear, np.ones((2_000_000, 1))))
    with pytest.raises(MemoryError, match="'vfx'"):
        dpp.sample_exact("GS")
    assert len(dpp.sample_exact_k_dpp(1)) == 1
