import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dppfast import sample_projection
from dppfast.fermions import jastrow_log_weights, reweighted_mean
from tests.enumeration import marginal_distribution

N_SITES = 5


def occupations(sites):
    return np.eye(N_SITES)[np.asarray(sites)].sum(axis=-2)


@pytest.mark.parametrize("general", [False, True])
def test_slater_jastrow_average_against_enumeration(general):
    rng = np.random.default_rng(0)
    U = np.linalg.qr(rng.normal(size=(N_SITES, 3)))[0]
    v = rng.uniform(0, 0.3, (N_SITES, N_SITES)) + 0.4 * np.eye(N_SITES) if general else 1.5
    ups, downs = marginal_distribution(U @ U.T, 3), marginal_distribution(U[:, :2] @ U[:, :2].T, 2)
    doubles, weights, logs, pairs = [], [], [], []
    for up, p_up in ups.items():
        for down, p_down in downs.items():
            n = occupations(up) + occupations(down)
            doubles.append(np.sum(n == 2))
            logs.append(-n @ v @ n if general else -v * doubles[-1])
            weights.append(p_up * p_down * np.exp(logs[-1]))
            pairs.append((up, down))
    np.testing.assert_allclose(jastrow_log_weights(*zip(*pairs, strict=True), v), logs)

    up = sample_projection(U, 20_000, random_state=0)
    down = sample_projection(U[:, :2], 20_000, random_state=1)
    values = (occupations(up) * occupations(down)).sum(axis=1)
    estimate, error, _ = reweighted_mean(values, jastrow_log_weights(up, down, v))
    exact = np.average(doubles, weights=weights)
    assert abs(estimate - exact) < 4 * error < abs(values.mean() - exact)


def test_jastrow_shapes():
    assert jastrow_log_weights([0, 1], [1, 2], 2.0) == -2
    assert jastrow_log_weights([0, 1], [], np.eye(2)) == -2
    assert jastrow_log_weights([[[10**15], [3]]], [[[10**15]]], 1).tolist() == [-1]


@pytest.mark.parametrize(
    ("up", "down", "v", "message"),
    [
        ([[0], [1]], [[0]], 1, "equally many"),
        ([[1, 0, 1]], [[0]], 1, "not each site's occupation"),
        ([[0.5]], [[0]], 1, "integers from zero"),
        ([[0]], [[-1]], 1, "integers from zero"),
        ([[0], [1, 2]], [[0], [1]], 1, "differ in length"),
        ([[[0, 1]]], [[0]], 1, "ravel_multi_index"),
        ([[0]], [[2]], np.eye(2), "covers only 2 sites"),
        ([[0]], [[0]], [1, 2], "square matrix"),
        ([[0]], [[0]], [[np.nan]], r"v\[0, 0\] is nan"),
        ([[0]], [[0]], 1j, "real numbers"),
    ],
)
def test_jastrow_refuses(up, down, v, message):
    with pytest.raises(ValueError, match=message):
        jastrow_log_weights(up, down, v)


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=40), st.floats(-1e300, 1e300))
def test_equal_weights_of_any_size_give_the_plain_mean(values, log_weight):
    n = len(values)
    expected = np.mean(values), np.std(values, ddof=1) / np.sqrt(n), n
    assert reweighted_mean(values, np.full(n, log_weight)) == pytest.approx(expected, abs=1e-9)


def test_standard_error_matches_the_scatter():
    draws = np.random.default_rng(0).normal(size=(1000, 2000))
    estimates, errors, sizes = np.transpose([reweighted_mean(x, 0.7 * x) for x in draws])
    assert estimates.mean() == pytest.approx(0.7, abs=0.005)
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.1)
    assert sizes.mean() == pytest.approx(2000 * np.exp(-0.49), rel=0.02)


def test_several_complex_observables():
    rng = np.random.default_rng(0)
    values, logs = rng.normal(size=(50, 2, 3, 2)) @ [1, 1j], rng.random(50)
    together, alone = reweighted_mean(values, logs), reweighted_mean(values[:, 1, 2], logs)
    np.testing.assert_allclose(together.estimate, np.average(values, 0, np.exp(logs)))
    assert together.standard_error[1, 2] == pytest.approx(alone.standard_error)


def test_a_sample_without_weight_is_left_out():
    assert reweighted_mean([1, 3, np.nan], [0, 0, -np.inf]) == (2, 1, 2)


def test_collapse_warns_and_claims_no_precision():
    with pytest.warns(UserWarning, match="effective sample size of 1 out of 100"):
        assert reweighted_mean(np.arange(100), 1e4 * np.arange(100)) == (99, np.inf, 1)


@pytest.mark.parametrize(
    ("values", "logs", "message"),
    [
        ([1, 2], [0], r"got \(1,\) and \(2,\)"),
        ([], [], "no sample"),
        ([1], [-np.inf], "no sample"),
        ([1, 2], [0, np.nan], r"log_weights\[1\] is nan"),
        ([1, 2], [np.inf, 0], r"log_weights\[0\] is inf"),
        ([[1, 2], [np.nan, 1]], [0, 0], r"values\[1, 0\] is nan"),
    ],
)
def test_reweighted_mean_refuses(values, logs, message):
    with pytest.raises(ValueError, match=message):
        reweighted_mean(values, logs)
