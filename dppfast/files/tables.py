"""Reading a feature matrix from a ``.npy`` file, or from a CSV file whose dialect is detected."""

import os
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from statistics import median_high
from typing import TypeAlias

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import Array
from dppfast.files.delimited import DELIMITERS, csv_rows
from dppfast.files.numerals import is_missing, is_number, parse_numbers, uses_decimal_comma
from dppfast.files.reading import TextFile
from dppfast.validation import limits

_Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

MEMORY_MAP_BYTES = 1 << 27
_HEAD_LINES = 200
_ID_NAME = re.compile(r"(?i:id|idx|index|key|no\.?|nr|row|#|unnamed: 0|.*[ _.-]id)|.*[a-z]I[dD]")
_LABEL_NAME = re.compile(r"label|target|class", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def read_features(
    path: str,
    encoding: str | None = None,
    keep: Sequence[str] = (),
    drop: Sequence[str] = (),
    label_column: str | None = None,
) -> tuple[Array, list[str]]:
    """Read a matrix with a row for each item from a ``.npy`` or CSV file, and the rows' labels.

    A large ``.npy`` file is memory-mapped. A CSV file's columns of text and of ids are left out,
    with a warning. `keep` and `drop`, which hold column names or numbers from 1, override that.

    The labels are the cells of `label_column`, or an empty list if that is None. That column is not
    a feature unless `keep` names it.
    """
    if not _is_npy(path):
        return _read_table(TextFile(path, encoding), keep, drop, label_column)
    if label_column is not None:
        raise ValueError("--groups names a column of a CSV file, not of a .npy file")
    if keep or drop:
        raise ValueError("--keep and --drop choose the columns of a CSV file, not of a .npy file")
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")  # which cannot unpickle
    except Exception as error:  # a damaged header can fail in the Python parser
        reason = "it holds Python objects" if "Python objects" in str(error) else error
        raise ValueError(f"{path} is not a complete .npy array of numbers: {reason}") from None
    if mapped.ndim != 2 or mapped.dtype.kind not in "biufc" or not mapped.size:
        raise ValueError(
            f"{path} holds {mapped.dtype} of shape {mapped.shape}; "
            "save a matrix of numbers with a row for each item"
        )
    return mapped if mapped.nbytes >= MEMORY_MAP_BYTES else np.array(mapped), []


def as_label(text: str) -> str:
    """Normalise a group label: strip the spaces around it, and convert it to Unicode form NFC."""
    return unicodedata.normalize("NFC", text.strip())


def _is_npy(path: str) -> bool:
    if not os.path.isfile(path):  # reading from a pipe would consume its first bytes
        return False
    with open(path, "rb") as file:
        return file.read(6) == b"\x93NUMPY"


def _read_table(
    file: TextFile, keep: Sequence[str], drop: Sequence[str], label_column: str | None
) -> tuple[Array, list[str]]:
    """`read_features` for a CSV file: find its header and its feature columns, and parse them."""
    delimiter, rows = _split_rows(file)
    head = list(islice(rows, _HEAD_LINES))
    if not head:
        raise ValueError(f"{file.name} is empty")
    comma = uses_decimal_comma([cell for _, cells in head for cell in cells[:100]], delimiter)
    header, head = _split_header(head, comma, file.name)
    width = max(_width(header), median_high(_width(cells) for _, cells in head))
    names = [name.strip() for name in [*header, *[""] * width][:width]]
    kept, dropped = (_column_indices(chosen, names, file.name) for chosen in (keep, drop))
    labelled = None
    if label_column is not None:
        (labelled,) = _column_indices([label_column], names, file.name)
        dropped |= {labelled} - kept
    numeric = _numeric_columns(head, comma)
    columns = [c for c in range(width) if (c in numeric or c in kept) and c not in dropped]
    text = sorted(set(range(width)).difference(columns, dropped))
    has_index = len(header) > 1 and not names[0]  # as pandas and R write it
    ids = [c for c in columns if _ID_NAME.fullmatch(names[c]) or (has_index and c == 0)]
    ids = [c for c in ids if c not in kept]
    columns = [c for c in columns if c not in ids]
    if not columns:
        raise ValueError(f"{file.name} has no column of numbers to use as a feature")
    matrix, labels = _parse(chain(head, rows), columns, labelled, names, comma, file.name)

    # Values that look like ids count as such only in the first or the last column.
    ends = {c: matrix[:, columns.index(c)] for c in (columns[0], columns[-1]) if c not in kept}
    counters = [c for c, values in ends.items() if len(columns) > 1 and _is_counter(values)][:1]
    possible_ids = [c for c, values in ends.items() if _could_be_ids(values) and c not in counters]
    possible_ids += [c for c in columns if _LABEL_NAME.fullmatch(names[c]) and c not in kept]
    for group, note in (
        (text, "left out {}, where the cells are not numbers"),
        (
            ids + counters,
            "left out {}, where the cells look like ids; --keep makes a column a feature",
        ),
        (possible_ids, "{} may be ids or labels, but counts as a feature; --drop leaves it out"),
    ):
        if group:
            listed = ", ".join(_describe(column, names) for column in group[:10])
            listed += f" and {len(group) - 10} more" * (len(group) > 10)
            warn(f"{file.name}: {note.format(listed)}")
    return np.delete(matrix, columns.index(counters[0]), axis=1) if counters else matrix, labels


def _split_rows(file: TextFile) -> tuple[str, Iterator[_Row]]:
    """Guess a CSV file's delimiter, and return it with an iterator of (line number, cells).

    The best delimiter is the one under which the most digits are in cells that parse as numbers.
    """
    # Comments and Excel's "sep=" line become blank lines, so that line numbers stay correct.
    lines = ("\n" if re.match(r'#( |\r?$)|"?sep=.\W*$', line) else line for line in file.lines())
    head = list(islice(lines, _HEAD_LINES))

    def rows(lines: Iterator[str], delimiter: str) -> Iterator[tuple[int, list[str] | str]]:
        return csv_rows(
            (type(s)(s.strip()) for s in lines) if delimiter == " " else lines, delimiter
        )

    def digits_read(delimiter: str) -> int:
        split = (cells for _, cells in rows(iter(head[:30]), delimiter) if isinstance(cells, list))
        cells = (cell for row in split if len(row) > 1 for cell in row)
        numbers = (cell for cell in cells if is_number(cell, False) or is_number(cell, True))
        return sum(map(str.isdigit, "".join(numbers)))

    delimiter = max(DELIMITERS + " ", key=digits_read)

    def checked() -> Iterator[_Row]:
        for number, cells in rows(chain(head, lines), delimiter):
            if isinstance(cells, str):
                raise ValueError(f"{file.name}, line {number}: {cells}")
            yield number, cells

    return delimiter, checked()


def _width(cells: list[str]) -> int:
    """The number of cells in a row, not counting empty ones at its end."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def _numeric_columns(rows: list[_Row], comma: bool) -> set[int]:
    """The indices of the columns in which at least half of the non-missing cells are numbers."""
    votes = Counter[int]()
    for _, cells in rows:
        for column, cell in enumerate(cells):
            if not is_missing(cell):
                votes[column] += 1 if is_number(cell, comma) else -1
    return {column for column in votes if votes[column] >= 0}


def _split_header(rows: list[_Row], comma: bool, name: str) -> tuple[list[str], list[_Row]]:
    """Split a table's first rows into column names and data rows, dropping any title above them.

    The names are an empty list if there is no header. `name` is the file's, for messages.
    """
    numeric = sorted(_numeric_columns(rows[len(rows) // 2 :], comma))
    if not numeric:
        raise ValueError(f"{name} has no column of numbers to use as a feature")
    header: list[str] = []
    start = 0
    for position, (line, cells) in enumerate(rows[:-1]):
        values = [cells[column].strip() for column in numeric if column < len(cells)]
        n_numbers = sum(is_number(value, comma) for value in values)
        n_words = sum(not is_missing(value) for value in values) - n_numbers
        names_an_id = any(
            _ID_NAME.fullmatch(cell.strip()) for cell in cells if cell.strip() != "no"
        )
        if n_numbers == 0 and (n_words or not header):
            is_title = len(numeric) > 1 and sum(bool(cell.strip()) for cell in cells) == 1
            header, start = header if is_title else cells, position + 1
        elif not header and (names_an_id or _is_numbered_header(values, rows[position + 1][1])):
            warn(f"{name}: took line {line} for the column names")
            header, start = cells, position + 1
        elif header or n_numbers == len(numeric):
            break
    return header, rows[start:]


def _is_numbered_header(values: list[str], next_row: list[str]) -> bool:
    """Whether `values` are the header 0, 1, 2, ... that pandas writes for unnamed columns."""
    counted = [value for value in values if value]
    is_unlike_data = len(counted) >= 5 or values[0] == "" or not "".join(next_row).isdigit()
    return len(counted) > 1 and is_unlike_data and counted == list(map(str, range(len(counted))))


def _parse(
    rows: Iterator[_Row],
    columns: list[int],
    labelled: int | None,
    names: list[str],
    comma: bool,
    name: str,
) -> tuple[Array, list[str]]:
    """Convert the rows' `columns` to a float matrix, and list the labels in column `labelled`.

    `names` are the column names and `name` is the file's, both for error messages. `comma` says
    whether the decimal mark is a comma.
    """
    values, labels = array("d"), []
    for line, cells in rows:
        if labelled is not None:
            labels.append(as_label(cells[labelled]) if labelled < len(cells) else "")
        if len(cells) <= columns[-1] or _width(cells) > len(names):
            raise ValueError(
                f"{name}, line {line}: its number of cells is {len(cells)}, and the other rows "
                f"have {len(names)}"
            )
        try:
            values.extend(parse_numbers([cells[column] for column in columns], comma))
        except ValueError:
            column = next(column for column in columns if not is_number(cells[column], comma))
            raise ValueError(
                f"{name}, line {line}, {_describe(column, names)}: {cells[column][:40]!r} is not "
                "a finite number; correct it, or leave the column out with --drop"
            ) from None
        if len(values) > limits.MAX_TABLE_CELLS:
            raise ValueError(
                f"{name} has more than the limit of {limits.MAX_TABLE_CELLS:,} numbers; "
                "save them as a .npy file, which may have any size"
            )
    if _TOTAL.fullmatch(cells[0].strip()):
        raise ValueError(f"{name}, line {line}: a row of totals is not an item; remove it")
    return np.frombuffer(values).reshape(-1, len(columns)), labels


def _column_indices(chosen: Sequence[str], names: list[str], name: str) -> set[int]:
    """Convert column names, or numbers from 1, to indices from 0. Raise for an unknown column."""
    known = {str(number + 1): number for number in range(len(names))}
    known |= {title.casefold(): number for number, title in enumerate(names)}
    for column in chosen:
        if column.casefold() not in known:
            raise ValueError(f"{name} has no column {column!r}; give a name or a number from 1")
    return {known[column.casefold()] for column in chosen}


def _describe(column: int, names: list[str]) -> str:
    return f"column {names[column][:40]!r}" if names[column] else f"column {column + 1}"


def _could_be_ids(values: Array) -> bool:
    """Whether there are several values, and they are distinct whole numbers."""
    return len(values) > 1 and not (values % 1).any() and len(np.unique(values)) == len(values)


def _is_counter(values: Array) -> bool:
    """Whether there are at least three values, and they are consecutive ascending integers."""
    return len(values) > 2 and _could_be_ids(values) and bool((np.diff(values) == 1).all())
