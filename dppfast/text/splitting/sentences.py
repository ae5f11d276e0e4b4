"""Splitting a text into sentences, each with its offsets in the input."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import NamedTuple

from dppfast.text.splitting.boundaries import SentenceSplitter
from dppfast.text.splitting.formats.prose import Presplit
from dppfast.text.splitting.formats.recognition import extract_prose
from dppfast.text.splitting.layout import UNSPACED, find_blocks
from dppfast.text.splitting.words import BUDGETED_WORD
from dppfast.validation.limits import check_text_size, within_limit

_WORD = re.compile(rf"[{UNSPACED}]{{1,2}}|[^\s{UNSPACED}]{{1,40}}")
_CONTENT = re.compile(r"[^\W_]")

# A run of more words than the limit is not a sentence. It is cut into pieces of `_PIECE_WORDS`.
_MAX_WORDS, _MAX_UNPUNCTUATED_WORDS, _PIECE_WORDS = 150, 60, 30


class Sentence(NamedTuple):
    """A sentence: its span in the input, and its words on one line, without markup."""

    start: int
    end: int
    text: str


def find_sentences(text: str) -> list[Sentence]:
    """Split plain text, HTML, Markdown or another supported format into its sentences, in order.

    Examples
    --------
    >>> find_sentences("<p>Dr. Ode left at 3 p.m. <i>Nobody</i> saw.</p>")[0]
    Sentence(start=3, end=25, text='Dr. Ode left at 3 p.m.')
    """
    return [sentence for _, sentence in _sentences_by_paragraph(text)]


def find_paragraphs(documents: Sequence[str]) -> list[list[list[Sentence]]]:
    """Split documents into sentences, as nested lists indexed by document, paragraph and sentence.

    Raise ValueError if all the documents together have more sentences than the limit.
    """
    sentences = (
        ((document, paragraph), sentence)
        for document, text in enumerate(documents)
        for paragraph, sentence in _sentences_by_paragraph(text)
    )
    found: list[list[list[Sentence]]] = [[] for _ in documents]
    for (document, _), group in groupby(within_limit(sentences, "sentences"), lambda item: item[0]):
        found[document].append([sentence for _, sentence in group])
    return found


def sentence_texts(documents: list[list[list[Sentence]]]) -> list[list[list[str]]]:
    """Replace each sentence in the result of `find_paragraphs` by its text, if it has any words."""
    return [
        [
            [each.text.strip() for each in paragraph if has_words(each.text)]
            for paragraph in document
        ]
        for document in documents
    ]


def has_words(text: str) -> bool:
    """Whether a text has a letter or a digit."""
    return _CONTENT.search(text) is not None


def _sentences_by_paragraph(text: str) -> Iterator[tuple[int, Sentence]]:
    """Split a text, and yield (paragraph index, sentence) for each of its sentences."""
    check_text_size(len(text))
    if isinstance(text, Presplit):
        yield from enumerate(Sentence(start, end, text[start:end]) for start, end in text.spans)
        return
    prose = extract_prose(text)
    splitter = SentenceSplitter(prose.text, prose.is_code)
    spans = (
        (number, *piece)
        for number, block in enumerate(find_blocks(prose.text))
        for span in splitter.split(*block)
        for piece in _split_if_too_long(prose.text, *span)
    )
    for number, start, end in within_limit(spans, "sentences"):
        if _CONTENT.search(prose.text, start, end):
            words = _on_one_line(prose.text[start:end])
            yield number, Sentence(*prose.source_span(start, end), words)


def cut_sentence(text: str, sentence: Sentence, n_words: int) -> Sentence:
    """Truncate a sentence of `text` to its first `n_words` words, and shorten its span to match."""
    prose = extract_prose(text)
    start = prose.position_of(sentence.start)
    words = BUDGETED_WORD.finditer(prose.text, start, prose.position_of(sentence.end))
    *_, last = islice(words, n_words)
    words_kept = _on_one_line(prose.text[start : last.end()])
    return Sentence(*prose.source_span(start, last.end()), words_kept)


def _split_if_too_long(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Yield a sentence's span, or spans of about 30 words if it is too long to be one sentence."""
    is_punctuated = not text[end - 1 : end].isalnum() or text.find(",", start, end) >= 0
    limit = _MAX_WORDS if is_punctuated else _MAX_UNPUNCTUATED_WORDS
    n_words = sum(1 for _ in _WORD.finditer(text, start, end)) if end - start > 2 * limit else 0
    if n_words <= limit:
        yield start, end
        return
    n_pieces = math.ceil(n_words / _PIECE_WORDS)
    words = _WORD.finditer(text, start, end)
    while piece := list(islice(words, math.ceil(n_words / n_pieces))):
        yield piece[0].start(), piece[-1].end()


def _on_one_line(sentence: str) -> str:
    return " ".join(filter(None, (line.strip() for line in sentence.splitlines())))
