"""Time `select` against pyversity's DPP strategy, on the same embeddings and the same qualities.

Run with ``python examples/benchmarks/greedy.py``; needs the 'bench' extra.
"""

from functools import partial

import numpy as np
from pyversity.strategies.dpp import dpp
from timing import best_times, print_header, print_row

from dppfast import select

N_FEATURES = 384
SHAPES = ((10, 100), (20, 1_000), (100, 10_000))
# pyversity's default, and no quality at all, which leaves lazy evaluation the least to skip.
DIVERSITIES = {"with quality": 0.5, "equal quality": 1.0}


def rerank(embeddings, scores, size, diversity):
    """What pyversity computes, its conversion of scores to qualities included."""
    quality = np.exp((1 - diversity) * (scores - scores.mean()) / scores.std())
    return select(embeddings, size, quality=quality, kernel="cosine")


def run():
    rng = np.random.default_rng(0)
    for size, n_items in SHAPES:
        # pyversity computes in float32, so that is the type it takes without a conversion.
        embeddings = rng.standard_normal((n_items, N_FEATURES), dtype=np.float32)
        scores = rng.random(n_items, dtype=np.float32)
        for label, diversity in DIVERSITIES.items():
            calls = [partial(each, embeddings, scores, size, diversity) for each in (rerank, dpp)]
            ours, theirs = best_times(*calls, seconds=0.5)
            work = f"`select`, {size} of {n_items:,}, float32, {label}"
            print_row(work, ours, "pyversity", theirs, target=2)


if __name__ == "__main__":
    print_header()
    run()
