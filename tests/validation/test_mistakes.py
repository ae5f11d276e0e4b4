"""Ordinary mistakes get a warning or an error that shows the call that was meant."""

from datetime import date

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from imblearn.ensemble import BalancedBaggingClassifier
from imblearn.pipeline import make_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import load_iris
from sklearn.linear_model import LinearRegression
from sklearn.metrics import pairwise_distances
from sklearn.pipeline import Pipeline

from dppfast import DPPSampler, DPPWarning, FiniteDPP, LogLinearQuality, rerank, select
from tests.kernels import gaussian, gram

pytestmark = pytest.mark.filterwarnings("error::dppfast.DPPWarning")
X, QUALITY = gaussian(40, 5), np.exp(gaussian(40, seed=1))
CONTAINERS = [np.array, list, pd.Series, pl.Series, pa.array]


@pytest.mark.parametrize("container", CONTAINERS)
def test_qualities_in_the_place_of_y(container):
    with pytest.warns(DPPWarning, match=r"y is ignored.*quality=.*regression"):
        DPPSampler(3).fit(X, container(QUALITY))
    with pytest.warns(DPPWarning, match="each value is taken as a class"):
        DPPSampler("balanced").fit(X, container(QUALITY))
    weighted = DPPSampler(3).fit(X, quality=container(QUALITY))
    assert_allclose(weighted.eigenvalues_, DPPSampler(3).fit(X * QUALITY[:, None]).eigenvalues_)


def test_pipelines_get_no_warning():
    for labels in (np.arange(40) % 2, np.arange(40) % 2.0, ["a", "b"] * 20):
        Pipeline([("sampler", DPPSampler(3))]).fit(X, labels)
    pipeline = make_pipeline(DPPSampler(20, kernel="rbf"), LinearRegression()).fit(X, QUALITY)
    assert len(pipeline[0].sample_indices_) == 20
    DPPSampler(3).fit(X, QUALITY, quality=np.ones(40))


def test_a_model_in_the_place_of_its_predictions():
    model = LogLinearQuality(alpha=1.0).fit([X], [[0, 1]])
    for call in (DPPSampler(3).fit, lambda X, quality: select(X, 3, quality=quality)):
        with pytest.raises(ValueError, match=r"quality=model\.predict\("):
            call(X, quality=model)


@pytest.mark.parametrize("table", [X, X.tolist(), pd.DataFrame(X), pl.DataFrame(X)])
def test_one_table_in_the_place_of_ground_sets(table):
    labels = (QUALITY > 1) * 1
    with pytest.raises(ValueError, match=r"fit\(\[X\], \[chosen\]\)"):
        LogLinearQuality().fit(table, labels)
    with pytest.raises(ValueError, match=r"flatnonzero\(mask\)"):
        LogLinearQuality().fit([table], [labels])
    assert LogLinearQuality().fit([table], [np.flatnonzero(labels)]).coef_.shape == (5,)


def test_a_size_above_the_number_of_features_names_the_rbf_kernel():
    with pytest.raises(ValueError, match=r"ridge.*kernel='rbf'"):
        DPPSampler(10).fit(load_iris().data).sample()


def test_a_similarity_in_the_place_of_features():
    for call in (DPPSampler(3).fit, lambda matrix: select(matrix, 3)):
        with pytest.warns(DPPWarning, match="kernel='precomputed'"):
            call(gram(X))
        call(np.eye(6))


ENTRY_POINTS = [
    lambda S: DPPSampler(2, kernel="precomputed").fit(S).sample(),
    lambda S: DPPSampler(2, kernel="precomputed", method="intermediate").fit(S).sample(),
    lambda S: select(S, 2, kernel="precomputed"),
    lambda S: FiniteDPP("likelihood", L=S).sample_exact_k_dpp(2),
    lambda S: LogLinearQuality(alpha=1.0).fit([(X[: len(S)], S)], [[0, 2]]).coef_[:2],
]


@pytest.mark.parametrize("call", ENTRY_POINTS)
def test_one_verdict_on_a_slightly_negative_eigenvalue(call):
    similarity = np.eye(3)
    similarity[0, 1] = similarity[1, 0] = 1 + 1e-5
    assert len(call(similarity)) == 2
    similarity[0, 1] = similarity[1, 0] = 1 + 1e-3
    with pytest.raises(ValueError, match=r"semidefinite|>= 0"):
        call(similarity)


@pytest.mark.parametrize("call", ENTRY_POINTS)
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_distances_in_the_place_of_similarities(call, metric):
    distances = pairwise_distances(X, metric=metric)
    with pytest.raises(ValueError, match=r"looks like distances.*numpy\.exp\(-D"):
        call(distances)
    call(np.exp(-distances / np.median(distances)) if metric == "euclidean" else 1 - distances)


def test_distances_with_a_ridge():
    with pytest.raises(ValueError, match="looks like distances"):
        DPPSampler(2, kernel="precomputed", ridge=0.1).fit(cdist(X, X))
    with pytest.warns(DPPWarning, match="looks like distances"):
        DPPSampler(2, kernel="precomputed", ridge=100.0).fit(cdist(X, X)).sample()


COLUMNS = {
    "words": ["a", "b"] * 20,
    "day": [date(2020, 1, 1 + day % 28) for day in range(40)],
    "embedding": X.tolist(),
}
FRAME_CALLS = [
    DPPSampler(1).fit,
    lambda frame: select(frame, 1),
    lambda frame: rerank(frame, QUALITY, 1),
    lambda frame: LogLinearQuality(alpha=1.0, max_iter=1000).fit([frame], [[0]]),
]


@pytest.mark.parametrize("call", FRAME_CALLS)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_that_is_not_numeric_is_named(call, library, name):
    frame = library({"price": QUALITY, name: COLUMNS[name]})
    with pytest.raises((ValueError, DPPWarning), match=rf"columns.*: '{name}' \(.*Drop them"):
        call(frame)


def test_columns_that_were_accepted_still_are():
    codes = pd.DataFrame({"price": QUALITY, "shop": pd.Categorical(np.arange(40) % 3)})
    with pytest.warns(DPPWarning, match=r"'shop' \(category\)"):
        assert_array_equal(select(codes, 2), select(codes.astype(float), 2))
    assert_array_equal(select(pd.DataFrame(X).astype(object), 3), select(X, 3))


@pytest.mark.parametrize("container", [list, lambda y: np.array(y, object), pd.Series])
def test_the_classes_one_and_the_string_one_differ(container):
    y = [1] * 30 + ["1"] * 10
    sampler = DPPSampler({1: 2, "1": 3}).fit(X, container(y))
    assert_array_equal(sampler.sample() >= 30, [0, 0, 1, 1, 1])


@pytest.mark.parametrize("container", [*CONTAINERS, lambda y: [[label] for label in y]])
def test_classes_in_each_container(container):
    sampler = DPPSampler({np.int64(0): 1, 1: 2}).fit(X, container(np.arange(40) // 30))
    assert_array_equal(sampler.sample() >= 30, [0, 1, 1])


def test_classes_that_are_dates():
    days = pd.to_datetime(["2020-01-01"] * 30 + ["2020-01-02"] * 10).as_unit("ns")
    sampler = DPPSampler({days[0]: 1, date(2020, 1, 2): 2}).fit(X, days.to_numpy())
    assert_array_equal(sampler.sample() >= 30, [0, 1, 1])


def test_a_masked_dask_array():
    with pytest.raises(ValueError, match="masked entries"):
        DPPSampler(2).fit(da.ma.masked_greater(da.from_array(X, 20), 2))
    unmasked = DPPSampler(2).fit(da.ma.masked_greater(da.from_array(X, 20), 99))
    assert_allclose(unmasked.eigenvalues_, DPPSampler(2).fit(X).eigenvalues_)


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_balanced_bagging(kernel):
    rows, y = gaussian(200, 30), np.arange(200) < 12
    ensemble = BalancedBaggingClassifier(
        sampler=DPPSampler("balanced", kernel=kernel), random_state=0
    )
    for member in ensemble.fit(rows, y).estimators_:
        assert np.ptp(member[-1].tree_.value[0]) == 0  # the root holds both classes equally


@pytest.mark.parametrize("container", [np.array, pd.DataFrame])
def test_a_matrix_in_the_place_of_the_kernel(container):
    with pytest.raises(ValueError, match="as X, with kernel='precomputed'"):
        select(X, 3, kernel=container(gram(X)))
    with pytest.raises(ValueError, match="as X, with kernel='precomputed'"):
        DPPSampler(3, kernel=container(gram(X))).fit(X)


@pytest.mark.parametrize("kernel", ["rbf", "laplacian", "poly"])
def test_a_named_gamma_in_kernel_params(kernel):
    options = {"kernel": kernel, "kernel_params": {"gamma": "median"}}
    with pytest.raises(ValueError, match="use the argument gamma"):
        select(X, 3, **options)
    with pytest.raises(ValueError, match="use the argument gamma"):
        DPPSampler(3, **options).fit(X)


@pytest.mark.parametrize("key", [None, np.nan, pd.NA])
@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_a_quota_for_missing_labels_holds_however_they_are_stored(dtype, key):
    groups = pd.Series(["a", None] * 20, dtype=dtype)
    expected = select(X, 5, exclude=range(1, 40, 2))
    assert_array_equal(select(X, 5, groups=groups, quotas={key: 0, "a": 5}), expected)
