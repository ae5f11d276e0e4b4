import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from dppfast.fermions import autocorrelation_time


def ar1(memory, length, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=length))


def exact_time(memory):
    return (1 + memory) / (1 - memory)


@pytest.mark.parametrize("memory", [-0.5, 0, 0.5, 0.9, 0.98])
def test_ar1(memory):
    assert autocorrelation_time(ar1(memory, 400_000)) == pytest.approx(exact_time(memory), rel=0.1)


def test_a_slow_mode_under_noise_is_not_cut_off():
    slow = ar1(0.99, 1_000_000)
    chain = slow / slow.std() + 3 * ar1(0, len(slow), seed=1)
    assert autocorrelation_time(chain) == pytest.approx(0.9 + 0.1 * exact_time(0.99), rel=0.15)


@given(st.integers(-250, 250), st.floats(-1e6, 1e6))
def test_units_do_not_matter(exponent, offset):
    chain = ar1(0.5, 1000)
    rescaled = autocorrelation_time((chain + offset) * 10.0**exponent)
    assert rescaled == pytest.approx(autocorrelation_time(chain))


def test_a_chain_that_varies_only_in_its_last_bit():
    steps = (ar1(0.8, 20_000) > 0).astype(float)
    assert autocorrelation_time(1 + 2.0**-52 * steps) == pytest.approx(autocorrelation_time(steps))


def test_short_chain_warns():
    with pytest.warns(UserWarning, match="too short"):
        autocorrelation_time(ar1(0.99, 300))


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        ([0.1] * 100, "constant"),
        ([1], "two or more"),
        (np.eye(3), "one-dimensional"),
        ([1, np.nan, 2], r"chain\[1\] is nan"),
        ([1j, 2], "real numbers"),
    ],
)
def test_refuses(chain, message):
    with pytest.raises(ValueError, match=message):
        autocorrelation_time(chain)
