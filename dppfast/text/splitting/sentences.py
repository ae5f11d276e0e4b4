"""Splitting a text into sentences, as a reader would."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from dppfast.text.splitting.layout import LINE_BREAKS, UNSPACED, find_blocks
from dppfast.text.splitting.markup import extract_prose
from dppfast.text.splitting.punkt import breaks_between
from dppfast.text.splitting.words import BUDGETED_WORD
from dppfast.validation.limits import check_text_size, within_limit

_STOP = re.compile(
    r"(?P<certain>[。！？｡।॥۔؟።။]++[\"'”’」』）)]*+)"
    r"|(?P<stop>[.!?…]++(?:\s{1,2}\.(?!\w))*+)(?P<closers>[\"'”’“»)\]]*+(?:\[\d{1,3}\])*+)"
)
_NEXT_WORD = re.compile(r"(\s*+)(\S{1,40})")
_OPENERS = "\"'“‘„«([¿¡"
_CAPITALIZED = re.compile(r"(?:[^\W\d_]{2,}|[AI])(?:['’-]\w+)*[,:;]?")
_ADDRESS = re.compile(r"[/@\\_=]|\w\.\w*[^\W\d]")
_NEVER_LAST = re.compile(
    r"Mrs?|Ms|Messrs|Mme|Drs?|Prof|Rev|Fr|Hon|Sens?|Reps?|Gov|Gen|Col|Maj|Capt|Lt|Sgt|Cpl|Pfc|Pvt"
    r"|Spc|Adm|Brig|Cmdr|Det|Insp|Supt|Mt|[Ee]\.g|[Ii]\.e|[Cc]f|viz|vs?"
)
_BEFORE_NUMBER = re.compile(r"nos?|figs?|eqs?|vols?|pp?|ch|sec|art|ref|tab|mar|c", re.IGNORECASE)
_WORD = re.compile(rf"[{UNSPACED}]{{1,2}}|[^\s{UNSPACED}]{{1,40}}")
_SPACE = re.compile(r"\s+")
_LINE_BREAK = re.compile(f"[{LINE_BREAKS}]")
_CONTENT = re.compile(r"[^\W_]")

# A run of more words than this is no sentence, and is cut into pieces of about the third length.
_MAX_WORDS, _MAX_UNPUNCTUATED_WORDS, _PIECE_WORDS = 150, 60, 30


class Sentence(NamedTuple):
    """A sentence: its span in the input, and its words on one line, without markup."""

    start: int
    end: int
    text: str


def find_sentences(text: str) -> list[Sentence]:
    """The sentences of plain text, Markdown or HTML, in order.

    Examples
    --------
    >>> find_sentences("<p>Dr. Ode left at 3 p.m. <i>Nobody</i> saw.</p>")[0]
    Sentence(start=3, end=25, text='Dr. Ode left at 3 p.m.')
    """
    check_text_size(len(text))
    prose = extract_prose(text)
    spans = (
        piece
        for block in find_blocks(prose.text)
        for span in _split_block(prose.text, *block)
        for piece in _bounded(prose.text, *span)
    )
    return [
        Sentence(*prose.source_span(start, end), _on_one_line(prose.text[start:end]))
        for start, end in within_limit(spans, "sentences")
        if _CONTENT.search(prose.text, start, end)
    ]


def split_sentences(text: str) -> list[tuple[int, int]]:
    """The (start, end) of each sentence in `text`."""
    return [(sentence.start, sentence.end) for sentence in find_sentences(text)]


def cut_sentence(text: str, sentence: Sentence, n_words: int) -> Sentence:
    """The first `n_words` words of one of the sentences of `text`."""
    prose = extract_prose(text)
    start = prose.position_of(sentence.start)
    words = BUDGETED_WORD.finditer(prose.text, start, prose.position_of(sentence.end))
    *_, last = islice(words, n_words)
    words_kept = _on_one_line(prose.text[start : last.end()])
    return Sentence(*prose.source_span(start, last.end()), words_kept)


def _split_block(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    for stop in _STOP.finditer(text, start, end):
        following = _NEXT_WORD.match(text, stop.end(), end)
        if following and stop.start() >= start and _ends_sentence(text, start, stop, following):
            yield start, stop.end()
            start = following.start(2)
    yield start, end


def _ends_sentence(text: str, start: int, stop: re.Match[str], following: re.Match[str]) -> bool:
    if stop["certain"]:
        return True
    before = text[max(start, stop.start() - 40) : stop.start()]
    word = _SPACE.split(before)[-1].lstrip(_OPENERS)
    next_word = following[2].lstrip(_OPENERS) or following[2]
    if not following[1] and not _lacks_only_a_space(word, next_word):
        return False
    if next_word[0] in ",;:":
        return False
    if stop.start() - start <= 2 and word.isdigit():  # the number of a list item
        return False
    is_full_stop = stop["stop"] == "." and word != ""
    if next_word.islower() and next_word[0].isalpha() and (stop["closers"] or not is_full_stop):
        # "Why?" she asked. Only a writer who never uses capitals starts a sentence so.
        return text[start : min(stop.start(), start + 200)].islower()
    if not is_full_stop or (stop["closers"] and not stop["closers"].startswith(")")):
        return True
    if _NEVER_LAST.fullmatch(word) or (next_word[0].isdigit() and _BEFORE_NUMBER.fullmatch(word)):
        return False
    return breaks_between(re.split(r"--|[—–?!]|\.\.+", word)[-1], next_word)


def _lacks_only_a_space(word: str, next_word: str) -> bool:
    """Tell "it ended.Then" from "example.com", "3.5", "U.S" and "os.Exit(1)"."""
    return (
        len(word) > 1
        and next_word[0].isupper()
        and not next_word[1:2].isupper()
        and _CAPITALIZED.fullmatch(next_word) is not None
        and not _ADDRESS.search(word)
        and word.lower() not in ("www", "ph")
    )


def _bounded(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """The span itself, or its pieces where it is too long to be a sentence."""
    is_punctuated = not text[end - 1 : end].isalnum() or text.find(",", start, end) >= 0
    limit = _MAX_WORDS if is_punctuated else _MAX_UNPUNCTUATED_WORDS
    n_words = sum(1 for _ in _WORD.finditer(text, start, end)) if end - start > 2 * limit else 0
    if n_words <= limit:
        yield start, end
        return
    length = -(-n_words // -(-n_words // _PIECE_WORDS))
    for number, word in enumerate(_WORD.finditer(text, start, end)):
        if number % length == 0:
            start = word.start()
        if (number + 1) % length == 0 or number + 1 == n_words:
            yield start, word.end()


def _on_one_line(sentence: str) -> str:
    if not _LINE_BREAK.search(sentence):
        return sentence
    return " ".join(filter(None, (line.strip() for line in sentence.splitlines())))
