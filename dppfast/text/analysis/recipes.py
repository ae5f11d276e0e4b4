"""How each recipe turns a text into a ground set: candidates, features and similarity."""

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.text.analysis.embeddings import Encoder, WordVectors, unit_rows
from dppfast.text.analysis.features import Features, default_features, paper_features
from dppfast.text.analysis.lexicon import Lexicon, Terms
from dppfast.text.analysis.passage import Passage

RECIPES = ("default", "paper")

_VECTOR_SHARE = 0.3
# Mixed into the diagonal, so that any number of sentences can be drawn together.
_OWN_SHARE = 1e-6


class Analysis:
    """A passage as one recipe sees it. A training article gives its `own` lexicon counts."""

    def __init__(
        self,
        passage: Passage,
        recipe: str,
        embedder: WordVectors | Encoder,
        lexicon: Lexicon,
        own: Floats | float = 0.0,
    ) -> None:
        self.passage = passage
        self.recipe = recipe
        self.terms = Terms(passage, lexicon, own)
        self.vectors = embedder.embed(passage.sentences, passage.words)
        self.is_candidate: Array = passage.is_prose | (
            recipe == "paper" or not passage.is_prose.any()
        )

    def features(self) -> Features:
        """The features of every sentence."""
        if self.recipe == "paper":
            return paper_features(self.passage)
        return default_features(self.passage, self.terms, self.vectors)

    def similarity(self, sentences: Indices) -> Floats:
        """The similarity of these sentences: positive definite, with ones on its diagonal."""
        vectors = unit_rows(self.vectors[sentences])
        similarity: Floats = vectors @ vectors.T
        if self.recipe == "default":
            tf_idf = self.passage.matrix(self.terms.tf_idf, sentences)
            overlap = (tf_idf @ tf_idf.T).toarray()
            similarity = _VECTOR_SHARE * similarity + (1 - _VECTOR_SHARE) * overlap
        similarity *= 1 - _OWN_SHARE
        np.fill_diagonal(similarity, 1.0)
        return similarity
