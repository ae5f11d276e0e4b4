"""The constraints on a summary: its length, and which sentences need which others."""

from typing import NamedTuple

import numpy as np

from dppfast.core.arrays import Array, Indices
from dppfast.core.batch import Batch


class Budget(NamedTuple):
    """The candidates' lengths, and the limits on a subset of them; infinity is no limit.

    A summary is filled up to `sentences` for as long as another candidate fits in `words`.
    `needs` has shape (n_kinds, n_candidates). Candidate i may be chosen only together with
    ``needs[kind, i]``. That entry is i if it needs no other, and n_candidates if it needs a
    sentence that is not a candidate. There may be no kinds at all. If no candidate meets its
    needs, the last kind is ignored first.
    """

    lengths: Indices
    words: float
    sentences: float
    needs: Indices

    def fitting(self, chosen: list[int] | Indices) -> Array:
        """Mark the other candidates that fit in the words left, and have what they need."""
        fits = self.lengths <= self.words - self.lengths[chosen].sum()
        fits[chosen] = False
        is_chosen = np.zeros(len(fits) + 1, dtype=bool)
        is_chosen[chosen] = True
        is_met = is_chosen[self.needs] | (self.needs == np.arange(len(fits)))
        for n_kinds in range(len(is_met), 0, -1):
            ready = fits & is_met[:n_kinds].all(axis=0)
            if ready.any() or (self.words < np.inf and len(chosen)):
                return np.asarray(ready)
        return np.asarray(fits)  # a count of sentences must be met, so the needs are ignored

    def is_needed(self, candidate: int, others: list[int] | Indices) -> bool:
        """Whether one of the `others` cannot be understood without the sentence `candidate`."""
        return bool((self.needs[:, others] == candidate).any())

    def with_needs(self, candidate: int) -> list[int]:
        """A candidate and all that it needs, or an empty list if they exceed the limits."""
        group = [candidate]
        for member in group:
            if member == len(self.lengths) or len(group) > max(self.sentences, 1):
                return []
            group += sorted(set(self.needs[:, member].tolist()) - set(group))
        return group[::-1] if self.lengths[group].sum() <= self.words else []

    def fill(self, chosen: list[int], order: Indices) -> list[int]:
        """Extend `chosen` with candidates in this `order`, skipping those that do not fit."""
        taken = np.array(chosen, dtype=np.int64)
        while len(taken) < self.sentences and (fits := self.fitting(taken)[order]).any():
            taken = np.append(taken, order[fits.argmax()])
        return [int(item) for item in taken]

    def trim(self, draws: Batch) -> Batch:
        """Cut each draw to the word limit: keep its items in order, but skip those too long."""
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
        return _only(draws, kept)

    def nearest_in_length(self, draws: Batch, n_words: float) -> Batch:
        """The tenth of the draws whose numbers of words are nearest to `n_words`."""
        errors = np.abs(np.bincount(draws.owners, self.lengths[draws.items]) - n_words)
        is_kept = errors <= np.quantile(errors, 0.1)
        return Batch.from_sizes(draws.items[is_kept[draws.owners]], draws.sizes[is_kept])

    def without_unmet_needs(self, draws: Batch) -> Batch:
        """Remove from each draw the items that need a candidate which that draw lacks."""
        owners, items = draws.owners, draws.items
        holds = np.zeros((len(draws.sizes), len(self.lengths) + 1), dtype=bool)
        holds[owners, items] = True
        kept, needs = np.ones(len(items), dtype=bool), self.needs[:, items]
        while (unmet := kept & ~holds[owners, needs].all(axis=0)).any():
            holds[owners[unmet], items[unmet]] = kept[unmet] = False
        return _only(draws, kept)


def _only(draws: Batch, kept: Array) -> Batch:
    """The same draws with only those entries of `draws.items` that `kept` marks."""
    sizes = np.bincount(draws.owners[kept], minlength=len(draws.sizes))
    return Batch.from_sizes(draws.items[kept], sizes)
