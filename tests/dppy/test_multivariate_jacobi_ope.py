import pickle
import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import eval_jacobi, roots_jacobi

from dppfast.dppy._algorithms.continuous import jacobi_ensemble
from dppfast.dppy.multivariate_jacobi_ope import MultivariateJacobiOPE
from tests.dppy.moments import assert_has_means, assert_lacks_means

SQUARE = [[0.5, -0.3], [-0.1, 0.2]]


def functions(x):
    return np.stack([x[..., 0], x[..., -1] ** 2, np.cos(3 * x.sum(-1))], axis=-1)


def statistics(dpp, samples):
    """Sums of `functions` and their squared errors, with the exact means by Gauss quadrature."""
    rules = [roots_jacobi(dpp.deg_max + 15, a, b) for a, b in dpp.jacobi_params]
    nodes, weights = (np.array(list(product(*part))) for part in zip(*rules, strict=True))
    basis = eval_jacobi(np.array(dpp.ordering), *dpp.jacobi_params.T, nodes[:, None]).prod(-1)
    basis *= np.sqrt(weights.prod(1))[:, None]
    basis /= np.linalg.norm(basis, axis=0)
    f, intensity = functions(nodes), (basis**2).sum(1)
    means = intensity @ f
    variances = intensity @ f**2 - [np.sum((basis.T * column @ basis) ** 2) for column in f.T]
    sums = functions(np.array(samples)).sum(1)
    return np.c_[sums, (sums - means) ** 2], np.r_[means, variances]


@pytest.mark.parametrize(
    ("size", "exponents", "tridiagonal"),
    [
        (1, SQUARE, False),
        (5, SQUARE, False),
        (40, SQUARE, False),  # more than one run of SIMD lanes
        (6, [[-0.5, -0.5], [0.5, -0.5]], False),
        (11, [[0.5, 0.5], [0, 0], [-0.5, 0.2]], False),
        (7, [[0.4, -0.2]], False),
        (7, [[0.4, -0.2]], True),
        (4, [[3.0, -0.8]], False),
    ],
)
def test_linear_statistics_have_the_exact_mean_and_variance(size, exponents, tridiagonal):
    dpp, rng = MultivariateJacobiOPE(size, exponents), np.random.RandomState(0)
    samples = [dpp.sample(1, rng, tridiagonal) for _ in range(3000)]  # one trial must not bind
    assert samples[0].shape == (size, len(exponents))
    assert_has_means(*statistics(dpp, samples))


def test_rounds_that_span_few_of_the_dimensions_keep_the_distribution(monkeypatch):
    monkeypatch.setattr(jacobi_ensemble, "_PANEL", 3)
    dpp, rng = MultivariateJacobiOPE(10, SQUARE), np.random.RandomState(0)
    assert_has_means(*statistics(dpp, [dpp.sample(random_state=rng) for _ in range(3000)]))


@pytest.mark.parametrize("exponents", [SQUARE, [[3.0, -0.8]]])
def test_independent_proposals_have_the_right_mean_but_fail_on_the_variance(exponents):
    dpp, rng = MultivariateJacobiOPE(4, exponents), np.random.default_rng(0)
    points = [dpp.sample_chain_rule_proposal(random_state=rng) for _ in range(6000)]
    values, exact = statistics(dpp, np.reshape(points, (1500, 4, -1)))
    assert_has_means(values[:, :3], exact[:3])
    assert_lacks_means(values, exact)


def test_a_seed_fixes_the_sample_and_survives_pickling():
    dpp = MultivariateJacobiOPE(9, SQUARE)
    first = dpp.sample(random_state=1)
    assert b"dppfast.core" not in pickle.dumps(dpp)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(dpp)).sample(random_state=1), first)
    assert not np.array_equal(dpp.sample(random_state=2), first)


def test_many_dimensions():
    sample = MultivariateJacobiOPE(20, np.zeros((300, 2))).sample(random_state=0)
    assert sample.shape == (20, 300)
    assert abs(sample[:, :290].var() - 1 / 3) < 0.02  # these axes have degree 0, so are uniform


@pytest.mark.parametrize(("size", "exponents"), [(2, SQUARE), (30, SQUARE), (9, [[0.1, 0.3]])])
def test_values_and_attributes_are_those_of_dppy(size, exponents):
    module = pytest.importorskip("dppy.multivariate_jacobi_ope")
    theirs = module.MultivariateJacobiOPE(size, np.array(exponents))
    ours = MultivariateJacobiOPE(size, exponents)
    for name, value in vars(theirs).items():
        np.testing.assert_allclose(getattr(ours, name), value, err_msg=name)
    X = np.random.default_rng(0).uniform(-1, 1, (4, ours.dim))
    for name, *arguments in [
        ("eval_w", X),
        ("eval_w", X[0]),
        ("eval_multiD_polynomials", X),
        ("K", X),
        ("K", X[0], X),
        ("K", X, None, True),
        ("K", X[0], X, True),
    ]:
        expected = getattr(theirs, name)(*arguments)
        np.testing.assert_allclose(getattr(ours, name)(*arguments), expected, strict=True)


@pytest.mark.parametrize(
    ("size", "exponents", "message"),
    [
        (0, SQUARE, "N must"),
        (2.0, SQUARE, "N must"),
        (2, [0, 0], "shape"),
        (2, [[-1, 0]], "above -1"),
        (2, [[np.nan, 0]], "finite"),
        (2, [[0.6, 0], [0, 0]], "0.5"),
    ],
)
def test_bad_arguments_are_named(size, exponents, message):
    with pytest.raises(ValueError, match=message):
        MultivariateJacobiOPE(size, exponents)


def test_points_of_another_dimension_are_refused():
    with pytest.raises(ValueError, match="2 coordinates"):
        MultivariateJacobiOPE(3, SQUARE).K(np.zeros((2, 3)))


def test_the_example_converges_faster_than_monte_carlo():
    rates = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "integration.py"))["rates"]
    assert rates["Monte Carlo"] == pytest.approx(-0.5, abs=0.08)
    assert rates["Jacobi ensemble"] == pytest.approx(-0.75, abs=0.08)
