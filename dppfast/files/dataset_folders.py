"""Reading data sets from the Hugging Face hub, and from local folders with the same layout."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dppfast._extras import import_extra
from dppfast.files.reading import TextFile
from dppfast.files.records import Record, is_json_lines, suffix_of
from dppfast.validation import limits

_CNN_DAILYMAIL = "abisee/cnn_dailymail"
# Parsing options that a data set's README may set, and that only `datasets` applies.
_README_OPTIONS = ("field", "names", "column_names", "skiprows", "filters", "encoding")


def split_files(name: str, config: str | None, split: str) -> list[str]:
    """List the files of one split of a local data set, if our own readers can read them all.

    An empty list means that the `datasets` library must read the split. Our readers are preferred,
    because they can continue after a malformed row.
    """
    if not os.path.isdir(name) or _is_saved(name):
        return []
    with _loading(name, split) as datasets:
        settings = datasets.load_dataset_builder(*_path_and_config(name, config)).config
    if any(getattr(settings, option, None) not in (None, "utf-8") for option in _README_OPTIONS):
        return []
    paths = list(map(str, (settings.data_files or {}).get(split, [])))
    return paths if all(map(_is_readable, paths)) else []


def dataset_records(name: str, config: str | None, split: str) -> Iterator[Record]:
    """Load one split of a local or hub data set with the `datasets` library, and yield its rows."""
    with _loading(name, split) as datasets:
        if _is_saved(name):
            dataset = datasets.load_from_disk(os.path.abspath(name))
            dataset = dataset[split] if isinstance(dataset, dict) else dataset
        else:
            dataset = datasets.load_dataset(*_path_and_config(name, config), split=split)
    yield from map(Record, dataset)


def _is_saved(name: str) -> bool:
    """Whether this folder was written by the `save_to_disk` method of the `datasets` library."""
    return Path(name, "dataset_dict.json").exists() or Path(name, "state.json").exists()


def _is_readable(path: str) -> bool:
    """Whether this is a local file in a format that our own readers support."""
    if not os.path.isfile(path):
        return False
    if suffix_of(path) == ".json":  # an array is read whole, as one text
        is_small = os.path.getsize(path) <= limits.MAX_TEXT_CHARACTERS
        return is_json_lines(TextFile(path)) or (is_small and not path.endswith(".gz"))
    return suffix_of(path) in (".csv", ".tsv", ".jsonl", ".ndjson") or path.endswith(".parquet")


def _path_and_config(name: str, config: str | None) -> tuple[str, str | None]:
    """The first two arguments for `datasets.load_dataset`, with CNN/DailyMail's defaults added."""
    if os.path.exists(name):
        # A bare "json" or "csv" would name a builder, which reads all of the current folder.
        name, is_versioned = os.path.abspath(name), Path(name, "3.0.0").is_dir()
    else:
        name = _CNN_DAILYMAIL if name == "cnn_dailymail" else name
        is_versioned = name == _CNN_DAILYMAIL
    return name, "3.0.0" if config is None and is_versioned else config


@contextmanager
def _loading(name: str, split: str) -> Iterator[Any]:
    """A context manager that gives the `datasets` module, and turns its errors into ValueError.

    It also hides the library's progress bars unless standard error is a terminal.
    """
    datasets = import_extra("datasets", "train")
    hides_bars = not sys.stderr.isatty() and not datasets.are_progress_bars_disabled()
    if hides_bars:
        datasets.disable_progress_bars()
    try:
        yield datasets
    except Exception as error:  # its errors share no base class
        place = "a data set" if os.path.exists(name) else "a local path, or a data set on the hub"
        raise ValueError(f"{name} is not {place} with a split {split!r}: {error}") from None
    finally:
        if hides_bars:
            datasets.enable_progress_bars()
