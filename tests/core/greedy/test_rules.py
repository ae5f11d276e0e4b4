"""`select` with items forced in or out, quotas, gains and random picks, against determinants."""

from collections import Counter
from datetime import UTC, date, datetime
from itertools import permutations, product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.metrics.pairwise import pairwise_kernels

from dppfast import DPPWarning, rerank, select
from dppfast.core.greedy import blocked
from dppfast.core.neighbors import neighbor_features
from tests.enumeration import assert_departs, assert_follows

pytestmark = pytest.mark.filterwarnings("error")


def gains_after(L, picks, window):
    """Each item's gain, from a pseudo-inverse so that the picks may be dependent."""
    recent = picks[max(0, len(picks) + 1 - (window or len(L) + 1)) :]
    inverse = np.linalg.pinv(L[np.ix_(recent, recent)], rcond=1e-12, hermitian=True)
    return (L - L[:, recent] @ inverse @ L[recent]).diagonal().real


def allowed(picks, n_items, exclude, groups, quota):
    taken = Counter(groups[item] for item in picks)
    return [i for i in range(n_items) if i not in [*picks, *exclude] and taken[groups[i]] < quota]


def plain_greedy(L, size, include, exclude, groups, quota, window):
    picks, gains = [], []
    for position in range(size):
        gain, left = gains_after(L, picks, window), allowed(picks, len(L), exclude, groups, quota)
        if position < len(include):
            picks.append(include[position])
        else:
            picks.append(left[np.argmax(gain[left] >= gain[left].max() * (1 - 1e-10))])
        gains.append(gain[picks[-1]])
    return picks, gains


def case_of(kernel, X, size):
    """What to pass to `select`, and the similarity that it stands for."""
    if kernel == "neighbors":
        features = neighbor_features(X, size, None)[0]
        return X, kernel, features @ features.T
    if kernel == "projection":
        U = np.linalg.qr(X[:, :9])[0]
        return U, kernel, U @ U.T
    if kernel == "marginal":
        return X @ X.T @ np.linalg.inv(np.eye(len(X)) + X @ X.T), kernel, X @ X.T
    named = {"sparse": (sparse.csr_array(X), "linear"), "precomputed": (X @ X.T, "precomputed")}
    if kernel in named:
        return *named[kernel], X @ X.T
    return X, kernel, pairwise_kernels(X, metric=kernel)


@pytest.mark.parametrize(
    "kernel",
    [
        *["linear", "cosine", "sparse", "precomputed", "marginal", "projection"],
        *["rbf", "laplacian", "neighbors"],
    ],
)
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    n_included=st.integers(0, 4),
    n_excluded=st.integers(0, 3),
    quota=st.sampled_from([2, 3, 99]),
    ridge=st.sampled_from([0, 0, 0.1]),
    window=st.sampled_from([None, None, 1, 2, 4]),
    has_copy=st.booleans(),
)
def test_every_combination_is_plain_greedy(
    kernel, seed, n_included, n_excluded, quota, ridge, window, has_copy
):
    rng, size = np.random.default_rng(seed), 7
    X, order = rng.normal(size=(16, 10)), rng.permutation(16).tolist()
    include, exclude = order[:n_included], order[16 - n_excluded :]
    if has_copy and n_included > 1:
        X[include[1]] = X[include[0]]
    groups, quality = rng.permutation(np.arange(16) % 4), np.exp(0.5 * rng.normal(size=16))
    assume(max(Counter(groups[include]).values(), default=0) <= quota)
    if kernel in ("marginal", "projection"):
        quality, ridge = None, 0
    data, name, similarity = case_of(kernel, X, size)
    weights = np.ones(16) if quality is None else quality
    L = (similarity + ridge * np.eye(16)) * np.outer(weights, weights)
    picks, gains = select(
        data,
        size,
        kernel=name,
        quality=quality,
        ridge=ridge,
        window=window,
        include=include,
        exclude=exclude,
        groups=groups,
        quotas=quota,
        return_gains=True,
    )
    expected, expected_gains = plain_greedy(L, size, include, exclude, groups, quota, window)
    assert picks.tolist() == expected
    np.testing.assert_allclose(gains, expected_gains, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("kernel", ["linear", "precomputed"])
@pytest.mark.parametrize("randomize", [False, True])
def test_included_items_may_exceed_the_rank(kernel, randomize):
    X = np.random.default_rng(0).normal(size=(30, 3))
    X[10:15] = X[:5] = 10 * X[:5]
    data = X if kernel == "linear" else X @ X.T
    picks, gains = select(
        data, 25, kernel=kernel, include=range(5), randomize=randomize, return_gains=True
    )
    assert picks[:5].tolist() == [0, 1, 2, 3, 4]
    assert sorted(picks[5:]) == [*range(5, 10), *range(15, 30)]
    np.testing.assert_allclose(gains[:3].prod(), np.linalg.det(X[:3]) ** 2)
    assert not gains[3:].any()


def test_the_rules_hold_once_only_empty_rows_are_left():
    X, groups = np.diag([1.0, 1, 0, 0, 0, 0]), list("aaabbc")
    picks = select(X, 4, exclude=[3], groups=groups, quotas={"a": 2, "elsewhere": 1})
    assert picks.tolist() == [0, 1, 4, 5]


@pytest.mark.parametrize(
    "groups",
    [
        [1, 1, "1", "1"],
        [(0, 1), (0, 1), (1, 0), (1, 0)],
        np.array([np.nan, np.nan, 2, 2]),
        pd.Series(["a", "a", None, None], index=[3, 2, 1, 0], dtype="category"),
        [np.float32("nan"), None, 2, 2.0],
        [pd.NaT, np.datetime64("NaT", "s"), "a", np.str_("a")],
        [(np.array(0), 1), (np.array(0), 1), (1, 0), (1, 0)],
        np.array([0, 0, 1, 1], "datetime64[ns]"),
    ],
)
def test_labels_of_any_kind(groups):
    assert select(np.diag([4, 3, 2, 1]), 2, groups=groups, quotas=1).tolist() == [0, 2]


class Tensor:
    """Like a scalar of PyTorch, it hashes by identity."""

    def __init__(self, value):
        self.item = lambda: value


DAYS = np.array(["2024-01-01"] * 2 + ["2024-01-02"] * 2, "datetime64[ns]")


@pytest.mark.parametrize(
    ("groups", "key"),
    [
        (list(map(Tensor, [0, 0, 1, 1])), 0),
        ([0, 0, 1, 1], Tensor(0)),
        (list(np.array([0, 0, 1, 1], np.int8)), 0),
        (list(pa.array(["a", "a", "b", "b"])), "a"),
        (pa.array(["a", "a", "b", "b"]), np.str_("a")),
        (pl.Series(["a", "a", "b", "b"], dtype=pl.Categorical), "a"),
        (pd.Series([1, 1, 2, None], dtype="Int64"), 1),
        (np.array([np.nan, np.nan, 2, 2]), float("nan")),
        *product(
            [
                *(DAYS, list(DAYS), DAYS.astype("datetime64[D]"), pl.Series(DAYS), pa.array(DAYS)),
                *(pd.Series(DAYS), pd.Series(DAYS).dt.date, pd.Series(DAYS).dt.tz_localize("UTC")),
            ],
            [pd.Timestamp(DAYS[0]), DAYS[0], date(2024, 1, 1), datetime(2024, 1, 1, tzinfo=UTC)],
        ),
        (np.array([1, 1, 2, 2], "datetime64[ns]"), pd.Timestamp(1)),
        (DAYS - DAYS[0], pd.Timedelta(0)),
    ],
)
def test_a_quota_holds_whichever_library_made_its_label(groups, key):
    X, rules = np.diag([4.0, 3, 2, 1]), {"groups": groups, "quotas": {key: 1}}
    assert select(X, 2, **rules).tolist() == [0, 2]
    assert rerank(X, [4, 3, 2, 1], 2, **rules).tolist() == [0, 2]


def test_labels_from_pytorch():
    torch = pytest.importorskip("torch")
    labels, X = torch.tensor([0, 0, 1, 1]), np.eye(4)
    assert select(X, 2, groups=list(labels), quotas=1).tolist() == [0, 2]
    batch = rerank([X, X], [[4, 3, 2, 1]] * 2, 2, groups=[labels, labels], quotas={labels[0]: 1})
    np.testing.assert_array_equal(batch, [[0, 2]] * 2)


def test_rerank_warns_only_of_quotas_that_no_pool_could_match():
    assert rerank(np.eye(2), [2, 1], 2, groups=[1, 1], quotas={2: 1}).tolist() == [0, 1]
    with pytest.warns(DPPWarning, match="it has '1', and groups has such labels as 1"):
        rerank(np.eye(2), [2, 1], 2, groups=[1, 1], quotas={"1": 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include": [0], "exclude": [0]}, "Item 0 is both"),
        ({"include": [0, 1, 2]}, "from 3 to 4"),
        ({"exclude": [0, 1, 2]}, "from 0 to 1"),
        ({"include": [4]}, "item 4"),
        ({"groups": list("aabb")}, "go together"),
        ({"quotas": 1}, "go together"),
        ({"groups": list(np.eye(4)), "quotas": 1}, "one number, string or date"),
        ({"groups": list("aab"), "quotas": 1}, "one label for each item"),
        ({"groups": list("aaaa"), "quotas": 1}, "allow only 1 items"),
        ({"groups": list("aaab"), "quotas": 1, "exclude": [3]}, "allow only 1 items"),
        ({"groups": list("aabb"), "quotas": 1, "include": [0, 1]}, "group 'a', whose quota is 1"),
        ({"groups": [1, 1, 2, 2], "quotas": {"1": 1}}, "no label that is in groups"),
        ({"groups": list("aabb"), "quotas": {"a": 0.5}}, r"quotas\['a'\] must be an integer"),
        ({"randomize": True, "random_state": -1}, "random_state"),
    ],
)
def test_rules_that_cannot_hold_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        select(np.eye(4), 2, **options)


def pivoting_distribution(L, size, include, exclude, groups, quota, window):
    """The distribution of the subset, summed over the orders in which its items can be drawn."""
    distribution = Counter()
    for order in permutations(sorted(set(range(len(L))) - set(include)), size - len(include)):
        picks, chance = list(include), 1.0
        for item in order:
            gain, left = (
                gains_after(L, picks, window),
                allowed(picks, len(L), exclude, groups, quota),
            )
            chance *= gain[item] / gain[left].sum() if item in left else 0.0
            picks.append(item)
        distribution[tuple(sorted(picks))] += chance
    return distribution


@pytest.mark.parametrize(
    ("kernel", "in_blocks", "options"),
    [
        ("linear", False, {}),
        ("neighbors", False, {"window": 2, "groups": [0, 0, 0, 1, 1, 2, 2], "quotas": 2}),
        ("cosine", True, {"ridge": 0.1}),
        ("rbf", True, {"include": [2], "exclude": [0]}),
        ("precomputed", True, {"include": [5]}),
    ],
)
def test_random_picks_follow_their_gains(kernel, in_blocks, options, monkeypatch):
    monkeypatch.setattr(blocked, "_MIN_ROWS", 2 if in_blocks else 99)
    monkeypatch.setattr(blocked, "_CALL_WORK", 0)
    rng = np.random.default_rng(0)
    X, quality = rng.normal(size=(7, 3)), rng.uniform(1, 2, 7)
    data, name, similarity = case_of(kernel, X, 3)
    L = (similarity + options.get("ridge", 0) * np.eye(7)) * np.outer(quality, quality)
    rules = {"include": [], "exclude": [], "groups": [0] * 7, "quotas": 7, "window": None}
    rules = [options.get(key, usual) for key, usual in rules.items()]
    request = {"kernel": name, "randomize": True, "random_state": rng, **options}
    draws = [select(data, 3, quality=quality, **request) for _ in range(1500)]
    assert_follows(draws, pivoting_distribution(L, 3, *rules))
    assert_departs(draws, pivoting_distribution(L / np.outer(quality, quality), 3, *rules))


@pytest.mark.parametrize("kernel", ["linear", "sparse", "precomputed", "rbf", "laplacian"])
def test_picks_drawn_in_blocks_repeat_and_have_their_gains(kernel, monkeypatch):
    monkeypatch.setattr(blocked, "_MIN_ROWS", 2)
    monkeypatch.setattr(blocked, "_CALL_WORK", 0)
    X = np.repeat(np.random.default_rng(0).normal(size=(6, 30)), 3, axis=0)
    data, name, L = case_of(kernel, X, 12)
    request = {"kernel": name, "include": [3, 4], "exclude": [7], "randomize": True}
    picks, gains = select(data, 17, **request, random_state=1, return_gains=True)
    assert sorted(picks) == sorted(set(range(18)) - {7})
    assert set(picks[:7] // 3) == set(range(6))
    expected = [gains_after(L, picks[:i].tolist(), None)[picks[i]] for i in range(17)]
    np.testing.assert_allclose(gains, expected, atol=1e-7)
    assert select(data, 5, **request, random_state=1).tolist() == picks[:5].tolist()
    assert select(data, 17, **request, random_state=2).tolist() != picks.tolist()
