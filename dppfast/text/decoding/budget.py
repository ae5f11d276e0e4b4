"""How much a summary may hold."""

from typing import NamedTuple

import numpy as np

from dppfast.core.arrays import Array, Indices
from dppfast.core.batch import Batch


class Budget(NamedTuple):
    """The candidates' lengths, and the limits on a subset of them; infinity is no limit.

    A summary is filled up to `sentences` for as long as another candidate fits.
    """

    lengths: Indices
    words: float
    sentences: float

    def fitting(self, chosen: list[int]) -> Array:
        """Mark the other candidates that fit in the words that the chosen ones leave."""
        fits = self.lengths <= self.words - self.lengths[chosen].sum()
        fits[chosen] = False
        return np.asarray(fits)

    def fill(self, chosen: list[int], order: Indices) -> list[int]:
        """Add candidates in this order, passing over those that do not fit."""
        chosen = list(chosen)
        while len(chosen) < self.sentences and (fits := self.fitting(chosen)[order]).any():
            chosen.append(int(order[fits.argmax()]))
        return chosen

    def trim(self, draws: Batch) -> Batch:
        """Keep each draw's items in turn, passing over those that no longer fit."""
        if self.words == np.inf:
            return draws
        sizes = draws.sizes
        kept = np.zeros(len(draws.items), dtype=bool)
        left = np.full(len(sizes), self.words)
        for turn in range(sizes.max()):
            active = np.flatnonzero(sizes > turn)
            places = draws.offsets[active] + turn
            lengths = self.lengths[draws.items[places]]
            kept[places] = lengths <= left[active]
            left[active] -= lengths * kept[places]
        return Batch.from_sizes(
            draws.items[kept], np.bincount(draws.owners[kept], minlength=len(sizes))
        )
