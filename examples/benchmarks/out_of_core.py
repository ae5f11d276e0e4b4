"""`fit` and a batch of draws on features that stay on disk. Writes 2.6 GB to a temporary folder."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from timing import best_times, print_header, print_row

from dppfast import DPPSampler

N_ITEMS, N_FEATURES, SIZE, CHUNK = 10_000_000, 64, 32, 250_000


def write_features(path):
    X = np.lib.format.open_memmap(path, "w+", np.float32, (N_ITEMS, N_FEATURES))
    rng = np.random.default_rng(0)
    for start in range(0, N_ITEMS, CHUNK):
        X[start : start + CHUNK] = rng.random((CHUNK, N_FEATURES), dtype=np.float32) - 0.5
    X.flush()
    return np.load(path, mmap_mode="r")


def gram_pass(X, length=1024):
    """In blocks that fit the cache, which is its fastest way."""
    blocks = (X[start : start + length].astype(np.float64) for start in range(0, len(X), length))
    return sum(block.T @ block for block in blocks)


def lazily(path):
    """Each task maps its own rows, as a worker on a shared disk would."""

    def rows(start):
        return np.load(path, mmap_mode="r")[start : start + CHUNK]

    chunks = [dask.delayed(rows)(start) for start in range(0, N_ITEMS, CHUNK)]
    return da.concatenate([da.from_delayed(c, (CHUNK, N_FEATURES), np.float32) for c in chunks])


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run(path):
    X, sampler = write_features(path), DPPSampler(SIZE, random_state=0)
    times = partial(best_times, seconds=0, min_rounds=1)
    for name, features in [("memmap", X), ("Dask", lazily(path))]:
        calls = partial(sampler.fit, features), partial(sampler.sample, 1000)
        fit, draws, peer = times(*calls, partial(gram_pass, np.asarray(X)))
        print_row(f"`fit`, {name}", fit, "one `X.T @ X` pass", peer)
        print_row(f"1,000 draws, {name}", draws, "that `fit`", fit)
    whole, tenth = times(*(partial(sampler.fit, X[:n]) for n in (N_ITEMS, N_ITEMS // 10)))
    print_row("`fit`, memmap", whole, "ten times a tenth of the rows", 10 * tenth)
    print(f"\nPeak allocation of `fit`: {peak_megabytes(partial(sampler.fit, X)):.0f} MB", end="; ")
    print(f"of 1,000 draws: {peak_megabytes(partial(sampler.sample, 1000)):.0f} MB")


if __name__ == "__main__":
    print_header()
    with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
        run(Path(folder) / "features.npy")
