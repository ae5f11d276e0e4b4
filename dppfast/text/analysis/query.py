"""How well each sentence answers a query."""

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.text.analysis.candidates import is_boilerplate
from dppfast.text.analysis.embeddings import Encoder, WordVectors, unit_rows
from dppfast.text.analysis.lexicon import count_terms_in
from dppfast.text.analysis.passage import Passage
from dppfast.text.analysis.recipes import Analysis
from dppfast.text.splitting.words import split_words

# Weights of the parts of the relevance, where a sentence's own BM25 score has weight 1. They are
# rounded from a logistic regression on 50 HotpotQA questions.
_PARAGRAPH, _OPENING, _SUBJECT_ASKED, _SUBJECT_LINKED, _VECTOR = 0.5, 0.3, 0.15, 0.25, 0.2
# BM25's usual constants, for term-frequency saturation and for length normalization.
_K1, _B = 1.2, 0.75
# The weight in the query of a word such as "the", where other words have 1.
_FUNCTION_WORD = 0.5
# A paragraph's subject is the names among its first few words.
_SUBJECT_WORDS = 4


def relevance_to(query: str, analysis: Analysis, embedder: WordVectors | Encoder) -> Floats:
    """How well each sentence and its paragraph match the query, from 0 to 1."""
    passage, is_function_word = analysis.passage, analysis.terms.is_function_word
    vector = unit_rows(embedder.embed([query], [split_words(query)]))[0]
    cosines = unit_rows(analysis.vectors) @ vector
    closeness = np.clip(cosines - np.median(cosines), 0, 1)
    is_asked = count_terms_in(passage, query) > 0
    if not (is_asked & ~is_function_word).any():
        return np.asarray(_VECTOR * closeness)

    asked = is_asked * np.where(is_function_word, _FUNCTION_WORD, 1)
    paragraphs = np.unique(passage.paragraphs, return_inverse=True)[1]
    opens = np.diff(paragraphs, prepend=-1) != 0
    paragraph_score = _bm25(passage, asked, paragraphs)
    # A question may name one subject, whose paragraph names a second subject that has the answer.
    in_best = paragraphs == paragraphs[paragraph_score.argmax()]
    is_linked = passage.weighted_counts(in_best) > 0
    relevance = (
        _bm25(passage, asked, np.arange(len(passage)))
        + (paragraph_score - paragraph_score.min()) * (_PARAGRAPH + _OPENING * opens)
        + _SUBJECT_ASKED * _subject_among(is_asked, analysis, opens)[paragraphs]
        + _SUBJECT_LINKED * _subject_among(is_linked, analysis, opens)[paragraphs] * ~in_best
        + _VECTOR * closeness
    )
    return np.asarray(relevance / relevance.max())


def answers_outside_prose(query: str, analysis: Analysis) -> Array:
    """Mark the list items and short lines with more of the query's terms than any candidate."""
    passage = analysis.passage
    is_asked = (count_terms_in(passage, query) > 0) & ~analysis.terms.is_function_word
    n_held = passage.by_sentence(is_asked[passage.columns])
    marked = (n_held > n_held[analysis.is_candidate].max()) & ~passage.is_citation_or_caption
    marked[marked] = [not is_boilerplate(passage.sentences[n]) for n in np.flatnonzero(marked)]
    return np.asarray(marked)


def _subject_among(is_wanted: Array, analysis: Analysis, opens: Array) -> Floats:
    """For each paragraph, how much of its subject is among the wanted terms, from 0 to 1.

    `opens` marks the first sentence of each paragraph. Rare names count most.
    """
    passage, firsts = analysis.passage, np.flatnonzero(opens)
    starts = np.cumsum(passage.lengths) - passage.lengths
    names = [
        (paragraph, passage.tokens[starts[sentence] + place])
        for paragraph, sentence in enumerate(firsts)
        for place, word in enumerate(passage.words[sentence][:_SUBJECT_WORDS])
        if not word[0].islower()
    ]
    holders, terms = np.array(names, dtype=np.int64).reshape(-1, 2).T
    idf = np.log((len(passage) + 1) / passage.by_term(np.ones(len(passage.rows))))
    weights = (idf * ~analysis.terms.is_function_word)[terms]
    wanted, total = (
        np.bincount(holders, w, len(firsts)) for w in (weights * is_wanted[terms], weights)
    )
    return np.asarray((wanted / np.where(total > 0, total, 1)) ** 2)


def _bm25(passage: Passage, asked: Array, units: Indices) -> Floats:
    """For each sentence, the BM25 score of its unit, divided by the best score.

    `asked` is each term's weight in the query. `units` gives each sentence the index of what is
    scored as one document: the sentence itself, or its paragraph.
    """
    lengths = np.bincount(units, passage.lengths)
    hits = asked[passage.columns] > 0
    keys = passage.columns[hits] * len(lengths) + units[passage.rows[hits]]
    keys, which = np.unique(keys, return_inverse=True)
    terms, holders = np.divmod(keys, len(lengths))
    counts, n_holders = np.bincount(which, passage.counts[hits]), np.bincount(terms)[terms]
    idf = asked[terms] * np.log1p((len(lengths) - n_holders + 0.5) / (n_holders + 0.5))
    damping = _K1 * (1 - _B + _B * lengths[holders] / max(lengths.mean(), 1))
    scores = np.bincount(holders, idf * counts / (counts + damping), len(lengths))
    return np.asarray(scores[units] / (scores.max() or 1))
