import numpy as np
import pytest

from dppfast.dppy import bless, exact_sampling, intermediate_sampling
from tests.dppy.cases import build, linear

X = np.random.RandomState(0).randn(400, 8)


def exact_scores(ridge):
    return np.einsum("ij,ji->i", X, np.linalg.solve(X.T @ X + ridge * np.eye(8), X.T))


@pytest.mark.parametrize("prefix", ["vfx", "alpha_dpp"])
def test_set_up_for_a_mean_size_then_loop(prefix):
    set_up = getattr(intermediate_sampling, f"{prefix}_sampling_precompute_constants")
    loop = getattr(intermediate_sampling, f"{prefix}_sampling_do_sampling_loop")
    rng = np.random.RandomState(0)
    info = set_up(X, linear, rng, desired_expected_size=3)
    results = [loop(X, linear, info, rng) for _ in range(100)]
    assert {len(result) for result in results} == {2 if prefix == "vfx" else 3}
    assert np.mean([len(result[0]) for result in results]) == pytest.approx(3, abs=1)
    assert sum(result[1] for result in results) > 0


@pytest.mark.parametrize(
    ("sampler", "k_sampler"),
    [
        (exact_sampling.dpp_vfx_sampler, exact_sampling.k_dpp_vfx_sampler),
        (exact_sampling.alpha_dpp_sampler, exact_sampling.alpha_k_dpp_sampler),
    ],
)
def test_a_set_up_is_reused_only_for_the_same_distribution(sampler, k_sampler):
    sample, info = k_sampler(2, None, X, linear, 0)
    assert len(sample) == 2
    assert k_sampler(2, info, X, linear, 1)[1] is info
    assert len(sampler(info, X, linear, 2)[0]) >= 7


@pytest.mark.parametrize("mode", ["vfx", "alpha"])
def test_tuning_keywords(mode):
    seen = []
    tuning = {"q_func" if mode == "vfx" else "r_func": lambda size: seen.append(size) or 9.0}
    sample = build("function").sample_exact_k_dpp(
        2, mode, max_iter=500, nb_iter_bless=2, rls_oversample_bless=5, early_stop=True, **tuning
    )
    assert len(sample) == 2
    assert seen
    for keyword in ("max_iter", "max_iter_size_rejection", "rls_oversample_bless"):
        with pytest.raises(ValueError, match=keyword):
            build("function").sample_exact_k_dpp(2, mode, **{keyword: 0})


def test_dictionaries_estimate_the_scores():
    rng = np.random.RandomState(0)
    first = bless.bless(X, linear, 400.0, 20, rng)
    second = bless.reduce_lambda(X, linear, first, 100.0, rng)
    for dictionary, ridge in ((first, 400), (second, 100)):
        ratios = bless.estimate_rls_bless(dictionary, X, linear, ridge) / exact_scores(ridge)
        assert 0.5 < ratios.min() < ratios.max() < 2
        assert (dictionary.lam, dictionary.rls_oversample) == (ridge, 20)
        assert len(dictionary.idx) == len(dictionary.probs) < 200
        np.testing.assert_array_equal(dictionary.X, X[dictionary.idx])


def test_a_full_dictionary_gives_the_exact_scores():
    everything = bless.CentersDictionary(np.arange(400), X, np.ones(400), 1.0, 1.0)
    np.testing.assert_allclose(bless.estimate_rls_bless(everything, X, linear, 2), exact_scores(2))


def test_bless_size_brackets_the_ridge():
    largest, smallest, dictionary = bless.bless_size(X, linear, 4, 10, random_state=0)
    assert exact_scores(largest).sum() < 4 < exact_scores(smallest).sum()
    assert dictionary.lam == smallest
