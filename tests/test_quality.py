import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

from dppfast import LogLinearQuality
from dppfast.core.learning import quality_loss
from dppfast.validation.ground_sets import check_observations
from tests.enumeration import likelihood_distribution

pytestmark = pytest.mark.filterwarnings("error")
both_likelihoods = pytest.mark.parametrize("likelihood", ["dpp", "k-dpp"])

COEF, INTERCEPT = np.array([0.8, -0.5, 0.0]), -0.3


def distribution(ground_set, quality, size=None):
    return likelihood_distribution(ground_set[1] * np.outer(quality, quality), size)


def planted(n_sets, n_draws, sizes=(None,), seed=0):
    rng = np.random.default_rng(seed)
    X, y = [], []
    for position in range(n_sets):
        n_items = rng.integers(4, 8)
        points = rng.normal(size=(n_items, 1))
        ground_set = rng.normal(size=(n_items, 3)), np.exp(-abs(points - points.T))
        quality = np.exp(ground_set[0] @ COEF + INTERCEPT)
        chances = distribution(ground_set, quality, sizes[position % len(sizes)])
        options = list(chances)
        X += [ground_set] * n_draws
        y += [options[i] for i in rng.choice(len(options), n_draws, p=list(chances.values()))]
    return X, y


@pytest.fixture(scope="module")
def data():
    return planted(30, 2)


@both_likelihoods
@pytest.mark.parametrize("independent", [False, True])
def test_gradient_matches_finite_differences(data, likelihood, independent):
    X = [features for features, _ in data[0]] if independent else data[0]
    loss = quality_loss.Loss(check_observations(X, data[1])[0], 0.3, likelihood == "k-dpp")
    weights = np.array([0.4, 1.0, -2.0, 0.7])
    numerical = approx_fprime(weights, lambda w: loss(w)[0], 1e-7)
    np.testing.assert_allclose(loss(weights)[1], numerical, atol=1e-5)
    parts = [loss(weights, only=position)[1] for position in range(len(loss.ground_sets))]
    np.testing.assert_allclose(np.mean(parts, axis=0), numerical, atol=1e-5)


@pytest.mark.parametrize("solver", ["lbfgs", "sgd"])
def test_recovers_planted_weights(solver):
    model = LogLinearQuality(solver=solver, random_state=0).fit(*planted(40, 100))
    np.testing.assert_allclose(model.coef_, COEF, atol=0.04)
    assert model.intercept_ == pytest.approx(INTERCEPT, abs=0.04)


@pytest.mark.parametrize("solver", ["lbfgs", "sgd"])
def test_k_dpp_recovers_weights_where_sizes_were_imposed(solver):
    X, y = planted(40, 100, sizes=(1, 2, 3))
    model = LogLinearQuality(likelihood="k-dpp", solver=solver, random_state=0).fit(X, y)
    np.testing.assert_allclose(model.coef_, COEF, atol=0.04)
    distributions = [
        distribution(ground_set, model.predict(ground_set[0])) for ground_set in X[::100]
    ]
    mean_size = np.mean([sum(len(s) * p for s, p in each.items()) for each in distributions])
    assert mean_size == pytest.approx(np.mean([len(subset) for subset in y]), abs=1e-4)


@both_likelihoods
def test_score_is_the_mean_log_probability(data, likelihood):
    model = LogLinearQuality(likelihood=likelihood).fit(*data)
    chances = [
        distribution(ground_set, quality, len(subset) if likelihood == "k-dpp" else None)[subset]
        for ground_set, subset, quality in zip(*data, model.predict(data[0]), strict=True)
    ]
    assert model.score(*data) == pytest.approx(np.log(chances).mean())


def test_independent_items_are_logistic_regression(data):
    features = [each for each, _ in data[0]]
    masks = [np.isin(range(len(f)), subset) for f, subset in zip(features, data[1], strict=True)]
    model = LogLinearQuality(alpha=0.2).fit(features, masks)
    reference = LogisticRegression(C=4 / (0.2 * len(features)), tol=1e-9, solver="newton-cg")
    reference.fit(np.vstack(features), np.concatenate(masks))
    np.testing.assert_allclose(2 * model.coef_, reference.coef_[0], atol=1e-4)
    assert 2 * model.intercept_ == pytest.approx(reference.intercept_[0], abs=1e-4)


@both_likelihoods
def test_sgd_is_seeded_and_reaches_the_optimum(data, likelihood):
    model = LogLinearQuality(0.1, likelihood=likelihood, solver="sgd", random_state=3)
    np.testing.assert_array_equal(clone(model).fit(*data).coef_, model.fit(*data).coef_)
    best = LogLinearQuality(0.1, likelihood=likelihood).fit(*data)
    np.testing.assert_allclose(model.coef_, best.coef_, atol=0.02)


@both_likelihoods
@pytest.mark.parametrize(
    "convert",
    [
        lambda f, s: (f.copy(), s.copy()),
        lambda f, s: [f.tolist(), s.tolist()],
        lambda f, s: (pd.DataFrame(f), pd.DataFrame(s)),
        lambda f, s: (sparse.csc_matrix(f), sparse.csr_array(s)),
        lambda f, s: (f.astype(np.float32), s.astype(np.float32)),
        lambda f, s: (np.asfortranarray(f), np.repeat(s, 2, axis=1)[:, ::2]),
    ],
)
def test_containers_give_the_same_model(data, likelihood, convert):
    X, y = data
    plain = LogLinearQuality(likelihood=likelihood).fit(X, y)
    converted = [convert(*ground_set) for ground_set in X]
    model = clone(plain).fit(iter(converted), map(set, y))
    np.testing.assert_allclose(model.predict(converted[0][0]), plain.predict(X[0][0]), rtol=1e-3)
    np.testing.assert_allclose(model.predict(converted)[3], plain.predict(X[3][0]), rtol=1e-3)


def test_input_is_shared_and_left_unchanged(data):
    before = pickle.dumps(data)
    ground_sets, _ = check_observations(*data)
    assert len(ground_sets) == 30
    assert ground_sets[0].features is data[0][0][0]
    assert ground_sets[0].similarity.matrix is data[0][0][1]
    LogLinearQuality().fit(*data)
    assert pickle.dumps(data) == before


@both_likelihoods
def test_scales_offsets_and_redundant_features_change_nothing(data, likelihood):
    def distort(f):
        return np.c_[f * [1e-9, 1, 1e9] + [0, 1e5, 0], f[:, 0], np.full(len(f), 0.1)]

    X, y = data
    plain = LogLinearQuality(0, likelihood=likelihood).fit(X, y)
    distorted = [(distort(features), 1e100 * similarity) for features, similarity in X]
    model = clone(plain).fit(distorted, y)
    assert model.coef_[-1] == 0
    assert model.score(distorted, y) == pytest.approx(plain.score(X, y))
    np.testing.assert_allclose(1e50 * model.predict(distorted)[0], plain.predict(X)[0], rtol=1e-3)


def test_many_features_are_only_rescaled(data, monkeypatch):
    expected = LogLinearQuality().fit(*data).coef_
    monkeypatch.setattr(quality_loss, "_MAX_WHITENED_FEATURES", 2)
    np.testing.assert_allclose(LogLinearQuality().fit(*data).coef_, expected, atol=1e-4)


@both_likelihoods
def test_separable_data_without_a_penalty_stays_finite(likelihood):
    ground_set = np.array([[1.0], [1.0], [0.0]]), np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    model = LogLinearQuality(0, likelihood=likelihood).fit([ground_set] * 2, [[0], [1]])
    assert model.score([ground_set], [[0]]) == pytest.approx(np.log(0.5), abs=1e-3)


@both_likelihoods
@pytest.mark.parametrize("solver", ["lbfgs", "sgd"])
def test_features_that_say_nothing(likelihood, solver):
    model = LogLinearQuality(likelihood=likelihood, solver=solver, random_state=0)
    model.fit([np.ones((4, 1))] * 2, [[0], [3]])
    np.testing.assert_allclose(model.predict(np.ones((1, 1))) ** 2, 1 / 3, rtol=0.01)


def test_grid_search_prefers_a_light_penalty(data):
    search = GridSearchCV(LogLinearQuality(), {"alpha": [1e-3, 1e3]}, cv=3).fit(*data)
    assert search.best_params_ == {"alpha": 1e-3}
    restored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert repr(restored) == "LogLinearQuality(alpha=0.001)"
    assert restored.score(*data) == search.score(*data)


def test_unfitted_and_unconverged_models_say_so(data):
    with pytest.raises(NotFittedError):
        LogLinearQuality().predict(data[0])
    with pytest.raises(NotFittedError):
        LogLinearQuality().score(*data)
    for solver in ("lbfgs", "sgd"):
        with pytest.warns(ConvergenceWarning, match="max_iter"):
            assert LogLinearQuality(solver=solver, max_iter=1).fit(*data).n_iter_ == 1


F, S = np.arange(6.0).reshape(3, 2), np.eye(3)
INDEFINITE = [[1, 0.9, 0.1], [0.9, 1, 0.9], [0.1, 0.9, 1]]


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([(F, S), (F, np.ones((3, 3)))], [[0], [0, 1]], r"y\[1\] has probability zero.*diagonal"),
        ([(F, np.diag([1, 0, 1]))], [[1]], "probability zero"),
        ([(F, INDEFINITE)], [[0]], r"X\[0\].*-0\.22"),
        ([(F, np.triu(np.ones((3, 3))))], [[0]], r"X\[0\].*symmetric"),
        ([(F, S * np.nan)], [[0]], r"X\[0\].*(nan|NaN)"),
        ([(F, np.eye(2))], [[0]], r"shape \(2, 2\)"),
        ([np.where(F == 3, np.inf, F)], [[0]], r"X\[0\].*infinity at row 1, column 1"),
        ([[["a", "b"]]], [[0]], "matrix of numbers"),
        ([F, S], [[0], [0]], r"X\[1\] have 3 columns, but 2"),
        ([F[:0]], [[]], "no items"),
        (F, [0, 1, 0], "put a single one in a list"),
        ([F], [[3]], r"y\[0\] names item 3"),
        ([F], [[-1]], "item -1"),
        ([F], [[1, 0, 1]], "repeats item 1"),
        ([F], [[0.5]], "integers"),
        ([F], [1], "collection of item indices"),
        ([F], [[]], "empty"),
        ([F, F], [[0]], "2 ground sets and y has 1"),
        ([], [], "at least one"),
        ([F], None, "y is None"),
    ],
)
def test_bad_data_is_named(X, y, message):
    with pytest.raises(ValueError, match=message):
        LogLinearQuality().fit(X, y)


@pytest.mark.parametrize(
    "bad", [{"alpha": -1}, {"tol": np.nan}, {"likelihood": "k"}, {"solver": 1}, {"max_iter": 0}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        LogLinearQuality(**bad).fit([F], [[0]])


def test_scoring_and_predicting_outside_the_model():
    model = LogLinearQuality().fit([F] * 3, [[2], [1, 2], [0]])
    assert model.score([(F, np.ones((3, 3)))], [[0, 1]]) == -np.inf
    with pytest.raises(ValueError, match="overflows"):
        model.predict(F * 1e9)
    with pytest.raises(ValueError, match="3 columns, but 2"):
        model.predict(S)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_are_held_to_their_column_names(library):
    frame = pytest.importorskip(library).DataFrame({"a": [1.0, 0.0], "b": [0.5, 3.0]})
    swapped = frame[["b", "a"]]
    model = LogLinearQuality(1.0).fit([frame, frame], [[0], [0, 1]])
    assert model.feature_names_in_.tolist() == ["a", "b"]
    expected = np.exp(frame.to_numpy() @ model.coef_ + model.intercept_)
    np.testing.assert_allclose(model.predict(frame), expected)
    for call in (
        lambda: model.predict(swapped),
        lambda: model.predict([frame, swapped]),
        lambda: model.score([swapped], [[0]]),
        lambda: model.fit([frame, swapped], [[0], [1]]),
    ):
        with pytest.raises(ValueError, match="feature names should match"):
            call()
    assert not hasattr(model.fit([frame.to_numpy()], [[0]]), "feature_names_in_")


def test_overlapping_fits_give_blas_its_threads_back(monkeypatch):
    first_in, second_in, first_out = Event(), Event(), Event()

    def solve(*_):
        is_second = first_in.is_set()
        (second_in if is_second else first_in).set()
        (first_out if is_second else second_in).wait(1)
        return np.zeros(2), 1, True

    def fit():
        LogLinearQuality().fit([np.ones((2, 1))], [[0]])
        first_out.set()

    monkeypatch.setattr("dppfast.quality.lbfgs", solve)
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        first = pool.submit(fit)
        first_in.wait(10)
        pool.submit(fit).result()
        first.result()
        assert threadpool_info() == before
