"""The arguments of the ``dppfast`` command."""

import argparse
import math
from collections.abc import Callable
from typing import NoReturn

from dppfast import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise argparse.ArgumentError(None, f"{message}; see `{self.prog} --help`")


def build_parser() -> argparse.ArgumentParser:
    """A parser that raises ArgumentError instead of printing its usage."""
    parser = _Parser(prog="dppfast", description="Summarize text and choose diverse subsets.")
    parser.add_argument("--version", action="version", version=f"dppfast {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, add_arguments, purpose in (
        ("summarize", _summarize, "choose the sentences that best sum up a text"),
        ("train", _train, "learn a summarizer from articles and their summaries"),
        ("evaluate", _evaluate, "score a summarizer by ROUGE, beside the first three sentences"),
        ("sample", _sample, "choose a diverse subset of the rows of a matrix"),
    ):
        description = f"{purpose[0].upper()}{purpose[1:]}."
        # An abbreviated option would break when a later release adds a similar one.
        command = commands.add_parser(
            name, help=purpose, description=description, allow_abbrev=False
        )
        add_arguments(command)
        command.add_argument(
            "--encoding", type=_encoding, metavar="NAME", help="of the input (default: detected)"
        )
    return parser


def _summarize(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="plain text, Markdown or HTML; or a JSON Lines, CSV or Parquet corpus; - or nothing "
        "reads standard input",
    )
    _add_decoding(parser)
    add("--together", action="store_true", help="give one summary of all the documents")
    add("--query", metavar="Q", help="favour sentences that bear on this question")
    add("--format", choices=("text", "json", "html"), help="default: text, and json for a corpus")
    _add_corpus(parser, "test")


def _train(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="MODEL", help="the file to write")
    add("--recipe", choices=("default", "paper"), default="default", help="the features to learn")
    add("--seed", type=_seed, default=0, metavar="S", help="for training and --limit (default: 0)")
    _add_data(parser, "train")


def _evaluate(parser: argparse.ArgumentParser) -> None:
    _add_decoding(parser)
    _add_data(parser, "test")


def _sample(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a .npy or CSV file with a row for each item; - reads a pipe")
    add("-k", type=_whole(0), required=True, help="how many rows to choose")
    add(
        "--kernel",
        default="linear",
        metavar="NAME",
        help="linear (default), cosine, rbf, ...; for rows that stand for the data, neighbors with "
        "--greedy",
    )
    add("--gamma", type=_gamma, metavar="G", help="as for rbf: a number, scale or median")
    add("--ridge", type=_not_negative, default=0.0, metavar="R", help="lets k exceed the rank")
    how = parser.add_mutually_exclusive_group().add_argument
    how("--n-samples", type=_whole(1), metavar="M", help="how many subsets to draw (default: 1)")
    how("--greedy", action="store_true", help="choose one likely subset, in the order picked")
    add("--seed", type=_seed, metavar="S", help="makes the draws repeatable")
    add("--groups", metavar="COLUMN", help="the CSV column that has each row's label, for --quotas")
    add(
        "--quotas",
        type=_quota,
        action="append",
        default=[],
        metavar="[LABEL=]N",
        help="the most rows that each group, or this one, may give; may be repeated; implies "
        "--greedy",
    )
    for option, purpose in (("--keep", "use as a feature"), ("--drop", "leave out")):
        text = f"a CSV column to {purpose}, by name or by number from 1; may be repeated"
        add(option, action="append", default=[], metavar="COLUMN", help=text)


def _add_decoding(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-n",
        dest="n_sentences",
        type=lambda text: None if text == "free" else _whole(1, " or 'free'")(text),
        default=argparse.SUPPRESS,
        metavar="N|free",
        help="how many sentences (default: 3, or as many as fit --max-words); free lets the "
        "model choose",
    )
    add("--max-words", type=_whole(1), metavar="W", help="a summary never has more words")
    add(
        "--model", metavar="M", help="a file from `dppfast train`, or the built-in default or paper"
    )
    add("--seed", type=_seed, metavar="S", help="for the draws (default: the model's own)")


def _add_data(parser: argparse.ArgumentParser, split: str) -> None:
    parser.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="a JSON Lines, CSV or Parquet file, a folder of .story files, a data set folder, or "
        "a name on the Hugging Face hub such as abisee/cnn_dailymail",
    )
    parser.add_argument("--limit", type=_whole(1), metavar="N", help="use a random N of the rows")
    _add_corpus(parser, split)


def _add_corpus(parser: argparse.ArgumentParser, split: str) -> None:
    add = parser.add_argument_group("corpora").add_argument
    for role, usual in (("text", "article"), ("summary", "highlights"), ("id", "id")):
        add(f"--{role}-column", metavar="NAME", help=f"default: {usual}, or another usual name")
    add("--split", default=split, metavar="NAME", help=f"of a data set (default: {split})")
    add("--config", metavar="NAME", help="of a data set that has several")
    add("--jobs", type=_jobs, metavar="N", help="local processes to use; -1 is one for each core")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster that runs there")


def _whole(least: int, alternative: str = "") -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least}{alternative}"
            )
        return int(text)

    return parse


def _jobs(text: str) -> int:
    return -1 if text == "-1" else _whole(1, " or -1")(text)


def _seed(text: str) -> int:
    if (seed := _whole(0)(text)) >= 2**32:
        raise argparse.ArgumentTypeError(f"{text} is not below 2**32")
    return seed


def _not_negative(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0")


def _gamma(text: str) -> float | str:
    try:
        return text if text in ("scale", "median") else _not_negative(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, scale or median") from None


def _quota(text: str) -> tuple[str | None, int]:
    label, equals, count = text.rpartition("=")
    return label if equals else None, _whole(0)(count.strip())


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{name!r} is not an encoding, as cp1252 is") from None
    return name
