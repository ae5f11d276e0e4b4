"""Every mode against enumeration."""

import numpy as np
import pytest

from dppfast.dppy import exact_sampling
from dppfast.dppy.finite_dpps import FiniteDPP
from tests.dppy.cases import FORMS, P, U, build, distribution, draws
from tests.enumeration import (
    assert_departs,
    assert_follows,
    likelihood_distribution,
    marginal_distribution,
)

pytestmark = pytest.mark.filterwarnings("ignore:Weird setting")


@pytest.mark.parametrize("size", [None, 3])
@pytest.mark.parametrize("mode", ["auto", "GS"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form(form, mode, size):
    assert_follows(draws(build(form), 1000, size, mode), distribution(form, size))


def test_that_many_draws_expose_a_kernel_half_as_large_again():
    dpp = FiniteDPP("likelihood", L=1.5 * FORMS["L"][3])
    assert_departs(draws(dpp, 1000), distribution("L"))


@pytest.mark.parametrize(
    ("form", "mode", "size"),
    [
        ("L", "FFS", 2),
        ("L", "GS_bis", 2),
        ("L", "KuTa12", None),
        ("K", "Chol", None),
        ("thin factor", "Chol", None),
        ("projection K", "Chol", None),
        ("projection K_eig_dec", "Schur", None),
        ("projection L", "Chol", 2),
        ("function", "vfx", None),
        ("function", "vfx", 2),
        ("function", "alpha", None),
        ("function", "alpha", 2),
    ],
)
def test_every_other_exact_mode(form, mode, size):
    assert_follows(draws(build(form), 1000, size, mode), distribution(form, size))


@pytest.mark.parametrize("mode", ["auto", "GS"])
def test_a_prefix_is_a_marginal(mode):
    samples = draws(build("projection K_eig_dec"), 2000, mode=mode)
    assert_follows([sample[:2] for sample in samples], likelihood_distribution(P, 2))
    assert_departs([sorted(sample)[:2] for sample in samples], likelihood_distribution(P, 2))


@pytest.mark.parametrize("mode", ["vfx", "alpha"])
def test_intermediate_samples_come_in_random_order(mode):
    share = np.mean([a < b for a, b in draws(build("function"), 100, 2, mode)])
    assert 0.3 < share < 0.7


@pytest.mark.parametrize("form", FORMS)
def test_exchange_chain_on_every_form(form):
    dpp = build(form)
    dpp.sample_mcmc_k_dpp(3, nb_iter=40_000, random_state=0)
    assert_follows(dpp.list_of_samples[0][40::40], distribution(form, 3))


@pytest.mark.parametrize("mode", ["AD", "AED"])
@pytest.mark.parametrize("form", ["L", "K", "thin factor"])
def test_chains_of_varying_size(form, mode):
    dpp = build(form)
    dpp.sample_mcmc(mode, nb_iter=100_000, random_state=0)
    assert_follows(dpp.list_of_samples[0][80::80], distribution(form))


def test_a_kernel_that_is_not_symmetric():
    skew = np.triu(np.ones((4, 4)), 1)
    L = 0.5 * np.eye(4) + skew - skew.T
    K, rng = L @ np.linalg.inv(L + np.eye(4)), np.random.default_rng(0)
    samples = [exact_sampling.dpp_sampler_generic_kernel(K, rng)[0] for _ in range(2000)]
    assert_follows(samples, likelihood_distribution(L))
    assert_departs(samples, marginal_distribution((K + K.T) / 2))


@pytest.mark.parametrize(
    ("sampler", "matrix"),
    [(exact_sampling.proj_dpp_sampler_eig, U), (exact_sampling.proj_dpp_sampler_kernel, P)],
)
def test_low_level_samplers_offer_ffs(sampler, matrix):
    rng = np.random.RandomState(0)
    assert_follows(
        [sampler(matrix, "FFS", 2, rng) for _ in range(600)], likelihood_distribution(P, 2)
    )
