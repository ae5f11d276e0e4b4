"""The arguments of the ``dppfast`` command."""

import argparse
from typing import NoReturn

from dppfast import __version__
from dppfast.cli import sample, values


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # argparse reports a subcommand's error to the main parser too, with the hint already added.
        hint = "" if message.endswith("--help`") else f"; see `{self.prog} --help`"
        raise argparse.ArgumentError(None, message + hint)


def build_parser() -> argparse.ArgumentParser:
    """Build the command's argument parser, which raises ArgumentError instead of exiting."""
    parser = _Parser(prog="dppfast", description="Summarize text and choose diverse subsets.")
    parser.add_argument("--version", action="version", version=f"dppfast {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, add_arguments, purpose in (
        ("summarize", _add_summarize, "choose the sentences that best sum up a text"),
        ("train", _add_train, "learn a summarizer from articles and their summaries"),
        (
            "evaluate",
            _add_evaluate,
            "score a summarizer by ROUGE, against a baseline of the first sentences",
        ),
        ("sample", sample.add_arguments, "choose a diverse subset of the rows of a matrix"),
    ):
        description = f"{purpose[0].upper()}{purpose[1:]}."
        # An abbreviated option would break when a later release adds a similar one.
        command = commands.add_parser(
            name, help=purpose, description=description, allow_abbrev=False
        )
        add_arguments(command)
        command.add_argument(
            "--encoding",
            type=values.encoding,
            metavar="NAME",
            help="the input's text encoding (default: detected)",
        )
    commands.add_parser(
        "warmup",
        help="compile ahead of time, for a container image or a cluster's workers",
        description="Compile the functions that ordinary calls use, and store them in the cache. "
        "The cache is valid only on the CPU model that filled it. NUMBA_CACHE_DIR sets its folder.",
    )
    return parser


def _add_summarize(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="plain text, Markdown, reStructuredText, HTML, an e-mail or subtitles; a folder of "
        "those; or a JSON Lines, CSV or Parquet corpus; - or nothing reads standard input",
    )
    _add_decoding(parser)
    add("--together", action="store_true", help="give one summary of all the documents")
    add("--query", metavar="Q", help="favour sentences that match this question")
    add("--presplit", action="store_true", help="take each line of a text as one sentence")
    add(
        "--keep-empty",
        action="store_true",
        help="give a corpus row with no text an empty summary, instead of an error",
    )
    add(
        "--format",
        choices=("text", "json", "html"),
        help="the output format (default: text, or json for a corpus)",
    )
    _add_corpus(parser, "test")


def _add_train(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="MODEL", help="the file to write")
    add(
        "--recipe",
        choices=("default", "paper"),
        default="default",
        help="the features and similarity; paper is the published method (default: default)",
    )
    add(
        "--embedder",
        metavar="pretrained|FILE",
        help="reuse the shipped English word vectors, or those of a word2vec or GloVe file "
        "(default: train new ones, which needs gensim)",
    )
    add(
        "--seed",
        type=values.seed,
        default=0,
        metavar="S",
        help="the random seed for training and for --limit (default: 0)",
    )
    _add_data(parser, "train")


def _add_evaluate(parser: argparse.ArgumentParser) -> None:
    _add_decoding(parser)
    _add_data(parser, "test")


def _add_decoding(parser: argparse.ArgumentParser) -> None:
    add, length = parser.add_argument, parser.add_mutually_exclusive_group()
    length.add_argument(
        "-n",
        dest="n_sentences",
        type=lambda text: None if text == "free" else values.integer(1, " or 'free'")(text),
        default=argparse.SUPPRESS,
        metavar="N|free",
        help="how many sentences (default: 3, or as many as fit --max-words); free lets the "
        "model choose",
    )
    length.add_argument(
        "--ratio",
        type=values.fraction,
        metavar="R",
        help="the summary's length as a fraction of the text's sentences, such as 0.2",
    )
    add(
        "--max-words",
        type=values.integer(1),
        metavar="W",
        help="the most words that a summary may have",
    )
    add(
        "--model",
        metavar="M",
        help="a file from `dppfast train`, or a built-in model: default or paper",
    )
    add(
        "--seed",
        type=values.seed,
        metavar="S",
        help="the random seed for the draws (default: the model's own)",
    )


def _add_data(parser: argparse.ArgumentParser, split: str) -> None:
    parser.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="a JSON Lines, CSV or Parquet file, a folder of .story files, a data set folder, or "
        "a name on the Hugging Face hub such as abisee/cnn_dailymail",
    )
    parser.add_argument(
        "--limit", type=values.integer(1), metavar="N", help="use a random sample of N rows"
    )
    _add_corpus(parser, split)


def _add_corpus(parser: argparse.ArgumentParser, split: str) -> None:
    add = parser.add_argument_group("corpora").add_argument
    for role, usual in (("text", "article"), ("summary", "highlights"), ("id", "id")):
        add(
            f"--{role}-column",
            metavar="NAME",
            help=f"the column with the {role} (default: {usual}, or another usual name)",
        )
    add("--split", default=split, metavar="NAME", help=f"the data set's split (default: {split})")
    add("--config", metavar="NAME", help="the data set's configuration, if it has several")
    add(
        "--jobs",
        type=values.jobs,
        metavar="N",
        help="the number of local processes; -1 is one for each core",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="use the Dask cluster whose scheduler is at this address",
    )
