import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from dppfast.dppy import random_matrices as rm
from dppfast.dppy.beta_ensembles import (
    CircularEnsemble,
    GinibreEnsemble,
    HermiteEnsemble,
    JacobiEnsemble,
    LaguerreEnsemble,
)
from tests.dppy.moments import assert_has_means, assert_lacks_means

N = 3


# Each gives the mean and variance of the sum of the points, and the mean of the sum of squares.
def hermite(beta, loc, scale):
    return N * loc, N * scale**2, N * loc**2 + scale**2 * N * (1 + beta * (N - 1) / 2)


def laguerre(beta, shape, scale):
    mean = scale * N * (shape + beta * (N - 1) / 2)
    return mean, scale * mean, scale * (shape + 1 + beta * (N - 1)) * mean


def jacobi(beta, a, b):
    """From Aomoto's integral, and an integration by parts."""
    first, second = (
        (a + (N - i) * beta / 2) / (a + b + (2 * N - i - 1) * beta / 2) for i in (1, 2)
    )
    mean, pairs, push = N * first, N * (N - 1) / 2 * first * second, a + 1 + beta * (N - 1)
    squares = (push * mean - beta * pairs) / (push + b)
    return mean, squares + 2 * pairs - mean**2, squares


def draws(ensemble, model, n_draws=2500, **arguments):
    rng, sample = np.random.RandomState(0), getattr(ensemble, f"sample_{model}_model")
    points = np.array([sample(size_N=N, random_state=rng, **arguments) for _ in range(n_draws)])
    if model == "full" and ensemble.beta == 4:
        points = np.take_along_axis(points, points.real.argsort(), axis=1)
        np.testing.assert_allclose(points[:, ::2], points[:, 1::2], atol=1e-9)
        return points[:, ::2]
    return points


def check_on_the_line(points, moments):
    def statistics(x):
        return np.c_[x.sum(1), (x.sum(1) - moments[0]) ** 2, (x**2).sum(1)]

    assert points.shape[1] == N
    assert_has_means(statistics(points), moments)


BANDED = [
    (HermiteEnsemble, hermite, {"loc": 1.0, "scale": 2.0}),
    (LaguerreEnsemble, laguerre, {"shape": 0.7, "scale": 3.0}),
    (JacobiEnsemble, jacobi, {"a": 0.6, "b": 2.5}),
]


@pytest.mark.parametrize("beta", [0, 0.5, 2, 7])
@pytest.mark.parametrize(("kind", "moments", "weight"), BANDED)
def test_banded_models_have_the_known_moments(kind, moments, weight, beta):
    check_on_the_line(draws(kind(beta), "banded", **weight), moments(beta, **weight))


@pytest.mark.parametrize(("kind", "moments", "weight"), BANDED)
def test_another_beta_fails(kind, moments, weight):
    with pytest.raises(AssertionError):
        check_on_the_line(draws(kind(1.5), "banded", **weight), moments(2, **weight))


@pytest.mark.parametrize("beta", [1, 2, 4])
def test_full_models_have_the_known_moments(beta):
    check_on_the_line(draws(HermiteEnsemble(beta), "full"), hermite(beta, 0, np.sqrt(2)))
    points = draws(LaguerreEnsemble(beta), "full", size_M=5)
    check_on_the_line(points, laguerre(beta, 1.5 * beta, 2))
    points = draws(JacobiEnsemble(beta), "full", size_M1=4, size_M2=7)
    check_on_the_line(points, jacobi(beta, beta, 2.5 * beta))


def circle_statistics(points, beta):
    trace = points.sum(1)
    values = np.c_[trace.real, trace.imag, (trace**2).real, abs(trace) ** 2]
    return values, [0, 0, 0, 2 * N / (beta * (N - 1) + 2)]


@pytest.mark.parametrize("beta", [0, 1, 2, 4])
@pytest.mark.parametrize("model", ["full", "banded"])
def test_circular_models_have_the_known_moments(model, beta):
    points = draws(CircularEnsemble(beta), model)
    np.testing.assert_allclose(abs(points), 1)
    assert_has_means(*circle_statistics(points, beta))
    assert_lacks_means(*circle_statistics(points, beta + 2))


def test_ginibre_has_the_known_moments():
    def statistics(z):
        return np.c_[abs(z.sum(1)) ** 2, (abs(z) ** 2).sum(1), ((abs(z) ** 2).sum(1) - 6) ** 2]

    # The squared moduli are independent gamma variables of shapes 1, 2 and 3 (Kostlan).
    points = draws(GinibreEnsemble(), "full")
    assert_has_means(statistics(points), [3, 6, 6])
    turned = points * np.exp(2j * np.pi * np.random.default_rng(0).random(points.shape))
    assert_lacks_means(statistics(turned), [3, 6, 6])


@pytest.mark.parametrize(
    ("ensemble", "arguments", "density"),
    [
        (HermiteEnsemble(3), {"loc": 5, "scale": 3}, rm.semi_circle_law),
        (
            LaguerreEnsemble(4),
            {"shape": 1202, "scale": 7},
            lambda x: rm.marcenko_pastur_law(x, 1000, 400),
        ),
        (
            JacobiEnsemble(1),
            {"size_M1": 600, "size_M2": 1500},
            lambda x: rm.wachter_law(x, 600, 1500, 400),
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_normalized_points_approach_the_limit(ensemble, arguments, density):
    points = ensemble.sample_banded_model(size_N=400, random_state=0, **arguments)
    assert ensemble.normalize_points(points) is points
    x = np.arange(-3000, 3001) / 1000
    cumulative = cumulative_trapezoid(density(x), x, initial=0)
    np.testing.assert_allclose(np.interp(points, x, cumulative), np.arange(400) / 400, atol=0.02)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(*[st.floats(1e-3, 1e3)] * 3, st.integers(1, 30))
def test_points_stay_in_the_support(a, b, beta, size):
    rng = np.random.default_rng(0)
    points = rm.mu_ref_beta_sampler_tridiag(a, b, beta, size, rng)
    assert len(points) == size
    assert np.all(np.diff(np.r_[0, points, 1]) >= 0)
    assert rm.mu_ref_gamma_sampler_tridiag(a, b, beta, size, rng).min() >= 0
    np.testing.assert_allclose(abs(rm.mu_ref_unif_unit_circle_sampler_quindiag(3, size, rng)), 1)


@pytest.mark.parametrize("kind", [HermiteEnsemble, LaguerreEnsemble, JacobiEnsemble])
@pytest.mark.parametrize("model", ["sample_full_model", "sample_banded_model"])
@pytest.mark.parametrize("beta", [1, 4])
def test_the_state_is_that_of_dppy(kind, model, beta):
    ours = kind(beta)
    theirs = getattr(pytest.importorskip("dppy.beta_ensembles"), kind.__name__)(beta)
    assert vars(ours) == vars(theirs)
    points = getattr(ours, model)()
    assert points is ours.list_of_samples[-1]
    assert points.shape == getattr(theirs, model)().shape
    np.testing.assert_allclose(*(each.normalize_points(points.copy()) for each in (ours, theirs)))
    ours.flush_samples()
    theirs.flush_samples()
    assert vars(ours) == vars(theirs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HermiteEnsemble(-1), "at least 0"),
        (lambda: HermiteEnsemble(np.nan), "finite"),
        (lambda: HermiteEnsemble(3).sample_full_model(), "1, 2 or 4"),
        (lambda: HermiteEnsemble().sample_banded_model(size_N=0), "at least 1"),
        (lambda: LaguerreEnsemble().sample_full_model(10, 5), "size_M must be at least"),
        (lambda: LaguerreEnsemble(0).sample_full_model(), "banded model"),
        (lambda: JacobiEnsemble().sample_banded_model(a=0), "a must be positive"),
        (lambda: CircularEnsemble(1.5), "whole"),
        (lambda: CircularEnsemble().sample_full_model(haar_mode="qr"), "'QR'"),
        (lambda: GinibreEnsemble(1), "beta 2"),
        (lambda: rm.jacobi_sampler_full(1, 1, 3), "at least N"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
