"""Text taken out of a source, which remembers where each character stood."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from dppfast.text.splitting.layout import FINISHED

PARAGRAPH_BREAK = "\n\n"

_SIGN_OF_CODE = re.compile(r"[=_{}<>\\|#/*]|\w\(|\w\.\w")
_CHARACTERS_FOR_EACH_SIGN = 100


class Piece(NamedTuple):
    """What the source's characters from `start` to `end` say to a reader."""

    start: int
    end: int
    text: str


class Prose:
    """Pieces of a source, joined into one text.

    Formats nest, as a page does in an e-mail. The pieces are then those of the `outer` one's text.
    """

    def __init__(self, pieces: Iterable[Piece], outer: "Prose | None" = None) -> None:
        self._pieces = [piece for piece in pieces if piece.text]
        self._offsets = [0, *accumulate(len(piece.text) for piece in self._pieces)]
        self._outer = outer
        self.text = "".join(piece.text for piece in self._pieces)

    def source_span(self, start: int, end: int) -> tuple[int, int]:
        """The span of the source that ``text[start:end]`` came from."""
        span = self._origin(start)[0], self._origin(end - 1)[1]
        return self._outer.source_span(*span) if self._outer else span

    def position_of(self, source_position: int) -> int:
        """The first position in `text` that comes from `source_position` or later."""
        if self._outer:
            source_position = self._outer.position_of(source_position)
        positions = range(len(self.text))
        return bisect_left(positions, source_position, key=lambda at: self._origin(at)[0])

    def _origin(self, position: int) -> tuple[int, int]:
        number = bisect_right(self._offsets, position) - 1
        start, end, text = self._pieces[number]
        if end - start != len(text):  # an entity or an escape stands for its character as a whole
            return start, end
        start += position - self._offsets[number]
        return start, start + 1


def edited(source: str, edits: Iterable[Piece]) -> list[Piece]:
    """All of a source, with each edit's text in place of its span."""
    pieces = []
    position = 0
    for edit in sorted(edits, key=lambda edit: (edit.start, -edit.end)):
        if edit.start >= position:  # else it lies inside something that is already gone
            pieces += [Piece(position, edit.start, source[position : edit.start]), edit]
            position = edit.end
    return [*pieces, Piece(position, len(source), source[position:])]


def reads_as_prose(text: str) -> bool:
    """Whether a block that is set like code holds sentences after all."""
    n_signs = sum(1 for _ in _SIGN_OF_CODE.finditer(text))
    has_stop = any(FINISHED.search(line.rstrip()[-40:]) for line in text.split("\n"))
    return has_stop and _CHARACTERS_FOR_EACH_SIGN * n_signs <= len(text)
