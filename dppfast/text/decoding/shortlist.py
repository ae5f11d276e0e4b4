"""The decoding parameters, and the shortlist of sentences that the DPP is built on."""

from typing import NamedTuple

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.text.analysis.passage import Passage
from dppfast.text.decoding.reference import TRAINED_SIZE

SHORTLIST = 200
# The DPP's cost is cubic in the shortlist's size. So the shortlist of a long summary has at most
# this many more sentences than the summary.
_MAX_SPARE = 300
# Under a word budget, a short sentence must not be chosen just because it fits. One that is below
# this fraction of the median length, or this many words, stays on the shortlist only if it ranks
# within the summary's size.
_SHORT, _SHORT_WORDS = 0.5, 8


class Request(NamedTuple):
    """The summarizer's decoding parameters, checked."""

    n_sentences: int | str | None
    max_words: int | None
    decoder: str
    n_samples: int
    seed: int
    ratio: float | None = None
    query: str | None = None

    @property
    def fills_words(self) -> bool:
        """Whether the word budget alone sets the summary's size."""
        return self.n_sentences == "auto" and self.max_words is not None


def shortlist(
    passage: Passage, is_candidate: Array, merit: Floats, lengths: Indices, request: Request
) -> tuple[Indices, int | None]:
    """The sentences that the DPP is built on, best first, and the size of its draws.

    `merit` is each sentence's log-quality plus its bonus. The size is None if the DPP chooses it.
    """
    max_words = request.max_words or np.inf
    order = np.lexsort((-merit, passage.is_citation_or_caption & ~is_candidate, ~is_candidate))
    if not (is_candidate & (lengths <= max_words)).any():
        return order[:1], 1
    order = order[lengths[order] <= max_words]
    candidates = order[is_candidate[order]]
    size = TRAINED_SIZE if isinstance(request.n_sentences, str) else request.n_sentences
    if request.fills_words:
        if lengths.sum() <= max_words:
            return order, len(order)
        size = int(np.searchsorted(np.cumsum(lengths[candidates]), max_words, side="right"))
    if size is not None and size > len(candidates):
        # Headlines and other non-candidates are used only if there is too little prose.
        return order[:size], min(size, len(order))
    if request.max_words is not None:
        is_padding = lengths[candidates] < max(
            _SHORT * np.median(lengths[is_candidate]), _SHORT_WORDS
        )
        is_padding[: size or TRAINED_SIZE] = False
        candidates = candidates[~is_padding]
    return candidates[: max(SHORTLIST, (size or 0) + min(size or 0, _MAX_SPARE))], size
