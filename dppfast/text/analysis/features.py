"""The named features from which a sentence's quality is learned.

A model file lists its features by name, so a name's meaning never changes: add a new one instead.
"""

import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.text.analysis.embeddings import unit_rows
from dppfast.text.analysis.lexicon import Terms
from dppfast.text.analysis.passage import Passage
from dppfast.text.splitting.words import has_tense

Features: TypeAlias = dict[str, Array]

_FIRST_PERSON = frozenset(["i", "me", "my", "we", "us", "our", "you", "your"])
_THIRD_PERSON = frozenset(["he", "him", "his", "she", "her", "they", "them", "their"])
_IT_AND_DEMONSTRATIVES = frozenset(["it", "its", "this", "that", "these", "those"])
_CONNECTIVES = frozenset(
    ["but", "and", "however", "so", "yet", "also", "meanwhile", "then", "instead", "still"]
)
_REPORTING = frozenset(["said", "say", "told", "ad", "accord"])
_TITLES = frozenset(["mr", "mrs", "ms", "miss", "dr"])
_WEEKDAYS = frozenset(
    f"{day}day" for day in ("mon", "tues", "wednes", "thurs", "fri", "satur", "sun")
)
_QUOTATION = re.compile(r"[\"“”‘«»]|'(?<!\w')")
_PATTERNS = {
    "question": re.compile(r"\?"),
    "exclamation": re.compile("!"),
    "colon": re.compile(": "),
    "parenthesis": re.compile(r"\("),
    "dash": re.compile("--|—| [-–] "),
    "age": re.compile(r", \d\d?,|-year-old"),
    "amount": re.compile("[$£€%]"),
}


def paper_features(passage: Passage) -> Features:
    """The paper's features: powers of length and position, dialogue, and personal pronouns."""
    length = passage.lengths / 25
    return {
        **{f"length^{power}": length**power for power in (1, 2, 3)},
        **{f"position^{power}": passage.depths**power for power in (1, 2, 3)},
        "dialogue": matches(_QUOTATION, passage),
        "pronouns": _count_of(_FIRST_PERSON | _THIRD_PERSON | {"it"}, passage),
    }


def default_features(passage: Passage, terms: Terms, vectors: Floats) -> Features:
    """Each sentence's position, its wording, and how much of it recurs in the rest of the text."""
    return {
        **_position(passage),
        **_wording(passage, terms),
        **_recurrence(passage, terms),
        **_centrality(passage, terms, unit_rows(vectors)),
    }


def is_quoted(passage: Passage) -> Array:
    """Whether each sentence opens or closes with a quotation mark."""
    ends = [(sentence[0], sentence.rstrip(" .")[-1:] or " ") for sentence in passage.sentences]
    return np.array([first in "\"'‘“«" or last in "\"'’”»" for first, last in ends])


def lacks_tense(passage: Passage) -> Array:
    """Whether each sentence has no auxiliary and no past tense, like a fragment or a caption."""
    return np.array([not has_tense(words) for words in passage.words])


def impersonality(passage: Passage) -> float:
    """How much a text reads like a report, from 0 to 1.

    It is 1 if at most a tenth of the sentences have "I", "we" or "you" outside a quotation, and 0
    if a fifth or more do.
    """
    is_personal = (_count_of(_FIRST_PERSON, passage) > 0) & ~matches(_QUOTATION, passage)
    is_personal &= passage.is_prose & (passage.openings == np.arange(len(passage)))
    return float(np.interp(is_personal.sum() / max(passage.is_prose.sum(), 1), (0.1, 0.2), (1, 0)))


def _position(passage: Passage) -> Features:
    position = passage.positions
    return {
        **{f"sentence_{number + 1}": position == number for number in range(4)},
        "last_sentence": position == passage.document_sizes - 1,
        "log_position": np.log1p(position),
        "prose_position": position / passage.document_sizes,
    }


def _wording(passage: Passage, terms: Terms) -> Features:
    log_length = np.log1p(passage.lengths)

    def mean(values: Array) -> Floats:
        total = passage.by_sentence(passage.counts * values[passage.columns])
        return np.asarray(total / (passage.lengths + 1))

    return {
        "length^1": passage.lengths / 25,
        "log_length": log_length,
        "log_length^2": log_length**2,
        "names": mean(terms.is_name),
        "numbers": mean(terms.is_number),
        "function_words": mean(terms.is_function_word),
        "rarity": mean(terms.rarity),
        "appeal": mean(terms.appeal),
        "log_commas": np.log1p([sentence.count(",") for sentence in passage.sentences]),
        "first_person": np.log1p(_count_of(_FIRST_PERSON, passage)),
        "third_person": np.log1p(_count_of(_THIRD_PERSON, passage)),
        "reporting_verb": _count_of(_REPORTING, passage) > 0,
        "title": _count_of(_TITLES, passage) > 0,
        "weekday": _count_of(_WEEKDAYS, passage) > 0,
        "refers_back": _opens_with(_THIRD_PERSON | _IT_AND_DEMONSTRATIVES, passage),
        "connective": _opens_with(_CONNECTIVES, passage),
        "dialogue": matches(_QUOTATION, passage),
        "quoted": is_quoted(passage),
        "lacks_tense": lacks_tense(passage),
        **{name: matches(pattern, passage) for name, pattern in _PATTERNS.items()},
    }


def _recurrence(passage: Passage, terms: Terms) -> Features:
    """How often a sentence's words and word pairs recur in the text.

    In the names, "echo" is the log of one plus the number of other occurrences, and a "new" word is
    a content word that no earlier prose in the document has.
    """
    rows, columns = passage.rows, passage.columns
    n_others = passage.by_term(np.ones(len(rows)))[columns] - 1
    echo = np.log1p(n_others * passage.scale)
    is_content = ~terms.is_function_word[columns]
    is_new = is_content & (_sum_before(passage, passage.is_prose[rows]) == 0)
    n_content = passage.by_sentence(is_content) + 1

    is_pair = np.diff(passage.owners) == 0
    firsts, seconds = passage.tokens[:-1][is_pair], passage.tokens[1:][is_pair]
    pairs = firsts * len(passage.terms) + seconds
    _, which, times = np.unique(pairs, return_inverse=True, return_counts=True)
    pair_echo = np.log1p((times[which] - 1) * passage.scale)
    is_phrase = ~(terms.is_function_word[firsts] | terms.is_function_word[seconds])
    owners = passage.owners[1:][is_pair]
    return {
        "word_echo": passage.by_sentence(is_content * echo) / n_content,
        "new_words": passage.by_sentence(is_new) / n_content,
        "new_word_echo": passage.by_sentence(is_new * echo) / n_content,
        "total_new_word_echo": np.log1p(passage.by_sentence(is_new * echo)),
        "new_name_echo": np.log1p(passage.by_sentence(is_new * echo * terms.is_name[columns])),
        "pair_echo": np.bincount(owners, pair_echo, len(passage)) / (passage.lengths + 1),
        "phrase_echo": np.log1p(np.bincount(owners, pair_echo * is_phrase, len(passage))),
    }


def _centrality(passage: Passage, terms: Terms, vectors: Floats) -> Features:
    """A sentence's similarity to parts of the text: "overlap" by tf-idf, "cosine" by vectors."""
    rows, columns, weights = passage.rows, passage.columns, terms.tf_idf
    position, is_lead = passage.positions, passage.is_prose & (passage.positions == 0)
    centroid = passage.by_term(weights)
    in_prose = weights * passage.is_prose[rows]
    before, after = _sum_before(passage, in_prose), _sum_before(passage, in_prose, reverse=True)
    is_adjacent = (np.diff(columns) == 0) & (np.diff(rows) == 1)
    shared = weights[:-1] * weights[1:] * is_adjacent
    n_after = passage.document_sizes - 1 - position

    def overlap(other: Array) -> Floats:
        return passage.by_sentence(weights * other)

    return {
        "centroid_overlap": overlap(centroid[columns] - weights) / (np.linalg.norm(centroid) or 1),
        "lead_overlap": overlap(_sum_before(passage, weights * is_lead[rows])),
        "opening_overlap": overlap(_sum_before(passage, in_prose * (position < 3)[rows])),
        "earlier_overlap": overlap(before) / np.maximum(position, 1),
        "later_overlap": overlap(after) / np.maximum(n_after, 1),
        "previous_overlap": np.bincount(rows[1:], shared, len(passage)),
        "next_overlap": np.bincount(rows[:-1], shared, len(passage)),
        "centroid_cosine": vectors @ unit_rows(vectors.sum(axis=0)),
        "lead_cosine": vectors @ unit_rows(vectors[is_lead].sum(axis=0)) * ~is_lead,
    }


def _sum_before(passage: Passage, values: Array, reverse: bool = False) -> Floats:
    """For each entry, the sum of `values` over the same term's earlier entries in its document.

    With `reverse`, the sum is over the later ones.
    """
    order = slice(None, None, -1 if reverse else 1)
    columns, documents = passage.columns[order], passage.documents[passage.rows][order]
    starts_run = (np.diff(columns, prepend=-1) != 0) | (np.diff(documents, prepend=-1) != 0)
    totals = np.concatenate([[0.0], np.cumsum(values[order])])[:-1]
    return np.asarray((totals - totals[starts_run][np.cumsum(starts_run) - 1])[order])


def _count_of(wanted: frozenset[str], passage: Passage) -> Floats:
    """How often the `wanted` terms occur in each sentence."""
    is_wanted = _among(wanted, passage.terms)
    return passage.by_sentence(passage.counts * is_wanted[passage.columns])


def _opens_with(wanted: frozenset[str], passage: Passage) -> Array:
    return _among(wanted, ("".join(words[:1]).lower() for words in passage.words))


def _among(wanted: frozenset[str], words: Iterable[str]) -> Array:
    return np.fromiter(map(wanted.__contains__, words), dtype=bool)


def matches(pattern: re.Pattern[str], passage: Passage) -> Array:
    """Whether each sentence has a match of the pattern."""
    return np.fromiter(map(bool, map(pattern.search, passage.sentences)), dtype=bool)
