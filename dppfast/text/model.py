"""The trained summarizer's parameters: its word vectors, its lexicon and two linear models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.text.analysis.embeddings import Encoder, WordVectors
from dppfast.text.analysis.features import Features
from dppfast.text.analysis.lexicon import Lexicon


def as_matrix(features: Features, names: list[str]) -> Floats:
    """The named features as a matrix, with a row for each item and a column for each name."""
    return np.array([features[name] for name in names], dtype=np.float64).T


@dataclass(frozen=True)
class Linear:
    """A linear model on named features, with the range that each feature had in training."""

    names: list[str]
    weights: Floats
    intercept: float
    low: Floats
    high: Floats

    @classmethod
    def trained_on(
        cls, tables: Sequence[Array], names: list[str], weights: Array, intercept: float
    ) -> Self:
        """Build a model from fitted weights, and each feature's range in the matrices `tables`."""
        low = np.min([table.min(axis=0) for table in tables], axis=0).astype(float)
        high = np.max([table.max(axis=0) for table in tables], axis=0).astype(float)
        return cls(names, weights.astype(float), float(intercept), low, high)

    def __call__(self, features: Features) -> Floats:
        """Predict a value for each item from its features.

        Features are clipped to their training range, because a long text can be far outside it.
        """
        clipped = np.clip(as_matrix(features, self.names), self.low, self.high)
        return np.asarray(clipped @ self.weights + self.intercept)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The parameters of a trained summarizer.

    `quality` predicts a sentence's log-quality, and `reference` the log of a term's count in a
    reference summary. The paper's recipe has no `reference`, and no terms in its lexicon.
    """

    recipe: str
    embedder: WordVectors | Encoder
    lexicon: Lexicon
    quality: Linear
    reference: Linear | None
    # Whether decoding applies the rules that make a summary readable without its text, at a small
    # cost in ROUGE. It is False for the paper's recipe, and for a model of release 0.1.0.
    self_contained: bool = False
    # The median number of words in the training references. Models of 0.1.0 and 0.2.0 lack it.
    reference_length: float | None = None
