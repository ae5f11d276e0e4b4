"""Recognising a corpus's format, and reading its rows from JSON, CSV and ``.story`` files."""

import errno
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from dppfast._warnings import warn
from dppfast.files.delimited import DELIMITERS, csv_rows
from dppfast.files.reading import BROKEN_BYTES, TOO_LONG, Overlong, TextFile, has_broken_bytes

_TABLE_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson", ".json", ".parquet", ".story")
_TEXT_SUFFIXES = (
    *(".txt", ".text", ".md", ".markdown", ".rst", ".html", ".htm", ".xhtml", ".eml"),
    *(".srt", ".vtt", ".sbv", ".ssa", ".ass"),
)
# A data set's README, and text files that `datasets` reads as splits, with a document on each line.
_DATASET_FILE = re.compile(r"readme\.md|(?:train|test|dev|val|valid|validation)(?:-\d.*)?\.txt.*")
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")


class Record(NamedTuple):
    """One row of a corpus, as a dict of its columns or as an error message, with its location."""

    fields: dict[str, Any] | str
    line: int | None = None
    path: str | None = None  # the file that holds the row, if the corpus is a folder


def suffix_of(path: str) -> str:
    """A file's extension in lower case, ignoring ``.gz``: ``.csv`` for ``News.CSV.gz``."""
    return Path(path.lower().removesuffix(".gz")).suffix


def is_corpus(source: str) -> bool:
    """Whether the path is a folder, or has the extension of a corpus file, such as ``.jsonl``."""
    return suffix_of(source) in _TABLE_SUFFIXES or os.path.isdir(source)


def files_in(folder: str) -> list[Path]:
    """The files in a folder and its subfolders, sorted, without hidden ones such as ``._name``."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return sorted(p for p in paths if all(part[0] != "." for part in p.relative_to(folder).parts))


def text_files(source: str) -> list[str]:
    """List the text documents in a folder and its subfolders.

    The list is empty if `source` is not a folder, or if it is a data set: a folder with at least as
    many data files, such as CSV or Parquet, as documents.
    """
    paths = files_in(source) if os.path.isdir(source) else []
    texts = [path for path in paths if suffix_of(path.name) in _TEXT_SUFFIXES]
    n_documents = sum(not _DATASET_FILE.fullmatch(path.name.lower()) for path in texts)
    tables = [path for path in paths if suffix_of(path.name) in (*_TABLE_SUFFIXES, ".arrow")]
    is_only_readme = not tables and [path.suffix for path in texts] == [".md"]
    if n_documents <= len(tables) and not is_only_readme:
        return []
    if tables:
        warn(f"{source} was read as a folder of texts, without data files such as {tables[0]}")
    return list(map(str, texts))


def is_json_lines(file: TextFile) -> bool:
    """Whether the file starts with a JSON object, as a JSON Lines file does."""
    return re.match(r'\s*\{\s*"', file.head) is not None


def check_source(source: str) -> None:
    """Raise FileNotFoundError unless `source` is ``-``, a path that exists, or a possible hub name.

    A name on the Hugging Face hub has the form ``owner/name``. Nothing is looked up online.
    """
    if source in ("-", "cnn_dailymail") or os.path.exists(source):
        return
    path = Path(source)
    looks_local = path.parent.exists() or suffix_of(source) in (*_TABLE_SUFFIXES, ".txt")
    if looks_local or not _HUB_NAME.fullmatch(source):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), source)


def json_records(file: TextFile) -> Iterator[Record]:
    """Yield a record for each line of a JSON Lines file, or for each object of one JSON array."""
    if re.match(r"\s*\[\s*\{", file.head):
        rows = _parse_json(file.read())
        if not isinstance(rows, list):
            raise ValueError(f"{file.name}: {rows}")
        yield from (Record(_as_fields(row)) for row in rows)
        return
    if re.match(r"\s*\{[ \t]*[\r\n]", file.head):
        raise ValueError(f"{file.name} is indented JSON; write each article's object on one line")
    for number, line in enumerate(file.lines(), 1):
        if isinstance(line, Overlong):
            yield Record(TOO_LONG, number)
        elif has_broken_bytes(line):
            yield Record(BROKEN_BYTES, number)
        elif line.strip():
            row = _parse_json(line.lstrip("\ufeff"))  # concatenated files each have a BOM
            yield Record(str(row) if isinstance(row, ValueError) else _as_fields(row), number)


def _parse_json(text: str) -> Any:
    """Parse JSON, with None for NaN and infinity. For invalid JSON, return a ValueError."""
    try:
        return json.loads(text, strict=False, parse_constant=lambda _: None)
    except (ValueError, RecursionError) as error:
        reason = getattr(error, "msg", "too deep or too large").removesuffix(" at")
        return ValueError(f"it is not valid JSON ({reason})")


def _as_fields(row: Any) -> dict[str, Any] | str:
    return row if isinstance(row, dict) else "it is not a JSON object"


def csv_records(file: TextFile, n_known: Callable[[Sequence[str]], int]) -> Iterator[Record]:
    """Yield a record for each row of a CSV file, after detecting its header and delimiter.

    `n_known` counts the recognised column names in a list of cells. The header is the line, among
    the first 30, with the highest count.
    """
    lines = file.lines()
    head = list(islice(lines, 30))
    candidates = [
        ((n_known(cells), -number, len(cells), delimiter == ","), number, delimiter, cells)
        for number, line in enumerate(head, 1)
        for delimiter in DELIMITERS
        for _, cells in csv_rows([line[:100_000]], delimiter)
        if isinstance(cells, list)
    ]
    if not candidates:
        return
    _, header_line, delimiter, header = max(candidates)
    if not n_known(header):
        yield Record(dict.fromkeys(header))  # so that the caller's error can list the columns
    n_required = max(number for number, name in enumerate(header, 1) if name.strip())
    body = head[header_line:]
    quoted = not _is_unquoted_tsv(body, delimiter, len(header))
    for number, cells in csv_rows(chain(body, lines), delimiter, header_line + 1, quoted):
        if isinstance(cells, list) and (len(cells) < n_required or any(cells[len(header) :])):
            cells = f"its number of cells is {len(cells)}, and the header's is {len(header)}"
        if cells != header:  # concatenated files repeat the header
            fields = cells if isinstance(cells, str) else dict(zip(header, cells, strict=False))
            yield Record(fields, number)


def _is_unquoted_tsv(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines are tab-separated values whose quotation marks are ordinary characters."""
    return (
        delimiter == "\t"
        and all(line.count("\t") == width - 1 for line in lines if line.strip())
        and any(isinstance(cells, str) for _, cells in csv_rows(lines, delimiter))
    )


def story_records(paths: Sequence[Path], encoding: str | None) -> Iterator[Record]:
    """Yield a record of id, article and highlights for each CNN/DailyMail ``.story`` file.

    Such a file holds the article, and then each highlight after a line ``@highlight``.
    """
    for path in paths:
        try:
            text = TextFile(str(path), encoding).read()
        except (OSError, ValueError) as error:
            yield Record(str(error))
            continue
        article, *highlights = re.split(r"(?im)(?:^|(?<=\r))@highlight[ \t]*(?:\r|$)", text)
        highlights = [" ".join(highlight.split()) for highlight in highlights]
        yield Record(
            {"id": path.stem, "article": article, "highlights": highlights}, path=str(path)
        )
