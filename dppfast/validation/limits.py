"""The sizes past which input is refused, so that a wrong file cannot exhaust memory."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

Part = TypeVar("Part")

MAX_TEXT_CHARACTERS = 20_000_000
MAX_TEXT_PARTS = 500_000  # of each kind: lines, sentences, pieces of markup
MAX_ROW_CHARACTERS = 5_000_000
MAX_TABLE_CELLS = 100_000_000
# Text compresses by a factor of about 4. A gzip file is refused if it expands by more than this
# ratio, and also to more than this many bytes.
MAX_GZIP_RATIO, GZIP_ALLOWANCE = 100, 32_000_000


def check_text_size(n_characters: int, name: str = "the text") -> None:
    """Refuse a text that is longer than the limit."""
    if n_characters > MAX_TEXT_CHARACTERS:
        raise ValueError(
            f"{name} is longer than the limit of {MAX_TEXT_CHARACTERS:,} characters; "
            "summarize it in parts"
        )


def within_limit(parts: Iterable[Part], kind: str) -> Iterator[Part]:
    """Yield the parts of a text, and raise if there are too many. Even short ones take memory."""
    stream = iter(parts)
    yield from islice(stream, MAX_TEXT_PARTS)
    for _ in stream:
        raise ValueError(
            f"the text has more than the limit of {MAX_TEXT_PARTS:,} {kind}; summarize it in parts"
        )


def check_count(parts: Iterable[object], kind: str) -> None:
    """Refuse a text that has too many of these parts, before any is kept."""
    deque(within_limit(parts, kind), maxlen=0)
