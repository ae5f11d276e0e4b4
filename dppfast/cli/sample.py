"""``dppfast sample``, which draws or greedily selects diverse rows of a matrix."""

import re
import sys
import warnings
from argparse import ArgumentError, ArgumentParser, Namespace
from typing import Any

import dppfast
from dppfast._warnings import warn
from dppfast.cli import values
from dppfast.cli.printing import report

# How the library's messages name an argument, and how this command's user would write it.
_OPTION_NAMES = (
    (r"\b(kernel|gamma|ridge)=(?:'(\w+)')?", r"--\1 \2"),
    (r"\bmethod='farthest'(?: with no window)?", "--method farthest"),
    (r"\bsize=", "-k "),
    (r"\bcall select with\b", "use"),
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of ``dppfast sample`` to its parser."""
    add = parser.add_argument
    add("file", metavar="FILE", help="a .npy or CSV file with a row for each item; - reads a pipe")
    add("-k", type=values.integer(0), required=True, help="how many rows to choose")
    add(
        "--kernel",
        default="linear",
        metavar="NAME",
        help="linear (default), cosine, rbf, tanimoto, ...; for representative rows, neighbors "
        "with --greedy",
    )
    add(
        "--gamma",
        type=values.gamma,
        metavar="G",
        help="the gamma of rbf and similar kernels: a number, scale or median",
    )
    add(
        "--ridge",
        type=values.non_negative,
        default=0.0,
        metavar="R",
        help="add this to the kernel's diagonal, so that k may exceed its rank",
    )
    how = parser.add_mutually_exclusive_group().add_argument
    how(
        "--n-samples",
        type=values.integer(1),
        metavar="M",
        help="how many subsets to draw (default: 1)",
    )
    how("--greedy", action="store_true", help="choose one likely subset, in the order picked")
    add(
        "--method",
        choices=("greedy", "farthest"),
        help="the rule of --greedy, which it implies; farthest fits in memory at any size",
    )
    add(
        "--min-gain",
        type=values.non_negative,
        metavar="G",
        help="stop before the first row whose gain is below G; implies --greedy",
    )
    add(
        "--no-check-input",
        action="store_true",
        help="trust a precomputed matrix, and read only the chosen rows; implies --greedy",
    )
    add("--seed", type=values.seed, metavar="S", help="makes the draws repeatable")
    add("--groups", metavar="COLUMN", help="the CSV column that has each row's label, for --quotas")
    add(
        "--quotas",
        type=values.quota,
        action="append",
        default=[],
        metavar="[LABEL=]N",
        help="the most rows that each group, or this one, may give; may be repeated; implies "
        "--greedy",
    )
    for option, purpose in (("--keep", "use as a feature"), ("--drop", "leave out")):
        text = f"a CSV column to {purpose}, by name or by number from 1; may be repeated"
        add(option, action="append", default=[], metavar="COLUMN", help=text)


def run(args: Namespace) -> int:
    """Read the matrix, and print the indices of the chosen rows, one subset on each line."""
    from dppfast.files.tables import as_label, read_features

    if (args.groups is None) == bool(args.quotas):
        raise ArgumentError(None, "--groups and --quotas go together")
    has_rule = args.quotas or args.method or args.min_gain is not None or args.no_check_input
    if has_rule and args.n_samples:
        raise ArgumentError(
            None,
            "--quotas, --method, --min-gain and --no-check-input give one greedy subset, so leave "
            "out --n-samples",
        )
    X, labels = read_features(args.file, args.encoding, args.keep, args.drop, args.groups)
    rules: dict[str, Any] = {}
    if args.quotas:
        given = {label and as_label(label): count for label, count in args.quotas}
        if not any(labels):
            _report_empty_labels(args.groups, given, args.k)
        rules = {"groups": labels, "quotas": _quotas(given, labels)}
    shared = {
        "kernel": args.kernel,
        "gamma": args.gamma,
        "ridge": args.ridge,
        "verbose": sys.stderr.isatty(),
    }
    # `main` restores this hook when the command ends.
    warnings.showwarning = lambda note, *_, **__: report(f"note: {_with_option_names(note)}")
    try:
        if args.greedy or has_rule:
            rules |= {"method": args.method or "greedy", "min_gain": args.min_gain}
            picks = dppfast.select(
                X, args.k, check_input=not args.no_check_input, **shared, **rules
            )
            print(*picks)
        else:
            sampler = dppfast.DPPSampler(args.k, random_state=args.seed, **shared).fit(X)
            for subset in sampler.sample(args.n_samples or 1):
                print(*subset.tolist())
    except ValueError as error:  # which includes a request that is too large for the memory
        raise ValueError(_with_option_names(error)) from error
    return 0


def _with_option_names(message: Exception | str) -> str:
    """Rewrite the Python arguments in a message from the library as this command's options."""
    text = str(message)
    for argument, option in _OPTION_NAMES:
        text = re.sub(argument, option, text)
    return text


def _report_empty_labels(column: str, given: dict[str | None, int], size: int) -> None:
    """Say that no row has a label: as a warning if the quotas can still be met, else by raising."""
    problem = f"the column {column!r} of --groups is empty in every row"
    if any(given) or given.get("", given.get(None, 0)) < size:
        raise ValueError(f"{problem}; fill it in, or name the column that has the labels")
    warn(f"{problem}, so all rows are in one group")


def _quotas(given: dict[str | None, int], labels: list[str]) -> dict[str, int]:
    """Map every label in the data to its quota. Raise if `given` names a label that is absent.

    ``given[None]`` is the quota of the labels that `given` does not name, if they have one.
    """
    usual = given.get(None, len(labels))
    quotas = {label: given.get(label, usual) for label in labels}
    for label in given:
        if label is not None and label not in quotas:
            raise ValueError(
                f"--quotas names the label {label!r}, which no row has; the first row's is "
                f"{labels[0][:40]!r}"
            )
    return quotas
