from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

from dppfast.core.batch import Batch
from dppfast.text.decoding.budget import Budget
from dppfast.text.decoding.mbr import ExpectedRouge, most_central

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(0.7, (7, 12))
RATES = RNG.uniform(0.1, 2, 12)
NOISE = RNG.normal(0, 0.005, (7, 7))
NO_NEEDS = np.empty((0, 7), dtype=np.int64)
TRIPLES = [list(triple) for triple in combinations(range(7), 3)]


def batch(subsets):
    return Batch.from_sizes(np.concatenate(subsets), [len(subset) for subset in subsets])


def utility(adjustments):
    return ExpectedRouge(sparse.csr_array(COUNTS), RATES, 20.0, adjustments)


def test_the_utility_is_the_mean_f1_against_simulated_references():
    references = np.random.default_rng(1).poisson(RATES * 16 / RATES.sum(), (40_000, 12))
    summaries = [COUNTS[triple].sum(axis=0) for triple in TRIPLES[:5]]
    simulated = [
        2 * np.minimum(s, references).sum(axis=1).mean() / (s.sum() + 20) for s in summaries
    ]
    assert utility(np.zeros((7, 7))).of(batch(TRIPLES[:5])) == pytest.approx(simulated, abs=2e-3)


def test_adding_a_sentence_agrees_with_scoring_afresh():
    expected = utility(NOISE + NOISE.T)
    afresh = expected.of(batch([[0, 1, other] for other in range(2, 7)]))
    assert expected.with_each([0, 1])[2:] == pytest.approx(afresh)


def test_refining_poor_draws_reaches_the_best_subset():
    expected = utility(NOISE + NOISE.T)
    order = expected.of(batch(TRIPLES)).argsort()
    worst = batch([TRIPLES[number] for number in order[:4]])
    assert (
        expected.best(worst, Budget(COUNTS.sum(axis=1), np.inf, 3, NO_NEEDS)) == TRIPLES[order[-1]]
    )


def test_the_papers_choice_has_the_highest_mean_cosine():
    vectors = np.random.default_rng(2).normal(size=(7, 4))
    sums = [vectors[triple].sum(axis=0) for triple in TRIPLES]
    means = [np.mean([u @ v / np.linalg.norm(u) / np.linalg.norm(v) for v in sums]) for u in sums]
    assert most_central(batch(TRIPLES), vectors) == TRIPLES[np.argmax(means)]


def test_trimming_passes_over_what_does_not_fit():
    budget = Budget(np.array([5, 9, 4, 2]), 10, np.inf, NO_NEEDS[:, :4])
    trimmed = budget.trim(batch([[0, 1, 2, 3], [1, 3], [3]]))
    assert [subset.tolist() for subset in trimmed.as_list()] == [[0, 2], [1], [3]]
