"""A text's distinct sentences, and how often each term occurs in each of them.

Everything here and in the features is computed from the list of (sentence, term, count) entries,
so time and memory are linear in the length of the text.
"""

from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from dppfast._caching import cached_property
from dppfast.core.arrays import Array, Floats, Indices
from dppfast.text.analysis.candidates import find_prose
from dppfast.text.analysis.context import quotation_openings
from dppfast.text.analysis.papers import find_captions, find_references
from dppfast.text.splitting.words import split_words, stem

# Counts in a longer text are scaled down to this many words, the length of a news article.
_USUAL_WORDS = 1000


class Passage:
    """One or more documents, given as the sentences of their paragraphs. A term is a word's stem.

    Attributes
    ----------
    sentences, words, lengths
        Each distinct sentence, its words, and their number.
    indices, paragraphs, documents
        Its index among all sentences (repeats included), and those of its paragraph and document.
    is_prose, is_citation_or_caption
        Whether it is fit for a summary; whether it is in a paper's references or in a caption.
    positions, document_sizes
        How many sentences of prose its document has before it, and in all.
    depths
        The fraction of its document's sentences that come before it.
    previous
        The sentence before it, or itself if it is the first of a document.
    terms, tokens, owners
        The distinct terms; and for each word of the text, its term and its sentence.
    rows, columns, counts
        The entries: sentence, term and count, sorted by term and then by sentence.
    """

    def __init__(self, documents: Sequence[Sequence[Sequence[str]]]) -> None:
        paragraphs = list(chain.from_iterable(documents))
        everything = list(chain.from_iterable(paragraphs))
        paragraph = np.repeat(np.arange(len(paragraphs)), [len(each) for each in paragraphs])
        words = [split_words(sentence) for sentence in everything]
        lengths = np.array([len(each) for each in words], dtype=np.int64)
        n_sentences = np.array([sum(map(len, each)) for each in documents])
        document = np.repeat(np.arange(len(documents)), n_sentences)
        self._all = everything
        self._extents = list(pairwise([0, *np.cumsum(n_sentences).tolist()]))
        is_prose = find_prose(everything, words)
        is_citation_or_caption = self._find_citations_and_captions(
            np.diff(paragraph, prepend=-1).astype(bool).tolist()
        )
        is_prose &= ~is_citation_or_caption
        sizes = np.bincount(document, is_prose)
        positions = np.cumsum(is_prose) - is_prose - (np.cumsum(sizes) - sizes)[document]

        firsts = _first_occurrences([" ".join(each.split()) for each in everything])
        self.indices, self._distinct = np.unique(firsts, return_inverse=True)
        self.sentences = [everything[number] for number in self.indices]
        self.words = [words[number] for number in self.indices]
        self.lengths = lengths[self.indices]
        self.paragraphs, self.documents = paragraph[self.indices], document[self.indices]
        self.positions = positions[self.indices]
        starts = np.cumsum(n_sentences) - n_sentences
        self.depths = (self.indices - starts[self.documents]) / n_sentences[self.documents]
        self.document_sizes = np.maximum(sizes, 1)[self.documents]
        self.is_prose = is_prose[self.indices]
        self.is_citation_or_caption = is_citation_or_caption[self.indices]
        self.previous = self._distinct[self.indices - (self.depths > 0)]
        self._index_terms()
        self._unmark_repeats()

    def __len__(self) -> int:
        return len(self.sentences)

    @property
    def scale(self) -> float:
        """The factor that makes counts comparable with those of a news article."""
        return min(1.0, _USUAL_WORDS / max(len(self.tokens), 1))

    @cached_property
    def openings(self) -> Indices:
        """For each sentence that starts inside a quotation, the one that opens it; else itself."""
        found = np.arange(len(self._all))
        for start, end in self._extents:
            if end - start > 1:
                inside = quotation_openings(self._all[start:end])
                found[start:end][inside >= 0] = start + inside[inside >= 0]
        return self._distinct[found[self.indices]]

    def by_sentence(self, values: Array) -> Floats:
        """Given a value for each entry, their sum for each sentence."""
        return np.asarray(np.bincount(self.rows, values, len(self)), dtype=np.float64)

    def by_term(self, values: Array) -> Floats:
        """Given a value for each entry, their sum for each term."""
        return np.asarray(np.bincount(self.columns, values, len(self.terms)), dtype=np.float64)

    def weighted_counts(self, weights: Array) -> Floats:
        """How often each term occurs, where each sentence counts as much as its weight."""
        return self.by_term(self.counts * weights[self.rows])

    def matrix(self, values: Array, sentences: Indices) -> sparse.csr_array:
        """Given a value for each entry, a sparse matrix of shape (len(sentences), n_terms)."""
        row_of = np.full(len(self), len(sentences))
        row_of[sentences] = np.arange(len(sentences))
        rows = row_of[self.rows]
        offsets = np.cumsum(np.bincount(rows + 1, minlength=len(sentences) + 2)[:-1])
        order = np.argsort(rows, kind="stable")[: offsets[-1]]
        entries = values[order], self.columns[order], offsets
        return sparse.csr_array(entries, shape=(len(sentences), len(self.terms)))

    def _find_citations_and_captions(self, opens_paragraph: list[bool]) -> Array:
        marked = find_captions(self._all, opens_paragraph)
        for start, end in self._extents:
            if end - start > 1:
                marked[start:end] |= find_references(
                    self._all[start:end], opens_paragraph[start:end]
                )
        return marked

    def _index_terms(self) -> None:
        """Set `terms`, `tokens` and `owners`, and the entries `rows`, `columns` and `counts`."""
        numbers: dict[str, int] = {}
        stems = map(stem, chain.from_iterable(self.words))
        tokens = [numbers.setdefault(term, len(numbers)) for term in stems]
        self.terms = list(numbers)
        self.tokens = np.array(tokens, dtype=np.int64)
        self.owners = np.repeat(np.arange(len(self)), self.lengths)
        keys, self.counts = np.unique(self.tokens * len(self) + self.owners, return_counts=True)
        self.columns, self.rows = np.divmod(keys, len(self))

    def _unmark_repeats(self) -> None:
        """Clear `is_prose` for repeats of earlier sentences, ignoring case and punctuation."""
        prose = np.flatnonzero(self.is_prose)
        wordings = [" ".join(self.words[number]).lower() for number in prose]
        self.is_prose[prose] = False
        self.is_prose[prose[_first_occurrences(wordings)]] = True


def _first_occurrences(keys: Sequence[str]) -> Indices:
    """For each key, where it first occurs."""
    first: dict[str, int] = {}
    return np.array([first.setdefault(key, n) for n, key in enumerate(keys)], dtype=np.int64)
