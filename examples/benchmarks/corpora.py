"""Time `dppfast summarize` on a corpus with one worker and with two.

    python examples/benchmarks/corpora.py DATA ... [--articles 2000] [--only command jobs cluster]

DATA is any corpus that the command reads; its articles are repeated to make up the number.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

from threadpoolctl import threadpool_limits
from timing import print_header, print_row

from dppfast.cli import main
from dppfast.files.corpora import Corpus


def write_corpus(path, sources, n_articles):
    with path.open("w") as file:
        for number, row in enumerate(islice(cycle(Corpus(sources)), n_articles)):
            print(json.dumps({"id": number, "article": row.joined_text()}), file=file)
    return path


def run(corpus, *options):
    """The seconds that the command takes, and its output."""
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()) as output:
        if main(["summarize", str(corpus), *options]):
            raise SystemExit(1)
    return time.perf_counter() - start, output.getvalue()


def as_command(n_workers, corpus, _):
    """The whole command, from the start of Python to its exit."""
    command = [sys.executable, "-m", "dppfast", "summarize", corpus, "--jobs", str(n_workers)]
    start = time.perf_counter()
    output = subprocess.check_output(command)
    return time.perf_counter() - start, output


def on_cores(n_workers, corpus, warm_up):
    run(warm_up, "--jobs", str(n_workers))
    return run(corpus, "--jobs", str(n_workers))


def on_cluster(n_workers, corpus, warm_up):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        run(warm_up, "--scheduler", cluster.scheduler_address)
        return run(corpus, "--scheduler", cluster.scheduler_address)


WAYS = {"command": as_command, "jobs": on_cores, "cluster": on_cluster}


def compare(sources, n_articles, ways):
    print_header()
    with tempfile.TemporaryDirectory() as folder:
        corpus = write_corpus(Path(folder, "corpus.jsonl"), sources, n_articles)
        # Workers start, import and load compiled code on this one, before the clock does.
        warm_up = write_corpus(Path(folder, "warm-up.jsonl"), sources, min(n_articles, 128))
        run(warm_up)
        for way in ways:
            (one, expected), (two, output) = (WAYS[way](n, corpus, warm_up) for n in (1, 2))
            if output != expected:
                raise SystemExit("two workers gave other summaries than one")
            print_row(f"{n_articles:,} articles, two workers, {way}", two, "one", one)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="+")
    parser.add_argument("--articles", type=int, default=2000)
    parser.add_argument("--only", nargs="+", choices=WAYS, default=WAYS)
    args = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers
    with threadpool_limits(1):
        compare(args.data, args.articles, args.only)
