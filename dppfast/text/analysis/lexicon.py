"""Corpus statistics of each term: how rare it is, and how often summaries use it."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.text.analysis.passage import Passage
from dppfast.text.splitting.words import FUNCTION_WORDS, split_words, stem

_FEWEST_ARTICLES = 3
_MAX_TERMS = 100_000
_UNSEEN = [0.0, 0.0, 0.0]
# A pseudo-count that shrinks the appeal of a rare term toward zero.
_PRIOR_OCCURRENCES = 4


def count_terms_in(passage: Passage, text: str) -> Floats:
    """How often each of the passage's terms occurs in another text, such as a reference."""
    counts = Counter(map(stem, split_words(text)))
    return np.array([counts[term] for term in passage.terms], dtype=np.float64)


def lexicon_counts(passage: Passage, reference: str) -> Floats:
    """One article's three `Lexicon` counts for each of its terms, of shape (n_terms, 3)."""
    observed = count_terms_in(passage, reference)
    exposure = passage.weighted_counts(1 / (passage.positions + 4))
    expected = exposure * observed.sum() / exposure.sum()
    return np.column_stack([np.ones(len(observed)), observed, expected])


@dataclass
class Lexicon:
    """Three counts for each term.

    They are the number of articles that have the term, its occurrences in their reference
    summaries, and the occurrences there that its frequency and position in the articles predict.
    """

    n_articles: int = 0
    rows: dict[str, list[float]] = field(default_factory=dict)

    def add(self, terms: list[str], counts: Floats) -> None:
        """Count one more article, given its `lexicon_counts`."""
        self.n_articles += 1
        for term, row in zip(terms, counts.tolist(), strict=True):
            self.rows[term] = [
                a + b for a, b in zip(self.rows.get(term, _UNSEEN), row, strict=True)
            ]

    def pruned(self) -> "Lexicon":
        """A copy with only the common terms, sorted, so that no article can be recovered."""
        common = [term for term, row in self.rows.items() if row[0] >= _FEWEST_ARTICLES]
        common.sort(key=lambda term: -self.rows[term][0])
        kept = sorted(common[:_MAX_TERMS])
        return Lexicon(self.n_articles, {t: [round(x, 2) for x in self.rows[t]] for t in kept})

    def look_up(self, terms: list[str], own: Floats | float = 0.0) -> tuple[Floats, ...]:
        """Each term's rarity, from 0 to 1, its appeal and its uptake.

        Rarity is a scaled inverse document frequency. Appeal is the log of the term's count in
        references over its expected count. Uptake is the log of its count in references per
        article that has it. For a training article, its `own` counts are subtracted first, or
        the statistics would leak its reference.
        """
        counts = np.array([self.rows.get(term, _UNSEEN) for term in terms]).reshape(-1, 3) - own
        counts[counts[:, 0] < _FEWEST_ARTICLES] = 0
        articles, observed, expected = counts.T
        rarity = 1 - np.log1p(articles) / np.log(self.n_articles + 2)
        appeal = np.log((observed + _PRIOR_OCCURRENCES) / (expected + _PRIOR_OCCURRENCES))
        return rarity, appeal, np.log((observed + 1) / (articles + 10))


class Terms:
    """Statistics of a passage's terms, from the training corpus and from the passage itself.

    Attributes
    ----------
    rarity, appeal, uptake : ndarray of shape (n_terms,)
        See `Lexicon.look_up`, which also explains `own`.
    is_function_word, is_number : ndarray of shape (n_terms,)
        Whether the term is a word such as "the"; whether it starts with a digit.
    is_name : ndarray of shape (n_terms,)
        The fraction of its occurrences that are capitalised, leaving out those that start a
        sentence.
    tf_idf : ndarray of shape (n_entries,)
        The weight of each of the passage's entries, scaled so that a sentence is a unit vector.
    """

    def __init__(self, passage: Passage, lexicon: Lexicon, own: Floats | float = 0.0) -> None:
        self.rarity, self.appeal, self.uptake = lexicon.look_up(passage.terms, own)
        self.is_function_word = np.array([term in FUNCTION_WORDS for term in passage.terms], bool)
        self.is_number = np.array([term[0].isdigit() for term in passage.terms], bool)

        is_inside = np.diff(passage.owners, prepend=-1) == 0
        is_upper = np.array([word[0].isupper() for word in chain.from_iterable(passage.words)])
        inside = np.bincount(passage.tokens, is_inside, len(passage.terms))
        capitalised = np.bincount(passage.tokens, is_inside * is_upper, len(passage.terms))
        self.is_name: Floats = capitalised / np.maximum(inside, 1)

        weights = np.log1p(passage.counts) * self.rarity[passage.columns]
        self.tf_idf: Floats = weights / np.sqrt(passage.by_sentence(weights**2))[passage.rows]
