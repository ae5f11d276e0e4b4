"""The ``dppfast`` command. Results go to standard output, and everything else to standard error.

Each subcommand imports its own dependencies, so that ``--help`` and usage errors are fast.
"""

import atexit
import gc
import os
import signal
import sys
import warnings
from argparse import ArgumentError, Namespace
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, nullcontext
from itertools import chain, islice, tee
from typing import Any

from dppfast._extras import import_extra
from dppfast.cli import sample, warmup
from dppfast.cli.arguments import build_parser
from dppfast.cli.printing import (
    Problems,
    prepare_output,
    progress,
    replace_closed_streams,
    report,
)
from dppfast.files.corpora import Corpus
from dppfast.text import rendering
from dppfast.text.corpus.named_model import NamedModel


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    atexit.register(gc.freeze)  # collecting the libraries' objects would only delay the exit
    commands = {
        "summarize": _summarize,
        "train": _train,
        "evaluate": _evaluate,
        "sample": sample.run,
        "warmup": warmup.run,
    }
    closed = replace_closed_streams()
    if not (sys.argv[1:] if argv is None else argv):
        build_parser().print_help(sys.stderr)
        return 2
    try:
        args = build_parser().parse_args(argv)
        if "stdout" in closed and args.command not in ("train", "warmup"):
            raise OSError("standard output is closed, so the results would be lost")
        if argv is None and "jobs" in args:  # a calling program keeps its own signal handlers
            # As Ctrl-C does, SystemExit ends the workers and removes the temporary folders.
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: report(f"note: {message}")
            status = commands[args.command](args)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Redirect standard output to the null device, or the flush at exit would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ArgumentError as error:
        report(error)
        return 2
    except (BrokenExecutor, ImportError, MemoryError, OSError, ValueError) as error:
        report(error)
        return 1


def _summarize(args: Namespace) -> int:
    from dppfast.text.corpus.jobs import merge_jobs, read_jobs, run_jobs

    if not args.files and sys.stdin.isatty():
        raise ArgumentError(None, "name a file to summarize, or pipe a text in")
    problems = Problems()
    corpus = _corpus(args, [], problems, keeps_empty=args.keep_empty)
    jobs = read_jobs(args.files or ["-"], corpus, problems.add)
    if args.together:
        jobs = merge_jobs(jobs)
    first = list(islice(jobs, 1))
    if not first or (args.together and problems.count):
        return 1
    prepare_output(args.format or first[0].default_format)
    is_page = args.format == "html"
    with _workers(args):
        model = _model(args)
        results = run_jobs(
            model, chain(first, jobs), args.query, args.presplit, args.format, args.jobs
        )
        if is_page:
            print(rendering.PAGE_START)
        # On a terminal the results themselves show the progress.
        for result in results if sys.stdout.isatty() else progress(results, "Summarizing"):
            if isinstance(result, str):
                print(result, flush=True)
            else:
                problems.add(result)
        if is_page:
            print(rendering.PAGE_END)
    return 1 if problems.count else 0


def _train(args: Namespace) -> int:
    from dppfast.text.learning.archive import check_writable
    from dppfast.text.summarizer import DPPSummarizer

    problems = Problems(max_shown=10)
    corpus = _corpus(args, args.data, problems, needs_summaries=True, limit=args.limit)
    check_writable(args.out)
    if os.path.realpath(args.out) in map(os.path.realpath, args.data):
        raise ValueError(f"--out would overwrite the corpus {args.out}; name another file")
    articles, summaries = tee(corpus)
    model = DPPSummarizer(
        recipe=args.recipe,
        embedder=args.embedder,
        n_jobs=args.jobs,
        random_state=args.seed,
        verbose=sys.stderr.isatty(),
    )
    with _workers(args):
        model.fit((row.text for row in articles), (row.references[0] for row in summaries))
    model.set_params(n_jobs=None, verbose=False).save(args.out)
    if model.reference_length_ is not None:
        report(
            f"the median length of the summaries is {model.reference_length_:.0f} words; "
            "-n free aims at that length"
        )
    problems.report_count()
    report(f"wrote {args.out}")
    return 0


def _evaluate(args: Namespace) -> int:
    from dppfast.text.corpus.scoring import comparison_table, score_rows

    problems = Problems(max_shown=10)
    corpus = _corpus(args, args.data, problems, needs_summaries=True, limit=args.limit)
    with _workers(args):
        scores = score_rows(_model(args), corpus, args.jobs)
        print(comparison_table(progress(scores, "Scoring", args.limit)))
    problems.report_count()
    return 0


def _corpus(args: Namespace, sources: list[str], problems: Problems, **settings: Any) -> Corpus:
    """Build a `Corpus` of `sources` with the command's options. Bad rows go to `problems`."""
    for name in ("text_column", "summary_column", "id_column", "split", "config", "encoding"):
        settings[name] = getattr(args, name)
    return Corpus(sources, seed=args.seed or 0, on_bad_row=problems.add, **settings)


def _model(args: Namespace) -> NamedModel:
    """The model that ``--model`` names, with the length and seed that the other options set."""
    given = {"max_words": args.max_words, "random_state": args.seed}
    parameters = {name: value for name, value in given.items() if value is not None}
    if "n_sentences" in args:
        parameters |= {"n_sentences": args.n_sentences, "ratio": None}
    elif args.ratio is not None:  # either one replaces the length that a model was saved with
        parameters |= {"n_sentences": "auto", "ratio": args.ratio}
    model = NamedModel(args.model or "default", parameters)
    if args.scheduler or args.jobs in (None, 1):
        # Load it now: a cluster's workers may lack the file, and a bad file should fail at once.
        _ = model.summarizer
    return model


def _workers(args: Namespace) -> AbstractContextManager[None]:
    """Start the local worker processes, or return a context that connects to the Dask cluster."""
    if args.scheduler is None:
        from dppfast.text.corpus.workers import start_workers

        start_workers(args.jobs, "dppfast.text.summarizer")
        return nullcontext()
    import_extra("distributed", "dask")
    from dppfast.text.corpus.cluster import connect

    return connect(args.scheduler)
