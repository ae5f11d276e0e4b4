"""What a corpus says of each term: how rare it is, and how much summaries favour it."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.text.analysis.passage import Passage
from dppfast.text.splitting.words import split_words, stem

_FEWEST_ARTICLES = 3
_MOST_TERMS = 100_000
# A term's appeal is shrunk toward the average, as if it had been that of so many occurrences.
_PRIOR_OCCURRENCES = 4

FUNCTION_WORDS = frozenset(
    map(
        stem,
        """a about above after again against all also although am among an and another any are
        around as at be because been before being below between both but by can could d did do does
        down during each either even ever every few for from had has have he her here hers herself
        him himself his how however i if in into is it its itself just ll m many may me might more
        most much must my neither no nor not now of off on once only onto or other our out over own
        re s same she should since so some still such t than that the their them themselves then
        there these they this those though through to too under until up upon us ve very was we
        were what when where whether which while who whom whose why will with within without would
        yet you your""".split(),  # noqa: SIM905
    )
)


def count_in_reference(passage: Passage, reference: str) -> Floats:
    """How often the reference holds each of the passage's terms."""
    counts = Counter(map(stem, split_words(reference)))
    return np.array([counts[term] for term in passage.terms], dtype=np.float64)


def tally(passage: Passage, reference: str) -> Floats:
    """One article's contribution to the `Lexicon` row of each of its terms."""
    observed = count_in_reference(passage, reference)
    exposure = passage.weighted_counts(1 / (passage.positions + 4))
    expected = exposure * observed.sum() / exposure.sum()
    return np.column_stack([np.ones(len(observed)), observed, expected])


@dataclass
class Lexicon:
    """Three counts for each term.

    They are the articles that hold it, its occurrences in their references, and the occurrences
    that its frequency and place in those articles would lead one to expect.
    """

    n_articles: int = 0
    rows: dict[str, list[float]] = field(default_factory=dict)

    def add(self, terms: list[str], counts: Floats) -> None:
        """Count one more article, given its `tally`."""
        self.n_articles += 1
        for term, (articles, observed, expected) in zip(terms, counts.tolist(), strict=True):
            row = self.rows.setdefault(term, [0.0, 0.0, 0.0])
            row[0] += articles
            row[1] += observed
            row[2] += expected

    def pruned(self) -> "Lexicon":
        """The common terms alone, in alphabetical order, which keeps no trace of any text."""
        common = [term for term, row in self.rows.items() if row[0] >= _FEWEST_ARTICLES]
        common.sort(key=lambda term: -self.rows[term][0])
        kept = sorted(common[:_MOST_TERMS])
        return Lexicon(self.n_articles, {t: [round(x, 2) for x in self.rows[t]] for t in kept})

    def look_up(self, terms: list[str], own: Floats | float = 0.0) -> tuple[Floats, ...]:
        """Each term's rarity, from 0 to 1, its appeal and its uptake.

        Appeal is the log of its count in references over the count expected, and uptake the log
        of that count for each article that holds it.
        A training article leaves out its `own` tally, or its terms would give its reference away.
        """
        unknown = [0.0, 0.0, 0.0]
        counts = np.array([self.rows.get(term, unknown) for term in terms]).reshape(-1, 3) - own
        counts[counts[:, 0] < _FEWEST_ARTICLES] = 0
        articles, observed, expected = counts.T
        rarity = 1 - np.log1p(articles) / np.log(self.n_articles + 2)
        appeal = np.log((observed + _PRIOR_OCCURRENCES) / (expected + _PRIOR_OCCURRENCES))
        return rarity, appeal, np.log((observed + 1) / (articles + 10))


class Terms:
    """What is known of each of a passage's terms, from the corpus and from the passage."""

    def __init__(self, passage: Passage, lexicon: Lexicon, own: Floats | float = 0.0) -> None:
        self._passage = passage
        self.rarity, self.appeal, self.uptake = lexicon.look_up(passage.terms, own)

    @cached_property
    def is_function_word(self) -> Array:
        """Whether the term is grammar rather than content."""
        return np.array([term in FUNCTION_WORDS for term in self._passage.terms], dtype=bool)

    @cached_property
    def is_number(self) -> Array:
        """Whether the term starts with a digit."""
        return np.array([term[0].isdigit() for term in self._passage.terms], dtype=bool)

    @cached_property
    def is_name(self) -> Floats:
        """The share of the term's occurrences inside a sentence that are capitalised."""
        passage, n_terms = self._passage, len(self._passage.terms)
        is_inside = np.diff(passage.owners, prepend=-1) == 0
        is_upper = np.array([word[0].isupper() for word in chain.from_iterable(passage.words)])
        inside = np.bincount(passage.tokens, is_inside, n_terms)
        capitalised = np.bincount(passage.tokens, is_inside * is_upper, n_terms)
        return np.asarray(capitalised / np.maximum(inside, 1))

    @cached_property
    def tf_idf(self) -> Floats:
        """The weight of each entry, such that each sentence is a unit vector."""
        passage = self._passage
        weights = np.log1p(passage.counts) * self.rarity[passage.columns]
        return np.asarray(weights / np.sqrt(passage.by_sentence(weights**2))[passage.rows])
