"""How far `method="auto"` falls behind the better of "ffs" and "intermediate".

    python examples/benchmarks/planner.py [targets] [sweep] [mean_size] [near_rank]

`sweep` takes over an hour. For each kernel and size it times `fit` and 1 to 30,000 unseeded
draws, singly and as one batch, and prints the worst ratio. The cost models were fitted on other
numbers of items, other sizes, and other data.

Long runs are extrapolated. Draws take the mean time of those that were made, and a decomposition
of over 3,000 items grows as the cube of their number, unless the kernel has a low rank. Where
"auto" would take long to change algorithm, `explain` tells at which draw it would.
"""

import math
import sys
import time
import warnings
from bisect import bisect
from functools import partial
from itertools import product

import numpy as np
from dppy.finite_dpps import FiniteDPP as TheirDPP
from sklearn.datasets import load_sample_image
from sklearn.metrics.pairwise import rbf_kernel
from threadpoolctl import threadpool_limits
from timing import best_times, print_header, print_row

from dppfast import DPPSampler, FiniteDPP

MOST_DRAWS = 30_000
COUNTS = np.unique(np.geomspace(1, MOST_DRAWS, 40).round().astype(int))
ITEMS, SIZES = (300, 1000, 3000, 7000, 20_000), (5, 20, 50, 150)
LARGEST_DECOMPOSED, LARGEST_MATRIX = 3000, 7000
PIXELS = load_sample_image("china.jpg").reshape(-1, 3) / 255
DATA = {
    "Gaussian": lambda rng, n: rng.normal(size=(n, 10)),
    "RGB pixels": lambda rng, n: PIXELS[rng.choice(len(PIXELS), n, replace=False)],
    "RGB, narrower": lambda rng, n: 4 * DATA["RGB pixels"](rng, n),
}


def numpy_rbf(X, Y):
    squares = (X**2).sum(axis=1)[:, None] + (Y**2).sum(axis=1) - 2 * X @ Y.T
    return np.exp(-squares / X.shape[1])


FORMS = {
    "rows": lambda X: (X, "rbf"),
    "matrix": lambda X: (rbf_kernel(X), "precomputed"),
    "function": lambda X: (X, numpy_rbf),
}


class Run:
    """One fitted sampler, and the time that it had taken by the end of each single draw."""

    def __init__(self, data, kernel, size, method):
        start = time.perf_counter()
        self.sampler = DPPSampler(size, kernel=kernel, method=method, random_state=0).fit(data)
        self.times = [time.perf_counter() - start]

    def seconds(self, *arguments, **options):
        start = time.perf_counter()
        self.sampler.sample(*arguments, **options)
        return time.perf_counter() - start

    def draw(self, seconds, at_least=2):
        """Draw singly for about this long."""
        stop, count = self.times[-1] + seconds, len(self.times) + at_least
        while len(self.times) < count or (self.times[-1] < stop and len(self.times) <= MOST_DRAWS):
            self.times.append(self.times[-1] + self.seconds())
        return self

    def is_intermediate(self, n_samples=1):
        return self.sampler.explain(n_samples).method == "intermediate"


def named_times(run):
    """The times of a named method: with one draw, before later draws, and of each later draw.

    A later draw has two times, singly and in a batch.
    """
    fit, first = run.draw(0, 1).times[:2]
    is_intermediate = run.is_intermediate()
    # If a slow draw needed trials, setting up was a small part of it.
    if first - fit > 3 and is_intermediate and run.sampler._dpp.history.draw_work:
        return np.array([first, fit, first - fit, first - fit])
    before = first if is_intermediate else run.draw(0, 1).times[2]
    start = len(run.times) - 1
    single = np.diff(run.draw(0.2, 3).times[start:]).mean()
    count = int(0.05 / single)
    in_batch = min(single, run.seconds(count) / count) if count > 1 else single
    return np.array([first, before - single * is_intermediate, single, in_batch])


def total(times, count, is_batch):
    return times[0] if count == 1 else times[1] + count * times[2 + is_batch]


def draws_before_the_change(run):
    counts = range(1, MOST_DRAWS + 1)
    return bisect(counts, False, key=lambda count: not run.is_intermediate(count))


def auto_times(new_run, intermediate, ffs):
    """The time of "auto" for each (count, is_batch) that could be its worst."""
    auto, times = new_run("auto"), {}
    change, is_affordable = draws_before_the_change(auto), ffs[1] < 6
    if change == MOST_DRAWS:  # it expects to need no trials, and its first draw checks that
        change = min(1 + draws_before_the_change(new_run("auto").draw(0, 1)), change)
    # A batch is worst on either side of the length at which "auto" decomposes.
    for count in {1, change, change + 1, MOST_DRAWS} - {0, MOST_DRAWS + 1}:
        times[count, True] = total(intermediate if count <= change else ffs, count, True)
        limit = 0.3 if count == MOST_DRAWS else 6
        if times[count, True] < limit and (is_affordable or count == 1):
            run = new_run("auto")
            times[count, True] = run.times[0] + run.seconds(count)
    if is_affordable and change in (0, MOST_DRAWS):
        # It keeps one algorithm, which may be rejection, so its own draws are extrapolated.
        times[MOST_DRAWS, True] = total(named_times(new_run("auto")), MOST_DRAWS, True)
    # Single draws are worst just after the change.
    if is_affordable:
        while auto.is_intermediate() and auto.times[-1] < 20 and len(auto.times) <= MOST_DRAWS:
            auto.draw(0.02, 1)
        n_drawn = len(auto.draw(0, 2).times) - 1
        each = np.diff(auto.draw(0.2).times[n_drawn:]).mean()
        times |= {(n, False): auto.times[n] for n in range(1, min(n_drawn, MOST_DRAWS) + 1)}
        return times | {(MOST_DRAWS, False): auto.times[n_drawn] + (MOST_DRAWS - n_drawn) * each}
    if change and intermediate[2] < 3:  # counting the trials of some draws moves the change
        change = len(auto.draw(0.3).times) - 1 + draws_before_the_change(auto)
    for count in {*COUNTS, min(change + 2, MOST_DRAWS)}:
        before = total(intermediate, min(count, change), False) if change else 0.0
        times[count, False] = before + (total(ffs, count - change, False) if count > change else 0)
    return times


def worst_cell(new_run, ffs, rounds):
    """The lowest ratio of the better named method's time to that of "auto", and where it is.

    `ffs` is the times of that method, or None to measure them. Each time is the best of `rounds`.
    """
    named, auto = [], []
    for _ in range(rounds):
        own_ffs = named_times(new_run("ffs")) if ffs is None else ffs
        named.append([named_times(new_run("intermediate")), own_ffs])
        auto.append(auto_times(new_run, *named[-1]))
    best = np.min(named, axis=0)
    return min(
        (min(total(times, *cell) for times in best) / min(run[cell] for run in auto), *cell)
        for cell in set.intersection(*map(set, auto))
    )


def sweep(spectra=DATA, forms=FORMS, items=ITEMS):
    print("\n| Data | Given as | Items | Worst ratio for each size |\n|---|---|---|---|")
    for method in ("intermediate", "rejection"):  # to load the compiled code
        named_times(Run(PIXELS[::120], "rbf", 20, method))
    found = []
    for spectrum, form, n_items in product(spectra, forms, items):
        if form == "matrix" and n_items > LARGEST_MATRIX:
            continue
        X = DATA[spectrum](np.random.default_rng(n_items), n_items)
        n_decomposed = min(n_items, LARGEST_DECOMPOSED) if spectrum == "Gaussian" else n_items
        whole = Run(*FORMS[form](X[:n_decomposed]), SIZES[0], "ffs")
        given, cells = FORMS[form](X), []
        ffs = named_times(whole) * np.where([1, 1, 0, 0], (n_items / n_decomposed) ** 3, 1)
        for size in (size for size in SIZES if size <= whole.sampler.rank_):
            whole.sampler.set_params(size=size)
            ffs[2:] = named_times(whole)[2:]
            new_run, is_quick = partial(Run, *given, size), ffs[1] < 0.5
            ratio, count, is_batch = worst_cell(
                new_run, None if is_quick else ffs, 1 + 2 * is_quick
            )
            is_limited = n_items > LARGEST_MATRIX and "half the memory" in (
                new_run("auto").sampler.explain(MOST_DRAWS).reason
            )
            cells.append(f"{size}: {ratio:.2f}" + "*" * is_limited)
            how = "in one batch" if is_batch else "singly"
            where = f"{spectrum} as {form}, {n_items:,} items, size {size}, {count:,} draws {how}"
            found.append((ratio, where, is_limited))
        print(f"| {spectrum} | {form} | {n_items:,} | {'; '.join(cells)} |", flush=True)
    for label, is_limited in (("Worst", False), ("* Held back by the rule on memory. Worst", True)):
        for ratio, where, _ in sorted(cell for cell in found if cell[2] == is_limited)[:5]:
            print(f"{label}: {ratio:.2f}, for {where}")


def targets():
    X = np.random.default_rng(0).normal(size=(5000, 10))
    L = rbf_kernel(X[:2000])

    def ten_draws(cls, has_generator):
        dpp, options = cls("likelihood", L=L), {"random_state": np.random.RandomState(0)}
        return [dpp.sample_exact_k_dpp(20, **options if has_generator else {}) for _ in range(10)]

    for has_generator in (False, True):
        ours, theirs = best_times(
            *(partial(ten_draws, c, has_generator) for c in (FiniteDPP, TheirDPP))
        )
        work = (
            "`FiniteDPP`, dense L of 2,000, ten draws of 20" + ", one `RandomState`" * has_generator
        )
        print_row(work, ours, "DPPy", theirs)

    def first_draws():
        return [
            DPPSampler(30, kernel="rbf", random_state=seed).fit(X).sample() for seed in range(20)
        ]

    def their_draw():
        return TheirDPP("likelihood", L=rbf_kernel(X)).sample_exact_k_dpp(30)

    (ours,), (theirs,) = (
        best_times(first_draws),
        best_times(their_draw, min_rounds=1, warm_up=False),
    )
    print_row("RBF on 5,000 × 10, `fit` and a draw of 30", ours / 20, "DPPy", theirs)


def mean_size():
    """The true mean size at the scale that a sketch finds, on kernels small enough to check it."""
    from dppfast.core.distributions.sketching import log_scale_from_sketch

    print("\n| Features | `expected_size`: true mean size |\n|---|---|")
    for width in (3, 10, 50):
        X = np.random.default_rng(0).normal(size=(4000, width))
        values, cells = np.linalg.eigvalsh(rbf_kernel(X)), []
        kernel = DPPSampler(kernel="rbf", method="intermediate").fit(X)._dpp.kernel
        for wanted in (3, 10, 30, 100):
            scaled = values * np.exp(log_scale_from_sketch(kernel, wanted))
            cells.append(f"{wanted}: {np.sum(scaled / (1 + scaled)):.2f}")
        print(f"| {width} | {'; '.join(cells)} |", flush=True)


def near_rank():
    """The error of inclusion probabilities at sizes near the numerical rank of a smooth kernel.

    The reference uses the features of the kernel's Taylor series. Their singular values are the
    square roots of its eigenvalues, so the small ones are far more accurate.
    """
    from dppfast.core.drawing.eigenvectors import eigenvector_probabilities, selection_table

    X, gamma = DATA["RGB pixels"](np.random.default_rng(0), 7000) - 0.5, 1 / 3
    powers = [p for p in product(range(15), repeat=3) if sum(p) < 15]
    scales = [(2 * gamma) ** sum(p) / math.prod(map(math.factorial, p)) for p in powers]
    features = np.column_stack([np.prod(X**p, axis=1) for p in powers]) * np.sqrt(scales)
    features *= np.exp(-gamma * (X**2).sum(axis=1))[:, None]
    vectors, roots, _ = np.linalg.svd(features, full_matrices=False)
    sampler = DPPSampler(kernel="rbf", gamma=gamma, method="ffs").fit(X)
    print(f"\n| Size, at rank {sampler.rank_} | Largest relative error |\n|---|---|")
    for size in (10, 20, 30, 40, 50):
        exact = vectors**2 @ eigenvector_probabilities(selection_table(2 * np.log(roots), size))
        error = np.abs(sampler.inclusion_probabilities(size=size) / exact - 1).max()
        print(f"| {size} | {error:.1e} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_header()
    with threadpool_limits(1):
        for name in sys.argv[1:] or ["targets"]:
            {part.__name__: part for part in (targets, sweep, mean_size, near_rank)}[name]()
