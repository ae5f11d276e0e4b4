"""What the adapters share."""

from collections.abc import Sequence

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.validation.parameters import as_count
from dppfast.validation.rules import check_diversity


def check_settings(top_n: int, diversity: float) -> None:
    """Raise unless `rerank` takes these."""
    as_count(top_n, "top_n")
    check_diversity(diversity)


def cosine_scores(vectors: Array, query: Sequence[float]) -> Floats:
    """Each row's cosine with the query, times the query's length; zero for an all-zero row."""
    lengths = np.linalg.norm(vectors, axis=1)
    scores: Floats = vectors @ np.asarray(query) / np.where(lengths > 0, lengths, 1.0)
    return scores
