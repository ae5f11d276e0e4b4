"""Parsing numbers in CSV cells, with a decimal point or comma and with thousands separators."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

_SPACERS = " \xa0\u202f'’"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{3}})++|\d*+"
    return re.compile(rf"[-+−]?(?=[{decimal}]?\d)(?:{whole})(?:[{decimal}]\d*+)?(?:[eE][-+]?\d++)?")


# Both are indexed by whether the decimal mark is a comma.
_PATTERNS = (_pattern(".", ","), _pattern(",", "."))
_TO_PYTHON = (str.maketrans("−", "-", "," + _SPACERS), str.maketrans("−,", "-.", "." + _SPACERS))
_MISSING = frozenset(["", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf"])


def uses_decimal_comma(cells: Sequence[str], delimiter: str) -> bool:
    """Guess whether these CSV cells write numbers with a decimal comma.

    The majority of the cells that parse in only one way decides. In a tie, a delimiter of ";"
    suggests a comma.
    """
    votes = sum(is_number(cell, True) - is_number(cell, False) for cell in cells)
    if votes:
        return votes > 0
    return delimiter == ";" and any("," in cell and is_number(cell, True) for cell in cells)


def is_missing(cell: str) -> bool:
    """Whether a cell is blank or is a usual marker of a missing value, such as "NA" or "null"."""
    return cell.strip().lower() in _MISSING


def is_number(cell: str, comma: bool) -> bool:
    """Whether a cell holds a finite number. `comma` says whether the decimal mark is a comma."""
    return math.isfinite(_value(cell, comma))


def parse_numbers(cells: Sequence[str], comma: bool) -> list[float]:
    """Convert cells to floats, with a decimal comma if `comma`. Raise unless all are finite."""
    # Most rows need nothing but `float`, which is faster. It also accepts "nan" and "1_000".
    if not comma and "_" not in "".join(cells):
        with suppress(ValueError):
            values = list(map(float, cells))
            if math.isfinite(sum(values)):
                return values
    values = [_value(cell, comma) for cell in cells]
    if not all(map(math.isfinite, values)):
        raise ValueError("a cell is not a finite number")
    return values


def _value(cell: str, comma: bool) -> float:
    """Convert a cell to a float, with a decimal comma if `comma`. NaN if it is not a number."""
    match = _PATTERNS[comma].fullmatch(cell.strip())
    return float(match[0].translate(_TO_PYTHON[comma])) if match else math.nan
