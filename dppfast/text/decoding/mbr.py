"""Minimum Bayes risk decoding: of many draws, keep the one with the best expected utility."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.batch import Batch
from dppfast.text.analysis.embeddings import unit_rows
from dppfast.text.decoding.budget import Budget

# The fraction of a reference's words that are found in its article.
_FOUND_IN_TEXT = 0.8
_MAX_REPEATS = 40
# The local search starts from several draws, so that the seed seldom matters. Together those draws
# have about `_SENTENCES_REFINED` sentences. For a summary of up to `_LONGEST_RESTARTED` sentences,
# there are at least `_FEWEST_STARTS` draws.
_SENTENCES_REFINED = 12
_FEWEST_STARTS, _LONGEST_RESTARTED = 4, 30
_MAX_ROUNDS = 4
# Each exchange tries every candidate, so exchanges are limited, and weak sentences are tried first.
_MAX_EXCHANGES = 400


def most_central(draws: Batch, vectors: Floats) -> list[int]:
    """The paper's MBR rule: the draw whose vector has the highest mean cosine with all draws."""
    summaries = unit_rows(_membership(draws, len(vectors)) @ vectors)
    return list(draws.as_list()[int((summaries @ summaries.mean(axis=0)).argmax())].tolist())


class ExpectedRouge:
    """ROUGE-1 F1 against a reference whose count of each term is Poisson, plus some adjustments.

    Parameters
    ----------
    counts : sparse matrix of shape (n_candidates, n_terms)
        How often each candidate holds each term.
    rates : ndarray of shape (n_terms,)
        Each term's expected count in the reference, up to a common factor.
    reference_length : float
        The number of words in the reference.
    adjustments : ndarray of shape (n_candidates, n_candidates)
        Symmetric. The sum of its submatrix on a summary's sentences is added to the utility.
    """

    def __init__(
        self, counts: sparse.csr_array, rates: Floats, reference_length: float, adjustments: Floats
    ) -> None:
        used, columns = np.unique(counts.indices, return_inverse=True)
        self._counts = sparse.csr_array(
            (counts.data, columns, counts.indptr), shape=(counts.shape[0], len(used))
        )
        self._rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
        self._lengths = np.bincount(self._rows, counts.data, counts.shape[0])
        self._reference_length = reference_length
        self._alone = adjustments.diagonal()
        # Few pairs have an adjustment, so a list of those keeps a long summary's time linear.
        self._firsts, self._seconds = np.nonzero(adjustments)
        self._entries = adjustments[self._firsts, self._seconds]
        self._adjustments = adjustments
        rates = rates[used] * _FOUND_IN_TEXT * reference_length / rates.sum()
        self._hits = _expected_hits(rates, np.bincount(columns, counts.data))

    def best(self, draws: Batch, budget: Budget, start: Sequence[int] = ()) -> list[int]:
        """Improve the best few draws, and `start`, by exchanging sentences, and keep the best."""
        _, distinct = np.unique(-self.of(draws), return_index=True)
        subsets, size = draws.as_list(), int(draws.sizes.max())
        n_starts = max(
            _FEWEST_STARTS if size <= _LONGEST_RESTARTED else 1, _SENTENCES_REFINED // size
        )
        refined: dict[frozenset[int], float] = {}
        for chosen in filter(None, [*(subsets[d].tolist() for d in distinct[:n_starts]), [*start]]):
            self._refine(chosen, budget, refined)
        return sorted(max(refined, key=refined.__getitem__))

    def of(self, draws: Batch) -> Floats:
        """The utility of each draw."""
        members = _membership(draws, len(self._lengths))
        counts = members @ self._counts
        owners = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
        hits = np.bincount(owners, self._look_up(counts.indices, counts.data), counts.shape[0])
        f1 = 2 * hits / (members @ self._lengths + self._reference_length)
        adjustments = (members @ self._adjustments)[draws.owners, draws.items]
        return np.asarray(f1 + np.bincount(draws.owners, adjustments, len(f1)))

    def with_each(self, chosen: list[int] | Indices) -> Floats:
        """The utility of the `chosen` candidates plus one more, for each choice of that one."""
        columns, counts, n_candidates = self._counts.indices, self._counts.data, len(self._lengths)
        is_chosen = np.zeros(n_candidates)
        is_chosen[chosen] = 1
        held = np.bincount(columns, counts * is_chosen[self._rows]).astype(np.int64)
        hits = self._look_up(np.arange(len(held)), held)
        gains = self._look_up(columns, held[columns] + counts) - hits[columns]
        total = hits.sum() + np.bincount(self._rows, gains, n_candidates)
        f1 = 2 * total / (self._lengths + self._lengths @ is_chosen + self._reference_length)
        shared = np.bincount(self._seconds, self._entries * is_chosen[self._firsts], n_candidates)
        return np.asarray(f1 + shared @ is_chosen + 2 * shared + self._alone)

    def _refine(
        self, chosen: list[int], budget: Budget, refined: dict[frozenset[int], float]
    ) -> None:
        """Exchange each sentence in turn for the best that fits, until none changes.

        The resulting subset and its utility are stored in `refined`.
        """
        if len(chosen) > _MAX_EXCHANGES:
            chosen.sort(key=self._alone.__getitem__)
        n_unchanged, utility = 0, -np.inf
        for _ in range(min(_MAX_ROUNDS * max(len(chosen), 3), _MAX_EXCHANGES)):
            dropped, others = chosen.pop(0), np.array(chosen, dtype=np.int64)
            allowed = budget.fitting(others)
            if budget.is_needed(dropped, others):
                allowed[:] = False
            allowed[dropped] |= not allowed.any()
            added, utility = self._best_of(allowed, others)
            chosen.append(added)
            n_unchanged = n_unchanged + 1 if added == dropped else 1
            while len(chosen) < budget.sentences:
                others = np.array(chosen)
                if not (allowed := budget.fitting(others)).any():
                    break
                added, utility = self._best_of(allowed, others)
                chosen.append(added)
                n_unchanged = 1
            if n_unchanged == len(chosen) or frozenset(chosen) in refined:
                break
        refined[frozenset(chosen)] = utility

    def _best_of(self, allowed: Array, chosen: Indices) -> tuple[int, float]:
        """The `allowed` candidate that is best to add to `chosen`, and the resulting utility."""
        utilities = np.where(allowed, self.with_each(chosen), -np.inf)
        return int(utilities.argmax()), float(utilities.max())

    def _look_up(self, terms: Indices, counts: Indices) -> Floats:
        """The expected number of matches with the reference, for these terms at these counts."""
        return np.asarray(self._hits[terms, np.minimum(counts, _MAX_REPEATS)])


def _expected_hits(rates: Floats, available: Array) -> Floats:
    """E[min(c, count in the reference)] for each term, and each count c that can occur."""
    terms, repeats = np.nonzero(np.arange(_MAX_REPEATS) < available[:, None])
    exceeds = np.zeros((len(rates), _MAX_REPEATS + 1))
    exceeds[terms, repeats + 1] = pdtrc(repeats, rates[terms])
    return np.cumsum(exceeds, axis=1)


def _membership(draws: Batch, n_candidates: int) -> sparse.csr_array:
    """A sparse matrix of shape (n_draws, n_candidates), with ones for the items of each draw."""
    entries = np.ones(len(draws.items), dtype=np.int64), draws.items, draws.offsets
    return sparse.csr_array(entries, shape=(len(draws.offsets) - 1, n_candidates))
