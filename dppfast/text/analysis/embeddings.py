"""Sentence vectors: sums of word vectors, or the output of the user's own encoder."""

import os
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np
from scipy import sparse

from dppfast._caching import cached_property
from dppfast.core.arrays import Array, Floats
from dppfast.files.vector_files import import_gensim, read_vectors
from dppfast.text.analysis.lexicon import Lexicon
from dppfast.text.splitting.words import split_words, stem

_DIMENSIONS = 64
_MAX_TRAINED_WORDS = 50_000
_MAX_GIVEN_WORDS = 200_000
_PROBE = "The harbour reopened on Monday after three weeks of repairs."


def unit_rows(vectors: Array) -> Floats:
    """Scale each row to length one; a row of zeros stays as it is."""
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(norms > 0, norms, 1), dtype=np.float64)


@dataclass(frozen=True)
class WordVectors:
    """Lower-case words and their vectors, in half precision as the model file holds them."""

    words: list[str]
    vectors: Array

    @classmethod
    def from_gensim(cls, keyed_vectors: Any) -> Self:
        """Copy the most frequent words in lower case. Of "Mill" and "mill", the first is kept."""
        rows: dict[str, int] = {}
        for row, key in enumerate(keyed_vectors.index_to_key):
            if len(rows) < _MAX_GIVEN_WORDS and split_words(str(key)) == [key]:
                rows.setdefault(key.lower(), row)
        words = sorted(rows)
        vectors = np.asarray(keyed_vectors.vectors)[[rows[word] for word in words]]
        if not np.isfinite(vectors).all() or not vectors.any():
            raise ValueError(
                "the embedder needs finite, non-zero vectors for single words; "
                f"it has {len(words):,} such words among its {len(keyed_vectors):,} keys"
            )
        return cls(words, (vectors / np.abs(vectors).max()).astype(np.float16))

    @classmethod
    def train(cls, sentences: Iterable[list[str]], n_words: int, seed: int) -> Self:
        """Train Word2Vec, which reads `sentences` several times. One thread keeps it repeatable."""
        model = import_gensim().models.Word2Vec(
            sentences,
            vector_size=_DIMENSIONS,
            min_count=int(np.clip(n_words // 200_000, 1, 20)),
            max_final_vocab=_MAX_TRAINED_WORDS,
            workers=1,
            seed=seed % 2**32,
        )
        return cls.from_gensim(model.wv)

    def weighted(self, lexicon: Lexicon) -> Self:
        """Centre the vectors and weight them by rarity. Otherwise all their sums look alike."""
        vectors = self.vectors.astype(np.float32)
        rarity = lexicon.look_up([stem(word) for word in self.words])[0]
        weighted = unit_rows(vectors - vectors.mean(axis=0)) * rarity[:, None]
        return type(self)(self.words, weighted.astype(np.float16))

    def embed(self, sentences: Sequence[str], words: Sequence[list[str]]) -> Floats:
        """The sum of each sentence's word vectors."""
        lookup = self._rows.get
        found = np.array([lookup(word.lower(), -1) for word in chain.from_iterable(words)], int)
        used, columns = np.unique(found, return_inverse=True)
        offsets = np.cumsum([0, *map(len, words)])
        counts = sparse.csr_array((found >= 0, columns, offsets), (len(words), len(used)), float)
        sums: Floats = counts @ self.vectors[used].astype(np.float64)
        # A sentence with no known word gets hashed word counts, so that shared words still count.
        for row in np.flatnonzero(~sums.any(axis=1)).tolist():
            for word in words[row]:
                sums[row, zlib.crc32(word.lower().encode()) % sums.shape[1]] += 1
        return sums

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {word: row for row, word in enumerate(self.words)}


@dataclass(frozen=True)
class Encoder:
    """The user's object with an ``encode`` method. A model file stores only its name."""

    encoder: Any

    @property
    def name(self) -> str:
        """The encoder's class name, with the name of its sentence-transformers model if any."""
        model = getattr(getattr(self.encoder, "model_card_data", None), "base_model", None)
        return type(self.encoder).__name__ + (f"({model!r})" if isinstance(model, str) else "")

    def fingerprint(self) -> Floats:
        """The unit vector of one fixed sentence, which shows whether two encoders are the same."""
        return unit_rows(self.embed([_PROBE], []))[0]  # type: ignore[no-any-return]

    def embed(self, sentences: Sequence[str], words: Sequence[list[str]]) -> Floats:
        """A vector for each sentence."""
        encoded = self.encoder.encode(list(sentences))
        vectors = np.asarray(encoded.toarray() if sparse.issparse(encoded) else encoded, float)
        if vectors.ndim != 2 or len(vectors) != len(sentences) or not np.isfinite(vectors).all():
            raise ValueError(
                f"the embedder's encode must return a finite vector for each sentence; for "
                f"{len(sentences)} sentences, {self.name} gave shape {vectors.shape} with "
                f"{np.count_nonzero(~np.isfinite(vectors))} entries that are NaN or infinite"
            )
        return vectors


def as_embedder(embedder: Any) -> WordVectors | Encoder:
    """Convert the user's `embedder` argument to one of the two kinds of embedder."""
    if isinstance(embedder, (str, os.PathLike)):
        embedder = read_vectors(embedder)
    embedder = getattr(embedder, "wv", embedder)
    if hasattr(embedder, "index_to_key"):
        return WordVectors.from_gensim(embedder)
    if callable(getattr(embedder, "encode", None)):
        return Encoder(embedder)
    raise TypeError(
        "embedder must be None, 'pretrained', gensim KeyedVectors, a gensim model, the path of a "
        "word2vec or GloVe file, or an object with an encode method; got "
        f"{type(embedder).__name__}"
    )
