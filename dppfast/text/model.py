"""Everything that training learns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.text.analysis.embeddings import Encoder, WordVectors
from dppfast.text.analysis.features import Features
from dppfast.text.analysis.lexicon import Lexicon


def as_matrix(features: Features, names: list[str]) -> Floats:
    """A column for each name."""
    return np.array([features[name] for name in names], dtype=np.float64).T


@dataclass(frozen=True)
class Linear:
    """A weighted sum of named features, and the range that each had in training."""

    names: list[str]
    weights: Floats
    intercept: float
    low: Floats
    high: Floats

    @classmethod
    def empty(cls) -> Self:
        """The sum of no features."""
        return cls([], np.zeros(0), 0.0, np.zeros(0), np.zeros(0))

    @classmethod
    def trained_on(
        cls, tables: Sequence[Array], names: list[str], weights: Array, intercept: float
    ) -> Self:
        """Keep the weights that were learned from the rows of these tables."""
        low = np.min([table.min(axis=0) for table in tables], axis=0).astype(float)
        high = np.max([table.max(axis=0) for table in tables], axis=0).astype(float)
        return cls(names, weights.astype(float), float(intercept), low, high)

    def __call__(self, features: Features) -> Floats:
        """The sum, with features held to their range: a book lies far outside that of the news."""
        clipped = np.clip(as_matrix(features, self.names), self.low, self.high)
        return np.asarray(clipped @ self.weights + self.intercept)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained summarizer. The paper's recipe has no `reference`, and no terms in its lexicon."""

    recipe: str
    embedder: WordVectors | Encoder
    lexicon: Lexicon
    quality: Linear
    reference: Linear | None
    # Whether summaries are made to be read alone, at a small cost in ROUGE. Those of 0.1.0 are not.
    self_contained: bool = False
