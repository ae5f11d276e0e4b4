"""Building the DPP on an analysed text, and decoding a summary from it."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

from dppfast.core import greedy
from dppfast.core.arrays import Floats, Indices
from dppfast.core.batch import Batch
from dppfast.core.distributions import constructors
from dppfast.text.analysis.candidates import is_finished
from dppfast.text.analysis.context import (
    BACK_REFERENCE,
    INCOMPLETE,
    OPENING_ANAPHOR,
    introductions,
)
from dppfast.text.analysis.features import impersonality, matches
from dppfast.text.analysis.query import answers_outside_prose, relevance_to
from dppfast.text.analysis.recipes import Analysis
from dppfast.text.analysis.structure import structure_bonus
from dppfast.text.decoding.budget import Budget
from dppfast.text.decoding.mbr import ExpectedRouge, most_central
from dppfast.text.decoding.reference import TRAINED_SIZE, term_features
from dppfast.text.decoding.shortlist import Request, shortlist
from dppfast.text.model import Model
from dppfast.text.splitting.words import count_words

DECODERS = ("mbr", "map", "sample")
MAX_SUMMARY_SENTENCES = 2_000
# A draw's time grows with the square of its size, so above this size there are fewer draws.
_FULLY_SAMPLED = 50
# No DPP draws every sentence for certain, so a learned length is capped at this fraction of a text.
_MAX_FRACTION_OF_TEXT = 0.98
# What a sentence that matches the query perfectly gains in log-quality.
_QUERY_BOOST = 8.0
# From this relevance on, a sentence that starts with "He" does not need the sentence before it.
_ANSWER_RELEVANCE = 0.5
# The expected length of a reference, relative to a draw's. It is 1 if the length is set in words.
_REFERENCE_LENGTH = 0.6

# The MBR utility is the expected ROUGE-1 F1, plus these terms for what ROUGE does not measure.
# Their unit is F1 for a summary of three sentences.
_QUALITY_WEIGHT, _QUERY_WEIGHT = 0.009, 3.0
# A pair of sentences costs this much, times the square of their similarity above the threshold.
_REPETITION_COST, _REPETITION_STARTS = 0.3, 0.45
# If two chosen sentences are more similar than this, only one is rewarded for matching the query.
_SAME_ANSWER = 0.8
# For "He", "this method" and a bare surname, if the sentence that explains them is not chosen.
_PRONOUN_COST, _BACK_REFERENCE_COST, _UNINTRODUCED_COST = 0.01, 0.02, 0.015
# For a question, a quotation with no speaker, or a pointer to a figure or a link.
_INCOMPLETE_COST = 0.03
# ROUGE F1 favours very short sentences, which tell a reader little. The cost falls with length,
# and is zero from `_SHORT_WORDS` on. A document of one sentence, such as a review, has no cost.
_SHORT_COST, _SHORT_WORDS = 0.08, 12
# A sentence far into a text usually needs context that a summary lacks. The cost rises from zero
# to this value between these two positions, which are multiples of the summary's size.
_LATE_COST, _LATE_POSITIONS = 0.01, (1, 7)
# In an impersonal text, such as news, ROUGE favours a short detail from far into the text, where a
# reader prefers a longer sentence that follows on from the one before. So a sentence gains for each
# unit of log length, and has a cost unless the previous sentence is chosen too. These terms lower
# ROUGE on speeches, letters and guides, so they are weighted by `impersonality`.
_LENGTH_GAIN, _GAP_COST = 0.0225, 0.006


class Decoder:
    """The DPP on a text's best candidates, and the decoders that get a summary from it.

    Candidates are indexed from the best down. `sentences` has the index of each in the passage, and
    `probabilities` has its inclusion probability. If the request leaves no choice, as when every
    sentence is needed, no DPP is built.
    """

    def __init__(self, model: Model, analysis: Analysis, request: Request) -> None:
        self._model, self._analysis, self._request = model, analysis, request
        features = analysis.features()
        log_quality = model.quality(features)
        relevance, bonus = np.zeros(len(log_quality)), np.zeros(len(log_quality))
        if model.self_contained:
            bonus = structure_bonus(
                analysis.passage, features["centroid_overlap"], bool(request.query)
            )
        is_candidate = analysis.is_candidate | (bonus > 0)
        if request.query:
            is_candidate = is_candidate | answers_outside_prose(request.query, analysis)
            relevance = relevance_to(request.query, analysis, model.embedder)
            boosted = log_quality + _QUERY_BOOST * relevance
            # Keep the sum of squared qualities, so that the DPP's expected size hardly changes.
            log_quality = boosted + (logsumexp(2 * log_quality) - logsumexp(2 * boosted)) / 2
        lengths = np.array([count_words(sentence) for sentence in analysis.passage.sentences])
        max_words = request.max_words or np.inf
        if model.recipe == "default":
            # A sentence inside a quotation is a candidate only if the opening sentence is one.
            may_open = is_candidate & (lengths <= max_words)
            if (is_whole := is_candidate & may_open[analysis.passage.openings]).any():
                is_candidate = is_whole
        # What each sentence adds to the utility on its own, in units of log-quality.
        self._merit, self._is_candidate = log_quality + bonus / _QUALITY_WEIGHT, is_candidate
        self.sentences, self._size = shortlist(
            analysis.passage, is_candidate, self._merit, lengths, request
        )
        self._relevance, self._bonus = relevance[self.sentences], bonus[self.sentences]
        self._log_quality = np.clip(log_quality[self.sentences], -100, 100)
        all_fit = lengths[self.sentences].sum() <= max_words
        self._has_no_choice = self._size == len(self.sentences) and (all_fit or self._size == 1)
        if self._has_no_choice:
            self.probabilities = np.ones(len(self.sentences))
            return
        if (self._size or 0) > MAX_SUMMARY_SENTENCES:
            raise ValueError(
                f"a summary of {self._size:,} sentences is over the limit of "
                f"{MAX_SUMMARY_SENTENCES:,}; ask for less, or summarize the text in parts"
            )
        self._similarity = analysis.similarity(self.sentences)
        self._learned_length = model.reference_length if self._size is None else None
        if self._learned_length:
            self._learned_length = min(self._learned_length, max_words)
            self._log_quality += _log_scale_for_length(
                self._similarity, self._log_quality, lengths[self.sentences], self._learned_length
            )
        self._dpp = constructors.from_kernel(self._similarity, np.exp(self._log_quality))
        self.probabilities = self._dpp.inclusion_probabilities(self._size)
        wanted = np.inf if request.fills_words else self._size or 0
        self._budget = Budget(lengths[self.sentences], max_words, wanted, self._needs())

    def decode(self) -> Indices:
        """The summary's indices in the passage, ascending.

        If no sentence fits in `max_words`, this is the best one, for the caller to cut.
        """
        return np.sort(self.sentences if self._has_no_choice else self.sentences[self._choose()])

    def rank(self, summary: Indices) -> Indices:
        """All sentences of the passage, best first: the summary's, the candidates, then the rest.

        A candidate's squared quality is multiplied by 1 - s**2, where s is its greatest similarity
        to a sentence of the summary. That is the determinant of the pair's similarity matrix.
        """
        merit = self._merit.copy()
        in_summary = np.isin(np.arange(len(merit)), summary)
        if not self._has_no_choice:
            is_chosen = in_summary[self.sentences]
            nearest = self._similarity[:, is_chosen].max(axis=1) * ~is_chosen
            merit[self.sentences] += np.log1p(-(nearest**2)) / 2
        return np.lexsort((-merit, ~self._is_candidate, ~in_summary))

    def _choose(self) -> list[int]:
        """Run the requested decoder, and return the summary as indices among the candidates."""
        budget, decoder = self._budget, self._request.decoder
        if decoder == "map":
            size = budget.sentences or max(1, round(self._dpp.mean_size))
            return budget._replace(sentences=size).fill([], self._greedy_order())
        draws = self._draw(budget)
        if decoder == "sample":
            chosen: list[int] = draws.as_list()[0].tolist()
        elif self._model.reference is None:
            chosen = most_central(draws, self._analysis.vectors[self.sentences])
        else:
            # Few draws have both the best answer to the query and the sentences that it needs, so
            # the search also starts from that subset.
            answer = (
                budget.with_needs(int(self._relevance.argmax())) if self._relevance.any() else []
            )
            if self._learned_length:
                draws = budget.nearest_in_length(draws, self._learned_length)
            return self._utility().best(draws, budget, answer)
        if len(chosen) < budget.sentences:
            chosen = budget.fill(chosen, self._greedy_order())
        return chosen

    def _needs(self) -> Indices:
        """The other sentences that each candidate must be chosen with, as `Budget.needs`.

        One inside a quotation needs the sentence that opens it. One that starts with a word like
        "He" needs the sentence before it. The paper's recipe and an exact draw have no such rules.
        """
        if self._model.recipe == "paper" or self._request.decoder == "sample":
            return np.empty((0, len(self.sentences)), dtype=np.int64)
        passage, sentences = self._analysis.passage, self.sentences
        needed = [passage.openings[sentences]]
        if self._model.self_contained:
            previous = passage.previous[sentences]
            refers = matches(OPENING_ANAPHOR, passage)[sentences]
            # A text's first sentence does not need the headline before it.
            for first in np.flatnonzero(refers & (passage.positions[sentences] == 0)):
                refers[first] = is_finished(passage.sentences[previous[first]])
            refers &= self._relevance < _ANSWER_RELEVANCE
            needed.append(np.where(refers, previous, sentences))
        candidate_of = np.full(len(passage), len(sentences))
        candidate_of[sentences] = np.arange(len(sentences))
        return candidate_of[np.array(needed)]

    def _draw(self, budget: Budget) -> Batch:
        """Non-empty draws within the budget. If there are none, one draw of the best sentence."""
        request = self._request
        fraction = min(1, _FULLY_SAMPLED / (self._size or 1)) ** 2
        n_draws = math.ceil(fraction * request.n_samples)
        draws = self._dpp.draw(n_draws, self._size, request.seed, method="ffs", n_jobs=1)
        draws = budget.without_unmet_needs(budget.trim(draws))
        if not len(draws.items):
            return Batch(np.array([budget.fitting([]).argmax()]), np.array([0, 1]))
        return Batch(draws.items, np.unique(draws.offsets))

    def _greedy_order(self) -> Indices:
        """All candidates, in the order in which greedy MAP inference picks them."""
        size, similarity, quality = len(self.sentences), self._similarity, np.exp(self._log_quality)
        return greedy.from_rows(similarity.__getitem__, similarity.diagonal(), size, quality)

    def _utility(self) -> ExpectedRouge:
        """Build the MBR utility, from the predicted length and term counts of the reference."""
        assert self._model.reference is not None
        passage = self._analysis.passage
        probabilities = np.zeros(len(passage))
        probabilities[self.sentences] = self.probabilities + 1e-12
        features = term_features(passage, self._analysis.terms, probabilities)
        log_rates = self._model.reference(features)
        rates = np.exp(log_rates - log_rates.max())
        length = float(probabilities @ passage.lengths / min(probabilities.sum(), 1))
        if not (self._request.fills_words or self._learned_length):
            length *= _REFERENCE_LENGTH
        counts = passage.matrix(passage.counts, self.sentences)
        return ExpectedRouge(counts, rates, length, self._adjustments())

    def _adjustments(self) -> Floats:
        """The terms of the utility besides ROUGE, as the matrix that `ExpectedRouge` takes.

        Its diagonal has the terms for single sentences, and the other entries those for pairs.
        """
        passage, sentences, request = self._analysis.passage, self.sentences, self._request
        alone = _QUALITY_WEIGHT * self._log_quality + _QUERY_WEIGHT * self._relevance + self._bonus
        # The cost of each sentence if the one before it is not chosen.
        if_isolated = _PRONOUN_COST * matches(OPENING_ANAPHOR, passage)[sentences]
        if self._model.self_contained:
            alone -= _INCOMPLETE_COST * matches(INCOMPLETE, passage)[sentences]
            shortness = np.maximum(1 - passage.lengths / _SHORT_WORDS, 0)
            alone -= _SHORT_COST * (shortness * (passage.document_sizes > 1))[sentences]
            depth = passage.positions[sentences] / max(self.probabilities.sum(), TRAINED_SIZE)
            alone -= np.interp(depth, _LATE_POSITIONS, (0, _LATE_COST)) * (not request.query)
            if_isolated += _BACK_REFERENCE_COST * matches(BACK_REFERENCE, passage)[sentences]
            # These two terms would work against a query, or a length that is set in words. A model
            # of 0.2.0, which has no reference length, goes without them to keep its summaries.
            is_in_words = request.max_words or self._learned_length
            is_exempt = request.query or is_in_words or self._model.reference_length is None
            weight = 0.0 if is_exempt else impersonality(passage)
            alone += weight * _LENGTH_GAIN * np.log1p(passage.lengths[sentences])
            if_isolated += weight * _GAP_COST
        alone -= np.average(alone, weights=self.probabilities + 1e-12)
        # Each of these costs is cancelled if a certain other sentence is chosen too.
        dependencies = [(if_isolated * (passage.positions > 0)[sentences], sentences - 1)]
        # With several documents, a name is introduced in each, so no one sentence is needed.
        if self._model.self_contained and np.ptp(passage.documents) == 0:
            explains = introductions(passage.sentences, passage.is_prose)[sentences]
            dependencies.append((_UNINTRODUCED_COST * (explains != sentences), explains))
        adjustments = np.maximum(self._similarity - _REPETITION_STARTS, 0) ** 2
        adjustments *= -_REPETITION_COST / 2
        for costs, supports in dependencies:
            alone -= costs
            dependent, support = np.nonzero(supports[:, None] == sentences)
            adjustments[dependent, support] += costs[dependent] / 2
            adjustments[support, dependent] += costs[dependent] / 2
        if self._relevance.any():
            lesser = np.minimum.outer(self._relevance, self._relevance)
            adjustments -= _QUERY_WEIGHT * lesser * (self._similarity > _SAME_ANSWER) / 2
        np.fill_diagonal(adjustments, alone)
        return np.asarray(adjustments * min(1, TRAINED_SIZE / self.probabilities.sum()))


def _log_scale_for_length(
    similarity: Floats, log_quality: Floats, lengths: Indices, n_words: float
) -> float:
    """What to add to every log-quality, so that a draw of random size has `n_words` on average."""
    quality = np.exp(log_quality - log_quality.max())
    eigenvalues, eigenvectors = np.linalg.eigh(quality[:, None] * similarity * quality)
    log_eigenvalues = np.log(np.maximum(eigenvalues, 1e-14 * eigenvalues.max()))
    words = lengths @ eigenvectors**2
    wanted = min(n_words, _MAX_FRACTION_OF_TEXT * lengths.sum())
    shift = brentq(lambda t: words @ expit(log_eigenvalues + 2 * t) - wanted, -50, 50)
    return float(shift - log_quality.max())
