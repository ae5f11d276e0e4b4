"""Plot the time of a draw against the number of items and against the subset size."""

import sys
from functools import partial

import matplotlib.pyplot as plt
from sampling import dppy_draws, getrf
from timing import best_times, orthonormal

from dppfast import DPPSampler

LABELS = ["DPPy (GS)", "LAPACK getrf", "dppfast, FFS", "dppfast, rejection"]


def microseconds(n_items, size):
    U = orthonormal(n_items, size)
    calls, counts = [dppy_draws(U), getrf(U)], [1, 1]
    for method, work in [("ffs", n_items * size**2), ("rejection", size**3)]:
        counts.append(min(200, 10**8 // work + 1))
        sampler = DPPSampler(kernel="projection", method=method).fit(U)
        calls.append(partial(sampler.sample, counts[-1]))
    times = best_times(*calls, seconds=0.2, min_rounds=2)
    return [1e6 * seconds / count for seconds, count in zip(times, counts, strict=True)]


def run(path):
    figure, (by_items, by_size) = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True)
    counts, sizes = [100, 1000, 10_000, 100_000, 1_000_000], [2, 8, 32, 128, 512]
    by_items.loglog(counts, [microseconds(n, 20) for n in counts], "o-", label=LABELS)
    by_items.set(xlabel="items n (k = 20)", ylabel="µs a draw")
    by_size.loglog(sizes, [microseconds(2048, k) for k in sizes], "o-")
    by_size.set(xlabel="subset size k (n = 2,048)")
    by_items.legend(frameon=False)
    figure.tight_layout()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    run(sys.argv[1] if len(sys.argv) > 1 else "scaling.png")
