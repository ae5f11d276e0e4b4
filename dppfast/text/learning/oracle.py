"""ROUGE-N by plain counting, and the extracts that score best on it.

Training needs millions of these scores and no extra package. On text in the Latin script they
equal `rouge-score`'s with stemming; that package drops all other scripts, and these keep them.
"""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.text.splitting.words import split_words, stem

# Accented letters, fractions, ligatures and the like, at which `rouge-score` breaks a word.
_BREAKS = re.compile(r"[\x80-\u036f\u1e00-\u2bff\ufb00-\ufb06]")


def rouge_terms(text: str) -> list[str]:
    """The stems that ROUGE compares."""
    return [stem(word) for word in split_words(_BREAKS.sub(" ", text.lower()))]


def rouge_1(summary: str, reference: str) -> float:
    """ROUGE-1 F1, between 0 and 1."""
    ours, theirs = Counter(rouge_terms(summary)), Counter(rouge_terms(reference))
    return 2 * (ours & theirs).total() / max(ours.total() + theirs.total(), 1)


def oracle_extract(sentences: Sequence[str], reference: str, max_sentences: int) -> list[int]:
    """Add the sentence that most raises ROUGE-1 + ROUGE-2 F1, for as long as one does."""
    terms, wanted = [rouge_terms(sentence) for sentence in sentences], rouge_terms(reference)
    orders = [
        _Overlap(terms, wanted),
        _Overlap([list(pairwise(row)) for row in terms], list(pairwise(wanted))),
    ]
    chosen: list[int] = []
    best = 0.0
    while len(chosen) < min(max_sentences, len(sentences)):
        scores = orders[0].with_each(chosen) + orders[1].with_each(chosen)
        scores[chosen] = 0
        if scores.max() <= best:
            break
        best = scores.max()
        chosen.append(int(scores.argmax()))
    return sorted(chosen)


class _Overlap:
    """How often each sentence holds each n-gram of a reference."""

    def __init__(self, sentences: Sequence[Sequence[Hashable]], reference: Sequence[Hashable]):
        wanted = Counter(reference)
        columns = {gram: column for column, gram in enumerate(wanted)}
        self.wanted = np.array(list(wanted.values()))
        self.lengths = np.array([len(grams) for grams in sentences])
        self.counts = np.zeros((len(sentences), len(columns)), dtype=np.int32)
        for row, grams in enumerate(sentences):
            for gram in grams:
                if gram in columns:
                    self.counts[row, columns[gram]] += 1

    def with_each(self, chosen: list[int]) -> Floats:
        """The F1 of the chosen sentences together with each sentence in turn."""
        hits = np.minimum(self.counts + self.counts[chosen].sum(axis=0), self.wanted).sum(axis=1)
        lengths = self.lengths + self.lengths[chosen].sum() + self.wanted.sum()
        return np.asarray(2 * hits / np.maximum(lengths, 1))
