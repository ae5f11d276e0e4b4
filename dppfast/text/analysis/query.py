"""How well each sentence answers a query."""

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.text.analysis.embeddings import Encoder, WordVectors, unit_rows
from dppfast.text.analysis.recipes import Analysis
from dppfast.text.splitting.words import split_words, stem


def relevance_to(query: str, analysis: Analysis, embedder: WordVectors | Encoder) -> Floats:
    """From 0 to 1: the query's telling terms that a sentence holds, and its vector's closeness."""
    passage, terms, words = analysis.passage, analysis.terms, split_words(query)
    asked = set(map(stem, words))
    is_asked = np.array([term in asked for term in passage.terms]) & ~terms.is_function_word
    # A term that most of this text's sentences hold cannot tell them apart.
    telling = np.log((len(passage) + 1) / passage.by_term(np.ones(len(passage.rows))))
    matches = passage.by_sentence((is_asked * telling * terms.rarity)[passage.columns])
    if matches.any():
        matches /= matches.max()
    cosines = unit_rows(analysis.vectors) @ unit_rows(embedder.embed([query], [words]))[0]
    closeness = np.maximum(cosines - np.median(cosines), 0)
    relevance = matches + closeness
    return np.asarray(relevance / max(relevance.max(), 1))
