"""Text taken out of a source, which remembers where each character stood."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

PARAGRAPH_BREAK = "\n\n"


class Piece(NamedTuple):
    """What the source's characters from `start` to `end` say to a reader."""

    start: int
    end: int
    text: str


class Prose:
    """Pieces of a source, joined into one text."""

    def __init__(self, pieces: Iterable[Piece]) -> None:
        self._pieces = [piece for piece in pieces if piece.text]
        self._offsets = [0, *accumulate(len(piece.text) for piece in self._pieces)]
        self.text = "".join(piece.text for piece in self._pieces)

    def source_span(self, start: int, end: int) -> tuple[int, int]:
        """The span of the source that ``text[start:end]`` came from."""
        return self._origin(start)[0], self._origin(end - 1)[1]

    def position_of(self, source_position: int) -> int:
        """The first position in `text` that comes from `source_position` or later."""
        positions = range(len(self.text))
        return bisect_left(positions, source_position, key=lambda at: self._origin(at)[0])

    def _origin(self, position: int) -> tuple[int, int]:
        number = bisect_right(self._offsets, position) - 1
        start, end, text = self._pieces[number]
        if end - start != len(text):  # an entity or an escape stands for its character as a whole
            return start, end
        start += position - self._offsets[number]
        return start, start + 1
