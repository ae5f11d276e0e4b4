"""Time `rerank` against pyversity's DPP strategy, and random picks against Nyström features.

Run with ``python examples/benchmarks/greedy.py``; needs the 'bench' extra.
"""

from functools import partial

import numpy as np
from pyversity.strategies.dpp import dpp
from sklearn.kernel_approximation import Nystroem
from timing import best_times, print_header, print_row

from dppfast import rerank, select

N_FEATURES = 384
SHAPES = ((10, 100), (20, 1_000), (100, 10_000))
# pyversity's default, and no quality at all, which leaves lazy evaluation the least to skip.
DIVERSITIES = {"with quality": 0.5, "equal quality": 1.0}


def run():
    rng = np.random.default_rng(0)
    for size, n_items in SHAPES:
        # pyversity computes in float32, so that is the type it takes without a conversion.
        embeddings = rng.standard_normal((n_items, N_FEATURES), dtype=np.float32)
        scores = rng.random(n_items, dtype=np.float32)
        for label, diversity in DIVERSITIES.items():
            calls = [
                partial(each, embeddings, scores, size, diversity=diversity)
                for each in (rerank, dpp)
            ]
            ours, theirs = best_times(*calls, seconds=0.5)
            print_row(f"`rerank`, {size} of {n_items:,}, {label}", ours, "pyversity", theirs)

    pools = rng.standard_normal((1_000, 50, N_FEATURES), dtype=np.float32)
    scores = rng.random((1_000, 50), dtype=np.float32)
    ours, theirs = best_times(
        lambda: rerank(pools, scores, 10),
        lambda: [dpp(*query, 10) for query in zip(pools, scores, strict=True)],
    )
    print_row("`rerank`, 10 of 50, a batch of 1,000", ours, "a loop over pyversity", theirs)

    for n_features in (10, 128):
        X = rng.standard_normal((50_000, n_features))
        ours, theirs = best_times(
            partial(select, X, 300, kernel="rbf", randomize=True),
            partial(Nystroem(n_components=300).fit_transform, X),
        )
        work = f"`select`, RBF, `randomize=True`, 300 of 50,000 × {n_features}"
        print_row(work, ours, "`Nystroem.fit_transform`", theirs)


if __name__ == "__main__":
    print_header()
    run()
